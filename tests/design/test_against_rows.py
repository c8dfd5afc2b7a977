"""Fits with exposure, covariates and groups, against the same models worked out row by row."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from by_row import Surface
from design_cases import Case, design, reported
from scipy import stats

import dfa_framework as dfa
from dfa_framework.additive import pieces as additive_pieces
from dfa_framework.linked import likelihood as linked_likelihood
from dfa_framework.linked.cells import rows as linked_rows
from dfa_framework.model.population import population
from dfa_framework.results.restore import restore_population

ALL = {"exposure": "time", "covariates": ["x"], "factor_covariates": ["sex"]}
WAVES, SEX = {"group": "wave"}, {"factor_covariates": ["sex"]}
METRIC, SITES = WAVES | {"invariance": "metric"}, {"group": "site", "partial": ["a"]}
ONE, TWO, NESTED = {"A": "abc"}, {"A": "abc", "B": "def"}, {"A": "ab", "G": "Acd"}
CONSTRAINED = {
    "fixed": {"a": {"mu": 1.5}},
    "equal": [{"parameter": "coefficient[x]", "among": ["a", "c"]}],
}
#: The truth obeys those constraints.
EQUAL = {("c", "coefficient[x]"): 0.3}


def rotation(method):
    return {"search": {"name": "rotation", "method": method}, "n_factors": 2}


CASES = {
    "unit": Case("unit", "poisson truncated censored", ONE, ALL | WAVES, n=150),
    "unit mixed": Case(
        "unit", "negative_binomial zero_inflated binomial positive", ONE, ALL, alone="d", factor="hurdle"
    ),
    "unit third party": Case("unit", "geometric log_poisson waiting", ONE, ALL, factor="binomial", n=100),
    "unit nested": Case("unit", "poisson", NESTED, ALL | SITES),
    "unit constrained": Case("unit", "poisson", ONE, ALL | CONSTRAINED | METRIC, true=EQUAL),
    "unit interaction": Case("unit", "poisson", ONE, {"covariates": ["x", "sex", "x:sex"]}, n=100),
    "thinning": Case("thinning", "poisson", ONE, ALL | METRIC, n=120),
    "linked": Case("linked", "poisson three", ONE, {"exposure": "time", "factor_covariates": ["x"]} | WAVES),
    "linked mixed": Case(
        "linked", "zero_inflated hurdle between censored binomial", {"A": "abcd"}, ALL, 150, "e"
    ),
    "linked third party": Case("linked", "geometric log_poisson waiting", ONE, ALL, n=150),
    "linked constrained": Case("linked", "poisson", ONE, ALL | CONSTRAINED, true=EQUAL),
    "linked configural": Case("linked", "poisson", ONE, ALL | WAVES | {"invariance": "configural"}),
    "linked crossed": Case("linked", "poisson", {"A": "abcd", "B": "def"}, SEX | SITES, 300),
    "linked higher": Case("linked", "poisson", {"A": "abc", "G": "Adef"}, ALL | METRIC),
    "oblimin": Case("linked", "poisson", TWO, rotation("oblimin") | SEX | WAVES | {"partial": ["a"]}),
    "varimax": Case(
        "linked", "poisson", TWO, rotation("varimax") | SEX | WAVES | {"invariance": "configural"}
    ),
}
#: The rotations report this many more parameters than are free.
REDUNDANT = {"oblimin": 2, "varimax": 2}


@cache
def fitted(name):
    """Return the case, its data with missing cells and weights, its result, and the twin at its estimates."""
    case, rng = CASES[name], np.random.default_rng(1)
    data = case.data.assign(count=rng.integers(1, 3, case.n))
    data[case.names] = data[case.names].mask(rng.random((case.n, len(case.names))) < 0.05)
    result = case.fit(data, weights="count")
    return case, data, result, case.twin(result)


def surface(case, data, result, twin):
    """Return the twin's log-likelihood over the parameters that are not on an edge, and their standard errors."""
    errors = reported(result, "std_error")
    inside = [own for own in case.coordinates(result) if not reported(result, "at_boundary")[own[0]]]
    return Surface(twin, data, inside, data["count"].to_numpy()), np.array([errors[own[0]] for own in inside])


@pytest.mark.parametrize("name", CASES)
def test_the_fit_is_the_maximum(name):
    case, data, result, _ = fitted(name)
    at, errors = surface(*fitted(name))
    assert float(result.log_likelihood) == pytest.approx(at(0), abs=2e-3)
    assert result.converged
    assert at(0) > case.truth.row_logs(data) @ data["count"]
    # A slope of 0.05 per standard error leaves about 0.001 to gain.
    for signs in np.random.default_rng(0).choice([-1, 1], (2, len(errors))):
        move = 1e-3 * signs * errors / np.sqrt(len(errors))
        assert abs(at(move) - at(-move)) / 2e-3 < 0.05
    coordinates, estimates = case.coordinates(result), reported(result)
    assert result.n_parameters == len(coordinates) - REDUNDANT.get(name, 0)
    assert all(len({estimates[address] for address in own}) == 1 for own in coordinates)


@pytest.mark.parametrize("name", ["unit", "linked"])
def test_standard_errors_at_the_origin(name, monkeypatch):
    # A linked fit would keep a Hessian from a step before its maximum, which moves errors by up to 1%.
    monkeypatch.setattr(linked_likelihood, "SAME_HESSIAN", 0)
    case, data, _, _ = fitted(name)
    result = case.fit(data, weights="count")
    at, errors = surface(case, data, result, case.twin(result))
    covariance = np.linalg.inv(at.information(3e-3 * errors))
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=2e-4)
    late = result.sel(group="late", factor="A")
    place = at.coordinates.index([("late", "A", "mean" if name == "linked" else "mu")])
    assert [late.group_mean, late.group_mean_std_error] == pytest.approx(
        [at.x[place], errors[place]], rel=1e-4
    )


@pytest.mark.parametrize("name", ["unit", "unit nested", "thinning", "linked", "linked higher", "oblimin"])
def test_scores_of_new_rows(name):
    case, _, result, twin = fitted(name)
    new = case.truth.draw(design(10, seed=9), seed=9).astype(dict.fromkeys(case.names, float))
    new.loc[0, case.names], new.loc[1, "a"] = np.nan, np.nan
    scores = result.dfa.scores(new)
    assert scores.log_likelihood.values == pytest.approx(twin.row_logs(new), abs=1e-3)
    assert np.array([scores.score, scores.score_sd]) == pytest.approx(twin.posterior(new), abs=3e-3)


@pytest.mark.parametrize("name", ["unit", "unit nested", "thinning", "linked mixed", "linked crossed"])
def test_moments_and_pairs_average_over_the_rows(name):
    case, data, result, twin = fitted(name)
    last = case.names[-1]

    def mean(**functions):
        return np.average(twin.expected(data, **functions), weights=data["count"])

    means = np.array([mean(**{column: np.abs}) for column in ("a", last)])
    variances = [mean(**{column: np.square}) for column in ("a", last)] - means**2
    correlation = (mean(a=np.abs, **{last: np.abs}) - means.prod()) / np.sqrt(variances.prod())
    assert result.fitted_mean.values[[0, -1]] == pytest.approx(means, rel=1e-4)
    assert result.fitted_correlation.values[0, -1] == pytest.approx(correlation, abs=1e-4)
    model = restore_population(result)
    assert model.margin(0)[1] == pytest.approx(mean(a=lambda x: x == 1), abs=1e-6)
    both = mean(a=lambda x: x >= 2, **{last: lambda x: x >= 2})
    assert model.joint([np.array([0, 2])] * len(case.names))[1, -1] == pytest.approx(both, abs=1e-6)


def assert_drawn_from(twin, rows, copies, drawn):
    """Check a mean and a product in copies of some rows, overall and along each part of the design."""
    assert (drawn.time.to_numpy() == np.tile(rows.time, copies)).all()
    for columns in (["a"], ["a", "c"]):
        expected = twin.expected(rows, **dict.fromkeys(columns, np.abs))
        gaps = (drawn[columns].prod(axis=1).to_numpy(float).reshape(copies, -1)) - expected
        for along in (1, rows.x - 0.5, rows.time - 0.8, rows.sex == "m", rows.wave == "late"):
            terms = gaps * np.asarray(along, dtype=float)
            assert abs(terms.sum()) < 4 * np.linalg.norm(terms)


@pytest.mark.parametrize("name", ["unit", "thinning", "linked"])
def test_draws_keep_each_rows_design_and_have_normal_residuals(name):
    _, data, result, twin = fitted(name)
    drawn = dfa.simulate(result, design=pd.concat([data[:60]] * 80), seed=1)
    assert_drawn_from(twin, data[:60], 80, drawn)
    for column in result.dfa.residuals(drawn).values.T:
        assert stats.kstest(column, "norm").pvalue > 1e-3
        assert abs(np.corrcoef(column, drawn.x)[0, 1]) < 4 / np.sqrt(len(drawn))


@pytest.mark.parametrize("name", ["unit mixed", "linked mixed"])
def test_draws_from_a_spec(name):
    case, rows = CASES[name], design(60)
    drawn = dfa.simulate(None, design=pd.concat([rows] * 80), fixed=case.truth.values[None], **case.spec)
    assert_drawn_from(case.truth, rows, 80, drawn)


@pytest.mark.parametrize("name", ["unit", "thinning", "linked"])
def test_many_strata_in_pieces(name, monkeypatch):
    case, data, whole, _ = fitted(name)
    monkeypatch.setattr(additive_pieces, "_STRATA_PER_PIECE", 50)
    monkeypatch.setattr(linked_rows, "_CELLS_PER_TILE", 600)
    monkeypatch.setattr(population, "_REPRESENTATIVES", (50, 50))
    result = case.fit(data, weights="count")
    assert float(result.log_likelihood) == pytest.approx(float(whole.log_likelihood), abs=1e-4)
    for variable in ("group_unique_estimate", "group_unique_std_error"):
        np.testing.assert_allclose(result[variable], whole[variable], rtol=0.01, atol=1e-3)
    # Fifty strata stand for all, so these are only near.
    assert (result.fitted_correlation != whole.fitted_correlation).any()
    np.testing.assert_allclose(result.fitted_mean, whole.fitted_mean, rtol=0.01)
    np.testing.assert_allclose(result.fitted_correlation, whole.fitted_correlation, atol=0.02)
