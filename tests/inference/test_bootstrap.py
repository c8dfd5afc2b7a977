"""The bootstrap, and the draws that replicates rest on."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import dfa_framework as dfa

TRUE = {"family": "poisson", "factors": {"F": ["a", "b", "c"]}}


@pytest.fixture(scope="module")
def stated(counts):
    return dfa.fit(counts, TRUE)


def context(data, **fields):
    """Return what a check is given."""
    seen = []

    class Peek(dfa.Check):
        name = "peek"

        def run(self, fit):
            seen.append(fit)
            return dfa.Verdict(True, 0, 0, "")

    dfa.fit(data, TRUE, checks=[Peek()], **fields)
    return seen[0]


def test_shares_match_separate_fits_of_the_same_resamples(counts, tmp_path):
    data = counts.assign(e=np.roll(counts["d"], 6))
    result = dfa.fit(data, TRUE, factors={"F": ["a", "b", "c"], "G": ["d", "e"]})
    boot = dfa.bootstrap(result, 8, seed=2)
    found, fit = [], context(data)
    for stream in np.random.SeedSequence(2).spawn(8):
        drawn = fit.resampled(np.random.default_rng(stream))
        frame = pd.DataFrame(drawn.values, columns=list("abcde")).assign(w=drawn.weights)
        found.append(list(dfa.fit(frame, family="poisson", weights="w").dfa.factors.values()))
    share = np.mean([["d", "e"] in factors for factors in found])
    assert 0 < share < 1
    assert boot["factor_stability"].values == pytest.approx([1, share])
    assert boot["structure_stability"] == pytest.approx(share)
    assert boot["co_membership"].loc[["a", "d"], ["b", "e"]].values.ravel() == pytest.approx([1, 0, 0, share])
    assert "search stepwise" in boot.attrs["notes"]
    dfa.save(boot, tmp_path / "boot.nc")
    xr.testing.assert_equal(dfa.load(tmp_path / "boot.nc"), boot)


def test_a_factor_that_the_result_lacks_is_listed(counts):
    boot = dfa.bootstrap(dfa.fit(counts, TRUE, factors={}), 3, search="forward")
    assert boot["alternative_stability"].to_series().to_dict() == {"a, b, c": 1}


def test_percentile_intervals_match_those_of_a_mean(counts):
    boot = dfa.bootstrap(
        dfa.fit(counts, TRUE, factors={}, fixed={"a": {"mu": 1}}), 199, search=False, level=0.8
    )
    low, high = stats.norm.interval(0.8, counts.mean(), counts.sem())
    for end, expected in (("lower", low), ("upper", high)):
        ends = boot[f"unique_{end}"].values[:, 0]
        assert np.isnan(ends[0])
        assert (np.abs(ends - expected) < 0.35 * counts.sem().values)[1:].all()
    assert boot["co_membership"].isnull().all()


def test_a_found_structure_gets_the_intervals_of_the_same_one_stated(counts, stated):
    expected = dfa.bootstrap(stated, 4)["factor_upper"].values
    for search in (None, False):
        boot = dfa.bootstrap(dfa.fit(counts, family="poisson"), 4, search=search)
        assert boot["factor_upper"].values == pytest.approx(expected, abs=1e-4)


def test_weights_and_row_order_change_nothing(counts):
    table = counts.value_counts().rename("w").reset_index()
    checks = [{"name": "goodness_of_fit", "replicates": 5}, {"name": "beats_shuffled", "replicates": 3}]
    rows, weighted = dfa.fit(counts, TRUE, checks=checks), dfa.fit(table, TRUE, weights="w", checks=checks)
    xr.testing.assert_equal(rows["check_message"], weighted["check_message"])
    xr.testing.assert_allclose(dfa.bootstrap(rows, 3), dfa.bootstrap(weighted, 3))


@pytest.mark.parametrize("family", ["poisson", "ordinal"])
def test_a_column_that_is_constant_or_empty_in_a_resample_does_not_stop_it(counts, family):
    data = counts.clip(upper=2).assign(d=[1] + [0] * 249, e=[0, 1] + [np.nan] * 248)
    boot = dfa.bootstrap(dfa.fit(data, family=family), 8)
    assert boot["n_failed"] == 0
    assert boot["unique_lower"].sel(indicator="d").values[0] < 1e-4


def test_draws_keep_the_missing_cells_and_shuffles_the_margins(counts):
    rng = np.random.default_rng(0)
    data = counts.mask(rng.random(counts.shape) < 0.2)
    fit = context(data)

    def tally(keys, weights):
        return pd.Series(weights).groupby(keys).sum().to_dict()

    for drawn in (fit.simulated(rng), fit.shuffled(rng)):
        patterns = [tally(np.isnan(f.values) @ [1, 2, 4, 8], f.weights) for f in (fit, drawn)]
        assert patterns[0] == patterns[1]
    assert tally(drawn.values[:, 0], drawn.weights) == data["a"].value_counts().to_dict()


def test_fractional_weights_are_drawn_in_proportion(counts):
    weights = np.where(counts["d"] > 0, 0.3, 1.45)
    fit, rng = context(counts.assign(w=weights), frequency_weights="w"), np.random.default_rng(0)
    for draw in (fit.resampled, fit.shuffled):
        drawn = [draw(rng) for _ in range(100)]
        assert drawn[0].weights.sum() == pytest.approx(weights.sum())
        mean = np.mean([np.average(f.values[:, 3], weights=f.weights) for f in drawn])
        assert mean == pytest.approx(np.average(counts["d"], weights=weights), abs=0.015)


@pytest.mark.parametrize(
    "bad",
    [{"replicates": 0}, {"replicates": 2.5}, {"level": 95}, {"seed": -1}, {"search": "x"}, {"n_jobs": 0}],
)
def test_bad_arguments_are_named(stated, bad):
    with pytest.raises(dfa.SpecError, match=next(iter(bad))):
        dfa.bootstrap(stated, **bad)


def test_it_needs_a_result_with_its_data(stated, counts):
    with pytest.raises(dfa.DFAError, match="saved without"):
        dfa.bootstrap(stated.drop_dims("observation"))
    with pytest.raises(dfa.DFAError, match="not a result"):
        dfa.bootstrap(counts)
