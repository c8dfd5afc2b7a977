"""Grids that each lie around one row's posterior of one site.

Where nearly every row has its own design, no two rows share an entry of the table. A common grid then has no
use, and a *window* needs far fewer points, however narrow the posterior is or however far out it lies.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ...arrays import FloatArray
from .grid import STEP_IN_ETA, Grid
from .propagation import Beliefs, precision_matrix

#: A window's longest step, in posterior standard deviations.
_STEP_IN_SDS = 0.9
#: Its reach, in the same unit. A normal has 1e-10 beyond it.
_REACH_IN_SDS = 6.5
#: It is laid out anew if its step turns out longer than this many,
_LONGEST_STEP = 1.3
#: or if an end point has this weight.
_END_WEIGHT = 1e-6
#: Points to spare widen a window up to this many standard deviations, and after that make it finer.
_WIDEST = 14.0
#: A window that was cut short grows by this factor. It has no more than so many points on each side.
_GROWTH, _MOST_POINTS = 1.5, 400
#: The step in eta of the differences that find a mode, and the longest first move toward it.
_DIFFERENCE, _FIRST_MOVE = 0.01, 2.0
#: Newton's method ends within this squared distance of each mode, in standard deviations, or after so many moves.
_NEAR_MODE, _MOST_MOVES = 0.5, 100


class Windows(NamedTuple):
    """Each (row, site) has the points ``centre + step * k``, for the whole numbers k of `grid`."""

    centre: FloatArray
    step: FloatArray
    grid: Grid

    @classmethod
    def around(
        cls, mean: FloatArray, least_sd: FloatArray, most_sd: FloatArray, steepness: FloatArray
    ) -> Self:
        """Return windows for posteriors whose standard deviations lie in this range."""
        step = np.minimum(_STEP_IN_SDS * least_sd, STEP_IN_ETA / np.maximum(steepness, 1))
        half = int(min(np.ceil((_REACH_IN_SDS * most_sd / step).max()), _MOST_POINTS))
        step = np.clip(step, _REACH_IN_SDS * most_sd / half, _WIDEST * most_sd / half)
        return cls(mean, step, Grid(1.0, half))

    def mended(
        self, mean: FloatArray, sd: FloatArray, end_weight: FloatArray, steepness: FloatArray
    ) -> Self | None:
        """Return better windows for the posteriors that these gave, or None if these suit them."""
        cut_short = end_weight > _END_WEIGHT
        if not (cut_short | (self.step > _LONGEST_STEP * sd)).any():
            return None
        # A posterior that falls between two points shows none of its spread.
        least_sd = np.maximum(sd, self.step / 8)
        covered = self.step * self.grid.reach / _REACH_IN_SDS
        most_sd = np.where(cut_short, _GROWTH * covered, np.minimum(covered, 2 * least_sd))
        return self.around(mean, least_sd, np.maximum(most_sd, least_sd), steepness)


def end_weights(beliefs: Beliefs) -> FloatArray:
    """Return the larger weight (row, site) of each tilted distribution's first and last point."""
    return np.asarray(np.maximum(beliefs.weights[:, :, 0], beliefs.weights[:, :, -1]))


class Modes(NamedTuple):
    """Laplace's approximation of each row's posterior. Arrays are over (row, site)."""

    mean: FloatArray
    sd: FloatArray
    #: The normal-shaped replacements that give it.
    precision: FloatArray
    shift: FloatArray


def modes(
    log_at: Callable[[FloatArray], FloatArray], directions: FloatArray, steepness: FloatArray, u: FloatArray
) -> Modes:
    """Find the modes by Newton's method from the sources ``u``. ``log_at`` gives the sites' log-likelihoods."""
    steepness = np.maximum(steepness, 1)
    difference = _DIFFERENCE / steepness

    def log_posterior(u: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each row's log posterior, and each site's slope and precision."""
        below, here, above = np.moveaxis(
            log_at((u @ directions.T)[:, :, None] + np.outer(difference, [-1, 0, 1])), 2, 0
        )
        precision = np.maximum((2 * here - below - above) / difference**2, 0)
        return here.sum(axis=1) - (u**2).sum(axis=1) / 2, (above - below) / (2 * difference), precision

    height, slope, precision = log_posterior(u)
    limit = np.full(len(u), _FIRST_MOVE)
    for _ in range(_MOST_MOVES):
        gradient, covariance = slope @ directions - u, np.linalg.inv(precision_matrix(precision, directions))
        move = (covariance @ gradient[:, :, None])[:, :, 0]
        # A row that no step improves is at a kink, or is ruled out.
        far = (np.vecdot(move, gradient) > _NEAR_MODE) & (limit > _DIFFERENCE)
        if not far.any():
            break
        length = (np.abs(move @ directions.T) * steepness).max(axis=1)
        trial = u + move * np.fmin(1, limit / length)[:, None]
        heights, slopes, precisions = log_posterior(trial)
        better = heights > height
        u, height = np.where(better[:, None], trial, u), np.where(better, heights, height)
        slope, precision = (
            np.where(better[:, None], slopes, slope),
            np.where(better[:, None], precisions, precision),
        )
        limit = np.where(better, np.where(length > limit, 2 * limit, limit), np.fmin(limit, length) / 4)
    sd = np.sqrt(np.vecdot(directions @ covariance, directions))
    mean = np.where(far[:, None], u, u + move * (limit > _DIFFERENCE)[:, None]) @ directions.T
    return Modes(mean, sd, precision, slope + precision * (u @ directions.T))
