"""Fit indices and modification indices with an exposure, covariates and groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa
from dfa_framework.inference.fit_indices.results import residuals_of

NAMES = list("abcd")
COUNTS = {"family": "poisson", "columns": NAMES, "factors": {"F": NAMES}}
RATINGS = COUNTS | {"loadings": "linked", "family": "ordinal", "scale": [0, 2]}


def figures(result):
    return result.dfa.fit_indices().to_series()


def counts(n, omitted=0.0):
    """Additive counts with an exposure and a covariate. The omitted factor joins c and d."""
    rng = np.random.default_rng(0)
    effort, x = rng.lognormal(-0.3, 0.6, (n, 1)), rng.normal(size=(n, 1))
    own = rng.poisson(0.6 * effort * np.exp(x * [0.4, 0.3, -0.2, 0]))
    values = own + rng.poisson(0.5 * effort) + rng.poisson(omitted * effort) * [0, 0, 1, 1]
    return pd.DataFrame(values, columns=NAMES).assign(effort=effort, x=x)


@pytest.fixture(scope="module")
def ratings():
    rng = np.random.default_rng(0)
    group, x = np.arange(900) % 3 == 0, rng.integers(-2, 3, 900)
    factor = 0.5 * group + 0.6 * x + rng.normal(size=900)
    values = np.digitize(1.5 * factor[:, None] + rng.logistic(size=(900, 4)), [-1, 1])
    return pd.DataFrame(values, columns=NAMES).assign(g=np.where(group, "m", "f"), x=x)


def test_configural_groups_add_up(ratings):
    whole = figures(dfa.fit(ratings, **RATINGS, group="g", invariance="configural"))
    apart = sum(figures(dfa.fit(own, **RATINGS)) for _, own in ratings.groupby("g"))
    assert whole["df"] == apart["df"] == 4
    assert whole["chi_square"] == pytest.approx(apart["chi_square"], rel=0.01)


def test_shared_parameters_count_once(ratings):
    # Each group has 8 shares and 6 pairs. They share 12 parameters, and the second has a mean and a variance.
    found = figures(dfa.fit(ratings, **RATINGS, group="g"))
    assert found["df"] == 2 * 14 - 14
    assert found["p_value"] > 0.01


def test_a_constant_exposure_changes_nothing():
    data = counts(400).assign(effort=3.0)
    plain, exposed = (figures(dfa.fit(data, **COUNTS, **more)) for more in ({}, {"exposure": "effort"}))
    assert exposed.to_numpy() == pytest.approx(plain.to_numpy(), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("linked", [False, True])
def test_the_residuals_have_the_stated_covariance(linked, ratings):
    """At the true parameters, the whitened residuals of simulated samples are independent standard normals."""
    if linked:
        result = dfa.fit(ratings, **RATINGS, factor_covariates=["x", "g"])
    else:
        result = dfa.fit(counts(500), **COUNTS, exposure="effort", covariates=["x"])
    rng = np.random.default_rng(1)
    with residuals_of(result) as residuals:
        (group,) = residuals.binned
        samples = (group.rows.with_values(group.population.draw(rng, group.rows.design)) for _ in range(20))
        gaps = np.column_stack([type(group)(group.population, rows).residuals() for rows in samples])
        whitened = residuals.whitened(gaps)
    # Rare bins have heavier tails than a normal, so the bounds are wide.
    for squares in (whitened**2, 20 * whitened.mean(axis=1) ** 2):
        assert 1e-4 < stats.chi2.sf(squares.sum(), squares.size) < 1 - 1e-4


def test_an_omitted_factor_is_found_behind_an_exposure():
    result = dfa.fit(counts(1500, omitted=0.6), **COUNTS, exposure="effort", covariates=["x"])
    assert figures(result)["p_value"] < 0.001
    assert result.dfa.modification_indices().loc[0, ["indicator", "other"]].tolist() == ["c", "d"]


def test_an_exposure_does_not_inflate_the_baseline():
    result = dfa.fit(counts(500), **COUNTS | {"factors": {}}, exposure="effort", covariates=["x"])
    assert figures(result)["cfi"] < 0.35


def test_a_tiny_group_is_left_out(ratings):
    data = ratings.assign(g=np.where(ratings.index < 8, "z", ratings.g))
    result = dfa.fit(data, **RATINGS, group="g")
    assert "differ in a group" in result.dfa.fit_indices().note
