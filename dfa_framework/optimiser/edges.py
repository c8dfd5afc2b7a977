"""Settling which parameters of a maximum lie on an edge of their domain."""

from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, FloatArray
from .coordinates import MARGIN, Coordinates
from .likelihood import Likelihood, Maximum, Start
from .runs import FINE, run, value_at, values_only

#: A change in the log-likelihood that counts as none. Several coordinates together may lose ten times this.
_NO_LOSS = 1e-5
#: A coordinate is nearing an edge from this distance, or from this size: a positive parameter of about 200.
_NEARING, _RUNNING_AWAY = 0.03, 3.5
#: A run stops on a ridge where its curvature is about the gain that is left. More than this is a true maximum's.
_RIDGE_CURVATURE = 0.02
#: Each ridge takes a run, so only this many are followed at a time.
_MOST_RIDGES = 3
#: So many moves are worth a trial of them all at once, before one for each.
_MANY = 8
#: This step takes a parameter on an edge ten times as far inside, from which a row that needs it gains log 10.
_FURTHER_INSIDE = 3e-5


def settle(likelihoods: Sequence[Likelihood], maxima: Sequence[Maximum]) -> list[Maximum]:
    """Return the maxima with every coordinate on its edge that is as good there."""
    pairs = zip(likelihoods, maxima, strict=True)
    snapped = _snap(likelihoods, [m._replace(z=likelihood.coordinates.fold(m.z)) for likelihood, m in pairs])
    followed = _follow_ridges(likelihoods, list(snapped))
    if any(after is not before for after, before in zip(followed, snapped, strict=True)):
        return _snap(likelihoods, followed)
    return snapped


def rests_on_rounding(likelihood: Likelihood, maximum: Maximum) -> bool:
    """Say whether the data are possible only because parameters held on an edge are kept just inside it."""
    coordinates = likelihood.coordinates
    pinned = _on_edge(coordinates, maximum.z) & ~coordinates.free
    if not pinned.any():
        return False
    moved = np.where(pinned, maximum.z + _FURTHER_INSIDE, maximum.z)
    # Any row that needs the room gains far more than this, and the others next to nothing.
    return value_at(likelihood, moved) < maximum.value - 0.5


def _on_edge(coordinates: Coordinates, z: FloatArray) -> BoolArray:
    return np.asarray((np.abs(z - coordinates.edges) < 1e-9).any(axis=0))


def _snap(likelihoods: Sequence[Likelihood], maxima: Sequence[Maximum]) -> list[Maximum]:
    """Move to an edge each coordinate that can go there at no loss: it is all but there, or has no effect.

    The edges of a signed parameter are its caps, so one that has no effect goes to 0 instead.
    """
    maxima = list(map(_all_at_once, likelihoods, maxima))
    pairs = list(zip(likelihoods, maxima, strict=True))
    at_edges = _lossless(likelihoods, maxima, [_edges_to_try(own, maximum.z) for own, maximum in pairs])
    # Only a parameter that is as good at its cap can be idle, so only those are tried at 0.
    zeros = []
    for (likelihood, maximum), at_edge in zip(pairs, at_edges, strict=True):
        coordinates = likelihood.coordinates
        capped = coordinates.signed & coordinates.free & _on_edge(coordinates, at_edge)
        zeros.append(np.where(capped, 0, maximum.z))
    sequences = []
    for maximum, at_edge, at_zero in zip(
        maxima, at_edges, _lossless(likelihoods, maxima, zeros), strict=True
    ):
        sequences.append(_moves_added_up(maximum.z, np.where(at_zero == 0, 0, at_edge)))
    snapped = []
    for maximum, points, values in zip(maxima, sequences, values_only(likelihoods, sequences), strict=True):
        z, value = maximum.z, maximum.value
        if len(harmless := np.flatnonzero(values < value + 10 * _NO_LOSS)):
            z, value = points[harmless[-1]], float(values[harmless[-1]])
        snapped.append(Maximum(z, value, value))
    return snapped


def _all_at_once(likelihood: Likelihood, maximum: Maximum) -> Maximum:
    """Move the coordinates that are next to an edge together, if they are many and that loses nothing."""
    edges = _edges_to_try(likelihood, maximum.z)
    z = np.where(np.abs(edges - maximum.z) < MARGIN, edges, maximum.z)
    if (z != maximum.z).sum() < _MANY or (value := value_at(likelihood, z)) > maximum.value + 10 * _NO_LOSS:
        return maximum
    return Maximum(z, value, value)


def _edges_to_try(likelihood: Likelihood, z: FloatArray) -> FloatArray:
    """Return each free coordinate's lower edge, or its upper one if it is near that or is signed and positive."""
    coordinates = likelihood.coordinates
    low, high = coordinates.edges
    upward = np.where(coordinates.signed, z > 0, high - z < MARGIN)
    return np.where(coordinates.free & likelihood.may_reach_edge(z), np.where(upward, high, low), z)


def _moves_added_up(z: FloatArray, target: FloatArray) -> FloatArray:
    """Return points that each move one more coordinate, shortest first: harmless moves may harm together."""
    moving = np.flatnonzero(target != z)
    moving = moving[np.argsort(np.abs(target - z)[moving])]
    return np.where(np.eye(len(z), dtype=bool)[moving].cumsum(axis=0) > 0, target, z)


def _lossless(
    likelihoods: Sequence[Likelihood], maxima: Sequence[Maximum], targets: Sequence[FloatArray]
) -> list[FloatArray]:
    """Return the targets, with the maximum's own coordinate wherever that move alone loses likelihood."""
    moves = [np.flatnonzero(target != m.z) for m, target in zip(maxima, targets, strict=True)]
    points = [
        np.where(own[:, None] == np.arange(len(target)), target, m.z)
        for m, target, own in zip(maxima, targets, moves, strict=True)
    ]
    kept = [m.z.copy() for m in maxima]
    for i, values in enumerate(values_only(likelihoods, points)):
        harmless = moves[i][values < maxima[i].value + _NO_LOSS]
        kept[i][harmless] = targets[i][harmless]
    return kept


def _follow_ridges(likelihoods: Sequence[Likelihood], maxima: list[Maximum]) -> list[Maximum]:
    """Hold a coordinate at the edge that it is nearing and refit the others, for as long as that loses nothing."""
    pending = list(range(len(likelihoods)))
    while pending:
        starts = {i: tries for i in pending if (tries := _starts_on_edges(likelihoods[i], maxima[i].z))}
        bounds = [maxima[i].value + max(_NO_LOSS, 10 * likelihoods[i].precision) for i in starts]
        outcome = run([likelihoods[i] for i in starts], list(starts.values()), FINE, bounds)
        pending = []
        for i, bound, ends in zip(starts, bounds, outcome, strict=True):
            end = min(ends, key=lambda end: end.value)
            if end.value < bound:
                maxima[i] = end._replace(z=likelihoods[i].coordinates.fold(end.z))
                pending.append(i)
    return maxima


def _starts_on_edges(likelihood: Likelihood, z: FloatArray) -> list[Start]:
    coordinates = likelihood.coordinates
    low, high = coordinates.edges
    settled = _on_edge(coordinates, z) | ~coordinates.free
    candidates = ~settled & likelihood.may_reach_edge(z)
    running_away = candidates & (np.abs(z) > _RUNNING_AWAY)
    if running_away.any() and (hessian := likelihood.hessian(z)) is not None:
        variances = np.zeros(len(z))
        variances[~settled] = _variances(hessian[np.ix_(~settled, ~settled)])
        flattest = np.argsort(-variances * running_away, kind="stable")[:_MOST_RIDGES]
        running_away &= np.isin(np.arange(len(z)), flattest) & (variances > 1 / _RIDGE_CURVATURE)
    falling = (z - low < _NEARING) | (running_away & (z < 0))
    rising = (high - z < _NEARING) | (running_away & (z > 0))
    starts = []
    for i in np.flatnonzero(candidates & (falling | rising)):
        held = np.where(settled, z, np.nan)
        held[i] = low[i] if falling[i] else high[i]
        starts.append(Start(z, held=held))
    return starts


def _variances(hessian: FloatArray) -> FloatArray:
    """Return the inverse's diagonal. A direction that does not bend the right way counts as flat."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
    return np.asarray(axes**2 @ (1 / np.maximum(curvatures, _RIDGE_CURVATURE / 100)))
