"""Loadings on the scale of each column's latent response: its eta plus an error of the family's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..model.sample import Sample
from .parameters.matrices import Matrices
from .responses import Column

#: Gauss-Hermite nodes over eta.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
#: Stands for none, as of a column whose linked parameter has no effect.
_NO_INFORMATION = 1e-300
#: The step of its differences. They are taken on one side only, since each costs a sum over all the totals.
_STEP = 1e-4
#: A rotation changes a slope by rounding alone, so slopes that agree to these digits are the same.
_DIGITS = 8


class ErrorVariance(NamedTuple):
    """The variance of a column's latent response about eta, near given own coordinates and a given slope."""

    value: float
    #: Its derivatives by the own coordinates, and last by the slope.
    gradient: FloatArray

    @classmethod
    def of(cls, column: Column, slope: float) -> "ErrorVariance":
        """A link may state it, as the graded response model does that of the logistic distribution.

        Otherwise it is 1 over the mean information that an answer gives on eta: 1 / mean for a Poisson count, and
        about 1 / mean + alpha for a negative binomial.
        """
        local = np.append(column.z, slope)
        if stated := column.own.component.link.error_variance:
            return cls(stated, np.zeros(len(local)))
        totals, values = column.totals(slope), []
        for point in (local, *(local + _STEP * np.eye(len(local)))):
            information = column._replace(z=point[:-1]).information(totals, point[-1] * _NODES)
            values.append(1 / max(float(np.average(information, weights=_WEIGHTS)), _NO_INFORMATION))
        return cls(values[0], (np.array(values[1:]) - values[0]) / _STEP)


class ErrorVariances(NamedTuple):
    """Those of several columns. Their gradients (column, own coordinate and then slope) are padded with 0."""

    values: FloatArray
    gradients: FloatArray


def error_variances_of(sample: Sample, columns: Sequence[int], matrices: Matrices) -> ErrorVariances:
    """Return those of a part's columns. The sample remembers each, since a rotation and the result both need it."""
    values = np.empty(len(columns))
    gradients = np.zeros((len(columns), matrices.geometry.padded_own_places.shape[1] + 1))
    for place, (j, slope) in enumerate(zip(columns, np.abs(matrices.slopes).tolist(), strict=True)):
        column = Column(*matrices.own(place), sample.model.observations[j])
        key = "error variance", j, column.z.tobytes(), round(slope, _DIGITS)
        if key not in sample.cache:
            sample.cache[key] = ErrorVariance.of(column, slope)
        values[place], gradient = sample.cache[key]
        gradients[place, [*range(len(column.z)), -1]] = gradient
    return ErrorVariances(values, gradients)


def standardized(loadings: FloatArray, etas: FloatArray, error_variances: FloatArray) -> FloatArray:
    """Return the loadings (..., factor) over the standard deviation of the latent response."""
    return np.asarray(loadings / np.sqrt(np.vecdot(etas, etas) + error_variances)[..., None])
