"""Positive measurements with a hurdle at 0."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa

pytestmark = pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
STATED = {"family": "gamma", "modifiers": ["hurdle"], "factors": {"F": list("abc")}}


@pytest.fixture(scope="module")
def cover():
    rng = np.random.default_rng(0)
    ranks = stats.norm.cdf(rng.normal(size=(200, 1)) * [0.7, 0.7, -0.7, 0] + rng.normal(size=(200, 4)) * 0.71)
    return pd.DataFrame(
        stats.gamma.ppf(np.maximum(ranks - 0.4, 0) / 0.6, 1.5, scale=0.1), columns=list("abcd")
    )


@pytest.fixture(scope="module", params=["linked", "copula"])
def result(cover, request):
    return dfa.fit(cover, **STATED, loadings=request.param)


def test_the_likelihood_is_that_of_scipy(cover, result):
    mu, shape, p_zero = result.unique_estimate.sel(parameter=["mu", "shape", "p_zero"]).values.T
    y, slopes, theta = cover.to_numpy(), result.loading.values[:, 0], np.linspace(-9, 9, 361)
    eta, positive = theta[:, None, None] * slopes, np.where(y > 0, y, 1)
    if result.dfa.spec["loadings"] == "linked":
        cells = np.where(
            y > 0, (1 - p_zero) * stats.gamma.pdf(positive, shape, scale=mu * np.exp(eta) / shape), p_zero
        )
    else:
        amounts, sd = stats.gamma(shape, scale=mu / shape), np.hypot(1, slopes)
        z = sd * stats.norm.isf((1 - p_zero) * amounts.sf(y))
        density = (1 - p_zero) * amounts.pdf(positive) * stats.norm.pdf(z - eta) / stats.norm.pdf(z, scale=sd)
        cells = np.where(y > 0, density, stats.norm.cdf(z - eta))
    rows = np.trapezoid(cells.prod(axis=2) * stats.norm.pdf(theta)[:, None], theta, axis=0)
    assert float(result.log_likelihood) == pytest.approx(np.log(rows).sum(), abs=0.01)


def test_means_margins_draws_and_predictions_have_the_zeros(cover, result):
    mu, p_zero = result.unique_estimate.sel(parameter=["mu", "p_zero"]).values.T
    spread = np.exp(result.loading.values[:, 0] ** 2 / 2) if result.dfa.spec["loadings"] == "linked" else 1
    mean = (1 - p_zero) * mu * spread
    draws = dfa.simulate(result, 20_000, seed=1)
    assert result.fitted_mean.values == pytest.approx(mean, rel=2e-3)
    assert draws.mean().to_numpy() == pytest.approx(mean, rel=0.05)
    assert (draws == 0).mean().to_numpy() == pytest.approx(p_zero, abs=0.015)
    assert result.dfa.predict(cover.iloc[:1] * np.nan)["mean"].values[0] == pytest.approx(mean, rel=5e-3)
    assert np.isfinite(result.dfa.scores(cover).log_likelihood).all()
    assert abs(float(result.dfa.residuals(seed=0).std()) - 1) < 0.1
    assert not result.dfa.warnings


def test_a_lognormal_margin_keeps_its_mean_under_a_copula(cover):
    result = dfa.fit(cover, **STATED | {"family": "lognormal"}, loadings="copula")
    assert result.fitted_mean.values == pytest.approx(cover.mean().to_numpy(), rel=0.25)


def test_explore_adds_the_hurdle_to_amounts_and_not_to_sliders(cover):
    result = dfa.explore(cover.assign(year=2000 + cover.a.rank(method="first") // 10))
    spec = result.dfa.spec
    assert "year" not in result.indicator
    assert (spec["family"], spec["modifiers"], spec["loadings"]) == ("gamma", ["hurdle"], "copula")
    rng = np.random.default_rng(0)
    sliders = (40 + 25 * (rng.normal(size=(300, 1)) + rng.normal(size=(300, 3))) / 1.4).clip(0, 100).round(1)
    assert dfa.explore(sliders).dfa.spec["family"] == "normal"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"loadings": "unit"}, "A sum of positive parts is never 0"),
        ({"loadings": "linked", "family": "normal"}, "hurdle adds zeros to counts or to positive values"),
        ({"loadings": "linked", "modifiers": []}, r"use `modifiers: \[hurdle\]`"),
    ],
)
def test_what_cannot_have_zeros_says_what_can(cover, fields, message):
    with pytest.raises(dfa.DFAError, match=message):
        dfa.fit(cover, **STATED | fields)
