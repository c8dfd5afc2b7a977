"""Expectation propagation: a normal approximation to each row's posterior, from one-dimensional integrals.

Each site's likelihood is replaced by a normal-shaped one, exp(shift * s - precision * s**2 / 2). The rest of
the row gives the site its *cavity*, and the cavity times the true likelihood is its *tilted* distribution.
A sweep chooses each replacement so that the approximation has the tilted mean and variance. With one site
the result is exact.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from .grid import Grid, Interpolant

#: Sweeps end when no site moves by more than this, in standard deviations. The value's error is its square.
#: Narrow posteriors need less, since their gradients are large numbers that cancel.
_TOLERANCE, _ADAPTIVE_TOLERANCE, _MOST_SWEEPS = 3e-4, 1e-6, 60
#: A row whose sweeps oscillate takes shorter steps, down to this share.
_LEAST_DAMPING = 0.1
#: Once fewer than this share of the rows still move, only those are swept.
_WORTH_DROPPING = 0.7
#: A likelihood that is not log-concave gives negative precisions. They may take this share of the others'
#: precision, and leave a cavity this much.
_MOST_NEGATIVE, _LEAST_CAVITY = 0.9, 0.05
#: On a grid whose step is over this many tilted standard deviations, the sweeps would go astray.
_COARSEST = 1.7
#: A weight whose log is this far below the largest is lost to rounding in their sum.
_NEGLIGIBLE_LOG = -40
#: Newton's method for the modes first takes steps of at most this many points of the grid, about 1 in eta.
_FIRST_NEWTON_STEP, _MOST_NEWTON_STEPS = 4, 100


class TooCoarse(Exception):
    """The grid cannot resolve a posterior with about this standard deviation."""

    def __init__(self, sd: float) -> None:
        self.sd = sd


class TooShort(Exception):
    """A row's mode lies at the end of the grid, or beyond it."""


class Curves:
    """The log-likelihood (row, site, point) of each site of some rows."""

    def __init__(self, grid: Grid, log: FloatArray) -> None:
        self.grid, self.log = grid, log
        #: (row, site, 1): the number of each curve.
        self.numbers = np.arange(log.shape[0] * log.shape[1]).reshape(*log.shape[:2], 1)
        #: The nodes of each integral, before they are moved to its centre and scale.
        self.nodes = grid.nodes
        self.powers = np.vander(self.nodes, 3, increasing=True)

    @cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self.grid, self.log.reshape(-1, self.log.shape[2]), are_logs=True)

    def spread(self, s: FloatArray, weights: FloatArray) -> FloatArray:
        """Return weights at ``s`` (row, site, node) as weights on the grid's points."""
        return self._interpolant.spread(self.numbers, s, weights).reshape(self.log.shape)

    def at(self, numbers: IntArray, s: FloatArray, derivative: bool = False) -> FloatArray:
        """Return the values of the curves with these numbers at ``s``, or their derivatives."""
        return self._interpolant(numbers, s, derivative)


class Beliefs(NamedTuple):
    """The approximation for some rows. Arrays are over (row, site) unless they say otherwise."""

    precision: FloatArray
    shift: FloatArray
    #: Of the sources u: (row, source) and (row, source, source).
    mean: FloatArray
    covariance: FloatArray
    site_mean: FloatArray
    site_variance: FloatArray
    #: The tilted distribution: its weights (row, site, node), at the nodes ``centre + scale * Curves.nodes``.
    weights: FloatArray
    centre: FloatArray
    scale: FloatArray
    tilted_mean: FloatArray
    tilted_variance: FloatArray
    cavity_precision: FloatArray
    #: Whether the cavity's precision had to be raised.
    raised: BoolArray
    #: The log of the mean of the true likelihood over its replacement, which is taken as 1 at ``site_mean``.
    log_ratio: FloatArray

    @property
    def pull(self) -> FloatArray:
        """The slope of each replacement at the site's mean, which is the expected slope of the true one."""
        return self.shift - self.precision * self.site_mean

    def log_likelihood(self) -> FloatArray:
        """Return each row's approximate log-likelihood."""
        normal = (np.linalg.slogdet(self.covariance)[1] - (self.mean**2).sum(axis=1)) / 2
        return np.asarray(normal + self.log_ratio.sum(axis=1))

    def log_predictive(self) -> FloatArray:
        """Return the log-probability of each site's answers, given the rest of its row."""
        cavity = self.cavity_precision
        return self.log_ratio + np.log(cavity / (cavity + self.precision)) / 2 - self.pull**2 / (2 * cavity)


def propagate(
    curves: Curves, directions: FloatArray, precision: FloatArray, shift: FloatArray
) -> tuple[Beliefs, FloatArray]:
    """Sweep from these replacements until they settle. Also return how far each row's would still move."""
    tolerance = _ADAPTIVE_TOLERANCE if curves.grid.adaptive else _TOLERANCE
    count = len(precision)
    rows, damping, unsettled = np.arange(count), np.ones(count), np.full(count, np.inf)
    beliefs = current = _sweep(curves, rows, directions, _bounded(precision, directions), shift)
    for _ in range(_MOST_SWEEPS):
        precision, shift, move = _matched(current, directions)
        damping[rows] = np.where(move < unsettled[rows], damping[rows], damping[rows] / 2).clip(
            _LEAST_DAMPING
        )
        unsettled[rows] = move
        moving = move > tolerance
        if not moving.any():
            break
        share = damping[rows, None]
        precision = current.precision + share * (precision - current.precision)
        shift = current.shift + share * (shift - current.shift)
        if moving.mean() < _WORTH_DROPPING:
            rows, precision, shift = rows[moving], precision[moving], shift[moving]
        current = _sweep(curves, rows, directions, precision, shift)
        if len(rows) == count:
            beliefs = current
        else:
            for whole, part in zip(beliefs, current, strict=True):
                whole[rows] = part
    return beliefs, np.where(unsettled <= tolerance, 0, unsettled)


def at_modes(curves: Curves, directions: FloatArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return Laplace's replacements, at each row's mode. Sweeps from anywhere else miss a narrow posterior."""
    step, numbers = curves.grid.step, curves.numbers[:, :, 0]

    def height(u: FloatArray) -> FloatArray:
        return np.asarray(curves.at(numbers, u @ directions.T).sum(axis=1) - (u**2).sum(axis=1) / 2)

    # The last modes are of other parameters, and may be worse than none.
    u = np.where((height(u) > height(0 * u))[:, None], u, 0)
    limit, reached = np.full(len(u), _FIRST_NEWTON_STEP * step), height(u)
    for _ in range(_MOST_NEWTON_STEPS):
        s = u @ directions.T
        if np.abs(s).max() > curves.grid.reach - step * curves.grid.order:
            raise TooShort
        slopes = curves.at(curves.numbers, s[:, :, None] + np.array([-1, 0, 1]) * step / 4, derivative=True)
        slope, precision = slopes[:, :, 1], np.maximum((slopes[:, :, 0] - slopes[:, :, 2]) / (step / 2), 0)
        gradient = slope @ directions - u
        move = np.linalg.solve(precision_matrix(precision, directions), gradient[:, :, None])[:, :, 0]
        # A mode within a tenth of a standard deviation is near enough.
        if not (np.vecdot(move, gradient) > 0.01).any():
            break
        length = np.abs(move @ directions.T).max(axis=1)
        trial = u + move * np.fmin(1, limit / length)[:, None]
        heights = height(trial)
        better = heights > reached
        u, reached = np.where(better[:, None], trial, u), np.where(better, heights, reached)
        limit = np.where(better, np.where(length > limit, 2 * limit, limit), np.fmin(limit, length) / 4)
    return precision, slope + precision * s


def precision_matrix(precision: FloatArray, directions: FloatArray, prior: float = 1) -> FloatArray:
    """Return each row's precision of the sources, given that of its sites."""
    size = directions.shape[1]
    matrices = precision @ _outer_products(directions)
    matrices[:, :: size + 1] += prior
    return matrices.reshape(-1, size, size)


def _outer_products(directions: FloatArray) -> FloatArray:
    return (directions[:, :, None] * directions[:, None, :]).reshape(len(directions), -1)


def _sweep(
    curves: Curves, rows: IntArray, directions: FloatArray, precision: FloatArray, shift: FloatArray
) -> Beliefs:
    """Return the approximation with these replacements, and the tilted distributions that it gives."""
    covariance = np.linalg.inv(precision_matrix(precision, directions))
    mean = (covariance @ (shift @ directions)[:, :, None])[:, :, 0]
    site_mean = mean @ directions.T
    variance = covariance.reshape(len(rows), -1) @ _outer_products(directions).T
    cavity = 1 / variance - precision
    raised, cavity = cavity < _LEAST_CAVITY, np.maximum(cavity, _LEAST_CAVITY)
    if curves.grid.adaptive:
        centre: FloatArray = site_mean.copy()
        scale: FloatArray = np.sqrt(variance)
        log = curves.at(curves.numbers[rows], centre[:, :, None] + scale[:, :, None] * curves.nodes)
        step = curves.grid.node_step
    else:
        centre, scale = np.zeros_like(site_mean), np.ones_like(site_mean)
        log = curves.log if len(rows) == len(curves.log) else curves.log[rows]
        step = curves.grid.step
    # The log of the cavity, taken as 0 at the site's mean, is a polynomial in the node.
    pull, offset = shift - precision * site_mean, centre - site_mean
    polynomial = [
        -offset * (pull + cavity * offset / 2),
        -scale * (pull + cavity * offset),
        -cavity * scale**2 / 2,
    ]
    weights = (np.stack(polynomial, axis=2).reshape(-1, 3) @ curves.powers.T).reshape(log.shape)
    weights += log
    largest = weights.max(axis=2)
    weights -= largest[:, :, None]
    # Most nodes weigh nothing beside a narrow peak. They skip the exponential, and go from their logs to 0.
    np.exp(weights, out=weights, where=weights > _NEGLIGIBLE_LOG)
    np.maximum(weights, 0, out=weights)
    total, first, second = (weights.reshape(-1, len(curves.nodes)) @ curves.powers).T.reshape(
        3, *largest.shape
    )
    weights /= total[:, :, None]
    spread = second / total - (first / total) ** 2
    if not curves.grid.adaptive and spread.min() < (curves.grid.step / _COARSEST) ** 2:
        raise TooCoarse(float(np.sqrt(max(spread.min(), 0))))
    return Beliefs(
        precision,
        shift,
        mean,
        covariance,
        site_mean,
        variance,
        weights,
        centre,
        scale,
        tilted_mean=centre + scale * first / total,
        # Nodes that miss a peak see none of its spread. The next sweep's are a tenth as far apart.
        tilted_variance=scale**2 * np.maximum(spread, 0.01 if curves.grid.adaptive else 0),
        cavity_precision=cavity,
        raised=raised,
        log_ratio=largest + np.log(total * step * scale) + np.log((cavity + precision) / (2 * np.pi)) / 2,
    )


def _matched(beliefs: Beliefs, directions: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the replacements that match the tilted moments, and each row's largest move to them."""
    cavity, variance = beliefs.cavity_precision, beliefs.site_variance
    precision = _bounded(1 / beliefs.tilted_variance - cavity, directions)
    gap = beliefs.tilted_mean - beliefs.site_mean
    shift = beliefs.pull + cavity * gap + precision * beliefs.tilted_mean
    moves = np.maximum(np.abs(gap) / np.sqrt(variance), np.abs(precision - beliefs.precision) * variance)
    return precision, shift, moves.max(axis=1)


def _bounded(precision: FloatArray, directions: FloatArray) -> FloatArray:
    """Shrink each row's negative precisions as far as its approximation needs to be a distribution."""
    negative = np.maximum(-precision, 0)
    rows = np.flatnonzero(negative.sum(axis=1) > _MOST_NEGATIVE)
    if not len(rows) or not np.isfinite(precision.sum()):
        return precision
    whitening = np.linalg.inv(
        np.linalg.cholesky(precision_matrix(np.maximum(precision[rows], 0), directions))
    )
    taken = whitening @ precision_matrix(negative[rows], directions, prior=0) @ whitening.swapaxes(1, 2)
    excess = 1 - np.minimum(_MOST_NEGATIVE / np.linalg.eigvalsh(taken)[:, -1], 1)
    bounded = precision.copy()
    bounded[rows] += excess[:, None] * negative[rows]
    return bounded
