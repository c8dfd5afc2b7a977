"""Hermite polynomials, in which the covariance of functions of two normals is a power series (Mehler's formula)."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from ...arrays import FloatArray

#: At a correlation of 0.9 the last of so many terms weighs under 1%, and its coefficient is small too.
TERMS = 48


def hermite_series(x: FloatArray) -> Iterator[FloatArray]:
    """Yield the polynomials that are orthonormal under the standard normal, from order 0 on."""
    previous, polynomial = np.zeros_like(x), np.ones_like(x)
    for order in count():
        yield polynomial
        previous, polynomial = polynomial, (x * polynomial - np.sqrt(order) * previous) / np.sqrt(order + 1)


def hermite_polynomials(x: FloatArray) -> FloatArray:
    """Return the first `TERMS` of them (order, x)."""
    return np.array(list(islice(hermite_series(x), TERMS)))
