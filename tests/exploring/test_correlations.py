"""Polychoric correlations and the count of eigenvalues beyond chance."""

import numpy as np
import pytest
from scipy import stats

from dfa_framework.analysis.fitting import load_default_spec, read_for
from dfa_framework.fitting.candidates import prepared
from dfa_framework.model.dependence.parallel_analysis import ParallelAnalysis
from dfa_framework.model.dependence.polychoric import polychoric
from dfa_framework.model.sample import Sample


def n_beyond_chance(values, weights, seed):
    analysis = ParallelAnalysis(values, weights, seed)
    return next(count for count in range(values.shape[1]) if not analysis.supports(count + 1))


def exact_table(rho, first, second):
    """Return every pair of answers, with its probability under a bivariate normal cut at these thresholds."""
    a, b = np.array([-9, *first, 9]), np.array([-9, *second, 9])
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    cdf = np.array([[normal.cdf([x, y]) for y in b] for x in a])
    shares = np.diff(np.diff(cdf, axis=0), axis=1)
    return np.argwhere(np.ones_like(shares)).astype(float), shares.ravel().clip(0)


@pytest.mark.parametrize("rho", [-0.85, -0.3, 0.05, 0.6, 0.9])
@pytest.mark.parametrize(
    "cuts", [([0.3], [-0.4]), ([-1, 0, 0.5, 1.6], [1.0]), ([-1.5, 0.2, 1], [-0.5, 0, 2])]
)
def test_the_latent_correlation_of_an_exact_table_is_the_normals(rho, cuts):
    values, shares = exact_table(rho, *cuts)
    assert polychoric(values, 1e7 * shares)[0, 1] == pytest.approx(rho, abs=2e-3)


def test_an_empty_corner_is_not_taken_for_a_correlation_of_one():
    values = np.array([[0, 0], [0, 1], [1, 0]], dtype=float)
    few, many = (polychoric(values, scale * np.array([90.0, 5, 5]))[0, 1] for scale in (1, 100))
    assert many < -0.4 < few <= 0


def test_missing_cells_leave_a_pair_its_other_rows():
    rng = np.random.default_rng(0)
    values = np.digitize(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000), [-1, 0.5]).astype(
        float
    )
    values[rng.random(values.shape) < 0.3] = np.nan
    assert polychoric(values, np.ones(len(values)))[0, 1] == pytest.approx(0.6, abs=0.025)


def test_columns_that_no_row_answers_together_are_unrelated():
    values = np.array([[0, np.nan], [1, np.nan], [np.nan, 0], [np.nan, 1]])
    assert polychoric(values, np.ones(4)).tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("sizes", [[6], [4, 4], [3, 5, 4]])
def test_as_many_eigenvalues_are_beyond_chance_as_there_are_factors(ratings, sizes):
    values = ratings(sizes, low=0).to_numpy(float)
    assert n_beyond_chance(values, np.ones(len(values)), seed=0) == len(sizes)


@pytest.mark.parametrize("n", [300, 5000])
def test_unequal_loadings_are_still_one_factor(n):
    rng, loadings = np.random.default_rng(0), np.linspace(0.85, 0.3, 10)
    responses = rng.normal(size=(n, 1)) * loadings + rng.normal(size=(n, 10)) * np.sqrt(1 - loadings**2)
    assert n_beyond_chance(np.digitize(responses, [-1, 0, 1]).astype(float), np.ones(n), seed=0) == 1


def test_sparse_independent_counts_have_no_eigenvalue_beyond_chance():
    rng = np.random.default_rng(0)
    found = [
        n_beyond_chance(rng.negative_binomial(0.1, 0.3, (60, 12)).astype(float), np.ones(60), s)
        for s in range(40)
    ]
    assert np.count_nonzero(found) <= 2


def test_leading_axes_do_not_depend_on_earlier_requests():
    counts = np.random.default_rng(0).poisson(3, (80, 60))
    model, data = prepared(*read_for(counts, load_default_spec(None, (), family="poisson")))
    fresh, used = (Sample(model, data.rows).leading_axes for _ in range(2))
    used.supports(5)
    np.testing.assert_array_equal(used.loadings(2), fresh.loadings(2))
