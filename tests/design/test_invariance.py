"""The ladder of invariance, the columns that differ, and the command."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.analysis.fitting import load_default_spec, read_for
from dfa_framework.cli import main
from dfa_framework.fitting.candidates import fit_indicators, prepared
from dfa_framework.fitting.parallel import Workers
from dfa_framework.inference.invariance import refits as refitting
from dfa_framework.inference.invariance.differences import _matched, effects, what_differs
from dfa_framework.inference.invariance.ladder import ladder_notices, no_worse_than
from dfa_framework.inference.invariance.purification import Anchors
from dfa_framework.inference.invariance.ratios import ChiSquareTest
from dfa_framework.inference.invariance.refits import Refits
from dfa_framework.optimiser.runs import value_at

LINKED = {"loadings": "linked", "family": "ordinal", "scale": (1, 3), "group": "g"}
POISSON = {"family": "poisson", "group": "g"}
ONE = {"family": "ordinal", "factors": {"F": ["q*"]}}


def ratings(biases, n=400, factors=1):
    """Three-point items. The second group is higher on each factor, and its items are biased by these logits."""
    rng, second = np.random.default_rng(0), np.repeat([0, 1], n)[:, None]
    traits = 0.5 * second + (1 + 0.2 * second) * rng.normal(size=(2 * n, factors))
    eta = 1.8 * traits.repeat(len(biases) // factors, axis=1) + second * np.array(biases)
    answers = 1 + np.digitize(eta + rng.logistic(size=eta.shape), [-0.5, 1.5])
    return pd.DataFrame(answers, columns=[f"q{j + 1}" for j in range(len(biases))]).assign(g=second)


@pytest.fixture(scope="module")
def counts():
    """Three sites. `d, late` is higher in the second and lower in the third, and `e` is in no factor."""
    rng, site = np.random.default_rng(0), np.repeat([0, 1, 2], 200)
    own = np.array([[1, 1, 1, 2, 1], [1, 1, 1, 2.5, 2], [1, 1, 1, 0.7, 1]])[site]
    values = rng.poisson(1 + site / 2)[:, None] * [1, 1, 1, 1, 0] + rng.poisson(own)
    return pd.DataFrame(values, columns=["a", "b", "c", "d, late", "e"]).assign(g=site)


def named(mask):
    return mask.indicator.values[mask.values].tolist()


def test_the_ladder_reaches_mirt(shared):
    cases = {case["name"]: case for case in json.loads((shared / "reference/linked.json").read_text())}
    result = dfa.invariance(shared / cases["bfi-scalar"]["data"], cases["bfi-scalar"]["spec"])
    expected = pd.DataFrame([cases[f"bfi-{level}"] for level in result.level.values])
    assert result.log_likelihood.values == pytest.approx(expected.log_likelihood, abs=0.01)
    assert result.n_parameters.values.tolist() == expected.n_parameters.tolist()
    p_values = stats.chi2.sf(-2 * expected.log_likelihood.diff(), -expected.n_parameters.diff())
    assert result.p_value.values == pytest.approx(p_values, rel=0.01, abs=0, nan_ok=True)
    assert result.scalar_group_mean[1, 0] == pytest.approx(expected.second_group[2]["mean"], abs=0.002)
    assert "few_anchors" in [warning["code"] for warning in result.dfa.warnings]


def test_one_biased_item_is_found_alone_and_measured():
    data = ratings([2.5, 0, 0, 0, 0])
    result = dfa.invariance(dfa.read(data, group="g", scale=(1, 3), reverse="q1"), loadings="linked", **ONE)
    assert named(result.dif_flagged) == named(result.dif_free) == ["q1"]
    assert len(named(result.dif_initial_p_value < 0.05)) > 1
    second = result.isel(group=1, factor=0)
    assert second.group_mean_lower < 0.5 < second.group_mean_upper < second.scalar_group_mean

    # The same model with the item as it was coded, and its expected answers by Gauss-Hermite quadrature.
    partial = dfa.fit(data, **LINKED | ONE, partial="q1")
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    factor = partial.group_mean.values[1] + np.sqrt(partial.group_variance.values[1]) * nodes
    item = partial.group_unique_estimate.sel(
        indicator="q1", parameter=["loading", "threshold1", "threshold2"]
    )
    expected = [special.expit(own[0] * factor - own[1:, None]).sum(axis=0) @ weights for own in item.values]
    found = result.sel(indicator="q1")
    assert found.dif_effect == pytest.approx(np.diff(expected)[0] / weights.sum(), abs=1e-3)
    sd = np.sqrt(data.groupby("g").q1.var(ddof=0).mean())
    assert found.dif_standardized_effect == pytest.approx(float(found.dif_effect) / sd)
    chi_square = 2 * float(partial.log_likelihood - result.log_likelihood[2])
    assert found.dif_chi_square == pytest.approx(chi_square, abs=0.01)
    assert found.dif_p_value == pytest.approx(5 * stats.chi2.sf(chi_square, 3), rel=0.01, abs=0)
    # The two loadings' errors are nearly independent.
    z = np.diff(item.values[:, 0]) / np.hypot(*partial.group_loading_std_error.values[:, 0, 0])
    assert stats.norm.isf(found.dif_loading_p_value / 2) == pytest.approx(abs(z[0]), rel=0.05)
    assert second.group_mean_std_error == pytest.approx(float(partial.group_mean_std_error[1, 0]), rel=0.01)


def test_a_factor_keeps_two_anchors():
    result = dfa.invariance(ratings([1.5, -1.5, 0]), **LINKED | ONE)
    assert result.dif_free.sum() == 1 < result.dif_flagged.sum()
    assert "too_few_anchors" in [warning["code"] for warning in result.dfa.warnings]
    assert "(not freed)" in result.dfa.summary()


def test_a_column_of_two_factors_anchors_only_one():
    factors = {"A": ["q1", "q2", "q3"], "B": ["q3", "q4", "q5"]}
    model, _ = prepared(*read_for(ratings([0] * 5, n=50), dfa.Spec(**LINKED, factors=factors)))
    anchors = Anchors(model, model.stated)
    assert anchors.can_free(0, ()) and not anchors.can_free(4, {0})
    assert anchors.can_test(4, {0, 1}) and not anchors.can_test(4, {0, 1, 3})
    assert len(anchors.lacking({0, 1, 3, 4})) == 1


@pytest.mark.parametrize("over_waves", [False, True])
def test_score_tests_spare_refits_and_agree_with_them(monkeypatch, over_waves):
    data, fields = ratings([1.5, 0, 0, 0, 0]), LINKED | ONE
    if over_waves:
        waves = [
            rows.drop(columns="g").add_suffix(f"_t{g}").reset_index(drop=True)
            for g, rows in data.groupby("g")
        ]
        data, fields = (
            pd.concat(waves, axis=1),
            {
                "loadings": "linked",
                "family": "normal",
                "waves": {"a": "*_t0", "b": "*_t1"},
                "factors": {"F": [f"q{j}" for j in range(1, 6)]},
            },
        )
    refitted, refit = [], refitting._refit
    monkeypatch.setattr(refitting, "_refit", lambda held, task: refitted.append(task) or refit(held, task))
    by_ratios, n_for_ratios = dfa.invariance(data, **fields), len(refitted)
    monkeypatch.setattr(refitting, "_FEW_COLUMNS", 0)
    by_scores = dfa.invariance(data, **fields)
    assert len(refitted) - n_for_ratios < n_for_ratios
    assert named(by_scores.dif_flagged) == named(by_ratios.dif_flagged) != []
    assert by_scores.dif_df.equals(by_ratios.dif_df)
    np.testing.assert_allclose(by_scores.dif_chi_square, by_ratios.dif_chi_square, rtol=0.1, atol=0.05)
    np.testing.assert_allclose(by_scores.dif_effect, by_ratios.dif_effect, atol=0.005)


def test_a_rotation_of_many_columns_is_tested_by_refits(monkeypatch):
    monkeypatch.setattr(refitting, "_FEW_COLUMNS", 0)
    data = ratings([0, 0, 0, 0, 0, 0], n=100, factors=2)
    spec = dfa.Spec(**LINKED, search="rotation", n_factors=2)
    refits = Refits(fit_indicators(*read_for(data, spec), Workers(), None).fitted, Workers())
    assert [test.df for test in refits.test(range(6), frozenset())] == [4] * 6


def test_a_rotation_can_free_the_column_that_fixes_its_axes():
    data = ratings([2, 0, 0, 0, 0, 0], n=200, factors=2)
    spec = dfa.Spec(**LINKED, search="rotation", n_factors=2)
    scalar = fit_indicators(*read_for(data, spec), Workers(), None).fitted
    (likelihood,) = scalar.likelihoods.values()
    j, refits = likelihood.resolution.anchors[0], Refits(scalar, Workers())
    (test,) = refits.test([j], frozenset())
    freer = fit_indicators(
        *read_for(data, spec.model_copy(update={"partial": (f"q{j + 1}",)})), Workers(), None
    ).fitted
    assert test == pytest.approx(ChiSquareTest.between(freer, scalar), abs=0.1)
    assert effects(scalar, refits.point(frozenset({j})), j) == pytest.approx(
        effects(freer, freer.point(), j), abs=0.01
    )


@pytest.mark.parametrize(("of_loading", "expected"), [(1, "intercept"), (10, "both"), (28, "loading")])
def test_where_a_difference_lies(of_loading, expected):
    assert what_differs(ChiSquareTest(30, 4), ChiSquareTest(of_loading, 1)) == expected


@pytest.mark.parametrize(
    ("fields", "is_open"),
    [({}, True), (ONE, True), (POISSON, False), (LINKED, False), (POISSON | {"loadings": "auto"}, True)],
)
def test_the_kind_of_model_is_open_unless_the_loadings_or_a_count_family_are_named(fields, is_open):
    assert (load_default_spec(fields, ()).loadings == "auto") == is_open


def test_the_scalar_means_follow_the_final_factors():
    loadings = np.array([[1, 0.1], [0.2, 1], [0, -1.0]])
    order, signs = _matched(loadings, loadings[:, ::-1] * [-1, 1], rotated=True)
    assert (order.tolist(), signs.tolist()) == ([1, 0], [1, -1])


def test_additive_effects_are_differences_of_rates(counts):
    result = dfa.invariance(counts, **POISSON, criterion="bic", partial="a")
    assert result.dfa.spec["factors"] == {"F1": ["a", "b", "c", "d, late"]}
    assert result.df.values.tolist() == [0, 0, 8]
    assert np.isnan(result.p_value[:2]).all()
    assert named(result.dif_free) == ["a", "d, late", "e"]
    assert result.dif_in.values.tolist() == ["", "", "", "intercept", "distribution"]
    final = dfa.fit(counts, result.dfa.spec)
    rates = final.group_unique_estimate.sel(parameter="mu").values[:, [0, 3, 4]]
    assert result.group_dif_effect.values[:, [0, 3, 4]] == pytest.approx(rates - rates[0], abs=1e-3)
    assert result.dif_effect[3] == result.group_dif_effect[2, 3] < 0
    assert result.group_mean.values == pytest.approx(final.group_mean.values, abs=1e-3)
    text = " ".join(result.dfa.summary().split())
    assert "Metric invariance has no test" in text
    assert "simply distributed differently: e." in text


def test_a_freer_fit_that_missed_its_maximum_starts_again(counts):
    freer, nested = (
        fit_indicators(
            *read_for(counts, dfa.Spec(**POISSON, factors={"F": list("abc")}, invariance=level)),
            Workers(),
            None,
        ).fitted
        for level in ("configural", "scalar")
    )
    fits = {}
    for part, fit in freer.fits.items():
        z = fit.maximum.z * 1.5
        value = value_at(freer.likelihoods[part], z)
        fits[part] = fit._replace(maximum=fit.maximum._replace(z=z, value=value), score=np.inf)
    missed = replace(freer, fits=fits)
    assert "not_nested" in [notice.code for notice in ladder_notices({"metric": missed, "scalar": nested})]
    assert no_worse_than(missed, nested).log_likelihood() == pytest.approx(freer.log_likelihood(), abs=1e-4)


def test_the_command(counts, tmp_path, monkeypatch, capsys):
    def run(words):
        assert main(shlex.split(words)) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    counts.to_csv("counts.csv", index=False)
    flags = "counts.csv --group g --family poisson --factor 'F=[abcd]*' -q"
    printed = run(f"invariance {flags} --out groups.nc --plot groups.svg --save-spec final.yaml")
    assert run("show groups.nc -q") == printed
    assert "<svg" in (tmp_path / "groups.svg").read_text()
    shown = json.loads(run("show groups.nc --json"))
    assert shown["flagged"] == ["d, late", "e"]
    assert [level["p_value"] is None for level in shown["levels"]] == [True, True, False]
    (to_paste,) = (line for line in printed.splitlines() if line.startswith("  --partial"))
    for words in (f"fit {flags} {to_paste}", "run final.yaml"):
        fitted = json.loads(run(f"{words} --json"))
        assert fitted["log_likelihood"] == pytest.approx(shown["partial"]["log_likelihood"], abs=1e-4)
    assert main(shlex.split(f"invariance {flags} --plot groups.txt")) == 2


def test_what_cannot_be_compared_is_refused():
    data = ratings([0] * 3, n=50)
    with pytest.raises(dfa.SpecError, match="--group"):
        dfa.invariance(data.drop(columns="g"))
    with pytest.raises(dfa.DataError, match="only one value"):
        dfa.invariance(data.assign(g=1), group="g")
    with pytest.raises(dfa.SpecError, match="too few columns of F"):
        dfa.invariance(data, **LINKED | ONE, partial="q*")
