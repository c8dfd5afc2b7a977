"""New rows with answers that the fit never saw, an array's own labels, and `dfa score`."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework.model.population.population import Population

STATED = {"family": "poisson", "factors": {"F": ["a", "b"]}}


@pytest.mark.parametrize(
    ("fields", "value", "reason"),
    [
        ({"scale": (0, 12)}, 13, "13 is outside the scale 0 to 12"),
        ({}, -1, "-1 is negative"),
        ({"modifiers": [{"name": "truncation", "upper": 12}]}, 13, "13 is outside the model's range"),
    ],
)
def test_an_unseen_answer_costs_its_own_row_only(counts, fields, value, reason):
    result = dfa.fit(counts, STATED | fields)
    new = counts[:4].astype(float)
    new.loc[2, "a"] = np.nan
    blank = result.dfa.scores(new)
    new.loc[2, "a"] = value
    with pytest.warns(dfa.DFAWarning, match=f'1 of 4 rows.*row 3, column "a": {reason}') as caught:
        found = result.dfa.scores(new)
    assert "`missing`" not in str(caught[0].message)
    assert found["score"].equals(blank["score"])
    assert found["log_likelihood"].values.tolist() == [
        -np.inf if row == 2 else blank["log_likelihood"][row] for row in range(4)
    ]


def test_a_column_in_another_coding_and_a_word_are_still_refused(counts):
    result = dfa.fit(counts, STATED, scale=(0, 12))
    with pytest.raises(dfa.DataError, match="outside the scale"):
        result.dfa.scores(counts + 100)
    with pytest.raises(dfa.DataError, match="is not a number"):
        result.dfa.scores(counts[:2].assign(a=[1, "many"]))


@pytest.mark.parametrize("constant", [0, 3])
def test_a_column_that_was_constant_rules_out_other_answers(counts, constant, tmp_path):
    with pytest.warns(dfa.DFAWarning, match="do not vary"):
        dfa.save(dfa.fit(counts.assign(d=constant), STATED), tmp_path / "fit.nc", data=False)
    result = dfa.load(tmp_path / "fit.nc")
    without = result.dfa.scores(counts[:3])["log_likelihood"].values
    with pytest.warns(dfa.DFAWarning, match=f'column "d": 1 is not {constant}, which every fitted row had'):
        found = result.dfa.scores(counts[:3].assign(d=[constant, 1, None]))["log_likelihood"].values
    assert found.tolist() == [without[0], -np.inf, without[2]]


def test_a_factor_too_rare_for_the_first_simulated_rows_has_its_reliability():
    # Hardly any row has three ones by chance, so the answers show the factor almost surely.
    rows = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]])
    data = pd.DataFrame(rows, columns=list("abc")).assign(n=[30_000, 30, 30, 30, 6])
    result = dfa.fit(data, family="poisson", factors={"F": list("abc")}, frequency_weights="n")
    assert result.dfa.scores()["reliability"].item() == pytest.approx(1, abs=1e-3)


def test_the_reliability_is_simulated_once_and_saved_where_its_design_is_not(counts, monkeypatch, tmp_path):
    calls, simulate = [], Population.reliability
    monkeypatch.setattr(Population, "reliability", lambda self: calls.append(1) or simulate(self))
    data = counts.assign(years=1 + np.arange(200) % 2)
    result = dfa.fit(data, STATED, exposure="years")
    first = result.dfa.scores()["reliability"]
    dfa.save(result, tmp_path / "fit.nc", data=False)
    for scorer in (result, dfa.load(tmp_path / "fit.nc")):
        assert scorer.dfa.scores(data[:1])["reliability"].equals(first)
    assert len(calls) == 1


@pytest.fixture
def array(counts):
    coords = {"site": np.arange(200) + 500, "species": [*"abc"], "region": ("site", ["north", "south"] * 100)}
    return xr.DataArray(counts.values, coords, ("site", "species"))


def test_an_array_keeps_its_dimensions_and_row_coordinates(array, additive, tmp_path):
    dfa.save(dfa.fit(array, STATED), tmp_path / "fit.nc")
    result = dfa.load(tmp_path / "fit.nc")
    for data, source in ((None, array), (array[5:9], array[5:9])):
        scores, predicted = result.dfa.scores(data), result.dfa.predict(data)
        assert scores["score"].dims == ("site", "factor")
        assert predicted["mean"].dims == result.dfa.residuals(data).dims == ("site", "species")
        assert scores["region"].values.tolist() == source["region"].values.tolist()
        assert (predicted["mean"] - source).shape == source.shape
        assert scores["observation"].values.tolist() == source["site"].values.tolist()
    assert result.dfa.scores()["score"].values == pytest.approx(additive.dfa.scores()["score"].values)


def test_dimensions_that_look_swapped_get_a_warning(array):
    for swapped in (array[:6].T, array.T.rename(site="x", species="y")):
        with pytest.warns(dfa.DFAWarning, match="may be swapped"):
            dfa.read(swapped.drop_vars(swapped.dims[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dfa.read(array)
        dfa.read(array.rename(site="x", species="y"))


def test_the_command_writes_scores_beside_the_rows_labels(additive, counts, tmp_path):
    from dfa_framework.cli.app import run

    dfa.save(additive, tmp_path / "fit.nc", data=False)
    new = counts[:5].assign(id=[f"person {i}" for i in range(5)])
    new.to_csv(tmp_path / "new.csv", index=False)
    arguments = ["score", *(str(tmp_path / name) for name in ("fit.nc", "new.csv"))]
    assert run([*arguments, "--out", str(tmp_path / "scores.csv")], False) == 0
    written = pd.read_csv(tmp_path / "scores.csv")
    assert written["observation"].tolist() == new["id"].tolist()
    assert written["F"].values == pytest.approx(additive.dfa.scores()["score"].values[:5, 0])
    assert run([*arguments, "--out", str(tmp_path / "new.csv")], False) == 2
