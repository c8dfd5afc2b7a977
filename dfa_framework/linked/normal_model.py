"""The ordinary factor model of a correlation matrix, fitted roughly. A linked model starts from it.

``loadings`` are (column, factor), and ``between`` is the factors' correlation matrix.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray

#: A start needs no convergence, so the EM algorithm takes just this many steps.
_EM_STEPS = 30
#: The least unique variance that a column may reach.
_LEAST_UNIQUE = 0.05
#: A factor starts with loadings of at least this size, from which the gradient can lead away.
_LEAST_LOADING = 0.1
#: Correlations between factors are multiplied by this until they are valid.
_SHRINKING = 0.7


def fit_normal_model(
    correlation: FloatArray, pattern: BoolArray, related: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return loadings with this pattern and the factors' correlations, by the EM algorithm."""
    size = pattern.shape[1]
    loadings = np.zeros(pattern.shape)
    residual = correlation - np.eye(len(correlation))
    # The widest factor goes first, and each takes the principal axis of what the others have left.
    for k in np.argsort(-pattern.sum(axis=0), kind="stable")[: pattern.any(axis=0).sum()]:
        values, vectors = np.linalg.eigh(residual[np.ix_(pattern[:, k], pattern[:, k])])
        loadings[pattern[:, k], k] = vectors[:, -1] * np.sqrt(max(values[-1], _LEAST_LOADING))
        residual -= np.outer(loadings[:, k], loadings[:, k])
        np.fill_diagonal(residual, 0)
    between = np.eye(size)
    both = pattern[:, :, None] & pattern[:, None, :]
    for _ in range(_EM_STEPS):
        regression, remaining = factor_posterior(loadings, between)
        with_columns = correlation @ regression.T
        second_moments = remaining + regression @ with_columns
        normal_matrices = np.where(both, second_moments, np.eye(size))
        loadings = np.linalg.solve(normal_matrices, np.where(pattern, with_columns, 0)[:, :, None])[:, :, 0]
        sd = np.sqrt(second_moments.diagonal())
        loadings = loadings * sd
        between = np.where(related, second_moments / np.outer(sd, sd), 0)
        # Zeros among the correlations may leave a matrix that is not valid.
        while np.linalg.eigvalsh(between).min(initial=0) < 0:
            between = _SHRINKING * between + (1 - _SHRINKING) * np.eye(size)
    small = pattern & (np.abs(loadings) < _LEAST_LOADING) & (np.abs(loadings).max(axis=0) < _LEAST_LOADING)
    return np.where(small, np.copysign(_LEAST_LOADING, loadings), loadings), between


def factor_posterior(loadings: FloatArray, between: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the regression (factor, column) of the factors on the normal scores, and their covariance about it."""
    unique = np.maximum(1 - np.vecdot(loadings @ between, loadings), _LEAST_UNIQUE)
    weighted = loadings.T / unique
    remaining = np.linalg.solve(np.eye(len(between)) + between @ weighted @ loadings, between)
    return remaining @ weighted, remaining
