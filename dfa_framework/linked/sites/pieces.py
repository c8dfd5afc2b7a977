"""All the rows of a part, in pieces whose likelihoods add up.

Discrete columns without a design are one piece. Otherwise each group has its own, and several if its cells are so
many that one table would not fit in memory.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...model.columns.cells import Cells
from ...model.patterns import collapse, distinct
from ...model.sample import Sample
from ..parameters.geometry import Geometry
from .column_sets import Offsets
from .curvature import hessian
from .exact import TARGET_ERROR, Exact, exact, exact_hessian
from .grid import Grid
from .integrand import Approximation, Integrand, Patterns, evaluate

#: A piece's table has up to this many rows times local parameters, which at 300 points is 240 MB.
_PIECE_SIZE = 100_000
#: Windows have about this share of the points of a common grid, so they pay unless rows share more entries.
_SHARED_ENTRIES = 0.5
#: Starting values are taken from about this many rows.
_ROWS_FOR_STARTS = 500


class Approximated(NamedTuple):
    """The approximate log-likelihood at a point, and each piece's approximation."""

    z: FloatArray
    log_likelihood: float
    gradient: FloatArray
    approximations: Sequence[Approximation]


class Pieces:
    """The sample's rows in the columns ``indicators``. ``groups`` has the geometry of each group that has some."""

    def __init__(self, sample: Sample, indicators: Sequence[int], groups: Sequence[Geometry]) -> None:
        self._sample, self._cells, self.groups = sample, [sample.cells[j] for j in indicators], groups
        self.is_clustered = sample.clusters is not None
        #: Each piece's rows of the sample, and its group among ``groups``.
        self.rows: list[IntArray | slice] = [slice(None)]
        self.group_of = [0]
        self._is_plain = not sample.model.design and set(sample.model.continuous).isdisjoint(indicators)
        if self._is_plain:
            self.patterns = [Patterns(groups[0], self._cells, sample.weights)]
        else:
            dealt = [(g, rows) for g in range(len(groups)) for rows in self._dealt(g)]
            self.group_of, self.rows = [g for g, _ in dealt], [rows for _, rows in dealt]
            self.patterns = [self._patterns(groups[g], rows) for g, rows in dealt]
        self.n_patterns = sum(len(own.weights) for own in self.patterns)
        self.table_size = sum(own.tables.size for own in self.patterns)
        self.n = float(sum(own.weights.sum() for own in self.patterns))

    @cached_property
    def pooled(self) -> Patterns:
        """Rows of all the groups, as if they were the first. They have every answer, and serve the starts."""
        sample = self._sample
        if self._is_plain:
            return self.patterns[0]
        rows = np.arange(len(sample.weights))
        if (
            self.table_size > _ROWS_FOR_STARTS * len(self._cells)
            and (count := len(rows) // _ROWS_FOR_STARTS) > 1
        ):
            order = np.lexsort([*(cells.codes[rows] for cells in self._cells), sample.strata.codes])
            pairs = zip(self.groups[0].components, self._cells, strict=True)
            discrete = [cells for own, cells in pairs if not own.component.is_continuous]
            examples = [order[np.unique(cells.codes[order], return_index=True)[1]] for cells in discrete]
            rows = np.unique(np.concatenate([order[::count], *examples]))
        return self._patterns(self.groups[0], rows)

    def evaluate(self, z: FloatArray, near: Approximated | None, grid: Grid) -> Approximated:
        """Return the log-likelihood by expectation propagation, from a point nearby or else on this grid."""
        starts = near.approximations if near else [Approximation.blank(own, grid) for own in self.patterns]
        total, gradient, settled = 0.0, np.zeros(len(z)), []
        for patterns, start in zip(self.patterns, starts, strict=True):
            found = evaluate(patterns, z, start)
            if not np.isfinite(found.log_likelihood):
                return Approximated(z, -np.inf, np.zeros(len(z)), starts)
            total, gradient = total + found.log_likelihood, gradient + found.gradient
            settled.append(found.approximation)
        return Approximated(z, total, gradient, settled)

    def integrands(self, found: Approximated) -> Iterator[Integrand]:
        """Yield each piece with its approximation settled. One at a time, their tables fit in memory."""
        return (
            Integrand(own, found.z, start)
            for own, start in zip(self.patterns, found.approximations, strict=True)
        )

    def hessian(self, found: Approximated, stride: int) -> FloatArray:
        """Return the approximation's second derivatives, from one pattern in so many."""
        whole = np.zeros((len(found.z), len(found.z)))
        for integrand in self.integrands(found):
            weights = integrand.patterns.weights
            chosen = np.arange(0, len(weights), stride)
            whole += hessian(integrand, chosen) * weights.sum() / weights[chosen].sum()
        return whole

    def exact(
        self, found: Approximated, seed: int, effort: float, with_gradient: bool, target: float = TARGET_ERROR
    ) -> Exact:
        """Return what the exact integral adds. The pieces share the effort and the error by their size."""
        own = [
            exact(integrand, seed + i, effort * share, with_gradient, target * math.sqrt(share))
            for i, (integrand, share) in enumerate(zip(self.integrands(found), self._shares, strict=True))
        ]
        gradients = [piece.gradients for piece in own if piece.gradients is not None]
        return Exact(
            sum(piece.total for piece in own),
            math.hypot(*(piece.error for piece in own)),
            np.sum(gradients, axis=0) if gradients else None,
        )

    def exact_hessian(
        self, found: Approximated, seed: int, free: BoolArray, budget: float
    ) -> FloatArray | None:
        """Return the exact log-likelihood's second derivatives, if the budget pays for them."""
        whole = np.zeros((len(free), len(free)))
        for integrand, share in zip(self.integrands(found), self._shares, strict=True):
            if (own := exact_hessian(integrand, seed, free, budget * share)) is None:
                return None
            whole += own
        return whole

    @property
    def _shares(self) -> list[float]:
        return [len(own.weights) / self.n_patterns for own in self.patterns]

    def _dealt(self, group: int) -> list[IntArray]:
        sample, rows = self._sample, np.arange(len(self._sample.weights))
        if len(self.groups) > 1:
            rows = np.flatnonzero(sample.model.design.group_of(sample.design) == group)
        n_strata = len(np.unique(sample.strata.codes[rows]))
        size = (
            sum(min(len(rows), n_strata * len(cells.low)) for cells in self._cells) * self.groups[0].n_local
        )
        count = math.ceil(size / _PIECE_SIZE)
        return sample.strata.pieces(rows, count) if count <= n_strata else self._spread(rows, count)

    def _spread(self, rows: IntArray, count: int) -> list[IntArray]:
        """Deal out rows into this many pieces, in the order of their cells."""
        order = rows[np.lexsort([cells.codes[rows] for cells in self._cells])]
        return [order[i::count] for i in range(min(count, len(rows)))]

    def _patterns(self, geometry: Geometry, rows: IntArray) -> Patterns:
        sample = self._sample
        strata, places = distinct(sample.strata.codes[rows], len(sample.strata.weights))
        design = sample.strata.design[strata]
        answers = [column.codes[rows] for column in self._cells]
        sizes = [len(column.low) for column in self._cells]
        patterns, examples = collapse([places, *answers], [len(strata), *sizes])
        n_entries = sum(len(np.unique(places * size + own)) for own, size in zip(answers, sizes, strict=True))
        if n_entries > _SHARED_ENTRIES * len(examples) * len(answers):
            # Each pattern counts as a stratum, which gives it entries of its own, and so windows.
            design, places = design[places[examples]], patterns
        offsets = Offsets(sample.model.design.log_exposure(design), geometry.features(design))
        cells = [in_strata(column, rows, places) for column in self._cells]
        return Patterns(geometry, cells, sample.weights[rows], offsets)


def in_strata(cells: Cells, rows: IntArray, strata: IntArray) -> Cells:
    """Return the cells of some rows, told apart by their strata. No answer is still one cell, and the last."""
    count, n_strata = len(cells.low), int(strata.max()) + 1
    codes, last = cells.codes[rows], n_strata * count - 1
    keys = np.where(codes == count - 1, last, strata * count + codes)
    found, places = distinct(np.append(keys, last), last + 1)
    stratum, cell = np.divmod(found, count)
    return Cells(cells.low[cell], cells.high[cell], places, cells.mean, cells.ceiling, stratum)
