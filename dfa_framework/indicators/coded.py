"""Indicators as they are analysed, and the way back to the data's own coding."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, BoolArray, FloatArray
from ..errors import Notice
from ..spec.bands import Band
from ..tables.table import Column, Table
from .design import Design
from .rows import Rows

#: With no scale declared, values that span at most this many whole numbers may be one, as 0 to 10 is.
MOST_INFERRED_LEVELS = 11
#: So many slices keep all but a few percent of a normal column's variance.
_SLICES = 24


@dataclass(frozen=True)
class Coding:
    """How one column's answers became the analysed values 0, 1, 2, ...

    An answer ``a`` (for text, its place in ``levels``) is analysed as ``a - low``, or as
    ``reversed_from - (a - low)`` where the column is reversed.
    """

    name: str
    label: str = ""
    low: int = 0
    #: The declared scale's top in analysed units; None for a count.
    top: int | None = None
    levels: tuple[str, ...] | None = None
    reversed_from: int | None = None
    #: Whether the values are measurements, which have a density. They may then be fractions, or negative.
    continuous: bool = False
    #: Of those: the means of equal slices of the sorted values, which give a fit their units and their spread.
    slices: tuple[float, ...] = ()
    #: The answers that stand for counts, in order. Each is analysed as its lowest, and any other count as itself.
    bands: tuple[Band, ...] = ()
    #: Whether an empty cell is the answer 0, in new rows too.
    blank_is_zero: bool = False

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """Return the coding with these fields, as JSON gives them: with a list for ``levels``."""
        return replace(
            cls(**fields),
            levels=tuple(fields["levels"] or ()) or None,
            slices=tuple(fields.get("slices", ())),
            bands=tuple(Band(*band) for band in fields.get("bands", ())),
        )

    @property
    def scale(self) -> tuple[int, int] | None:
        """The ends of the declared scale in the data's own coding; None for a count."""
        return None if self.top is None else (self.low, self.low + self.top)

    def shown(self, value: float) -> str:
        """Return an analysed value as the data wrote it."""
        answer = float(self.decode(np.array(value)))
        if band := next((band for band in self.bands if band.holds(answer)), None):
            return band.answer
        return self.levels[int(answer)] if self.levels else f"{answer:.15g}"

    def encode(self, answers: FloatArray) -> FloatArray:
        """Return answers in the data's own coding as analysed values."""
        return answers - self.low if self.reversed_from is None else self.reversed_from - (answers - self.low)

    def decode(self, values: Array) -> Array:
        """Return analysed values as numbers in the data's own coding (for text, places in ``levels``)."""
        return np.asarray((values if self.reversed_from is None else self.reversed_from - values) + self.low)


class CodedColumn(NamedTuple):
    """A column with its coding and, for each distinct cell, whether it is no answer and its analysed value or NaN."""

    column: Column
    coding: Coding
    absent: BoolArray
    values: FloatArray


@dataclass(frozen=True, eq=False)
class Weightless:
    """The rows of weight 0, as they were read."""

    #: Which rows of the whole table they are.
    rows: BoolArray
    table: Table
    #: A label for each row of the whole table.
    labels: Array = field(default_factory=lambda: np.empty(0))

    def merged(self, counted: Array, weightless: Array) -> Array:
        """Return what the other rows have and what these have, in the table's order."""
        whole = np.empty((len(self.rows), *counted.shape[1:]), counted.dtype, order="F")
        whole[~self.rows], whole[self.rows] = counted, weightless
        return whole


@dataclass(frozen=True)
class Indicators:
    """The coded, checked data of one analysis. Rows with no answer keep their place, unless their weight is 0."""

    rows: Rows
    codings: tuple[Coding, ...]
    #: A label for each row: from an ID column or the frame's index, else 0, 1, 2, ...
    labels: Array
    #: The absolute path of the file that was read, if there was one.
    path: str | None = None
    notices: tuple[Notice, ...] = ()
    #: Names a row for a message, as in ``survey.csv, line 274``.
    locate: Callable[[int], str] = lambda row: f"row {row + 1}"
    #: The names of all columns of the data, and of those that the `SAMPLING_KEYS` name.
    columns: tuple[str, ...] = ()
    sampling: Mapping[str, str] = field(default_factory=dict)
    #: What the columns of ``rows.design`` mean.
    design: Design = Design()  # noqa: RUF009
    #: The columns that were left out since all rows gave one answer, with that answer.
    constants: Mapping[str, str] = field(default_factory=dict)
    #: The rows that are set aside, so that nothing can be inferred from them. `with_weightless` puts them back.
    weightless: Weightless | None = None
    #: Once they are back, those of them that held a value which the coding or the model cannot take.
    unscored: tuple[int, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(coding.name for coding in self.codings)


def slice_means(values: FloatArray, weights: FloatArray) -> tuple[float, ...]:
    """Return the means of slices of the sorted values that have equal weight. There are none if no row counts."""
    counted = ~np.isnan(values) & (weights > 0)
    if not counted.any():
        return ()
    order = np.argsort(values[counted], kind="stable")
    values, weights = values[counted][order], weights[counted][order]
    ends, sums = np.append(0, weights.cumsum()), np.append(0, (weights * (values - values[0])).cumsum())
    means = (
        values[0] + np.diff(np.interp(np.linspace(0, ends[-1], _SLICES + 1), ends, sums)) * _SLICES / ends[-1]
    )
    # Rounding hides the order in which the rows were summed.
    return tuple(float(f"{mean:.12g}") for mean in means)
