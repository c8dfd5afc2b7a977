"""Fixed nodes that stand for normal factors."""

from functools import cache
from itertools import count, islice
from math import isqrt

import numpy as np

from ...arrays import FloatArray


def normal_weights(points: FloatArray) -> FloatArray:
    """Return the weights with which evenly spaced points stand for a standard normal."""
    density = np.exp(-(points**2) / 2)
    return np.asarray(density / density.sum())


@cache
def normal_nodes(dimensions: int, size: int) -> tuple[FloatArray, FloatArray]:
    """Return quasi-random nodes (dimension, node) of a standard normal, and their weights."""
    from scipy.special import ndtri

    # Richtmyer's sequence: the multiples of the roots of the primes, modulo 1.
    primes = (n for n in count(2) if all(n % divisor for divisor in range(2, isqrt(n) + 1)))
    roots = np.sqrt(list(islice(primes, dimensions)))
    half = ndtri(np.outer(roots, np.arange(1, size // 2 + 1)) % 1)
    # Fourth moments and rare bins lie in the tails, so the nodes come from a wider normal.
    variance = 1 + 4 / dimensions
    nodes = np.sqrt(variance) * np.hstack([half, -half])
    weights = np.exp(-(nodes**2).sum(axis=0) * (1 - 1 / variance) / 2)
    weights /= weights.sum()
    return np.linalg.solve(np.linalg.cholesky((nodes * weights) @ nodes.T), nodes), weights
