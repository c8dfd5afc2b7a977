"""Narrow cells that cover a continuous column's range.

A likelihood takes the values themselves. Ranks, margins, pairs and moments take the cell that each falls in, as
they would a count, so all that serves a discrete column serves a continuous one.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray

#: The cells are even in the arc sinh of the standardised value, or of its log, and reach this many standard
#: deviations. In the middle each is then a fiftieth of one.
N_CELLS, _REACH = 512, 60.0
#: A log stays within this of its centre, so that squares of the values do not overflow.
_FURTHEST_LOG = 150.0


class Lattice:
    """The cells for a column with these slices; on the log scale if it is ``positive``.

    If it ``has_zero``, the first cell is that one value, whose probability is no density.
    """

    def __init__(self, slices: Sequence[float], positive: bool, has_zero: bool = False) -> None:
        given = np.array(slices, dtype=float)
        transformed = np.log(given[given > 0]) if positive else given
        centre, spread = (np.median(transformed), transformed.std()) if len(transformed) else (0.0, 1.0)
        spread = spread or 1.0
        reach = np.arcsinh(min(_REACH, _FURTHEST_LOG / spread) if positive else _REACH)
        # Edges and nodes alternate.
        even = np.linspace(-reach, reach, 2 * N_CELLS + 1)
        points, slopes = centre + spread * np.sinh(even), spread * np.cosh(even) * 2 * reach / N_CELLS
        if positive:
            points = np.exp(points)
            slopes = slopes * points
        self.positive, self.centre = positive, float(points[N_CELLS])
        #: A density at the nodes, times the widths, is the probability of each cell.
        self.edges, self.nodes, self.log_widths = points[::2], points[1::2], np.log(slopes[1::2])
        self.has_zero = has_zero
        if has_zero:
            self.edges[:2], self.nodes[0], self.log_widths[0] = (0, np.finfo(float).smallest_subnormal), 0, 0

    def rules_out(self, values: FloatArray) -> BoolArray:
        """Say which values lie outside the family's range."""
        return (values < 0 if self.has_zero else values <= 0) & self.positive

    def cells(self, values: FloatArray) -> FloatArray:
        """Return the cell of each value, with NaN for no answer. The first and the last cell are open."""
        return np.where(np.isnan(values), np.nan, np.searchsorted(self.edges[1:-1], values, side="right"))

    def within(self, values: FloatArray) -> FloatArray:
        """Return each value's place in its cell, from 0 to 1, on the lattice's scale."""
        with np.errstate(all="ignore"):
            x, edges = (np.log(values), np.log(self.edges)) if self.positive else (values, self.edges)
            return np.asarray(np.interp(x, edges, np.arange(len(edges))) - self.cells(values))

    def lower_ends(self, starts: IntArray) -> FloatArray:
        """Return the value at which each of these cells begins. The first has no lower end."""
        return np.where(starts == 0, -np.inf, self.edges[starts])
