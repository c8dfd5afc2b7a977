"""Estimates, their errors and what is derived from them."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from quadrature import Surface
from scipy import special, stats

import dfa_framework as dfa
from dfa_framework.analysis.fitting import read_for
from dfa_framework.fitting.candidates import fit_indicators
from dfa_framework.fitting.parallel import Workers
from dfa_framework.linked.sites.likelihood import SiteLikelihood
from dfa_framework.optimiser import profiles

LOGISTIC = np.pi**2 / 3
#: The kinds of column, the structure, the slope, the number of rows, and the oracle's grid.
FITS = {
    "binary": ("binary", "one", None, 400, (0.2, 7)),
    "mixed": ("ordinal negative_binomial binomial censored", "one", None, 300, (0.1, 7)),
    "third_party": ("geometric log_poisson waiting hurdle", "one", None, 300, (0.1, 7)),
    "two": ("three binary", "two", None, 400, (0.4, 6)),
    "inflated": ("zero_inflated", "crossed", 0.5, 200, (0.25, 6)),
    "sparse": ("sparse", "crossed", 1.2, 800, (0.16, 6)),
    "higher": ("binary", "higher", 2, 400, (0.6, 5.5)),
    "three": ("binary", "three", 2, 400, (0.6, 5.5)),
    "bifactor": ("binomial", "bifactor", 1.2, 200, (0.55, 5.5)),
}


@pytest.fixture(scope="module")
def fitted(cases):
    @cache
    def fit(name):
        kinds, structure, slope, n, spacing = FITS[name]
        model = replace(cases.model(kinds, structure, slope), spacing=spacing)
        data = model.draw(n)
        result = cases.fit(model, data)
        return result, Surface(cases.estimated(model, result), data)

    return fit


def standardized(model):
    variances = np.diag(model.loadings @ model.correlation @ model.loadings.T)
    return model.loadings / np.sqrt(variances + LOGISTIC)[:, None]


@pytest.mark.parametrize("name", FITS)
def test_the_estimates_are_the_maximum_of_the_integral(cases, fitted, name):
    result, surface = fitted(name)
    value = surface(surface.x)
    assert float(result.log_likelihood) == cases.near(value, result)
    assert surface.maximum() - value < 0.01
    assert result.converged
    assert not cases.codes(result) - {"weak_factor"}
    assert result.n_parameters == len(surface.x)
    assert float(result.aic) == pytest.approx(2 * len(surface.x) - 2 * float(result.log_likelihood))
    assert result.loading.values == pytest.approx(surface.model.loadings)
    assert result.factor_loading.values == pytest.approx(surface.model.factor_loadings, abs=1e-6)
    assert result.factor_correlation.values == pytest.approx(surface.model.correlation, abs=1e-6)
    assert (result.loading.sum("indicator") + result.factor_loading.sum("factor").values >= 0).all()


@pytest.mark.parametrize("name", FITS)
def test_errors_are_those_of_the_observed_information(cases, fitted, name):
    result, surface = fitted(name)
    found = {address: cases.reported(result, address, "std_error") for address in surface.model.addresses}
    assert found == pytest.approx(
        dict(zip(found, np.sqrt(surface.covariance.diagonal()), strict=True)), rel=0.03
    )
    for variable, function in {
        "loading": lambda model: model.loadings,
        "factor_loading": lambda model: model.factor_loadings,
        "factor_correlation": lambda model: model.correlation,
    }.items():
        errors = np.nan_to_num(result[f"{variable}_std_error"].values)
        assert errors == pytest.approx(surface.std_errors(function), rel=0.03, abs=1e-6), variable


@pytest.mark.parametrize("name", ["binary", "two", "higher"])
def test_standardized_loadings_of_graded_items(fitted, name):
    result, surface = fitted(name)
    assert result.standardized_loading.values == pytest.approx(standardized(surface.model))
    errors = np.nan_to_num(result.standardized_loading_std_error.values)
    assert errors == pytest.approx(surface.std_errors(standardized), rel=0.03)


def test_standardized_loadings_of_counts_with_a_cross_loading(fitted):
    def of_counts(model):
        variances = np.diag(model.loadings @ model.correlation @ model.loadings.T)
        means = np.exp(variances / 2) * [model.values[name]["mu"] for name in model.columns]
        return model.loadings / np.sqrt(variances + 1 / means)[:, None]

    result, surface = fitted("sparse")
    assert result.standardized_loading.values == pytest.approx(of_counts(surface.model), rel=2e-3)
    errors = np.nan_to_num(result.standardized_loading_std_error.values)
    assert errors == pytest.approx(surface.std_errors(of_counts), rel=0.03)
    strongest = np.abs(of_counts(surface.model)).argmax(axis=1)
    assert result.indicator_parent.values.tolist() == result.factor.values[strongest].tolist()


@pytest.mark.parametrize("name", ["two", "higher"])
def test_omega_alpha_and_average_variance_extracted(fitted, name):
    result, surface = fitted(name)
    model = surface.model
    for k, factor in enumerate(model.factors):
        below = result.membership.sel(factor=factor).values.astype(bool)
        loadings = standardized(model)[below]
        own, latent = (loadings @ model.correlation)[:, k], loadings @ model.correlation @ loadings.T
        np.fill_diagonal(latent, 1)
        items, signs = surface.rows[:, below] * np.sign(own), np.sign(own)
        alpha = len(own) / (len(own) - 1) * (1 - items.var(axis=0).sum() / items.sum(axis=1).var())
        expected = [np.abs(own).sum() ** 2 / (signs @ latent @ signs), alpha, (own**2).mean()]
        found = [float(result[f"factor_{what}"][k]) for what in ("omega_latent", "alpha", "ave")]
        assert found == pytest.approx(expected)


def test_thresholds_and_difficulties(cases, fitted):
    result, surface = fitted("two")
    for address, function in {
        ("a", "threshold1"): lambda m: -special.logit(m.values["a"]["p1"] + m.values["a"]["p2"]),
        ("a", "threshold2"): lambda m: -special.logit(m.values["a"]["p2"]),
        ("b", "difficulty"): lambda m: -special.logit(m.values["b"]["p1"]) / m.values["b"]["loading"],
    }.items():
        assert cases.reported(result, address) == pytest.approx(function(surface.model))
        assert cases.reported(result, address, "std_error") == pytest.approx(
            surface.std_errors(function), rel=0.03
        )


@pytest.mark.parametrize(
    ("name", "node", "labels"),
    [
        ("mixed", "b", ["loading", "alpha"]),
        ("mixed", "a", ["p2"]),
        ("two", "A", ["correlation[B]"]),
        ("sparse", "d", ["loading[B]"]),
        ("three", "B", ["correlation[C]"]),
        ("higher", "B", ["loading"]),
    ],
)
def test_intervals_end_where_the_profile_has_fallen(cases, fitted, name, node, labels):
    result, surface = fitted(name)
    intervals, top = result.dfa.intervals(0.9, [node]), surface(surface.x)
    for address in ((node, label) for label in labels):
        ends = [cases.reported(intervals, address, end) for end in ("lower", "upper")]
        assert ends[0] < cases.reported(result, address) < ends[1]
        falls = [top - surface.maximum((address, end)) for end in ends]
        assert falls == pytest.approx([stats.chi2.ppf(0.9, 1) / 2] * 2, abs=0.03)


def test_only_the_limits_that_need_it_take_the_exact_value(fitted, monkeypatch):
    (result, _), points, exact_value = fitted("three"), [], SiteLikelihood.exact_value
    monkeypatch.setattr(
        SiteLikelihood, "exact_value", lambda *call: points.append(call) or exact_value(*call)
    )
    screened, n_screened = result.dfa.intervals(names=["A", "B", "a"]), len(points)
    monkeypatch.setattr(profiles, "_NEGLIGIBLE", 0)
    exact = result.dfa.intervals(names=["A", "B", "a"])
    assert n_screened < len(points) - n_screened
    for prefix, end in product(("factor", "unique"), ("lower", "upper")):
        gaps = (screened - exact)[f"{prefix}_{end}"] / (
            exact[f"{prefix}_{end}"] - result[f"{prefix}_estimate"]
        )
        assert abs(gaps).max() < 0.005


CORRELATIONS = [("A", "correlation[B]"), ("A", "correlation[C]"), ("B", "correlation[C]")]


@pytest.mark.parametrize(
    ("name", "fixed", "equal", "tied"),
    [
        ("two", {("a", "loading"): 1.2, ("A", "correlation[B]"): -0.3}, None, []),
        ("two", {}, {"parameter": "loading", "among": list("abd")}, [(j, "loading") for j in "abd"]),
        ("sparse", {("d", "loading[A]"): 0.5}, None, []),
        (
            "sparse",
            {},
            {"parameter": "loading[B]", "among": list("de")},
            [("d", "loading[B]"), ("e", "loading")],
        ),
        ("three", {("B", "correlation[C]"): 0.1}, None, []),
        ("three", {}, {"parameter": "correlation", "among": list("ABC")}, CORRELATIONS),
        ("higher", {}, {"parameter": "loading", "among": list("AB")}, [("A", "loading"), ("B", "loading")]),
    ],
)
def test_fixed_and_equal(cases, fitted, name, fixed, equal, tied):
    free, surface = fitted(name)
    by_node = {node: {label: value} for (node, label), value in fixed.items()}
    data = free.observed.to_pandas()
    result = cases.fit(surface.model, data, fixed=by_node, equal=equal, plugins=[])
    assert {address: cases.reported(result, address) for address in fixed} == pytest.approx(fixed)
    assert all(cases.reported(result, address, "fixed") for address in fixed)
    assert len({round(cases.reported(result, address), 8) for address in tied}) == bool(tied)
    alone = [[address] for address in surface.model.addresses if address not in [*fixed, *tied]]
    held = Surface(cases.estimated(surface.model, result), data, alone + [tied] * bool(tied))
    assert result.n_parameters == len(held.x)
    assert float(result.log_likelihood) == cases.near(held(held.x), result)
    assert held.maximum() - held(held.x) < 0.01
    errors = [cases.reported(result, first, "std_error") for first, *_ in held.coordinates]
    assert errors == pytest.approx(np.sqrt(held.covariance.diagonal()), rel=0.03)


def test_each_way_to_name_a_correlation(cases, fitted):
    free, surface = fitted("two")
    data, fields = free.observed.to_pandas(), {"loadings": "linked"}
    ways = [{"A": {"correlation[B]": 0}}, {"B": {"correlation[A]": 0}}, {"*": {"correlation": 0}}]
    independent = cases.fit(surface.model, data, loadings={"name": "linked", "correlated": False})
    for fixed in ways:
        result = cases.fit(surface.model, data, fixed=fixed, **fields)
        assert result.n_parameters == independent.n_parameters == free.n_parameters - 1
        assert float(result.log_likelihood) == cases.near(float(independent.log_likelihood), result)


def test_a_fixed_loading_turns_its_factor(cases, fitted):
    free, surface = fitted("two")
    data, fixed = free.observed.to_pandas(), {"a": {"loading": -cases.reported(free, ("a", "loading"))}}
    result = cases.fit(surface.model, data, fixed=fixed)
    assert float(result.log_likelihood) == pytest.approx(float(free.log_likelihood), abs=0.01)
    assert result.loading.values == pytest.approx(free.loading.values * [-1, 1], abs=0.02)


@pytest.mark.parametrize("correlation", [0.45, -0.45])
def test_a_fixed_correlation_of_either_sign_reaches_the_same_maximum(cases, fitted, correlation):
    free, surface = fitted("two")
    result = cases.fit(surface.model, free.observed.to_pandas(), fixed={"A": {"correlation[B]": correlation}})
    assert float(result.log_likelihood) == pytest.approx(surface.maximum((CORRELATIONS[0], -0.45)), abs=0.01)


@pytest.mark.parametrize("kind", ["ordinal", "negative_binomial", "zero_inflated", "censored", "truncated"])
def test_without_loadings_it_is_the_additive_independence_model(cases, kind):
    model = cases.model(kind, "one")
    data = model.draw(150)
    additive = cases.fit(model, data, loadings="unit", factors={})
    for linked in cases.fit(model, data, fixed={"*": {"loading": 0}}), cases.fit(model, data, factors={}):
        assert float(linked.log_likelihood) == pytest.approx(float(additive.log_likelihood), abs=1e-3)
        assert linked.n_parameters == additive.n_parameters
        assert linked.fitted_mean.values == pytest.approx(additive.fitted_mean.values, rel=1e-3)
    assert additive.log_likelihood_error == 0


def test_large_counts_reach_their_maximum():
    rng = np.random.default_rng(0)
    factors = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 60)
    loadings = np.array([[0.6, 0.5, -0.4, 0.3, 0, 0], [0, 0, 0, 0.4, 0.7, 0.5]])
    counts = rng.poisson(3000 * np.exp(factors @ loadings))
    data = dict(zip("abcdef", counts.T, strict=True))
    result = dfa.fit(data, loadings="linked", family="poisson", factors={"A": list("abcd"), "B": list("def")})
    assert result.converged
    # Such counts show the factors all but exactly, so the estimates are the sample's own.
    assert result.loading.values == pytest.approx(loadings.T * factors.std(axis=0), abs=0.02)
    assert float(result.factor_correlation[0, 1]) == pytest.approx(np.corrcoef(factors.T)[0, 1], abs=0.02)


def test_one_outlying_count(cases):
    model = cases.model("poisson", "two")
    data = model.draw(150)
    data.loc[0, "d"] = 50_000
    result = cases.fit(model, data)
    exact = cases.estimated(model, result)
    assert float(result.log_likelihood) == cases.near(exact.log_likelihood(data, centred=True), result)


def test_the_top_of_a_scale_truncates_a_sum_but_no_linked_rating():
    rng = np.random.default_rng(0)
    data = np.digitize(rng.normal(size=(150, 1)) + rng.normal(size=(150, 3)), [-1, 1])

    def is_truncated(loadings):
        spec = dfa.Spec(family="ordinal", scale=(0, 3), loadings=loadings, factors={"F": ["*"]})
        return fit_indicators(*read_for(data, spec), Workers(), None).fitted.is_truncated

    assert is_truncated("unit")
    assert not is_truncated("linked")
