"""`explore` and `loadings: auto` as a whole, and when a plain fit is one of them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dfa_plugins.searches.stepwise import Stepwise
from scipy import stats

import dfa_framework as dfa
from dfa_framework.analysis.fitting import read_for
from dfa_framework.cli import main
from dfa_framework.fitting import contest, stages
from dfa_framework.fitting.parallel import Workers


@pytest.fixture(scope="module")
def raw(ratings):
    data = ratings([4, 3])
    return data.assign(age=np.random.default_rng(0).integers(18, 80, len(data)))


@pytest.fixture(scope="module")
def explored(raw):
    return dfa.explore(raw)


def additive_counts(rng, draw, n=600):
    return draw(rng, (n, 6)) + np.pad(draw(rng, (n, 2)).repeat([3, 2], axis=1), [(0, 0), (0, 1)])


def notes(result):
    return {note["code"]: note["message"] for note in result.dfa.to_dict()["notes"]}


def test_it_finds_the_scales_and_says_what_it_chose(explored, codes):
    assert explored.dfa.factors == {"F1": ["a1", "a2", "a3", "a4"], "F2": ["b1", "b2", "b3"]}
    assert {key: explored.dfa.spec[key] for key in ("loadings", "family", "scale")} == {
        "loadings": "linked",
        "family": "ordinal",
        "scale": [1, 5],
    }
    assert codes(explored) == ["columns_skipped"]
    assert '"age"' in explored.dfa.warnings[0]["message"]
    assert ": a2, b2." in notes(explored)["keying"]
    by_rank = explored.model_delta.sortby(explored.model_delta)
    second = (
        f"Second, {by_rank[1].item():,.1f} worse in AIC: 2 linked factors by simple_structure, partial_credit"
    )
    assert second in notes(explored)["chosen"]
    assert len(by_rank) == 3 and "linked" not in by_rank["model"][2].item()


def test_its_spec_repeats_it(raw, explored):
    again = dfa.fit(raw, explored.dfa.spec)
    for name in ("log_likelihood", "loading", "observed"):
        xr.testing.assert_allclose(again[name], explored[name])


def test_the_command_writes_that_spec(raw, explored, tmp_path, capsys):
    data, spec = str(tmp_path / "raw.csv"), str(tmp_path / "spec.yaml")
    raw.to_csv(data, index=False)
    printed = []
    for arguments in (
        ["explore", data, "--save-spec", spec],
        ["run", spec],
        ["explore", data, "--n-factors", "1"],
    ):
        assert main([*arguments, "--json"]) == 0
        printed.append(json.loads(capsys.readouterr().out))
    assert printed[0]["aic"] == printed[1]["aic"] == pytest.approx(float(explored.aic))
    assert list(printed[2]["factors"]) == ["F1"]


def test_workers_give_the_same_result(raw, explored, monkeypatch):
    monkeypatch.setattr(contest, "_CELLS_FOR_WORKERS", 0)
    xr.testing.assert_identical(dfa.explore(raw, n_jobs=2), explored)


@pytest.mark.parametrize(
    ("family", "modifiers", "draw"),
    [
        ("poisson", [], lambda rng, size: rng.poisson(1.5, size)),
        pytest.param(
            "negative_binomial",
            [],
            lambda rng, size: rng.negative_binomial(1.5, 0.5, size),
            marks=pytest.mark.thorough,
        ),
        ("poisson", ["zero_inflation"], lambda rng, size: rng.poisson(3, size) * (rng.random(size) < 0.6)),
    ],
)
def test_additive_data_get_the_additive_model(family, modifiers, draw):
    result = dfa.explore(additive_counts(np.random.default_rng(0), draw), criterion="bic")
    assert [result.dfa.spec[key] for key in ("loadings", "family", "modifiers")] == [
        "unit",
        family,
        modifiers,
    ]
    assert result.dfa.factors == {"F1": ["y1", "y2", "y3"], "F2": ["y4", "y5"]}
    assert "scale" not in result.dfa.spec


def test_species_along_gradients_get_an_ordination(abundances):
    result = dfa.explore(abundances)
    spec = result.dfa.spec
    assert (spec["search"]["name"], spec["family"], result.sizes["factor"]) == ("rotation", "poisson", 2)
    assert float(dfa.fit(abundances, spec).aic) == pytest.approx(float(result.aic))


def test_independent_columns_have_no_factor_that_is_not_weak(raw):
    rng = np.random.default_rng(0)
    for _ in range(5):
        assert dfa.explore(rng.permuted(raw.values[:100, :7], axis=0)).factor_weak.all()


def test_a_stated_cross_loading_rules_out_the_additive_model(raw):
    result = dfa.explore(raw, factors={"A": ["a*"], "B": ["b*", "a1"]})
    assert result.dfa.spec["loadings"] == "linked"
    assert "two factors" in notes(result)["model_skipped"]


def test_auto_loadings_compare_the_kinds_in_fit_and_compare(raw):
    items = raw.drop(columns="age")
    result, table = dfa.fit(items, loadings="auto"), dfa.compare(items, loadings="auto")
    assert {json.loads(spec)["loadings"] for spec in table.spec.values} == {"unit", "linked"}
    assert float(result.aic) == float(table.aic.min())
    assert result.dfa.spec["scale"] == [1, 5]
    assert dfa.fit(raw[["a1", "a3", "age"]], loadings="auto", family="poisson").sizes["indicator"] == 3


def test_a_design_cannot_leave_its_loadings_open():
    with pytest.raises(dfa.SpecError, match="name the loadings"):
        dfa.simulate({"family": "poisson", "loadings": "auto", "factors": {}, "fixed": {"a": {"mu": 1}}}, n=5)


def test_a_plain_fit_is_explore(raw, explored):
    xr.testing.assert_identical(dfa.fit(raw), explored)


@pytest.mark.parametrize(
    ("fields", "kinds"),
    [
        ({"family": "ordinal"}, 2),
        ({"family": "poisson"}, 1),
        ({"family": "ordinal", "factor_family": "poisson"}, 1),
        ({"family": "ordinal", "loadings": "unit"}, 1),
    ],
)
def test_the_kinds_are_compared_unless_the_spec_is_additive(raw, fields, kinds):
    result = dfa.fit(raw[["a1", "a3", "a4"]], scale=(1, 5), factors={"F": ["a*"]}, **fields)
    assert (result.sizes.get("model", 1), result.dfa.spec["loadings"]) == (
        kinds,
        "linked" if kinds > 1 else "unit",
    )


def test_rows_that_were_left_out_keep_their_place_and_the_spec_repeats_that(ratings):
    data = ratings([8], n=200)
    data.iloc[:20] = 5
    result = dfa.fit(data)
    assert (result.n_observations, result.sizes["observation"]) == (180, 200)
    assert "20 of the 200 rows" in result.dfa.warnings[0]["message"]
    assert float(dfa.fit(data, result.dfa.spec).aic) == pytest.approx(float(result.aic))
    assert np.isfinite(result.dfa.scores().score).all()
    assert dfa.read(data, result.dfa.spec).pipe(dfa.fit, result.dfa.spec).n_observations == 180


def test_linked_factors_get_the_number_that_an_additive_search_found():
    rng = np.random.default_rng(0)
    counts = rng.poisson(1, (500, 6)) + rng.poisson(1.5, (500, 3)).repeat(2, axis=1)
    base = contest.Candidate(*read_for(counts, dfa.Spec(family="poisson", loadings="auto")))
    trial = contest.Contest(Workers())
    fits = trial.run(base, [{"loadings": "unit"}, {"loadings": "linked", "n_factors": 1}], "")
    (rival,) = stages._linked_on_equal_terms(trial, base, fits)
    assert (rival.fitted.sample.model.loadings.name, len(rival.fitted.structure.factors)) == ("linked", 3)


def test_a_plain_fit_of_additive_counts_has_no_warning(codes):
    assert (
        codes(dfa.fit(additive_counts(np.random.default_rng(1), lambda rng, size: rng.poisson(1.5, size))))
        == []
    )


def test_counts_that_thin_out_are_not_bounded(shared):
    data = pd.read_csv(shared / "data/counts/aus_health.csv")[["prescrib", "nonpresc", "hospadmi", "illness"]]
    result = dfa.explore(data)
    assert "scale" not in result.dfa.spec
    assert np.isfinite(result.dfa.scores(data[:1].assign(prescrib=9)).log_likelihood).all()


def test_the_big_five_come_out_exactly(shared):
    key = json.loads((shared / "data/questionnaires/keys.json").read_text())["bfi"]["key"]
    assert list(dfa.explore(shared / "data/questionnaires/bfi.csv").dfa.factors.values()) == list(
        key.values()
    )


def test_a_test_of_one_ability_has_one_factor(shared):
    result = dfa.explore(shared / "data/awkward/one_factor_test.csv")
    assert result.membership.values.tolist() == [[1]] * 20


@pytest.mark.parametrize(
    ("name", "columns", "most"),
    [("spider", 12, 1510), pytest.param("barents", 30, 9545, marks=pytest.mark.thorough)],
)
def test_species_tables_reach_the_ordinations_aic(shared, name, columns, most):
    result = dfa.explore(shared / f"data/counts/{name}.csv")
    assert result.sizes["indicator"] == columns
    assert result.aic <= most


def test_too_many_factors_are_refused_before_the_data_are_read():
    with pytest.raises(dfa.SpecError, match=r"n_factors.*50"):
        dfa.explore("absent.csv", n_factors=51)


def test_the_command_compares_one_spec_as_one_model(raw, tmp_path, capsys):
    raw.to_csv(tmp_path / "raw.csv", index=False)
    (tmp_path / "one.yaml").write_text("version: 1\ndata: raw.csv\ncolumns: [a1, a3, a4]\n")
    assert main(["compare", str(tmp_path / "one.yaml"), "--out", str(tmp_path / "table.nc")]) == 0
    assert dfa.load(tmp_path / "table.nc").sizes["model"] == 1


@pytest.mark.thorough
def test_many_groups_get_an_additive_search_only_if_one_of_them_is_additive(monkeypatch):
    searched, search = [], Stepwise.search
    monkeypatch.setattr(Stepwise, "search", lambda *given: searched.append(1) or search(*given))
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(1000, 4)).repeat(5, axis=1)
    linked = 1 + np.digitize(0.7 * traits + 0.7 * rng.normal(size=traits.shape), [-1.3, -0.5, 0.4, 1.2])
    assert dfa.explore(linked).dfa.spec["loadings"] == "linked"
    assert not searched
    additive = rng.poisson(1.5, (300, 4)).repeat(2, axis=1) + rng.poisson(1, (300, 8))
    result = dfa.explore(additive)
    assert (result.dfa.spec["loadings"], result.sizes["factor"]) == ("unit", 4)
    assert searched


def test_one_pair_that_adds_by_chance_starts_no_additive_search(monkeypatch):
    monkeypatch.setattr(Stepwise, "search", lambda *_: pytest.fail("An additive search ran."))
    rng = np.random.default_rng(0)
    responses = 0.7 * rng.normal(size=(200, 1)) + 0.7 * rng.normal(size=(200, 40))
    result = dfa.explore(1 + np.digitize(responses, [-1.3, -0.5, 0.4, 1.2]))
    assert (result.dfa.spec["loadings"], result.sizes["factor"]) == ("linked", 1)


@pytest.mark.thorough
def test_a_copula_is_passed_over_only_where_the_groups_add():
    rng = np.random.default_rng(0)
    additive = rng.poisson(1, (200, 4)).repeat(3, axis=1) + rng.poisson(1, (200, 12))
    responses = 0.75 * rng.normal(size=(200, 4)).repeat(3, axis=1) + 0.66 * rng.normal(size=(200, 12))
    for counts, adds in ((additive, True), (stats.poisson.ppf(stats.norm.cdf(responses), 3), False)):
        result = dfa.explore(counts.astype(int))
        messages = [note["message"] for note in result.dfa.to_dict()["notes"]]
        assert any("copula, simple_structure. Group by group" in message for message in messages) == adds
        assert any("copula" in model for model in result["model"].values) != adds


def test_a_screened_search_finds_the_groups_with_a_fraction_of_the_fits():
    rng = np.random.default_rng(0)
    counts = rng.poisson(1, (200, 8)).repeat(4, axis=1) + rng.poisson(1, (200, 32))
    n_fits = {}
    for screen in (True, False):
        search = Stepwise(screen=screen)
        base = contest.Candidate(*read_for(counts, dfa.Spec(family="poisson", search=search)))
        (fit,) = contest.Contest(Workers()).run(base, [{}], "")
        assert stages._groups_of(fit) == [tuple(range(first, first + 4)) for first in range(0, 32, 4)]
        n_fits[screen] = len(fit.fitted.scorer._fits)
    assert n_fits[True] < n_fits[False] / 4
