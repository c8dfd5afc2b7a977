"""Even steps in one column's eta, which cover every row of a design. Curves over them are interpolated."""

from functools import cached_property

import numpy as np

from ...arrays import FloatArray
from ...model.population.nodes import normal_weights
from ..sites.grid import Grid, Interpolant

#: A normal whose standard deviation is this many steps needs no points but the grid's own.
_RESOLVED = 2.0


def covering_grid(offsets: FloatArray, spread: float, step: float) -> tuple[float, Grid]:
    """Return the centre of the offsets, and a grid about it that reaches ``spread`` beyond each of them."""
    centre, grid = (offsets.max() + offsets.min()) / 2, Grid(step, 0.0, adaptive=True)
    return centre, grid._replace(reach=offsets.max() - centre + spread + grid.order * step)


class EtaGrid:
    """In a row, eta is its offset plus ``slope`` times a standard normal, which has these points and weights."""

    def __init__(
        self, offsets: FloatArray, slope: float, normal: tuple[FloatArray, FloatArray], step: float
    ) -> None:
        self._slope, (self._points, self._weights) = slope, normal
        self._centre, self._grid = covering_grid(offsets, abs(slope) * self._points[-1], step)
        self.etas: FloatArray = self._centre + self._grid.points

    def along(self, curves: FloatArray, offsets: FloatArray) -> FloatArray:
        """Return curves (curve, eta) at each point of the normal, in rows with these offsets (curve, row, point)."""
        numbers = np.arange(len(curves))[:, None, None]
        return Interpolant(self._grid, curves)(numbers, self._places(offsets)[None])

    def averaged(self, curves: FloatArray, power: int = 0) -> FloatArray:
        """Return curves (curve, eta) averaged over the normal about each of `etas`, times this power of it."""
        kernel = self._spread(power) if power else self._kernel
        return np.array([np.correlate(curve, kernel, "same") for curve in curves])

    def at(self, curves: FloatArray, offsets: FloatArray) -> FloatArray:
        """Return curves (curve, eta) at these offsets."""
        return Interpolant(self._grid, curves)(np.arange(len(curves))[:, None], offsets[None] - self._centre)

    def shares(self, offsets: FloatArray, shares: FloatArray) -> FloatArray:
        """Return the weights on `etas` that average a curve over offsets with these shares."""
        return self._grid.spread(offsets - self._centre, shares)

    def with_normal(self, shares: FloatArray) -> FloatArray:
        """Return the weights that average it over the normal too, from those `shares`."""
        return np.convolve(shares, self._kernel, "same")

    @cached_property
    def _kernel(self) -> FloatArray:
        return self._spread(0)

    def _spread(self, power: int) -> FloatArray:
        if abs(self._slope) >= _RESOLVED * self._grid.step:
            points = self._grid.points / self._slope
            return np.asarray(normal_weights(points) * (np.abs(points) <= self._points[-1]) * points**power)
        return self._grid.spread(self._slope * self._points, self._weights * self._points**power)

    def _places(self, offsets: FloatArray) -> FloatArray:
        return np.asarray(offsets[:, None] - self._centre + self._slope * self._points)
