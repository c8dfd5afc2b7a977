"""Even steps in one column's eta, which cover every row of a design. Curves over them are interpolated."""

import numpy as np

from ...arrays import FloatArray
from ..sites.grid import Grid, Interpolant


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

    def kernel(self, offsets: FloatArray) -> FloatArray:
        """Return the weights (row, eta) that average any curve over the normal, in rows with these offsets."""
        places = self._places(offsets)
        blank = Interpolant(self._grid, np.zeros((len(offsets), len(self.etas))))
        return blank.spread(
            np.arange(len(offsets))[:, None], places, np.broadcast_to(self._weights, places.shape)
        )

    def mean_kernel(self, offsets: FloatArray, shares: FloatArray) -> FloatArray:
        """Return the mean of those over rows with these shares."""
        blank = Interpolant(self._grid, np.zeros((1, len(self.etas))))
        return np.asarray(
            blank.spread(np.zeros(1, dtype=np.intp), self._places(offsets), np.outer(shares, self._weights))[
                0
            ]
        )

    def _places(self, offsets: FloatArray) -> FloatArray:
        return np.asarray(offsets[:, None] - self._centre + self._slope * self._points)
