"""Copula loadings, against sums over a grid of the factor with scipy.stats."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.linked.tails import _running_log_sums

GRID = np.linspace(-25, 25, 2501)
LOG_WEIGHTS = stats.norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])
TOTALS = np.arange(6000)


def _inflated(mu):
    return np.logaddexp(
        np.where(TOTALS == 0, np.log(0.3), -np.inf), np.log(0.7) + stats.poisson.logpmf(TOTALS, mu)
    )


def _truncated(mu):
    return np.where(TOTALS > 0, stats.poisson.logpmf(TOTALS, mu) - stats.poisson.logsf(0, mu), -np.inf)


def _censored(mu):
    return np.append(stats.poisson.logpmf(range(5), mu), stats.poisson.logsf(4, mu))


#: Each column's spec, its values, and its margin at a mean: the logs of its probabilities, or a distribution.
COLUMNS = {
    "a": (
        {"family": "negative_binomial"},
        {"mu": 40, "alpha": 0.8, "loading": 1.2},
        lambda mu: stats.nbinom.logpmf(TOTALS, 1.25, 1 / (1 + 0.8 * mu)),
    ),
    "b": ({"family": "poisson"}, {"mu": 60, "loading": -0.8}, lambda mu: stats.poisson.logpmf(TOTALS, mu)),
    "c": (
        {"family": "poisson", "modifiers": ["zero_inflation"]},
        {"mu": 3, "pi": 0.3, "loading": 0.9},
        _inflated,
    ),
    "d": (
        {"family": "poisson", "modifiers": [{"name": "truncation", "lower": 1}]},
        {"mu": 1.5, "loading": 0.7},
        _truncated,
    ),
    "e": (
        {"family": "poisson", "modifiers": [{"name": "censoring", "upper": 5}]},
        {"mu": 4, "loading": 1.5},
        _censored,
    ),
    "f": (
        {"family": "gamma"},
        {"mu": 20, "shape": 0.7, "loading": 1.1},
        lambda mu: stats.gamma(0.7, scale=mu / 0.7),
    ),
}
SPEC = {
    "loadings": "copula",
    "family": "poisson",
    "indicators": {name: column[0] for name, column in COLUMNS.items()},
    "factors": {"F": list(COLUMNS)},
}
VALUES = {name: column[1] for name, column in COLUMNS.items()}


def quantile(log_below, log_above):
    return special.ndtri_exp(log_below) if log_below < log_above else -special.ndtri_exp(log_above)


def log_given(name, y, ratio=1.0, shift=0.0):
    """Return log P(y | the factor) over the grid, in a row whose means are multiplied by ``ratio``."""
    loading, margin = VALUES[name]["loading"], COLUMNS[name][2](VALUES[name]["mu"] * ratio)
    sd, eta = np.hypot(1, loading), loading * (GRID + shift)
    if name == "f":
        z = quantile(margin.logcdf(y), margin.logsf(y))
        return margin.logpdf(y) + stats.norm.logpdf(sd * z - eta) + np.log(sd) - stats.norm.logpdf(z)
    margin = np.concatenate([[-np.inf], margin, [-np.inf]])
    low, high = (
        sd * quantile(special.logsumexp(margin[:cut]), special.logsumexp(margin[cut:])) - eta
        for cut in (int(y) + 1, int(y) + 2)
    )
    larger = np.where(low > 0, stats.norm.logsf(low), stats.norm.logcdf(high))
    smaller = np.where(low > 0, stats.norm.logsf(high), stats.norm.logcdf(low))
    return larger + np.log(-np.expm1(smaller - larger))


def log_joint(row, **design):
    return LOG_WEIGHTS + sum(
        log_given(name, row[name], **design) for name in COLUMNS if row[name] == row[name]
    )


@pytest.fixture(scope="module")
def drawn():
    return pd.DataFrame(dfa.simulate(None, n=20_000, fixed=VALUES, seed=0, **SPEC))


def test_the_likelihood_with_modifiers_missing_cells_and_far_tails(drawn):
    data = drawn.head(30).astype(float)
    data.loc[0, "a"], data.loc[1, "b"], data.loc[2, "b"], data.loc[3, "c"] = 2500, 2, 190, 40
    data.loc[4, "f"], data.loc[5, "f"], data.loc[6, "d"], data.loc[7, ["a", "e"]] = 1e-9, 2000, 25, np.nan
    result = dfa.fit(data, fixed=VALUES, **SPEC)
    expected = [special.logsumexp(log_joint(row)) for _, row in data.iterrows()]
    np.testing.assert_allclose(result.dfa.scores().log_likelihood, expected, atol=1e-4)
    assert float(result.log_likelihood) == pytest.approx(sum(expected), abs=1e-3)


def test_a_design_moves_the_margins_and_the_factor(drawn):
    rng = np.random.default_rng(0)
    data = drawn.head(40).assign(x=rng.normal(size=40), w=rng.normal(size=40))
    fixed = {name: values | {"coefficient[x]": 0.3} for name, values in VALUES.items()} | {
        "F": {"coefficient[w]": 0.5}
    }
    result = dfa.fit(data, fixed=fixed, covariates=["x"], factor_covariates=["w"], **SPEC)
    designs = [
        {"ratio": np.exp(0.3 * row.x), "shift": 0.5 * (row.w - data.w.mean())} for row in data.itertuples()
    ]
    joints = [log_joint(row, **design) for (_, row), design in zip(data.iterrows(), designs, strict=True)]
    assert float(result.log_likelihood) == pytest.approx(special.logsumexp(joints, axis=1).sum(), abs=1e-3)
    # One cell given the rest of its row, and the column's mean over the rows.
    given = [np.exp([log_given("e", y, **design) for y in range(6)]) for design in designs]
    rest = special.softmax(log_joint(data.iloc[0].to_dict() | {"e": np.nan}, **designs[0]))
    predicted = result.dfa.predict()["mean"].sel(indicator="e").values[0]
    assert predicted == pytest.approx(np.arange(6) @ given[0] @ rest, abs=2e-3)
    mean = np.mean([np.arange(6) @ p @ np.exp(LOG_WEIGHTS) for p in given])
    assert float(result.fitted_mean.sel(indicator="e")) == pytest.approx(mean, abs=1e-3)


def test_draws_agree_with_the_fitted_moments_and_give_back_the_values(drawn):
    stated = dfa.fit(drawn.head(50), fixed=VALUES, **SPEC)
    np.testing.assert_allclose(stated.fitted_correlation, drawn.corr(), atol=0.025)
    np.testing.assert_allclose(stated.fitted_mean, drawn.mean(), rtol=0.03)
    result = dfa.fit(drawn.head(600), **SPEC)
    truth = np.array([values["loading"] for values in VALUES.values()])
    assert (np.abs(result.loading.values[:, 0] - truth) < 3.5 * result.loading_std_error.values[:, 0]).all()
    np.testing.assert_allclose(result.standardized_loading, result.loading / np.hypot(1, result.loading))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(-6, 6), min_size=3, max_size=3), st.floats(0.05, 300), st.floats(0.05, 3))
def test_the_margins_are_the_familys_whatever_the_loadings(loadings, mu, alpha):
    fixed = {
        name: {"mu": mu, "alpha": alpha, "loading": loading}
        for name, loading in zip("abc", loadings, strict=True)
    }
    data = pd.DataFrame(np.random.default_rng(0).poisson(3, (30, 3)), columns=list("abc"))
    result = dfa.fit(
        data, family="negative_binomial", loadings="copula", factors={"F": list("abc")}, fixed=fixed
    )
    np.testing.assert_allclose(result.fitted_mean, mu, rtol=1e-3)
    alone = result.dfa.scores(data.assign(b=np.nan, c=np.nan)).log_likelihood
    np.testing.assert_allclose(alone, stats.nbinom.logpmf(data.a, 1 / alpha, 1 / (1 + alpha * mu)), atol=1e-3)


def test_normal_margins_are_linear_factor_analysis():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(100 + 7 * (rng.normal(size=(150, 1)) + rng.normal(size=(150, 5)))).add_prefix("x")
    linked, copula = (
        dfa.fit(data, family="normal", loadings=kind, factors={"F": ["x*"]}) for kind in ("linked", "copula")
    )
    assert float(copula.log_likelihood) == pytest.approx(float(linked.log_likelihood), abs=1e-3)
    np.testing.assert_allclose(copula.standardized_loading, linked.standardized_loading, atol=1e-3)
    np.testing.assert_allclose(copula.dfa.fit_indices(), linked.dfa.fit_indices(), atol=1e-2)


def test_ratings_give_the_probit_model():
    rng = np.random.default_rng(2)
    latent = 0.7 * rng.normal(size=(2000, 1)) + 0.51**0.5 * rng.normal(size=(2000, 5))
    data = pd.DataFrame(np.digitize(latent, [-1, 0.2, 0.9])).add_prefix("q")
    result = dfa.fit(data, family="ordinal", loadings="copula", scale=(0, 3), factors={"F": ["q*"]})
    np.testing.assert_allclose(result.standardized_loading, 0.7, atol=0.05)
    thresholds = result.unique_estimate.sel(parameter=["threshold1", "threshold2", "threshold3"])
    np.testing.assert_allclose(thresholds, np.tile([-1, 0.2, 0.9], (5, 1)), atol=0.1)
    assert result.dfa.fit_indices().sel(index="p_value") > 0.01


@pytest.mark.parametrize("family", ["nominal", "partial_credit"])
def test_a_family_with_its_own_link_is_refused(drawn, family):
    with pytest.raises(dfa.SpecError, match="Use `ordinal`"):
        dfa.fit(
            drawn[["c", "d", "e"]].clip(upper=3),
            family=family,
            loadings="copula",
            scale=(0, 3),
            factors={"F": ["*"]},
        )


def test_a_lower_tail_of_no_probability_spoils_no_sum():
    terms = np.array([[-np.inf, -800, -1], [-np.inf, 0, -2]])
    np.testing.assert_allclose(_running_log_sums(terms), np.logaddexp.accumulate(terms))
