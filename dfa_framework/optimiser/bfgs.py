"""BFGS on a batch of likelihoods in lockstep. Each run leaves the batch when it is done."""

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
#: Rebuilding the batch without its finished runs pays once they outweigh a step's calls, and are this share of it.
_IDLE_SHARE = 0.3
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
    z: FloatArray
    value: FloatArray
    gradient: FloatArray
    inverse_hessian: FloatArray
    signed: BoolArray
    #: The share of a full step to try next.
    length: FloatArray
    recent_fall: FloatArray
    active: BoolArray

    def keeping(self, rows: IntArray) -> "_State":
        return _State(*(getattr(self, field.name)[rows] for field in fields(self)))


class Race:
    """Abandons runs that cannot matter.

    ``owner`` gives each run's likelihood, which matters only if it gets below its entry in ``bounds``.
    """

    def __init__(self, owner: IntArray, bounds: FloatArray, width: int) -> None:
        self._owner, self._bounds = owner, bounds
        self._best_value, self._best_z = np.full(len(bounds), np.inf), np.zeros((len(bounds), width))

    def judge(self, state: _State, gain: FloatArray, count: int) -> tuple[BoolArray, FloatArray]:
        """Return which runs to abandon after ``count`` steps, and how low each might still have gone."""
        owner, value = self._owner[state.index], state.value
        np.minimum.at(self._best_value, owner, value)
        best = self._best_value[owner]
        leading = value <= best
        # Past an edge at 0 a coordinate is mirrored. A signed one is not: slopes of opposite sign differ.
        z = np.where(state.signed, state.z, np.abs(state.z))
        self._best_z[owner[leading]] = z[leading]
        lowest = value - _GAIN_MULTIPLES[min(count, len(_GAIN_MULTIPLES)) - 1] * gain - _GAIN_ALLOWANCE
        misses_bound, beaten = lowest > self._bounds[owner], lowest > best + _NEAR_BEST
        following = ~leading & (np.abs(z - self._best_z[owner]).max(axis=1) < _SAME_BASIN)
        return misses_bound | beaten | following, np.where(misses_bound, lowest, value)


def minimise(
    batch: Batch, z: FloatArray, held: FloatArray, tolerance: float, race: Race | None = None
) -> Runs:
    """Minimise each value from ``z``. Coordinates that are not NaN in ``held`` stay there."""
    entries = np.array([run_entries(member) for member in batch.members])
    precision = min(member.precision for member in batch.members)
    foreseen = np.array([member.foresees_gain for member in batch.members])
    with np.errstate(all="ignore"):
        state = _first_state(batch, z, held)
        ended = Runs(state.z.copy(), state.value.copy(), state.value.copy(), np.zeros(len(z), dtype=bool))
        for count in range(MOST_STEPS + 1):
            if (information := batch.renewed_information(count)) is not None:
                free = np.isnan(held[state.index])
                state.inverse_hessian = _inverse(information, batch.edges(), state.z, state.gradient, free)
            direction = -(state.inverse_hessian @ state.gradient[:, :, None])[:, :, 0]
            promise = -np.vecdot(direction, state.gradient)
            gain, lower_bound = promise + state.recent_fall, state.value
            # A gradient that promises a thousandth of the tolerance ends a run, however far it just fell.
            going = (
                (gain > tolerance)
                & (promise > max(1e-3 * tolerance, precision))
                & (state.length > _SHORTEST_STEP)
            )
            converged = ~going
            if race is not None and count:
                share = np.where(foreseen[state.index], _FORESEEN_SHARE, 1.0)
                abandoned, lowest = race.judge(state, share * gain, count)
                lower_bound, going = np.where(going, lowest, lower_bound), going & ~abandoned
            stopping = state.active & ~going if count < MOST_STEPS else state.active
            if stopping.any():
                for kept, now in zip(ended, (state.z, state.value, lower_bound, converged), strict=True):
                    kept[state.index[stopping]] = now[stopping]
                state.active = state.active & ~stopping
                rows, idle = np.flatnonzero(state.active), entries[state.index[~state.active]].sum()
                if len(rows) and idle > max(CALL_ENTRIES, _IDLE_SHARE * entries[state.index].sum()):
                    batch, state = batch.keeping(rows), state.keeping(rows)
                    direction, promise = direction[rows], promise[rows]
            if not state.active.any():
                break
            _step(batch, state, direction, promise)
    return ended


def run_entries(likelihood: Likelihood) -> int:
    """Return the entries of one run's step: those of an evaluation, and of an inverse Hessian."""
    return likelihood.n_entries + likelihood.coordinates.size**2


def _first_state(batch: Batch, z: FloatArray, held: FloatArray) -> _State:
    free, count = np.isnan(held), len(z)
    z = np.where(free, z, held)
    value, gradient, information = batch.evaluate_with_information(z)
    edges = batch.edges()
    return _State(
        index=np.arange(count),
        z=z,
        value=value,
        gradient=gradient,
        inverse_hessian=_inverse(information, edges, z, gradient, free),
        signed=edges[0] < 0,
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
    step = np.where(state.active[:, None], stride[:, None] * direction, 0)
    value, gradient = batch.evaluate(state.z + step)
    fall, promised = state.value - value, stride * promise
    # Rounding may hide a last, tiny fall, which the gradient still shows.
    better = state.active & (fall >= _SUFFICIENT_FALL * promised - 1e-14 * np.abs(state.value))
    better &= np.isfinite(gradient.sum(axis=1))
    # After a failure, go back to the minimum of the parabola through both points, by a factor of 2 to 10.
    shrink = np.fmin(np.fmax(0.5 * promised / (promised - fall), 0.1), 0.5)
    state.length = np.where(better, 1.0, stride * shrink)
    state.recent_fall = np.where(better, np.maximum(fall, state.recent_fall / 2), state.recent_fall)
    if not better.all():
        moved = better[:, None]
        value, gradient = np.where(better, value, state.value), np.where(moved, gradient, state.gradient)
        step, stride = np.where(moved, step, 0), np.where(better, stride, 0)
    _update(state.inverse_hessian, step, gradient - state.gradient, -stride[:, None] * state.gradient)
    state.z, state.value, state.gradient = state.z + step, value, gradient


def _update(inverse: FloatArray, step: FloatArray, change: FloatArray, expected: FloatArray) -> None:
    """Apply the BFGS update in place, with Powell's damping toward the ``expected`` change of gradient."""
    found, modelled = np.vecdot(step, change), np.vecdot(step, expected)
    least = _LEAST_CURVATURE * modelled
    mix = np.where(found < least, (1 - _LEAST_CURVATURE) * modelled / (modelled - found), 1.0)[:, None]
    change = expected + mix * (change - expected)
    found = np.maximum(found, least)
    # A run that did not move gets no update.
    rho = np.where(found > 1e-100, 1 / found, 0.0)[:, None]
    image = (inverse @ change[:, :, None])[:, :, 0]
    other = rho * (0.5 * (1 + rho * np.vecdot(change, image)[:, None]) * step - image)
    # The update is step other' + other step'. Contiguous factors let BLAS do it.
    left, right = np.empty((*step.shape, 2)), np.empty((len(step), 2, step.shape[1]))
    left[:, :, 0], left[:, :, 1], right[:, 0], right[:, 1] = step, other, other, step
    inverse += left @ right
