"""The additive model of positive measurements, against scipy's quadrature."""

import numpy as np
import pytest
from measured_cases import NAMES, ONE, additive, additive_log_likelihood, with_holes

import dfa_framework as dfa


def by_quad(result, data, scales=None):
    """``scales`` (row, component) multiply the means of the factor and the three parts."""
    values = result.dfa.to_dict()["estimates"]
    scales, total = np.ones((len(data), 4)) if scales is None else scales, 0.0
    for row, own in zip(data[NAMES].to_numpy(), scales, strict=True):
        factor, *parts = (
            (values[name]["mu"] * own[k], values[name]["shape"]) for k, name in enumerate("Fabc")
        )
        total += additive_log_likelihood(row, factor, parts)
    return total


@pytest.mark.parametrize("shapes", [(2.0, 3.0, 1.5, 2.5), (0.5, 0.6, 0.4, 0.8)], ids=["smooth", "singular"])
def test_the_likelihood_and_the_proposition_on_means(shapes):
    data = additive(80, shapes)
    result = dfa.fit(data, family="gamma", loadings="unit", factors=ONE)
    assert result["converged"]
    assert (result["unique_estimate"].sel(parameter="shape") < 1).any() == (shapes[0] < 1)
    assert result["log_likelihood"].item() == pytest.approx(by_quad(result, data), abs=1e-3)
    means = (
        result["unique_estimate"].sel(parameter="mu") + result["factor_estimate"].sel(parameter="mu").item()
    )
    np.testing.assert_allclose(means, data.mean(), rtol=1e-4)


def test_missing_cells_an_exposure_and_a_covariate():
    rng = np.random.default_rng(2)
    effort, x = rng.uniform(0.5, 2, 80), rng.normal(size=80)
    data = with_holes(additive(80).mul(effort, axis=0)).assign(effort=effort, x=x)
    result = dfa.fit(
        data,
        family="gamma",
        loadings="unit",
        factors=ONE,
        exposure="effort",
        covariates=["x"],
        factor_covariates=[],
    )
    scales = effort[:, None] * np.exp(np.outer(x, [0, *result["unique_coefficient"].values[:, 0]]))
    assert result["log_likelihood"].item() == pytest.approx(by_quad(result, data, scales), abs=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_change_of_unit_changes_only_the_jacobian(unit):
    data = additive(80)
    plain, scaled = (dfa.fit(data * u, family="gamma", loadings="unit", factors=ONE) for u in (1, unit))
    expected = plain["log_likelihood"].item() - data.size * np.log(unit)
    assert scaled["log_likelihood"].item() == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(scaled["unique_std_error"], plain["unique_std_error"] * [unit, 1], rtol=0.01)


def test_equal_and_fixed():
    data = additive(80)
    constraints = {"fixed": {"F": {"shape": 2.0}}, "equal": [{"parameter": "mu", "among": ["a", "b"]}]}
    result = dfa.fit(data, family="gamma", loadings="unit", factors=ONE, **constraints)
    values = result.dfa.to_dict()["estimates"]
    assert values["F"]["shape"] == pytest.approx(2)
    assert values["a"]["mu"] == values["b"]["mu"]
    assert result["n_parameters"] == 6
    assert result["log_likelihood"].item() == pytest.approx(by_quad(result, data), abs=1e-3)
