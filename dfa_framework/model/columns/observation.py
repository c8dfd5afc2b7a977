"""How one column was observed: from its observation modifiers to intervals of totals."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from ...contracts.modifiers import Column, ObservationModifier
from ...contracts.plugin import Wording
from ...errors import DFAError, PluginError, SpecError
from ...indicators.rows import MISSING, as_codes
from ...limits import LARGEST_COUNT
from ..patterns import distinct
from .cells import OPEN, Cells
from .lattice import N_CELLS, Lattice

#: Totals past every bound, which show what happens at infinity.
_FAR = np.array([8 * LARGEST_COUNT, 16 * LARGEST_COUNT])
#: The totals behind recorded values are looked for among this many, and then among this many times more.
_FIRST_TOTALS, _GROWTH = 64, 8


class Observation:
    """What a column's totals are recorded as.

    Attributes
    ----------
    low, high
        The totals that can be observed; ``high`` may be ``OPEN``.
    ceiling
        The total from which all are recorded alike, or ``OPEN``.
    """

    #: The cells of a continuous column.
    lattice: Lattice | None = None

    def __init__(self, column: Column, modifiers: Sequence[ObservationModifier]) -> None:
        self.column, self.modifiers = column, tuple(modifiers)
        self.low, self.high, self.ceiling = 0, OPEN, OPEN
        if not modifiers:
            return
        far, size = self.record(_FAR), _FIRST_TOTALS
        while True:
            recorded = self.record(np.arange(size))
            allowed = np.flatnonzero(~np.isnan(recorded))
            # Look until the end of the range is like infinity: unobserved, one value, or unbounded.
            ended = np.isnan(recorded[-1]) if np.isnan(far[0]) else far[0] != far[1] or recorded[-1] == far[0]
            if (len(allowed) and ended) or size > 2 * LARGEST_COUNT:
                break
            size *= _GROWTH
        self._check(recorded, allowed)
        self.low = int(allowed[0])
        if np.isnan(far[0]):
            self.high = int(allowed[-1])
        elif far[0] == far[1]:
            self.ceiling = int(np.argmax(recorded == far[0]))
        truncated_first = self.high < OPEN and len(modifiers) > 1 and not self.is_banded
        if truncated_first and Observation(column, modifiers[-1:]).ceiling == self.high:
            raise SpecError(
                f'No total of "{column.name}" above {self.high} is observed, so {modifiers[-1].name} there has no '
                f"effect. To record larger totals as {self.high}, list it first."
            )

    @property
    def top(self) -> int | None:
        """The largest total that can be told from the others, if there is one."""
        return None if min(self.high, self.ceiling) == OPEN else min(self.high, self.ceiling)

    @property
    def is_banded(self) -> bool:
        """Whether the answers come in bands, which are applied after the spec's modifiers."""
        return any(isinstance(modifier, Banding) for modifier in self.modifiers)

    @property
    def n_values(self) -> float:
        """How many different values can be recorded."""
        return np.inf if self.top is None else len(np.unique(self.record(np.arange(self.low, self.top + 1))))

    def keeps_all(self, support: int | None) -> bool:
        """Say whether every total up to a family's largest value, if it has one, is recorded as itself."""
        if not self.modifiers or support is None:
            return not self.modifiers
        return np.array_equal(self.record(totals := np.arange(support + 1)), totals)

    def record(self, totals: IntArray) -> FloatArray:
        """Return what is recorded for each total, with NaN where it is never observed."""
        recorded = totals.astype(float)
        for modifier in self.modifiers:
            seen = ~np.isnan(recorded)
            try:
                recorded[seen] = modifier.record(recorded[seen].astype(np.int64), self.column)
            except DFAError:
                raise
            except Exception as error:
                raise PluginError(f"{modifier.name} failed: {type(error).__name__}: {error}") from error
        return recorded

    def cells(self, answers: FloatArray, weights: FloatArray) -> Cells:
        """Return the cells of recorded answers, with one more row for the normaliser."""
        values = as_codes(answers)
        top = int(values.max(initial=0)) + 1
        found, codes = distinct(np.append(np.where(values == MISSING, top, values), top), top + 1)
        low, high = self.intervals(found[:-1])
        counts = np.bincount(codes[:-1], weights, len(found))[:-1]
        mean = float(counts @ found[:-1] / counts.sum()) if counts.any() else 0.0
        codes = codes.astype(np.min_scalar_type(len(found)))
        return Cells(np.append(low, self.low), np.append(high, self.high), codes, mean, self.ceiling)

    def intervals(self, values: IntArray) -> tuple[IntArray, IntArray]:
        """Return the first and the last total that is recorded as each value."""
        if not self.modifiers:
            return values, values
        largest, end = int(values.max(initial=self.low)), min(self.high, self.ceiling, int(_FAR[0]))
        last = _GROWTH * largest + _FIRST_TOTALS
        # A wide band may reach far beyond the value that it is recorded as.
        while last < end and self.record(np.array([last]))[0] <= largest:
            last *= _GROWTH
        recorded = self.record(np.arange(self.low, min(last, self.high, self.ceiling) + 1))
        low = self.low + np.searchsorted(recorded, values)
        high = self.low + np.searchsorted(recorded, values, side="right") - 1
        return low, np.where(high >= self.ceiling, OPEN, high)

    def describe(self) -> str:
        """Say in words how the column was observed."""
        return " and ".join(modifier.name for modifier in self.modifiers) + self.describe_bounds()

    def describe_bounds(self) -> str:
        """Return what follows the modifiers' names, as in " from 1 at 4"."""
        if self.is_banded:
            return Observation(self.column, self.modifiers[:-1]).describe_bounds()
        low = f" from {self.low}" if self.low > 0 else ""
        return low if self.top is None else f"{low} at {self.top}"

    def _check(self, recorded: FloatArray, allowed: IntArray) -> None:
        names = " and ".join(modifier.name for modifier in self.modifiers)
        if not len(allowed) or recorded[allowed[0]] == recorded[allowed[-1]] == self.record(_FAR[:1])[0]:
            raise SpecError(f'{names} leaves "{self.column.name}" nothing to vary over.')
        kept = recorded[allowed[0] : allowed[-1] + 1]
        if not ((np.diff(kept) >= 0).all() and (kept % 1 == 0).all() and kept[0] >= 0):
            raise PluginError(
                f"{names}: the observed totals must form one range, recorded as whole numbers that never fall."
            )


class Measurement(Observation):
    """A continuous column, which is recorded as it is. Its "totals" are the cells of its lattice."""

    lattice: Lattice

    def __init__(self, column: Column, lattice: Lattice) -> None:
        super().__init__(column, ())
        self.lattice, self.high = lattice, N_CELLS - 1

    @property
    def top(self) -> None:
        return None

    def cells(self, answers: FloatArray, weights: FloatArray) -> Cells:
        """Each distinct value is a cell, whose two ends are that real number."""
        given = ~np.isnan(answers)
        found, places = np.unique(answers[given], return_inverse=True)
        codes = np.full(len(answers) + 1, len(found))
        codes[:-1][given] = places
        mean = float(np.average(answers[given], weights=weights[given])) if given.any() else 0.0
        return Cells(np.append(found, 0), np.append(found, OPEN), codes, mean)


class Banding(ObservationModifier):
    """Every total in a band is recorded as the band's lowest, and any other as it is."""

    name = "banding"

    ends: tuple[tuple[int, int | None], ...]
    """Each band's lowest and highest total, in order, with None for no end."""

    def record(self, totals: Array, column: Column) -> Array:
        lows = np.array([low for low, _ in self.ends])
        highs = np.array([np.inf if high is None else high for _, high in self.ends])
        band = np.searchsorted(lows, totals, side="right") - 1
        return np.where((band >= 0) & (totals <= highs[band]), lows[band], totals)

    def __dfa_wording__(self) -> Wording:
        return Wording("interval censoring")
