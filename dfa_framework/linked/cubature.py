"""Nodes and weights for the expectation of a function of standard normals.

Each row gets its own random shift of one rule, so that every estimate is unbiased, the rows' errors average
out, and two shifts show how large they are.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import FloatArray

#: An evenly spaced grid covers a ball of this radius. It is used if its step is at most this long.
_RADIUS, _LONGEST_STEP = 6.5, 1.1
#: A grid's steps may grow beyond this many standard deviations, so that it reaches into an exponential tail.
_STRETCH = 5.0
#: The standard error that a log-likelihood is given. It is well within the 0.5 that is promised.
TARGET_ERROR = 0.3
#: A lattice's generator is chosen, one dimension at a time, among this many candidates.
_CANDIDATES = 64
#: A lattice's nodes are logistic, with the scale that is nearest to the standard normal. A posterior can have
#: far heavier tails than its normal approximation, and normal nodes would give it an infinite variance.
_LOGISTIC_SCALE = 0.6


def is_grid(dimensions: int, count: int) -> bool:
    """Say whether so many nodes make a grid, whose error falls exponentially, and not a lattice."""
    return _grid_step(dimensions, count) <= _LONGEST_STEP


def shifted_nodes(
    rng: np.random.Generator, rows: int, dimensions: int, count: int
) -> tuple[FloatArray, FloatArray]:
    """Return about ``count`` nodes (row, dimension, node), and the logs of their weights (row, node)."""
    shifts = rng.random((rows, dimensions, 1))
    if is_grid(dimensions, count):
        step = _grid_step(dimensions, count)
        nodes = step * (_ball(dimensions, count) + shifts - 0.5)
        return nodes, dimensions * math.log(step / math.sqrt(2 * math.pi)) - (nodes**2).sum(axis=1) / 2
    uniform = _lattice(dimensions, count) + shifts
    # Folding makes the integrand periodic, which a lattice needs. The clip keeps the quantiles finite.
    folded = np.abs(2 * (uniform - np.floor(uniform)) - 1).clip(1e-15, 1 - 1e-15)
    log_below, log_above = np.log(folded), np.log(1 - folded)
    nodes = _LOGISTIC_SCALE * (log_below - log_above)
    constant = dimensions * math.log(_LOGISTIC_SCALE / math.sqrt(2 * math.pi)) - math.log(folded.shape[2])
    return nodes, constant - (nodes**2 / 2 + log_below + log_above).sum(axis=1)


def _grid_step(dimensions: int, count: int) -> float:
    volume = math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)
    return float(_RADIUS * (volume / count) ** (1 / dimensions))


@lru_cache(maxsize=8)
def _ball(dimensions: int, count: int) -> FloatArray:
    radius = _RADIUS / _grid_step(dimensions, count)
    points = np.indices([2 * int(radius) + 1] * dimensions, dtype=float).reshape(dimensions, -1) - int(radius)
    return np.asarray(points[:, (points**2).sum(axis=0) <= radius**2])


@lru_cache(maxsize=8)
def _lattice(dimensions: int, count: int) -> FloatArray:
    """Return a rank-1 lattice of a prime number of points, with the least worst-case error found."""
    while any(count % divisor == 0 for divisor in range(2, math.isqrt(count) + 1)):
        count += 1
    multipliers = 1 + np.random.default_rng(0).permutation(count // 2)[:_CANDIDATES]
    candidates = np.outer(multipliers, np.arange(count)) % count / count
    # The Bernoulli polynomial is the kernel of that error. Its small weight favours the pairs of dimensions.
    kernels = 1 + candidates**2 - candidates + 1 / 6
    product, chosen = np.ones(count), []
    for _ in range(dimensions):
        chosen.append(int((kernels @ product).argmin()))
        product = product * kernels[chosen[-1]]
    return np.asarray(candidates[chosen])


def normal_rule(
    rng: np.random.Generator, rows: int, dimensions: int, count: int
) -> tuple[FloatArray, FloatArray]:
    """Return `shifted_nodes` for a function that is nearly constant, but may grow in a tail. The weights sum to 1."""
    if not dimensions:
        return np.empty((rows, 0, 1)), np.zeros((rows, 1))
    if is_grid(dimensions, count):
        even, log_weights = shifted_nodes(rng, rows, dimensions, count)
        nodes = _STRETCH * np.sinh(even / _STRETCH)
        log_weights += (np.log1p((nodes / _STRETCH) ** 2) + even**2 - nodes**2).sum(axis=1) / 2
    else:
        # Opposite nodes remove the skewness, which is most of the error.
        half, log_weights = shifted_nodes(rng, rows, dimensions, count // 2)
        nodes, log_weights = np.concatenate([half, -half], axis=2), np.hstack([log_weights, log_weights])
    return nodes, log_weights - np.log(np.exp(log_weights).sum(axis=1, keepdims=True))
