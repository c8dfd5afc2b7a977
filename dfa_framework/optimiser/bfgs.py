"""BFGS on a batch of likelihoods in lockstep. Each run leaves the batch when it is done."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .likelihood import CALL_ENTRIES, Batch, Likelihood

#: Runs take tens of steps, and a few hundred along a ridge.
MOST_STEPS = 600
#: A longer step in any coordinate could jump over an edge and the maximum before it.
_LONGEST_STEP = 0.7
#: A run whose line search has shrunk to this share of a step can get no further.
_SHORTEST_STEP = 1e-7
#: Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT_FALL = 1e-4
#: Powell's damping keeps the curvature along a step above this share of what was expected.
_LEAST_CURVATURE = 0.2
#: Rebuilding a batch without its finished runs takes about as long as so many steps of the others.
_STEPS_PER_REBUILD = 2
#: After each of its first steps, a run is assumed to gain at most this many times what its last steps
#: and its gradient promise, plus an allowance in log-likelihood.
_GAIN_MULTIPLES, _GAIN_ALLOWANCE = (40, 16, 12, 12, 10, 8), 0.5
#: Where the gradient foresees the gain, those multiples are this share as large.
_FORESEEN_SHARE = 0.25
#: A run that may end this near its likelihood's best is kept, since a second maximum calls for more starts.
_NEAR_BEST = 2.0
#: A run this near the best one, in every coordinate, is heading for the same maximum.
_SAME_BASIN = 0.18


class Runs(NamedTuple):
    """Where each run ended. The fields are those of `Maximum`."""

    z: FloatArray
    value: FloatArray
    lower_bound: FloatArray
    converged: BoolArray


@dataclass
class _State:
    """The runs that are still in the batch."""

    index: IntArray
    owner: IntArray
    entries: IntArray
    z: FloatArray
    value: FloatArray
    gradient: FloatArray
    inverse_hessian: FloatArray
    signed: BoolArray
    #: How much of the gain in sight a race allows for.
    gain_share: FloatArray
    #: The share of a full step to try next.
    length: FloatArray
    recent_fall: FloatArray
    active: BoolArray

    def keeping(self, rows: IntArray) -> "_State":
        return _State(*(getattr(self, field.name)[rows] for field in fields(self)))


class Race:
    """Abandons runs that cannot matter. A likelihood matters only if it gets below its entry in ``bounds``.

    It remembers each likelihood's best point, of up to ``width`` coordinates, from one batch to the next.
    """

    def __init__(self, bounds: Sequence[float], width: int) -> None:
        self._bounds = np.array(bounds)
        self._best_value, self._best_z = np.full(len(bounds), np.inf), np.zeros((len(bounds), width))

    def judge(self, state: _State, gain: FloatArray, count: int) -> tuple[BoolArray, FloatArray]:
        """Return which runs to abandon after ``count`` steps, and how low each might still have gone."""
        owner, value, best_z = state.owner, state.value, self._best_z[:, : state.z.shape[1]]
        np.minimum.at(self._best_value, owner, value)
        best = self._best_value[owner]
        leading = value <= best
        # Past an edge at 0 a coordinate is mirrored. A signed one is not: slopes of opposite sign differ.
        z = np.where(state.signed, state.z, np.abs(state.z))
        best_z[owner[leading]] = z[leading]
        multiple = _GAIN_MULTIPLES[min(count, len(_GAIN_MULTIPLES)) - 1]
        lowest = value - multiple * state.gain_share * gain - _GAIN_ALLOWANCE
        misses_bound, beaten = lowest > self._bounds[owner], lowest > best + _NEAR_BEST
        following = ~leading & (np.abs(z - best_z[owner]).max(axis=1) < _SAME_BASIN)
        return misses_bound | beaten | following, np.where(misses_bound, lowest, value)


def minimise(
    batch: Batch, z: FloatArray, held: FloatArray, owner: IntArray, tolerance: float, race: Race | None
) -> Runs:
    """Minimise each value from ``z``. Coordinates that are not NaN in ``held`` stay there.

    ``owner`` gives the place of each run's likelihood in the race.
    """
    # A gradient that promises a thousandth of the tolerance ends a run, however far it just fell.
    least_promise = max(1e-3 * tolerance, min(member.precision for member in batch.members))
    with np.errstate(all="ignore"):
        state = _first_state(batch, z, held, owner)
        ended = Runs(state.z.copy(), state.value.copy(), state.value.copy(), np.zeros(len(z), dtype=bool))
        if not state.active.any():
            return ended
        # The entries that finished runs have wasted so far, and those of their step and of the others'.
        wasted, idle, busy = 0, 0, 0
        for count in range(MOST_STEPS + 1):
            if (information := batch.renewed_information(count)) is not None:
                free = np.isnan(held[state.index])
                state.inverse_hessian = _inverse(information, batch.edges(), state.z, state.gradient, free)
            direction = -(state.inverse_hessian @ state.gradient[:, :, None])[:, :, 0]
            promise = -np.vecdot(direction, state.gradient)
            gain, lower_bound = promise + state.recent_fall, state.value
            finished = ~((gain > tolerance) & (promise > least_promise) & (state.length > _SHORTEST_STEP))
            ending = finished = finished | batch.must_end()
            if race is not None and count:
                abandoned, lower_bound = race.judge(state, gain, count)
                ending = finished | abandoned
            (stopping,) = (state.active & ending if count < MOST_STEPS else state.active).nonzero()
            if len(stopping):
                lower_bound, places = np.where(finished, state.value, lower_bound), state.index[stopping]
                for kept, now in zip(ended, (state.z, state.value, lower_bound, finished), strict=True):
                    kept[places] = now[stopping]
                state.active[stopping] = False
                if not state.active.any():
                    break
                idle, busy = state.entries[~state.active].sum(), state.entries[state.active].sum()
            # Nobody knows how many steps are left, so the batch is rebuilt once that much time has been wasted.
            wasted += idle
            if wasted > _STEPS_PER_REBUILD * (CALL_ENTRIES + busy):
                (rows,) = state.active.nonzero()
                batch, state, wasted, idle = batch.keeping(rows), state.keeping(rows), 0, 0
                direction, promise = direction[rows], promise[rows]
            _step(batch, state, direction, promise)
    return ended


def run_entries(likelihood: Likelihood) -> int:
    """Return the entries of one run's step: those of an evaluation, and of an inverse Hessian."""
    return likelihood.n_entries + likelihood.coordinates.size**2


def _first_state(batch: Batch, z: FloatArray, held: FloatArray, owner: IntArray) -> _State:
    free, count = np.isnan(held), len(z)
    z = np.where(free, z, held)
    value, gradient, information = batch.evaluate_with_information(z)
    edges = batch.edges()
    return _State(
        index=np.arange(count),
        owner=owner,
        entries=np.array([run_entries(member) for member in batch.members]),
        z=z,
        value=value,
        gradient=gradient,
        inverse_hessian=_inverse(information, edges, z, gradient, free),
        signed=edges[0] < 0,
        gain_share=np.array([_FORESEEN_SHARE if member.foresees_gain else 1.0 for member in batch.members]),
        length=np.ones(count),
        recent_fall=np.zeros(count),
        active=np.isfinite(value),
    )


def _inverse(
    information: FloatArray, edges: FloatArray, z: FloatArray, gradient: FloatArray, free: BoolArray
) -> FloatArray:
    """Return a first inverse Hessian, which leaves the held coordinates where they are."""
    # Where the gradient points toward an edge, the coordinate's map adds curvature. Half of it is used.
    bend = gradient / np.where(gradient > 0, z - edges[0], z - edges[1])
    bend = np.where(np.isfinite(bend) & (bend > 0), bend / 2, 0)
    both_free = free[:, :, None] & free[:, None, :]
    information = np.where(both_free & np.isfinite(information), information, 0)
    diagonal = information.reshape(len(z), -1)[:, :: z.shape[1] + 1]
    # The small ridge keeps the matrix invertible.
    diagonal += 1e-9 * (diagonal + 1) + np.where(free, bend, 1)
    return np.where(both_free, np.linalg.inv(information), 0)


def _step(batch: Batch, state: _State, direction: FloatArray, promise: FloatArray) -> None:
    """Try one point for each run: move there if it is better, and else shorten the next try."""
    stride = np.fmin(state.length, _LONGEST_STEP / np.abs(direction).max(axis=1))
    # A run that has ended takes a step of no length, which succeeds.
    stride = np.where(state.active, stride, 0)
    step = np.where(state.active[:, None], stride[:, None] * direction, 0)
    value, gradient = batch.evaluate(state.z + step)
    fall, promised = state.value - value, stride * promise
    # Rounding may hide a last, tiny fall, which the gradient still shows.
    better = fall >= _SUFFICIENT_FALL * promised - 1e-14 * np.abs(state.value)
    better &= np.isfinite(gradient.sum(axis=1))
    recent_fall = np.maximum(fall, state.recent_fall / 2)
    if better.all():
        state.length, state.recent_fall = np.ones(len(better)), recent_fall
    else:
        # After a failure, go back to the minimum of the parabola through both points, by a factor of 2 to 10.
        shrink = np.fmin(np.fmax(0.5 * promised / (promised - fall), 0.1), 0.5)
        state.length = np.where(better, 1.0, stride * shrink)
        state.recent_fall = np.where(better, recent_fall, state.recent_fall)
        moved = better[:, None]
        value, gradient = np.where(better, value, state.value), np.where(moved, gradient, state.gradient)
        step, stride = np.where(moved, step, 0), np.where(better, stride, 0)
    _update(state, step, stride, gradient - state.gradient)
    state.z, state.value, state.gradient = state.z + step, value, gradient


def _update(state: _State, step: FloatArray, stride: FloatArray, change: FloatArray) -> None:
    """Apply the BFGS update for this change of gradient, with Powell's damping toward the expected change."""
    inverse = state.inverse_hessian
    found, modelled = np.vecdot(step, change), -stride * np.vecdot(step, state.gradient)
    least = _LEAST_CURVATURE * modelled
    if (is_flat := found < least).any():
        mix = np.where(is_flat, (1 - _LEAST_CURVATURE) * modelled / (modelled - found), 1.0)[:, None]
        expected = -stride[:, None] * state.gradient
        change, found = expected + mix * (change - expected), np.maximum(found, least)
    # A run that did not move gets no update.
    rho = np.where(found > 1e-100, 1 / found, 0.0)
    image = rho[:, None] * (inverse @ change[:, :, None])[:, :, 0]
    other = (0.5 * rho * (1 + np.vecdot(change, image)))[:, None] * step - image
    # The update is step other' + other step'. Contiguous factors let BLAS do it.
    left, right = np.empty((*step.shape, 2)), np.empty((len(step), 2, step.shape[1]))
    left[:, :, 0], left[:, :, 1], right[:, 0], right[:, 1] = step, other, other, step
    inverse += left @ right
