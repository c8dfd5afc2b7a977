"""One group's distinct rows, cut into tiles whose cells one call to the plugins serves."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...model.columns.cells import Cells
from ...model.patterns import collapse, weigh
from ...model.sample import Sample
from ..answers import Interval, Intervals
from ..parameters.columns import LinkedComponent
from ..parameters.geometry import Geometry

#: From so many parameters the bound serves, if each factor has enough columns to make the posteriors near Gaussian.
_MANY_PARAMETERS, _COLUMNS_PER_FACTOR = 300, 20
#: It has to beyond these many, and where the rows times the factors times the parameters would not fit in memory.
_MOST_PARAMETERS, _MOST_NUMBERS = 1500, 5e7
#: A tile has about this many cells, so that three nodes of it stay in the cache.
_CELLS_PER_TILE = 8192
#: A run is one tile, or else has this many rows; or the second number, where only the bound's sweeps need it.
_FEWEST_ROWS, _FEWEST_WIDE_ROWS = 16, 256


def _is_wide(geometry: Geometry, n_rows: int) -> bool:
    """Say whether a part is fitted by the bound, without a matrix over all its coordinates."""
    (d, size), count = geometry.loading_places.shape, geometry.coordinates.size
    if geometry.path_map:
        return False
    if count > _MOST_PARAMETERS or n_rows * size * count > _MOST_NUMBERS:
        return True
    return count > _MANY_PARAMETERS and d >= _COLUMNS_PER_FACTOR * size


class ColumnSet:
    """Columns with one family and the same modifiers. ``places`` are theirs in the part."""

    def __init__(
        self, places: Sequence[int], components: Sequence[LinkedComponent], cells: Sequence[Cells]
    ) -> None:
        self.places, self.components, self.component = np.array(places), components, components[0].component
        self.units = np.array([own.component.eta_unit for own in components])
        #: The columns' distinct cells end to end, as *entries*. A column's last is that of no answer.
        self.low, self.high = np.concatenate([c.low for c in cells]), np.concatenate([c.high for c in cells])
        lengths = [len(column.low) for column in cells]
        self.owner = np.arange(len(cells)).repeat(lengths)
        self.lasts: IntArray = np.cumsum(lengths) - 1
        self.firsts: IntArray = self.lasts + 1 - lengths
        linked = components[0].linked
        is_plain = not (
            self.component.family.linked_by or any(p.shares_coordinates for p in components[0].parameters)
        )
        #: The own coordinate that only adds to eta, if there is one; and the others, which need differences.
        self.intercept = components[0].labels.index(linked.name) if is_plain else None
        self.stepped = [i for i in range(components[0].size) if i != self.intercept]

    def values(self, z: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters (step, column) at coordinates (step, column, coordinate)."""
        values: dict[str, FloatArray] = {}
        for own, columns in self._by_component.items():
            for name, value in own.values(z[:, columns].reshape(-1, own.size)).items():
                if name not in values:
                    values[name] = np.empty((*z.shape[:2], *value.shape[1:]))
                values[name][:, columns] = value.reshape(len(z), len(columns), *value.shape[1:])
        return values

    def intercept_slopes(self, z: FloatArray) -> FloatArray:
        """Return how fast each column's `intercept` moves eta, at coordinates (column, coordinate)."""
        slopes = np.empty(len(z))
        for own, columns in self._by_component.items():
            value, slope = own.linked.constrain(z[columns, self.intercept, None])
            pulled = own.component.link.pull_back(value, 0 * value, value, np.ones(len(value)))
            assert pulled is not None
            slopes[columns] = slope * pulled[0] / pulled[1]
        return np.asarray(np.nan_to_num(slopes / self.units))

    @cached_property
    def _by_component(self) -> dict[LinkedComponent, list[int]]:
        columns: dict[LinkedComponent, list[int]] = {}
        for i, own in enumerate(self.components):
            columns.setdefault(own, []).append(i)
        return columns


class Tile:
    """The cells (column, row) of some columns of a set, in a run of rows."""

    def __init__(self, number: int, columns: ColumnSet, within: slice, codes: IntArray) -> None:
        #: The set and its number, the tile's columns within it, and their places in the part.
        self.number, self.set, self.within, self.places = number, columns, within, columns.places[within]
        entries, lasts = codes + columns.firsts[within, None], columns.lasts[within, None]
        self.answered = None if (entries < lasts).all() else entries < lasts
        # A missing cell takes any answer's place, and is left out afterwards.
        self.entries = np.where(entries < lasts, entries, columns.firsts[within, None])
        allowed = Interval(columns.low[lasts], columns.high[lasts])
        self.cells = Intervals(
            columns.component, Interval(columns.low[self.entries], columns.high[self.entries]), allowed
        )


class Run(NamedTuple):
    """Some distinct rows."""

    rows: slice
    weights: FloatArray
    #: As `Geometry.log_exposures` gives them.
    log_exposures: FloatArray
    #: (row, feature): 1, and then `Geometry.features`.
    features: FloatArray
    tiles: list[Tile]


class GroupRows:
    """These rows of a sample. Unless they are kept ``apart``, equal ones are merged, and the commonest come first."""

    def __init__(
        self,
        sample: Sample,
        indicators: Sequence[int],
        geometry: Geometry,
        rows: IntArray,
        apart: bool = False,
    ) -> None:
        self.geometry, self.rows, self.is_clustered = geometry, rows, sample.clusters is not None
        cells = [sample.cells[j] for j in indicators]
        codes = np.array([column.codes[rows] for column in cells])
        #: The distinct row of each of `rows`.
        self.patterns: IntArray = np.arange(len(rows))
        examples: IntArray = self.patterns
        if not apart:
            sizes = [len(sample.strata.weights), *(len(column.low) for column in cells)]
            patterns, examples = collapse([sample.strata.codes[rows], *codes], sizes)
            order = np.argsort(-weigh(patterns, sample.weights[rows]), kind="stable")
            self.patterns, examples = np.argsort(order)[patterns], examples[order]
        self.weights, design = weigh(self.patterns, sample.weights[rows]), sample.design[rows[examples]]
        #: (column, distinct row): each answer's place among its column's cells.
        self.codes = codes[:, examples]
        self.lengths = np.array([len(column.low) for column in cells])
        self.log_exposures = geometry.log_exposures(design)
        self.features = np.column_stack([np.ones(len(design)), geometry.features(design)])
        alike: dict[object, list[int]] = {}
        for place, (own, column) in enumerate(zip(geometry.components, cells, strict=True)):
            # Measurements differ in their units alone, which their values carry.
            kind = own.component.plugins if own.component.is_continuous else own
            alike.setdefault((kind, own.size, column.low[-1], column.high[-1]), []).append(place)
        self.sets = [
            ColumnSet(places, [geometry.components[j] for j in places], [cells[j] for j in places])
            for places in alike.values()
        ]
        self.is_wide = _is_wide(geometry, len(sample.weights))
        self.runs = self._runs()

    def without(self, hidden: BoolArray) -> "GroupRows":
        """Return the same rows with no answer in some cells (column, distinct row)."""
        rows = copy.copy(self)
        rows.codes = np.where(hidden, self.lengths[:, None] - 1, self.codes)
        rows.runs = rows._runs()
        return rows

    def _runs(self) -> list[Run]:
        d, count = self.codes.shape
        longest = max(_FEWEST_WIDE_ROWS if self.is_wide else _FEWEST_ROWS, _CELLS_PER_TILE // d)
        return [self._run(rows) for rows in in_runs(count, math.ceil(count / math.ceil(count / longest)))]

    def _run(self, rows: slice) -> Run:
        width = max(1, _CELLS_PER_TILE // len(self.weights[rows]))
        tiles = [
            Tile(number, columns, within, self.codes[columns.places[within], rows])
            for number, columns in enumerate(self.sets)
            for within in in_runs(len(columns.places), width)
        ]
        return Run(rows, self.weights[rows], self.log_exposures[:, rows], self.features[rows], tiles)
