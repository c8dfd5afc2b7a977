"""Rotating factors to the least complexity, by gradient projection (Jennrich, 2001 and 2002).

The columns of the matrix ``axes`` are the new factors, as unit vectors among the old, independent ones. The
rotated loadings are ``loadings @ inv(axes).T``, and the new factors' correlations are ``axes.T @ axes``.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray

#: Gives a figure for loadings (indicator, factor), and its gradient.
Complexity = Callable[[FloatArray], tuple[float, FloatArray]]

#: Gradient steps converge slowly, but each takes microseconds.
_MOST_STEPS = 5000
#: A longer step could leave the minimum that the start is near.
_LONGEST_STEP = 0.3
#: A step is halved up to this many times, until it gains this share of what its slope promises.
_MOST_HALVINGS, _SUFFICIENT_FALL = 30, 1e-4


def rotate(
    loadings: FloatArray,
    complexity: Complexity,
    oblique: bool,
    start: FloatArray | None = None,
    tolerance: float = 1e-7,
) -> tuple[FloatArray, FloatArray]:
    """Rotate the loadings of independent factors to the nearest minimum of a complexity.

    Parameters
    ----------
    loadings
        (indicator, factor).
    complexity
        Returns the figure to minimise and its gradient, for rotated loadings.
    oblique
        Whether the factors may come to correlate.
    start
        The axes to start from. Default: the factors as they are.
    tolerance
        The size of the gradient at which to stop.

    Returns
    -------
    rotated, axes
        The loadings, and the new factors as unit columns among the old. Their correlations are ``axes.T @ axes``.

    Examples
    --------
    >>> def quartimax(a):
    ...     return -(a**4).sum() / 4, -(a**3)
    >>> mixed = np.array([[0.64, 0.48], [0.56, 0.42], [-0.36, 0.48], [-0.3, 0.4]])
    >>> abs(rotate(mixed, quartimax, oblique=False)[0]).round(2).tolist()
    [[0.8, 0.0], [0.7, 0.0], [0.0, 0.6], [0.0, 0.5]]
    """
    axes = np.eye(loadings.shape[1]) if start is None else start
    value, gradient = projected_gradient(loadings, axes, complexity, oblique)
    length = 1.0
    for _ in range(_MOST_STEPS):
        slope = float((gradient**2).sum())
        if slope < tolerance**2:
            break
        length = min(length, _LONGEST_STEP / np.sqrt(slope))
        for _ in range(_MOST_HALVINGS):
            trial = nearest_axes(axes - length * gradient, oblique)
            trial_value, trial_gradient = projected_gradient(loadings, trial, complexity, oblique)
            if value - trial_value > _SUFFICIENT_FALL * length * slope:
                break
            length /= 2
        else:
            # Rounding hides whatever is left to gain.
            break
        # Barzilai and Borwein's length: the inverse of the curvature along the last step.
        step = trial - axes
        bend = float((step * (trial_gradient - gradient)).sum())
        length = float((step**2).sum()) / bend if bend > 0 else 2 * length
        axes, value, gradient = trial, trial_value, trial_gradient
    return loadings @ np.linalg.inv(axes).T, axes


def projected_gradient(
    loadings: FloatArray, axes: FloatArray, complexity: Complexity, oblique: bool
) -> tuple[float, FloatArray]:
    """Return the complexity, and its gradient by the axes along the moves that keep them valid."""
    inverse = np.linalg.inv(axes)
    # In this layout, sums over the few factors are several times faster.
    rotated = (inverse @ loadings.T).T
    value, by_loading = complexity(rotated)
    gradient = -(rotated.T @ by_loading @ inverse).T
    if oblique:
        return value, gradient - axes * (axes * gradient).sum(axis=0)
    overlap = axes.T @ gradient
    return value, gradient - axes @ (overlap + overlap.T) / 2


def nearest_axes(matrix: FloatArray, oblique: bool) -> FloatArray:
    """Return the nearest matrix of unit columns, which are also orthogonal unless ``oblique``."""
    if oblique:
        return np.asarray(matrix / np.linalg.norm(matrix, axis=0))
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
