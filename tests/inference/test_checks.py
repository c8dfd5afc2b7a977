"""The built-in checks, and a third party's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import dfa_framework as dfa
from dfa_framework import progress

SPECS = Path(__file__).parents[2] / "specs"
TRUE = {"family": "poisson", "factors": {"F": ["a", "b", "c"]}}


def verdict(data, spec, name, **options):
    return dfa.fit(data, spec, checks=[{"name": name, **options}]).dfa.to_dict()["checks"][0]


def codes(result):
    return [warning["code"] for warning in result.dfa.warnings]


def test_verdicts_are_labelled_and_survive_saving(counts, tmp_path):
    checks = ["converged", "beats", {"name": "beats", "by": 1e6}, {"name": "beats", "label": "mine"}]
    result = dfa.fit(counts, TRUE, checks=checks)
    dfa.save(result, tmp_path / "fit.nc")
    loaded = dfa.load(tmp_path / "fit.nc")
    assert loaded["check"].values.tolist() == ["converged", "beats", "beats_2", "mine"]
    assert loaded["check_passed"].values.tolist() == [True, True, False, True]
    assert json.dumps(loaded.dfa.to_dict()) == json.dumps(result.dfa.to_dict())
    xr.testing.assert_equal(dfa.fit(counts, result.dfa.spec), result)
    assert "check" not in dfa.fit(counts, TRUE).dims


def test_beats_independence_by_the_closed_form(counts):
    result = dfa.fit(counts, TRUE, criterion="bic", checks=["beats"])
    independence = -2 * stats.poisson.logpmf(counts, counts.mean()).sum() + 4 * np.log(len(counts))
    assert result["check_value"].item() == pytest.approx(independence - result["bic"].item(), abs=1e-3)


def test_residual_correlation_names_the_pair(counts):
    found = verdict(counts, TRUE | {"factors": {}}, "residual_correlation")
    pairs = counts.corr().where(np.tri(4, k=-1, dtype=bool).T).stack().abs()
    assert not found["passed"]
    assert found["value"] == pytest.approx(pairs.max())
    assert "between {} and {}".format(*pairs.idxmax()) in found["message"]


def test_likelihood_ratio_follows_the_chi_square_mixture():
    rng = np.random.default_rng(12)
    data = pd.DataFrame(rng.poisson(1.5, (300, 2)), columns=["a", "b"])
    spec = {"family": "poisson", "factors": {"F": ["a", "b"]}}
    ratio = 2 * (dfa.fit(data, spec)["log_likelihood"].item() - stats.poisson.logpmf(data, data.mean()).sum())
    assert 0.2 < ratio < 3
    found = verdict(data, spec, "likelihood_ratio", replicates=99)
    assert found["value"] == pytest.approx(stats.chi2.sf(ratio, 1) / 2, abs=0.07)


def test_likelihood_ratio_repeats_a_search_and_goodness_of_fit_does_not(counts):
    calls = []

    class Counted(dfa.Search):
        name = "counted"

        def search(self, problem):
            problem.score([0])
            calls.append(problem)
            return [(0, 1, 2), 3]

    verdict(counts, {"family": "poisson", "search": Counted()}, "likelihood_ratio", replicates=3)
    assert len(calls) == 1 + 3
    verdict(counts, {"family": "poisson", "search": Counted()}, "goodness_of_fit", replicates=3)
    assert len(calls) == 1 + 3 + 1


def test_goodness_of_fit_names_what_is_wrong(counts):
    assert verdict(counts, TRUE, "goodness_of_fit", replicates=19)["passed"]
    lumpy = verdict(counts.assign(d=3 * counts["d"]), TRUE, "goodness_of_fit", replicates=19)
    assert not lumpy["passed"] and "Worst columns: d " in lumpy["message"]
    tied = counts.assign(e=np.roll(counts["d"], 1))
    tied.loc[:120, "e"] = tied["d"]
    found = verdict(tied, TRUE, "goodness_of_fit", replicates=19)
    assert not found["passed"] and "Worst pairs: d with e " in found["message"]


@pytest.mark.parametrize(("file", "fields"), [("zinb100.csv", {}), ("scs.csv", {"missing": [0]})])
def test_goodness_of_fit_rejects_plain_poisson(shared, file, fields):
    spec = {"family": "poisson", "search": "forward", **fields}
    assert not verdict(shared / "data/paper" / file, spec, "goodness_of_fit", replicates=19)["passed"]


def test_the_true_structure_of_zinb100_wins(shared):
    true = {"A": ["Var[234]"], "B": ["Var[5678]"], "C": ["Var9", "Var10"]}
    scrambled = {"A": ["Var[259]"], "B": ["Var[367]", "Var10"], "C": ["Var4", "Var8"]}
    path = shared / "data/paper/zinb100.csv"
    spec = {
        "family": "negative_binomial",
        "modifiers": ["zero_inflation", {"name": "truncation", "upper": 6}],
    }
    assert verdict(path, spec | {"factors": true}, "beats", factors={}, by=10)["passed"]
    assert verdict(path, spec | {"factors": scrambled}, "beats", factors=true)["value"] < -10


def test_a_false_factor_is_unstable_and_no_better_than_shuffling(counts):
    false = TRUE | {"factors": {"F": ["c", "d"]}}
    for name, options in (("stability", {"replicates": 8}), ("beats_shuffled", {"replicates": 19})):
        assert verdict(counts, TRUE, name, **options)["passed"]
        assert not verdict(counts, false, name, search="forward", **options)["passed"]


def test_too_few_replicates_are_said(counts):
    result = dfa.fit(counts, TRUE, checks=[{"name": "likelihood_ratio", "replicates": 4, "max_p": 0.01}])
    assert result["check_value"].item() == 0.2
    assert "at least 99" in result["check_message"].item()
    assert "few_replicates" in codes(result)


@pytest.mark.parametrize(
    "fields",
    [
        {"factors": {"U": ["a", "b"], "G": ["U", "c"]}},
        {
            "loadings": "thinning",
            "modifiers": [{"name": "censoring", "upper": 3}],
            "fixed": {"F": {"mu": 1.2}},
        },
        {"family": "ordinal", "scale": [0, 3], "reverse": "d", "factors": None},
        {
            "modifiers": [{"name": "truncation", "upper": 3}],
            "equal": [{"parameter": "mu", "among": ["a", "d"]}],
        },
    ],
    ids=["nested", "thinned and censored", "ordinal and searched", "truncated and constrained"],
)
def test_everything_runs_with_missing_cells_and_weights(counts, fields):
    rng = np.random.default_rng(0)
    data = counts.clip(upper=3).mask(rng.random(counts.shape) < 0.1).assign(w=rng.integers(0, 5, 250) / 2)
    data.iloc[0, :4] = np.nan
    tests = ["likelihood_ratio", "goodness_of_fit", "stability", "beats_shuffled"]
    checks = ["converged", "beats", "residual_correlation", *({"name": n, "replicates": 1} for n in tests)]
    result = dfa.fit(data, TRUE | fields, frequency_weights="w", checks=checks)
    assert "replicates_failed" not in codes(result)
    assert np.isfinite(result["check_value"]).all()
    assert result["check_value"].sel(check=["likelihood_ratio", "beats_shuffled"]).values.tolist() == [
        0.5,
        0.5,
    ]
    boot = dfa.bootstrap(result, 2)
    assert boot["n_failed"] == 0
    free = result["unique_estimate"].notnull() & ~result["unique_fixed"]
    assert ((boot["unique_lower"] <= boot["unique_upper"]) == free).all()


class Flaky(dfa.Check):
    name = "flaky"
    share: float

    def run(self, fit):
        def draw(rng):
            if rng.random() < self.share:
                raise ArithmeticError("unlucky")

        values, n_failed = fit.replicate(draw, 40)
        return dfa.Verdict(len(values) + n_failed == 40, n_failed, 0, "Done.")


def test_failed_replicates_are_counted_and_shown(counts):
    result = dfa.fit(counts, TRUE, checks=[Flaky(share=0.3), Flaky(share=1)], seed=5)
    failed = sum(np.random.default_rng(s).random() < 0.3 for s in np.random.SeedSequence(5).spawn(40))
    assert result["check_passed"].values.tolist() == [True, False]
    assert result["check_value"].values[0] == failed
    some, every = (w["message"] for w in result.dfa.warnings if w["code"] == "replicates_failed")
    assert f"{failed} of 40" in some and "ArithmeticError: unlucky" in some
    assert "All 40" in every


def test_a_failed_replicate_never_helps(counts):
    class Fussy(dfa.Search):
        name = "fussy"

        def search(self, problem):
            if problem.correlation()[0, 3] > 0.03:
                raise dfa.DataError("No.")
            return [(0, 1, 2), 3]

    shuffled = verdict(counts, TRUE, "beats_shuffled", search=Fussy(), replicates=19)
    failed = round(shuffled["value"] * 20) - 1
    assert failed > 0 and f"{failed} of them failed" in shuffled["message"]


@pytest.mark.parametrize(
    ("answer", "words"), [(lambda: True, "dfa.Verdict"), (lambda: 1 / 0, "ZeroDivisionError")]
)
def test_a_broken_check_is_named(counts, answer, words):
    class Broken(dfa.Check):
        name = "broken"

        def run(self, fit):
            return answer()

    with pytest.raises(dfa.PluginError, match=f"Check broken.*{words}"):
        dfa.fit(counts, TRUE, checks=[Broken()])


@pytest.mark.parametrize(
    ("checks", "words"),
    [
        ([{"name": "stability", "min": 80}], "min.*less than or equal to 1"),
        ([{"name": "stability", "replicates": True}], "expected a number"),
        ([{"name": "goodness_of_fit", "replicates": 0}], "replicates"),
        ([{"name": "stability", "search": "forwards"}], 'Did you mean "forward"'),
        ([{"name": "beats", "family": "poison"}], 'Did you mean "poisson"'),
        ([{"name": "beats", "scale": [0, 9]}], "unknown key"),
        ([{"name": "beats", "factors": {}, "search": "forward"}], "exclude each other"),
        ([{"name": "beats", "factors": {"F": ["a", "z"]}}], 'Check beats: .*unknown column or factor "z"'),
        ([{"name": "beats", "family": "poisson", "fixed": {"a": {"nu": 1}}}], 'no parameter "nu"'),
        (
            [{"name": "beats", "modifiers": [{"name": "truncation", "upper": 2}]}],
            "above the truncation point",
        ),
        ([{"name": "likelihood_ratio", "modifiers": [{"name": "censoring", "upper": 2}]}], "other data"),
        ([{"name": "converged", "label": "x"}, {"name": "beats", "label": "x"}], "used twice"),
    ],
)
@pytest.mark.parametrize("family", ["auto", "poisson"])
def test_bad_checks_are_refused_before_any_fit(counts, checks, words, family):
    with (
        progress.listening(lambda *task: pytest.fail(f"began {task}")),
        pytest.raises(dfa.DFAError, match=words),
    ):
        dfa.fit(counts, family=family, checks=checks)


def test_a_search_that_cannot_take_the_columns_is_refused_before_any_fit():
    wide = np.random.default_rng(0).poisson(1, (30, 30))
    with (
        progress.listening(lambda *task: pytest.fail(f"began {task}")),
        pytest.raises(dfa.DFAError, match="exhaustive"),
    ):
        dfa.fit(wide, checks=[{"name": "stability", "search": "exhaustive"}])


def test_the_example_specs():
    shipped = pd.read_csv(SPECS / "symptoms.csv")
    simulated = dfa.simulate(SPECS / "design.yaml", 20_000)
    assert np.abs((shipped.mean() - simulated.mean()) / shipped.sem()).max() < 3
    assert dfa.run(SPECS / "confirm_pass.yaml")["check_passed"].all()
    assert dfa.run(SPECS / "confirm_fail.yaml")["check_passed"].values.tolist() == [1, 1, 0, 0, 0]
