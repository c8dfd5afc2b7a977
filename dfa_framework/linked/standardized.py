"""Loadings on the scale of each column's latent response: its eta plus an error of the family's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..model.sample import Sample
from .parameters.columns import LinkedComponent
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


class ErrorVariances(NamedTuple):
    """The variance of each column's latent response about eta, and its gradient (column, own coordinate and slope).

    A link may state it, as the graded response model does that of the logistic distribution. Otherwise it is 1 over
    the mean information that an answer gives on eta: 1 / mean for a Poisson count, and about 1 / mean + alpha for a
    negative binomial.
    """

    values: FloatArray
    gradients: FloatArray


def error_variances_of(
    sample: Sample, columns: Sequence[int], matrices: Matrices, of_families: bool = False
) -> ErrorVariances:
    """Return those of a part's columns; or those that their families would have under a link, with no loading."""
    geometry, observations = matrices.geometry, sample.model.observations
    slopes = np.zeros(len(columns)) if of_families else np.abs(matrices.slopes)
    errors = ErrorVariances(
        np.empty(len(columns)), np.zeros((len(columns), geometry.padded_own_places.shape[1] + 1))
    )
    offsets = _mean_offsets(sample, matrices)
    alike: dict[tuple[LinkedComponent, bool], list[int]] = {}
    for place, (j, own) in enumerate(zip(columns, geometry.components, strict=True)):
        alike.setdefault(
            (own, own.component.has_information and observations[j].keeps_all(own.component.support)), []
        ).append(place)
    for (own, is_stated), places in alike.items():
        stated = None if of_families else own.response.error_variance
        if variance := stated or own.component.link.error_variance:
            errors.values[places] = variance
            continue
        local = np.column_stack([matrices.own_coordinates[places, : own.size], slopes[places]])
        # (column, step, local parameter)
        points = local[:, None] + _STEP * np.eye(own.size + 2, own.size + 1, -1)
        if is_stated:
            moved = own.moved(points[..., :-1], points[..., -1:] * _NODES + offsets[places, None, None])
            information = own.component.family.information(**own.component.of_family(moved))
            assert information is not None
            information = information[:, :, 0]
        else:
            information = np.array(
                [
                    _summed(sample, columns[place], own, at, offsets[place])
                    for place, at in zip(places, points, strict=True)
                ]
            )
        variances = 1 / np.maximum(information @ _WEIGHTS / _WEIGHTS.sum(), _NO_INFORMATION)
        errors.values[places] = variances[:, 0]
        errors.gradients[np.ix_(places, [*range(own.size), -1])] = (
            variances[:, 1:] - variances[:, :1]
        ) / _STEP
    return errors


def _mean_offsets(sample: Sample, matrices: Matrices) -> FloatArray:
    """Return what the design adds to each eta in a row that has the column's mean count; 0 under other links.

    The design's centre would not do: a species that lives at one end of a covariate is all but absent there.
    """
    from scipy.special import logsumexp

    geometry, (design, weights, _) = matrices.geometry, sample.strata
    if not (geometry.design.terms and len(weights)):
        return np.zeros(len(geometry.components))
    at_mean = logsumexp(matrices.offsets(design), axis=0, b=weights[:, None] / weights.sum())
    return np.where([own.component.link.scale == "log" for own in geometry.components], at_mean, 0)


def _summed(sample: Sample, j: int, own: LinkedComponent, points: FloatArray, offset: float) -> FloatArray:
    """Return the information (point, node) as a sum over the totals. A rotation and the result both need it."""
    key = "information", j, points[0, :-1].tobytes(), round(points[0, -1], _DIGITS), round(offset, _DIGITS)
    if key not in sample.cache:
        columns = [Column(own, point[:-1], sample.model.observations[j], offset) for point in points]
        totals = columns[0].totals(points[0, -1])
        sample.cache[key] = [
            c.information(totals, slope * _NODES) for c, slope in zip(columns, points[:, -1], strict=True)
        ]
    return np.array(sample.cache[key])


def standardized(loadings: FloatArray, etas: FloatArray, error_variances: FloatArray) -> FloatArray:
    """Return the loadings (..., factor) over the standard deviation of the latent response."""
    return np.asarray(loadings / np.sqrt(np.vecdot(etas, etas) + error_variances)[..., None])
