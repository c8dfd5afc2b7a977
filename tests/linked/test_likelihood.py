"""The likelihood at stated values is the integral's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from quadrature import Column
from scipy import special, stats

import dfa_framework as dfa

FAMILIES = (
    "binary ordinal binomial poisson negative_binomial conway_maxwell_poisson geometric log_poisson waiting"
)
MODIFIED = """zero_inflated zero_inflated_nb zero_inflated_binomial hurdle truncated positive between censored
inflated_censored hurdle_truncated"""
MIXED = "ordinal poisson binomial zero_inflated negative_binomial censored binary"


@pytest.fixture
def agrees(cases):
    def check(model, data, exact=None, **fields):
        result = cases.evaluate(model, data, **fields)
        exact = model.log_likelihood(data) if exact is None else exact
        assert float(result.log_likelihood) == cases.near(exact, result)
        assert 0 <= result.log_likelihood_error <= 0.5
        assert result.n_parameters == 0
        return result

    return check


@pytest.mark.parametrize("structure", ["one", "crossed"])
@pytest.mark.parametrize("kind", [*FAMILIES.split(), *MODIFIED.split()])
def test_each_family_and_modifier(cases, agrees, kind, structure):
    model = replace(cases.model(kind, structure), spacing={"crossed": (0.2, 7)}.get(structure))
    agrees(model, model.draw(60))


@pytest.mark.parametrize("structure", ["two", "independent", "three", "pairs", "bifactor", "higher"])
@pytest.mark.parametrize("kinds", ["ordinal binary", MIXED], ids=["graded", "mixed"])
def test_each_structure(cases, agrees, kinds, structure):
    model = cases.model(kinds, structure)
    agrees(model, model.draw(60))


def test_three_levels_and_a_factor_with_two_parents(cases, agrees):
    factors = {"A": "abc", "B": "def", "G": "ABg", "H": "GB"}
    values = {"A": {"loading": 0.7}, "B": {"loading[G]": 0.5, "loading[H]": -0.4}, "G": {"loading": 0.6}}
    model = cases.model("ordinal", (factors, values))
    agrees(model, model.draw(60))


@pytest.mark.parametrize("structure", ["one", "crossed", "three"])
def test_missing_cells_weights_and_a_column_in_no_factor(cases, agrees, structure):
    model, rng = cases.model(MIXED, structure, alone="z"), np.random.default_rng(1)
    data = model.draw(60)
    data = data.mask(rng.random(data.shape) < 0.25)
    data.iloc[0] = [*[np.nan] * (data.shape[1] - 1), 1]
    weights = rng.integers(0, 6, 60) / 2
    agrees(model, data.assign(w=weights), model.row_logs(data) @ weights, frequency_weights="w")


@pytest.mark.parametrize("structure", ["one", "two", "crossed", "bifactor"])
def test_sparse_counts(cases, agrees, structure):
    model = cases.model("sparse", structure, slope=1.3)
    model = replace(model, spacing={"bifactor": (0.25, 6)}.get(structure))
    data = model.draw(80)
    assert (data == 0).to_numpy().mean() > 0.75
    agrees(model, data)


@pytest.mark.parametrize("structure", ["one", "two", "crossed"])
def test_steep_items(cases, agrees, structure):
    model = cases.model("binary ordinal", structure, slope=6)
    agrees(model, model.draw(100))


@pytest.mark.parametrize("correlation", [0.98, -0.999])
def test_factors_that_are_nearly_one(cases, agrees, correlation):
    model = cases.model("ordinal poisson", "two").at({("A", "correlation[B]"): correlation})
    agrees(model, model.draw(60))


def large_counts(model, n):
    rng = np.random.default_rng(2)
    factors = rng.multivariate_normal(np.zeros(len(model.factors)), model.correlation, n)
    means = np.exp(factors @ model.loadings.T) * [model.values[name]["mu"] for name in model.columns]
    for j, name in enumerate(model.columns):
        if alpha := model.values[name].get("alpha"):
            means[:, j] *= rng.gamma(1 / alpha, alpha, n)
    return pd.DataFrame(rng.poisson(means), columns=list(model.columns))


@pytest.mark.parametrize("structure", ["one", "two", "crossed", "bifactor"])
@pytest.mark.parametrize("kind", ["poisson", "negative_binomial"])
def test_counts_in_the_thousands(cases, agrees, kind, structure):
    model = cases.model(kind, structure)
    model = model.at(
        {a: {"mu": 3000, "alpha": 0.02}[a[1]] for a in model.addresses if a[1] in ("mu", "alpha")}
    )
    data = large_counts(model, 15)
    agrees(model, data, model.log_likelihood(data, centred=True))


def test_large_counts_that_the_model_does_not_fit(cases, agrees):
    model = cases.model("poisson", "crossed")
    model = model.at({(name, "mu"): 2000 for name in model.columns})
    data = large_counts(model, 15) * [1, 2, 1, 1, 3, 1]
    agrees(model, data, model.log_likelihood(data, centred=True))


@pytest.mark.parametrize(("structure", "mu", "step"), [("one", 2000, 0.002), ("crossed", 40, 0.04)])
def test_extra_zeros_among_large_counts(cases, agrees, structure, mu, step):
    model = cases.model("zero_inflated", structure)
    model = replace(model.at({(name, "mu"): mu for name in model.columns}), spacing=(step, 6))
    data = large_counts(model, 30)
    agrees(model, data * (np.random.default_rng(3).random(data.shape) > 0.35))


def test_a_censored_count_far_below_its_mean(cases, agrees):
    model = cases.model("poisson", "one", slope=1.5)
    model = replace(model, columns=dict.fromkeys(model.columns, Column("poisson", ceiling=20)))
    model = model.at({("a", "mu"): 60, ("b", "mu"): 0.5})
    agrees(model, model.draw(80))


def test_the_oracles_two_grids_agree(cases):
    model = cases.model("poisson", "crossed")
    model = model.at({(name, "mu"): 8 for name in model.columns})
    data = model.draw(8)
    assert model.row_logs(data, centred=True) == pytest.approx(model.row_logs(data), abs=1e-6)


def test_the_seed_fixes_the_value_and_the_error_is_its_spread(cases):
    # Up to three factors the rule is a grid, whose error is too small to measure.
    model = cases.model("binary zero_inflated", "higher")
    data = model.draw(100)
    results = [cases.evaluate(model, data, seed=seed) for seed in (0, 0, 1, 2, 3, 4, 5)]
    values = np.array([float(result.log_likelihood) for result in results])
    assert values[0] == values[1] != values[2]
    misses = values[1:] - replace(model, spacing=(0.3, 7)).log_likelihood(data)
    errors = np.array([float(result.log_likelihood_error) for result in results[1:]])
    assert 0.2 < np.sqrt(np.mean((misses / errors) ** 2)) < 2.5


def test_steep_counts_that_are_mostly_zero():
    """Large counts have narrow posteriors, and in the same column the zeros' are wide and cut off sharply."""
    mu, slopes, rng = np.array([0.01, 0.001, 0.5]), np.array([3.0, 5.5, 0.6]), np.random.default_rng(0)
    data = rng.poisson(mu * np.exp(np.outer(rng.standard_normal(2000).clip(-3, 2.5), slopes)))
    fixed = {f"y{j + 1}": {"mu": mu[j], "loading": slopes[j]} for j in range(3)}
    result = dfa.fit(data, loadings="linked", family="poisson", factors={"F": ["y*"]}, fixed=fixed)
    rows, counts = np.unique(data, axis=0, return_counts=True)
    theta = np.linspace(-7, 4, 11001)
    logs = stats.poisson.logpmf(rows[:, None], mu * np.exp(np.outer(theta, slopes))).sum(axis=2)
    exact = special.logsumexp(logs + stats.norm.logpdf(theta), b=theta[1] - theta[0], axis=1) @ counts
    assert float(result.log_likelihood) == pytest.approx(exact, abs=0.01)
