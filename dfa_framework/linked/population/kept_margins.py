"""The fitted distribution where the factors move a latent response, and each family is its column's margin.

An exposure and covariates move the margin. What moves the factors *shifts* the latent response instead.

A function of the answer is a sum of steps, one at each threshold. So its mean given eta needs only the share that
exceeds each threshold, and that is tabulated once for all of a column's strata.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray, in_runs
from ...contracts.response_model import LatentResponse
from ...model.population.views import InformationCurve
from ..responses import Column, Responses, shares_above, spread_over
from .bin_curves import BinCurves
from .population import FACTOR_VALUES, LinkedPopulation
from .prediction import MomentCurves

#: The tabulated thresholds are even on the normal scale, with this step and this reach.
_STEP, _REACH = 1 / 16, 8.25
#: An answer that is less likely than this gives no information.
_TAIL = 1e-12
#: Predictions are interpolated between margins this far apart in eta, and latent responses this far apart.
_OFFSET_STEP, _ETA_STEP = 0.1, 0.125
#: They cover factors up to this many standard deviations out.
_FACTOR_REACH = 8.0
#: The step in eta for the information.
_INFORMATION_STEP = 1e-4
#: Strata are taken in runs of this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 20


class KeptMargins(LinkedPopulation):
    """A column's `responses` are its distributions (value, stratum), over all values of the factors."""

    def etas(self, design: FloatArray) -> FloatArray:
        return np.hstack([self.whole.own_offsets(design), self.whole.through_factors(design)])

    def _averaged(self, j: int, reach: int | None) -> tuple[Responses, FloatArray]:
        return self.responses(j), self._strata[1]

    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        offsets, shifts = self.whole.own_offsets(design).T, self.whole.through_factors(design).T
        return [
            self._shifted(
                j, BinCurves(self.model.observations[j], own)(self._family(j), offsets[j]), shifts[j]
            ).T
            for j, own in enumerate(starts)
        ]

    def bin_probabilities(self, j: int, starts: IntArray, eta: FloatArray, offsets: FloatArray) -> FloatArray:
        margins = BinCurves(self.model.observations[j], starts)(self._family(j), offsets)
        return self.column(j).given(margins, eta)

    def information_curve(self, j: int, k: int) -> InformationCurve:
        column, loading = self.column(j), self.whole.loadings[j, k]
        down, here, up = (
            column.responses(column.totals(0), loading * FACTOR_VALUES + step).probabilities
            for step in (-_INFORMATION_STEP, 0, _INFORMATION_STEP)
        )
        slopes = (up - down) / (2 * _INFORMATION_STEP)
        return InformationCurve(FACTOR_VALUES, loading**2 * (slopes**2 / np.maximum(here, _TAIL)).sum(axis=0))

    def responses(self, j: int) -> Responses:
        if j not in self._responses:
            offsets, shifts = (own[:, j] for own in np.hsplit(self._strata[0], 2))
            margins = self._margins(j, offsets)
            self._responses[j] = margins._replace(
                probabilities=self._shifted(j, margins.probabilities, shifts)
            )
        return self._responses[j]

    def _column_figures(self, j: int, curves: FloatArray) -> FloatArray:
        points, weights = self.grid
        means, squares = curves @ self._exceeding(j, self.whole.slopes[j] * points)
        mean = means @ weights
        figures = [mean, squares @ weights, means**2 @ weights - mean**2, means @ (weights * points)]
        return np.asarray(np.array(figures) @ self._strata[1])

    @cached_property
    def _response(self) -> LatentResponse:
        assert isinstance(self._linked_model.response, LatentResponse)
        return self._linked_model.response

    def _family(self, j: int) -> Column:
        """Return a column's margin, whose eta is the offset."""
        return replace(self.column(j), variance=None)

    def _drawn(self, rng: np.random.Generator, etas: FloatArray, design: FloatArray) -> FloatArray:
        values, offsets = np.empty(etas.shape, order="F"), self.whole.own_offsets(design).T
        for j, latent in enumerate(self._response.draw(rng, etas + self.whole.through_factors(design)).T):
            above = self._response.exceeding(latent, 0.0, self.whole.variances[j])
            values[:, j] = self._family(j).quantiles(1 - above, offsets[j])
        return values

    def _margins(self, j: int, offsets: FloatArray) -> Responses:
        """Return a family's distributions (value, row) at these offsets."""
        family = self._family(j)
        distinct, places = np.unique(offsets, return_inverse=True)
        margins = family.responses(family.totals_within(0, distinct), distinct)
        return margins._replace(probabilities=margins.probabilities[:, places])

    def _shifted(self, j: int, probabilities: FloatArray, shifts: FloatArray) -> FloatArray:
        """Return distributions (value, row) where the factors have this group's spread and these rows' means."""
        variance, spread = self.whole.variances[j], self.whole.slopes[j] ** 2
        if not shifts.any() and np.isclose(variance, spread, rtol=1e-12):
            return probabilities
        return spread_over(self._response, probabilities, variance, shifts, spread)

    def _curvature(self, j: int) -> float:
        return 1.0

    def _weights_along(self, j: int) -> FloatArray:
        return self._strata[1]

    def _curves_of(self, j: int, functions: FloatArray) -> FloatArray:
        """Return the steps (function, stratum, tabulated threshold) of functions (function, value)."""
        return _steps(functions, self.responses(j).probabilities)

    def _moment_curves(self, j: int) -> tuple[float, FloatArray]:
        origin, values = self.column(j).recorded(self.responses(j))
        return origin, self._curves_of(j, np.array([values, values**2]))

    def _exceeding(self, j: int, etas: FloatArray, variance: float | None = None) -> FloatArray:
        """Return the shares (tabulated threshold, eta), where eta has this variance or else this group's."""
        variance = self.whole.slopes[j] ** 2 if variance is None else variance
        return self._response.exceeding(self._response.threshold(_tabulated(), variance)[:, None], etas)

    def _in_strata(self, curves: Sequence[FloatArray]) -> Iterator[tuple[FloatArray, FloatArray]]:
        points, shares = self.grid[0], self._strata[1]
        tables = [self._exceeding(j, slope * points) for j, slope in enumerate(self.whole.slopes)]
        for run in in_runs(len(shares), max(1, _NUMBERS_AT_ONCE // (sum(map(len, curves)) * len(points)))):
            yield (
                np.vstack([own[:, run] @ table for own, table in zip(curves, tables, strict=True)]),
                shares[run],
            )

    def _predictions(self, j: int, design: FloatArray) -> MomentCurves:
        from scipy.interpolate import RectBivariateSpline

        slope, offsets, shifts = (
            self.whole.slopes[j],
            self.whole.own_offsets(design)[:, j],
            self.whole.through_factors(design)[:, j],
        )
        at_offsets = _covering(offsets, 0, _OFFSET_STEP)
        at_etas = _covering(shifts, _FACTOR_REACH * abs(slope), _ETA_STEP)
        margins = self._margins(j, at_offsets)
        origin, values = self.column(j).recorded(margins)
        steps = _steps(np.array([values, values**2]), margins.probabilities)
        mean, square = steps @ self._exceeding(j, at_etas, self.whole.variances[j])
        splines = [RectBivariateSpline(at_offsets, at_etas, table) for table in (mean, square - mean**2)]

        def moments(rows: IntArray, s: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
            at = np.broadcast_arrays(offsets[rows, None], shifts[rows, None] + slope * s)
            means, variances = (spline.ev(*at) for spline in splines)
            overall = np.vecdot(means, weights)
            return origin + overall, np.maximum(np.vecdot(variances + means**2, weights) - overall**2, 0)

        return moments


def _tabulated() -> FloatArray:
    """Return the shares above the tabulated thresholds. The first is all."""
    from scipy.special import ndtr

    return np.append(1.0, ndtr(-np.arange(-_REACH, _REACH + _STEP / 2, _STEP)))


def _steps(functions: FloatArray, probabilities: FloatArray) -> FloatArray:
    """Return each function's steps (function, row, tabulated threshold), in distributions (value, row).

    A step between tabulated thresholds is shared among the four nearest, as in cubic interpolation. One beyond
    them all is dropped: it may be vast, and would count at the last one's share.
    """
    from scipy import sparse
    from scipy.special import ndtri

    (n_values, n_rows), size = probabilities.shape, len(_tabulated())
    above = shares_above(probabilities)
    place = ((_REACH - ndtri(above)) / _STEP).clip(1, size - 4)
    first, t = place.astype(np.intp), place % 1
    shares = (
        np.array(
            [
                -t * (t - 1) * (t - 2) / 3,
                (t + 1) * (t - 1) * (t - 2),
                -(t + 1) * t * (t - 2),
                (t + 1) * t * (t - 1) / 3,
            ]
        )
        * (above > _tabulated()[-1])
        / 2
    )
    columns = first + size * np.arange(n_rows) + np.arange(4)[:, None, None]
    of_values = np.broadcast_to(np.arange(n_values - 1)[:, None], columns.shape)
    sharing = sparse.coo_array(
        (shares.ravel(), (columns.ravel(), of_values.ravel())), (n_rows * size, n_values - 1)
    )
    steps = np.asarray(sharing @ np.diff(functions).T).T.reshape(len(functions), n_rows, size)
    steps[:, :, 0] = functions[:, :1]
    return steps


def _covering(values: FloatArray, reach: float, step: float) -> FloatArray:
    """Return even points from beyond the least value to beyond the largest, enough for a cubic spline."""
    return np.arange(values.min() - reach - 2 * step, values.max() + reach + 2.5 * step, step)
