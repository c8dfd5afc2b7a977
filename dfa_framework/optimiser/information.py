"""The observed information at a maximum: standard errors, flat directions and convergence."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from .coordinates import Coordinates
from .edges import settle
from .likelihood import Likelihood, Maximum, VastLikelihood
from .runs import evaluate, rough_information, values_only
from .uncertainty import Covariance, Examined

#: A direction is not identified if the data hold less than this share of its rough information.
_FLAT = 1e-6
#: A coordinate with no effect has no rough information either, so the unit of those shares has a floor.
_LEAST_INFORMATION = 0.05
#: A fit has converged if its gradient promises no more log-likelihood than this, and no direction bends
#: the wrong way by more than this share.
_CONVERGED, _SADDLE = 1e-3, 1e-2
#: Such a direction is tried at these steps, in standard errors.
_TRIAL_STEPS = (-1.0, -0.25, 0.25, 1.0)
#: The step of the central differences. It shrinks near an edge, where the curvature changes quickly.
_STEP, _STEPS_TO_EDGE = 1e-4, 1000
#: A coordinate this near its edge is a parameter within 1e-7 of it.
_AT_EDGE = 3e-4


def examine(
    likelihoods: Sequence[Likelihood], maxima: Sequence[Maximum], roughly: bool = False
) -> list[Examined]:
    """Settle each maximum's edges, and measure the curvature in the other coordinates.

    ``roughly`` takes the stand-in for the information as that curvature. It shows whether the gradient has
    vanished, but gives no standard errors.
    """
    pairs = list(zip(likelihoods, maxima, strict=True))
    usual = [pair for pair in pairs if not isinstance(pair[0], VastLikelihood)]
    together = iter(
        _examine_together([likelihood for likelihood, _ in usual], [maximum for _, maximum in usual], roughly)
    )
    return [
        likelihood.examined(maximum) if isinstance(likelihood, VastLikelihood) else next(together)
        for likelihood, maximum in pairs
    ]


def _examine_together(
    likelihoods: Sequence[Likelihood], maxima: Sequence[Maximum], roughly: bool
) -> list[Examined]:
    maxima = settle(likelihoods, maxima)
    pairs = list(zip(likelihoods, maxima, strict=True))
    interiors = [interior_of(likelihood.coordinates, maximum.z) for likelihood, maximum in pairs]
    hessians = [None if roughly else likelihood.hessian(maximum.z) for likelihood, maximum in pairs]
    # The stand-in comes second, since it may be the Hessian that is then known.
    rough = rough_information(likelihoods, [maximum.z for maximum in maxima])
    if roughly:
        hessians = list(rough)
    points = []
    for maximum, (interior, sizes), hessian in zip(maxima, interiors, hessians, strict=True):
        if hessian is None:
            steps = np.eye(len(maximum.z))[interior] * sizes
            points.append(np.vstack([maximum.z, maximum.z + steps, maximum.z - steps]))
        else:
            points.append(maximum.z[None])
    examined = []
    for i, (_, gradients) in enumerate(evaluate(likelihoods, points)):
        (interior, sizes), hessian = interiors[i], hessians[i]
        if hessian is None:
            up, down = np.split(gradients[1:, interior], 2)
            hessian = (up - down) / (2 * sizes)
        else:
            hessian = hessian[np.ix_(interior, interior)]
        unit = _whitening(rough[i][np.ix_(interior, interior)])
        examined.append(_examined(likelihoods[i], maxima[i], interior, gradients[0, interior], hessian, unit))
    return examined


def interior_of(coordinates: Coordinates, z: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the coordinates that are free and off their edges, and a column of steps for them.

    Under truncation a maximum at infinity may rest on the ratio of two vanishing parameters. Neither can
    then reach its edge, but both count as on it.
    """
    room = np.abs(z - coordinates.edges).min(axis=0)
    interior = np.flatnonzero(coordinates.free & (room > _AT_EDGE))
    return interior, np.minimum(_STEP, room[interior, None] / _STEPS_TO_EDGE)


def _whitening(information: FloatArray) -> FloatArray:
    """Return directions, as columns, that each have one unit of this information."""
    sizes, axes = np.linalg.eigh(np.nan_to_num(information))
    return np.asarray(axes / np.sqrt(np.maximum(sizes, _LEAST_INFORMATION)))


def _examined(
    likelihood: Likelihood,
    maximum: Maximum,
    interior: IntArray,
    gradient: FloatArray,
    hessian: FloatArray,
    unit: FloatArray,
) -> Examined:
    # In units of the rough information, each eigenvalue is the share of it that the data hold.
    shares, directions = np.linalg.eigh(np.nan_to_num(unit.T @ (hessian + hessian.T) @ unit / 2))
    directions = unit @ directions
    # Short of the exact maximum, a flat ridge bends by about the size of the gradient.
    curved = shares > _FLAT + np.linalg.norm(unit @ (gradient @ unit))
    promise = (gradient @ directions) ** 2 @ (1 / np.where(curved, shares, 1)) / 2
    size = len(maximum.z)
    covariance, flat = np.zeros((size, size)), np.zeros((size, len(interior) - curved.sum()))
    root = directions[:, curved] / np.sqrt(shares[curved])
    covariance[np.ix_(interior, interior)] = root @ root.T
    flat[interior] = directions[:, ~curved] / np.linalg.norm(directions[:, ~curved], axis=0)
    bends_up = shares < -_SADDLE
    ways_up = np.zeros((bends_up.sum(), size))
    ways_up[:, interior] = directions[:, bends_up].T
    is_stationary = bool(promise < max(_CONVERGED, 2 * likelihood.precision))
    converged = is_stationary and not _is_saddle(likelihood, maximum, ways_up)
    on_edge = likelihood.coordinates.free.copy()
    on_edge[interior] = False
    return Examined(maximum.z, maximum.value, converged, on_edge, Covariance.dense(covariance), flat)


def _is_saddle(likelihood: Likelihood, maximum: Maximum, ways_up: FloatArray) -> bool:
    """Say whether directions that bend the wrong way lead higher. A sampled Hessian may only seem to have some."""
    if not (len(ways_up) and likelihood.error):
        return len(ways_up) > 0
    (values,) = values_only([likelihood], [maximum.z + np.vstack([t * ways_up for t in _TRIAL_STEPS])])
    return bool(values.min() < maximum.value - max(likelihood.error, _CONVERGED))
