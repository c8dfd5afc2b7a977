"""Hermite polynomials, in which the covariance of functions of two normals is a power series (Mehler's formula)."""

import numpy as np

from ...arrays import FloatArray

#: At a correlation of 0.9 the last of so many terms weighs under 1%, and its coefficient is small too.
TERMS = 48


def hermite_polynomials(x: FloatArray) -> FloatArray:
    """Return the polynomials (order, x) that are orthonormal under the standard normal."""
    polynomials = [np.ones_like(x), x]
    for order in range(2, TERMS):
        polynomials.append((x * polynomials[-1] - np.sqrt(order - 1) * polynomials[-2]) / np.sqrt(order))
    return np.array(polynomials)
