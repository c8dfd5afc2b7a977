"""Omega, alpha and their kin, against sums over the factors and the formulas for normal columns."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dfa_framework as dfa

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def omega(means, variances):
    """Return the reliability of a sum, from its terms' moments (column, node) along one normal factor."""
    true = np.cov(means.sum(axis=0), aweights=WEIGHTS, ddof=0)
    return true / (true + variances.sum(axis=0) @ WEIGHTS)


def test_omega_is_the_reliability_of_the_sum_score(shared):
    result = dfa.fit(shared / "data/tests/lsat7.csv", loadings="linked", scale=(0, 1), factors={"F": ["*"]})
    slopes, thresholds = result.unique_estimate.sel(parameter=["loading", "threshold1"]).values.T[:, :, None]
    p = expit(slopes * NODES - thresholds)
    assert result.factor_omega.item() == pytest.approx(omega(p, p * (1 - p)), abs=1e-4)
    assert [result.factor_omega.item(), result.factor_omega_latent.item()] == pytest.approx(
        [0.46, 0.61], abs=0.006
    )


def test_an_exposure_is_held_constant():
    rng = np.random.default_rng(0)
    effort = rng.choice([0.1, 1, 10], 600)
    counts = rng.poisson(effort[:, None] * np.exp(1 + 0.5 * rng.normal(size=(600, 1))), (600, 4))
    data = pd.DataFrame(counts).add_prefix("y").assign(effort=effort)
    result = dfa.fit(data, loadings="linked", family="poisson", exposure="effort", factors={"F": ["y*"]})
    slopes, rates = result.unique_estimate.sel(parameter=["loading", "mu"]).values.T[:, :, None]
    means = rates * np.exp(slopes * NODES)
    assert result.factor_omega.item() == pytest.approx(omega(means, means), abs=1e-3)
    additive = dfa.fit(data, family="poisson", exposure="effort", factors={"F": ["y*"]})
    true = 16 * additive.factor_estimate.sel(parameter="mu").item()
    error = additive.unique_estimate.sel(parameter="mu").sum().item()
    assert additive.factor_omega.item() == pytest.approx(true / (true + error), abs=1e-3)


def test_a_bifactor_model_does_not_turn_an_item_by_its_specific_loading():
    rng = np.random.default_rng(0)
    truth = np.array(
        [
            [1, 0.7, 0],
            [1, 0.7, 0],
            [1, 0.6, 0],
            [1, -0.15, 0],
            [1, 0, 0.6],
            [-1, 0, -0.6],
            [1, 0, 0.6],
            [1, 0, 0],
        ]
    )
    data = pd.DataFrame(rng.normal(size=(1500, 3)) @ truth.T + 0.7 * rng.normal(size=(1500, 8))).add_prefix(
        "q"
    )
    factors = {"G": ["q*"], "A": ["q[0-3]"], "B": ["q[4-6]"]}
    result = dfa.fit(data, loadings={"name": "linked", "correlated": False}, family="normal", factors=factors)
    assert result.loading.sel(indicator="q3", factor="A") < 0
    signs = np.sign(truth[:, 0])
    errors = result.unique_estimate.sel(parameter="sigma").values ** 2
    for k, factor in enumerate(result.factor.values):
        below = result.membership.values[:, k] > 0
        items, sums = (data * signs).loc[:, below], (signs @ (result.loading.values * below[:, None])) ** 2
        squares = result.standardized_loading.values[below] ** 2
        expected = {
            "alpha": below.sum() / (below.sum() - 1) * (1 - items.var().sum() / items.sum(axis=1).var()),
            "omega": sums.sum() / (sums.sum() + errors[below].sum()),
            "omega_hierarchical": sums[k] / (sums.sum() + errors[below].sum()),
            "ecv": squares[:, k].sum() / squares.sum(),
        }
        row = result.sel(factor=factor)
        assert {name: row[f"factor_{name}"].item() for name in expected} == pytest.approx(expected, abs=1e-3)
    assert "omega-h" in result.dfa.summary()


def test_correlated_errors_are_no_true_variance():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 2)) @ [[1, 1, 1, 1, 1], [1, 1, 0, 0, 0]] + rng.normal(size=(500, 5))
    data = pd.DataFrame(values).add_prefix("q")
    result = dfa.fit(data, family="normal", factors={"F": ["q*"]}, residual_correlations=[["q0", "q1"]])
    assert result.factor_omega.item() == pytest.approx(
        result.loading.values.sum() ** 2 / values.sum(axis=1).var(), abs=0.002
    )
