"""Each cell's log-probability as a function of eta, and its derivatives by its arguments, from differences.

So a family needs nothing but ``log_pmf``. Arrays are (..., column, row), and eta is the last argument.
"""

from collections.abc import Sequence
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...contracts.parameters import ByName
from ...contracts.response_model import Curve
from ..answers import CellAnswers
from ..cell_logs import RULED_OUT
from .local import Local
from .rows import Run, Tile

#: The step of differences on one side, for a gradient; and on both, where second derivatives are needed too.
#: Log-probabilities of large counts lose several digits.
_STEP, _SECOND_STEP = 1e-6, 1e-3
#: Up to this variance of eta, the values at three nodes give its derivatives too, with an error of its square.
_NARROW = 0.1
#: The outer two nodes lie at least this far out, so that their values differ by more than rounding; or their slopes.
_LEAST_REACH, _LEAST_SLOPES_REACH = 0.002, 0.02
#: A node that is ruled out counts as this far below the best of its three, which leads the row away from it.
_CLIFF = 30.0
#: Up to this many cells, their tails are kept for the other steps and calls at a point.
_KEPT_CELLS = 500_000


class Derivatives(NamedTuple):
    """Log-probabilities, their derivatives (argument, ...), and the second ones (argument, argument, ...)."""

    value: FloatArray
    first: FloatArray
    second: FloatArray


class Curves:
    """The curves of one group's cells at a point. Callers silence NumPy's floating-point warnings."""

    def __init__(self, local: Local) -> None:
        self.local, self._keeps_margins = local, local.layout.response.keeps_margins
        self._parameters: dict[tuple[int, int], tuple[ByName, FloatArray | None]] = {}
        self._answers: dict[tuple[Tile, bytes, float], CellAnswers] = {}
        self._keeps_answers = self._keeps_margins and local.layout.rows.codes.size < _KEPT_CELLS

    def means(self, run: Run, tile: Tile) -> FloatArray:
        """Return what the design adds to eta. Where the margins are kept, that is the part through the factors."""
        matrices, n_covariates = self.local.matrices, self.local.matrices.coefficients.shape[1]
        if self._keeps_margins:
            return matrices.effects[tile.places, n_covariates:] @ run.features[:, 1 + n_covariates :].T
        return np.asarray(
            self._log_exposure(run, tile) + matrices.effects[tile.places] @ run.features[:, 1:].T
        )

    def at(self, run: Run, tile: Tile, order: int = 0) -> list[Curve]:
        """Return the tile's curve, and then those after the steps that derivatives up to this order need."""
        local, columns = self.local, tile.set
        steps = _steps(len(local.layout.spans[tile.number]) - 1, order)
        if (tile.number, order) not in self._parameters:
            self._parameters[tile.number, order] = self._stepped(tile, steps)
        values, constants = self._parameters[tile.number, order]
        variance, offset = local.variances[tile.places, None], np.zeros((1, 1))
        if self._keeps_margins and local.geometry.design.has_offsets:
            coefficients = local.matrices.coefficients[tile.places]
            offset = (
                self._log_exposure(run, tile)
                + coefficients @ run.features[:, 1 : 1 + coefficients.shape[1]].T
            )
        curves: list[Curve] = []
        for i, step in enumerate(steps):
            by_variance, by_offset = step[len(columns.stepped) :] if self._keeps_margins else (0.0, 0.0)
            key = tile, step[: len(columns.stepped)].tobytes(), by_offset
            answers = self._answers.get(key) or CellAnswers(
                tile.cells,
                {name: value[i, tile.within, None] for name, value in values.items()},
                offset + by_offset if by_offset or offset.any() else None,
                columns.units[tile.within, None],
                None if constants is None else constants[i].take(tile.entries),
            )
            if self._keeps_answers:
                self._answers[key] = answers
            curve = local.layout.response.curve(answers, variance + by_variance)
            curves.append(partial(_guarded, curve, tile))
        return curves

    def _log_exposure(self, run: Run, tile: Tile) -> FloatArray:
        return self.local.geometry.by_column(run.log_exposures, tile.places)

    def _stepped(self, tile: Tile, steps: FloatArray) -> tuple[ByName, FloatArray | None]:
        """Return a set's parameters (step, column), and what its entries have beside the family's kernel."""
        columns, own = tile.set, self.local.own[tile.number]
        z = np.tile(own, (len(steps), 1, 1))
        z[:, :, columns.stepped] += steps[:, None, : len(columns.stepped)]
        values = columns.values(z)
        if self._keeps_margins or not columns.component.has_kernel:
            return values, None
        of_entries = {name: value.take(columns.owner, axis=1) for name, value in values.items()}
        at_zero = columns.component.kernel(columns.low, of_entries)(np.zeros((len(steps), len(columns.low))))
        return values, np.ascontiguousarray(columns.component.unguarded(columns.low, of_entries) - at_zero)


def expected(curves: Sequence[Curve], count: int, mean: FloatArray, variance: FloatArray) -> Derivatives:
    """Return the means of the derivatives by ``count`` arguments where eta is normal, from Gauss-Hermite's three nodes.

    That of the second derivative by eta is twice the rule's derivative by the variance (Price's theorem), so that the
    value and its gradient agree however wide the normal is. From curves of order 1, the other arguments get minus
    the products of their first derivatives instead of second ones, and none with eta.
    """
    is_narrow = variance.max() < _NARROW
    reach = np.sqrt(np.maximum(3 * variance, (_LEAST_REACH if is_narrow else _LEAST_SLOPES_REACH) ** 2))
    nodes = np.array([mean - reach, mean, mean + reach])
    per_width = 0.5 / reach
    weights = np.empty(nodes.shape)
    weights[::2] = 2 * variance * per_width**2
    weights[1] = 1 - 2 * weights[0]
    here, *stepped = logs = [curve(nodes) for curve in curves]
    slopes = None if is_narrow else curves[0](nodes + _STEP) - here
    if min(log.min() for log in logs) <= RULED_OUT:
        here = np.where(here > RULED_OUT, here, np.maximum(here.max(axis=0) - _CLIFF, RULED_OUT))
        stepped = [np.where((log > RULED_OUT) & (logs[0] > RULED_OUT), log, here) for log in stepped]
        slopes = None if slopes is None else np.where(logs[0] > RULED_OUT, slopes, np.inf)

    def averaged(values: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("scr,scr->cr", values, weights))

    first, second = np.empty((count, *mean.shape)), np.zeros((count, count, *mean.shape))
    if slopes is None:
        above, below = here[2] - here[1], here[1] - here[0]
        first[-1], second[-1, -1] = (above + below) * per_width, (above - below) / reach**2
    else:
        if not max(slopes.max(), -slopes.min()) < -RULED_OUT / 2:
            across = (here[2] - here[0]) * per_width * _STEP
            slopes = np.where(np.abs(slopes) < -RULED_OUT / 2, slopes, across)
        first[-1], second[-1, -1] = averaged(slopes) / _STEP, (slopes[2] - slopes[0]) * (per_width / _STEP)
    means = np.array([averaged(log) for log in (here, *stepped)])
    if len(curves) == count:
        first[:-1] = (means[1:] - means[0]) / _STEP
        second[:-1, :-1] = -first[:-1, None] * first[:-1]
    else:
        first[:-1], second[:-1, :-1] = _by_other_arguments(means, count - 1)
        for i, (up, down) in enumerate(zip(stepped[: count - 1], stepped[count - 1 :], strict=False)):
            second[i, -1] = second[-1, i] = (up[2] - down[2] - up[0] + down[0]) * (
                per_width / (2 * _SECOND_STEP)
            )
    return Derivatives(means[0], first, second)


def first_means(
    curves: Sequence[Curve], eta: FloatArray, log: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the derivatives' means (argument, column, row) over weighted nodes, and those by eta at each node.

    The curves are of order 1, and the first is ``log`` at these etas.
    """
    changes = [curve(eta) for curve in curves[1:]] + [curves[0](eta + _STEP)]
    for change in changes:
        change -= log
    means = np.array([node_mean(change, weights) for change in changes])
    return _within_support(means / _STEP), _within_support(changes[-1] / _STEP)


def second_means(
    curves: Sequence[Curve], count: int, eta: FloatArray, log: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return derivatives by ``count`` arguments, from curves of order 2.

    They are the first ones at each node; the second by each argument and eta, too; and the means of the second by
    two other arguments.
    """
    first, with_eta = np.empty((2, count, *eta.shape))
    further, logs = eta + _SECOND_STEP, [log, *(curve(eta) for curve in curves[1:])]
    up, down = curves[0](further), curves[0](eta - _SECOND_STEP)
    first[-1] = up - down
    up -= log
    with_eta[-1] = up + (down - log)
    for i in range(count - 1):
        np.subtract(logs[1 + i], logs[count + i], out=first[i])
        np.subtract(curves[1 + i](further), logs[1 + i], out=with_eta[i])
        with_eta[i] -= up
    first /= 2 * _SECOND_STEP
    with_eta /= _SECOND_STEP**2
    others = _by_other_arguments(np.array([node_mean(stepped, weights) for stepped in logs]), count - 1)[1]
    return _within_support(first), _within_support(with_eta), _within_support(others)


def node_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the sums of values (node, any, row) with weights (node, row)."""
    return np.asarray(np.einsum("scr,sr->cr", values, weights))


def _by_other_arguments(logs: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Return the first and second derivatives by the arguments before eta, from the values after steps of order 2."""
    here, up, down = logs[0], logs[1 : 1 + count], logs[1 + count : 1 + 2 * count]
    second = np.empty((count, count, *here.shape))
    second[range(count), range(count)] = up + down - 2 * here
    for (i, k), both in zip(combinations(range(count), 2), logs[1 + 2 * count :], strict=True):
        second[i, k] = second[k, i] = both - up[i] - up[k] + here
    return (up - down) / (2 * _SECOND_STEP), second / _SECOND_STEP**2


@cache
def _steps(count: int, order: int) -> FloatArray:
    """Return no step, and then those in ``count`` arguments that derivatives up to this order need."""
    single = np.eye(count)
    pairs = [single[i] + single[k] for i, k in combinations(range(count), 2)]
    steps = ([], list(_STEP * single), [_SECOND_STEP * step for step in (*single, *-single, *pairs)])[order]
    return np.array([np.zeros(count), *steps])


def _guarded(curve: Curve, tile: Tile, eta: FloatArray) -> FloatArray:
    """Return a curve's values, with `RULED_OUT` for what is impossible, and 0 for no answer."""
    log = curve(eta)
    if not log.min() > RULED_OUT:
        np.fmax(log, RULED_OUT, out=log)
    if tile.answered is not None:
        log *= tile.answered
    return log


def _within_support(derivatives: FloatArray) -> FloatArray:
    """A difference across the end of the support is no derivative."""
    if derivatives.size and not max(derivatives.max(), -derivatives.min()) < -RULED_OUT:
        derivatives[~(np.abs(derivatives) < -RULED_OUT)] = 0
    return derivatives
