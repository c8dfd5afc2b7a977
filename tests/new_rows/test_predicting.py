"""Predictions and imputations, against sums and integrals by brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa


def rates(result):
    own = result["unique_estimate"].sel(parameter="mu").values
    return result["factor_estimate"].sel(parameter="mu").item(), own


def a_given_b(result, b):
    """P(a | b), from the joint distribution of two sums with a shared term."""
    shared, own = rates(result)
    u, a = np.arange(b + 1)[:, None], np.arange(80)
    joint = stats.poisson.pmf(u, shared) * stats.poisson.pmf(b - u, own[1]) * stats.poisson.pmf(a - u, own[0])
    return stats.rv_discrete(values=(a, joint.sum(axis=0) / joint.sum()))


@pytest.mark.parametrize("b", [0, 3, 12])
def test_an_additive_cell_is_predicted_from_the_others_alone(additive, b):
    found = additive.dfa.predict(pd.DataFrame({"a": [0, 9, None], "b": b, "c": 1}))
    expected = a_given_b(additive, b)
    assert found["mean"].sel(indicator="a").values == pytest.approx(expected.mean(), rel=1e-6)
    assert found["sd"].sel(indicator="a").values == pytest.approx(expected.std(), rel=1e-6)
    assert found["mean"].sel(indicator="c").values == pytest.approx(rates(additive)[1][2], rel=1e-6)


def test_a_linked_cell_is_predicted_from_the_others_alone():
    fixed = {
        name: {"mu": mu, "loading": slope}
        for name, mu, slope in zip("abc", (2, 1, 3), (0.6, 0.8, -0.4), strict=True)
    }
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        rng.poisson([2, 1, 3] * np.exp(rng.normal(size=(60, 1)) * [0.6, 0.8, -0.4])), columns=[*"abc"]
    )
    result = dfa.fit(data, family="poisson", loadings="linked", factors={"F": [*"abc"]}, fixed=fixed)
    z = np.linspace(-8, 8, 4001)
    weight = (
        stats.norm.pdf(z) * stats.poisson.pmf(4, np.exp(0.8 * z)) * stats.poisson.pmf(1, 3 * np.exp(-0.4 * z))
    )
    rate = 2 * np.exp(0.6 * z)
    mean = np.average(rate, weights=weight)
    variance = np.average(rate + (rate - mean) ** 2, weights=weight)
    found = result.dfa.predict(pd.DataFrame({"a": [0, 15, None], "b": 4, "c": 1})).sel(indicator="a")
    assert found["mean"].values == pytest.approx(mean, rel=1e-3)
    assert found["sd"].values == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_imputations_follow_the_conditional_distribution(additive):
    gaps = pd.DataFrame({"a": np.nan, "b": 6, "c": 2}, index=pd.RangeIndex(1, 2001))
    frames = additive.dfa.impute(gaps, m=2, seed=3)
    assert all(
        frame.index.equals(gaps.index) and (frame[["b", "c"]] == [6, 2]).all(axis=None) for frame in frames
    )
    assert not frames[0].equals(frames[1])
    assert frames[0].equals(additive.dfa.impute(gaps, m=1, seed=3)[0])
    drawn = np.concatenate([frame["a"].to_numpy(int) for frame in frames])
    expected = a_given_b(additive, 6).cdf(np.arange(20))
    assert np.abs((drawn[:, None] <= np.arange(20)).mean(axis=0) - expected).max() < 0.025


def test_reversed_ratings_are_predicted_in_their_own_coding():
    rng = np.random.default_rng(2)
    latent = rng.normal(size=(300, 1)) * [1.5, 1.5, -1.5] + rng.logistic(size=(300, 3))
    data = pd.DataFrame(np.digitize(latent, [-2, 0, 1]) + 1, columns=[*"abc"])
    spec = {"family": "ordinal", "loadings": "linked", "factors": {"F": [*"abc"]}, "scale": (1, 4)}
    plain, turned = (dfa.fit(data, spec, reverse=names).dfa.predict() for names in ([], ["c"]))
    assert turned["mean"].values == pytest.approx(plain["mean"].values, abs=1e-3)
    assert plain["mean"].mean("observation").values == pytest.approx(data.mean().values, abs=0.02)


@pytest.mark.thorough
def test_six_rotated_factors_predict_bfi_nearly_as_well_as_least_squares(shared):
    answers = pd.read_csv(shared / "data/questionnaires/bfi.csv").filter(regex=r"^[ACENO][1-5]$").dropna()
    fitted, new = answers[::2], answers[1::2]
    result = dfa.fit(fitted, family="ordinal", scale=(1, 6), search="rotation", n_factors=6)
    ours = ((result.dfa.predict(new)["mean"].values - new.values) ** 2).mean()
    precision = np.linalg.inv(fitted.cov())
    theirs = (((new - fitted.mean()).values @ precision / precision.diagonal()) ** 2).mean()
    # A much smaller error would mean that a cell helps to predict itself.
    assert 0.97 < ours / theirs < 1.03


def test_rows_without_a_usable_design_keep_their_answers(counts):
    data = counts.assign(age=counts["c"] + np.arange(200) % 3)
    result = dfa.fit(data, family="poisson", factors={"F": ["a", "b"]}, covariates=["age"])
    new = data[:3].assign(age=[np.nan, 1e5, 2], a=np.nan)
    with pytest.warns(dfa.DFAWarning) as caught:
        (frame,) = result.dfa.impute(new, m=1)
    assert {"rows_skipped", "far_covariate"} <= {warning.message.code for warning in caught}
    assert frame[["b", "c"]].to_numpy(int).tolist() == new[["b", "c"]].values.tolist()
    assert frame["a"].isna().tolist() == [True, True, False]


def test_a_rows_total_is_no_fair_exposure_to_predict_or_to_compare(counts):
    plain = {"family": "poisson", "factors": {}}
    totalled = plain | {"exposure": {"row_total": True}}
    with pytest.warns(dfa.DFAWarning, match="enters its own prediction"):
        dfa.fit(counts + 1, totalled).dfa.predict()
    with pytest.raises(dfa.DataError, match="given each row's total"):
        dfa.cross_validate(counts + 1, [plain, totalled])


def test_imputations_vary_as_the_parameters_do():
    values = np.random.default_rng(0).normal(size=(400, 2))
    values[100:, 0] = np.nan
    result = dfa.fit(pd.DataFrame(values, columns=[*"ab"]), family="normal", loadings="linked", factors={})
    means = [frame["a"].mean() for frame in result.dfa.impute(m=80)]
    # By Rubin's rules the mean must be as uncertain as that of the 100 answers. At the estimates it has 0.066.
    assert np.sqrt(1 / 400 + np.var(means)) == pytest.approx(0.1, rel=0.15)
    with pytest.warns(dfa.DFAWarning, match="at the estimates"):
        result.drop_dims("observation").dfa.impute(pd.DataFrame(values, columns=[*"ab"]), m=1)


@pytest.mark.parametrize(
    ("family", "design"), [("normal", {}), ("lognormal", {}), ("normal", {"covariates": "x"})]
)
def test_residuals_of_measurements_are_exact(family, design):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 1))
    values = x + rng.normal(size=(200, 2))
    data = pd.DataFrame(np.exp(values) if family == "lognormal" else values, columns=[*"ab"]).assign(x=x)
    result = dfa.fit(data, family=family, loadings="linked", factors={}, columns=[*"ab"], **design)
    terms = np.hstack([np.ones_like(x), x])[:, : 1 + len(design)]
    gaps = values - terms @ np.linalg.lstsq(terms, values)[0]
    assert result.dfa.residuals().values == pytest.approx(gaps / gaps.std(axis=0), abs=5e-3)
