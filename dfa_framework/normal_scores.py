"""A column's values as a standard normal cut at thresholds. A value's score is the normal's mean between its two."""

import numpy as np

from .arrays import Array, FloatArray

#: A threshold's share of the answers stays this far inside 0 and 1, where rounding would make it infinite.
_INSIDE = 1e-12


def normal_scores(counts: Array) -> FloatArray:
    """Return the score of each value of a histogram. One that nobody gave has 0."""
    used = counts > 0
    shares = counts[used] / counts.sum()
    density = np.concatenate([[0], normal_density(normal_thresholds(shares)), [0]])
    scores = np.zeros(len(counts))
    scores[used] = -np.diff(density) / shares
    return scores


def normal_thresholds(shares: FloatArray) -> FloatArray:
    """Return the points that cut a standard normal into these shares."""
    from scipy.special import ndtri

    return np.asarray(ndtri(shares.cumsum()[:-1].clip(_INSIDE, 1 - _INSIDE)))


def normal_density(x: FloatArray) -> FloatArray:
    """Return the standard normal's density."""
    return np.asarray(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
