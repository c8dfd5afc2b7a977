"""A likelihood written as a circuit: numbered log-values, and sums of products of earlier ones.

A circuit starts from tables of log-probabilities. Any value that nothing assigns is log 1.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.cells import OPEN
from ..model.columns.components import Component, Distribution
from ..model.patterns import distinct, ranges
from ..optimiser.blocks import Node
from .stratified import VALUE_BITS, Stratified

#: Stages run in order: intervals of one component from 0, then tails, then factors by height. Intervals
#: need far fewer stages than this.
TAILS = 16
#: An interval of over three runs is summed from aligned runs of this many values.
_RUN = 16
#: A tail too small for 1 - cdf is summed over this many values.
_TAIL_TERMS = 12


class Table(NamedTuple):
    """A node's distribution, the values it is computed at, and the number of its first entry."""

    node: Node
    distribution: Distribution
    x: IntArray
    first: int


class Sum(NamedTuple):
    """Values from ``first`` on, each a sum of ``lengths`` terms, each a product of ``arity`` inputs."""

    stage: int
    first: int
    lengths: IntArray
    arity: int
    inputs: IntArray


class DenseTree(Protocol):
    """A tree whose likelihood is cheaper as matrix products than as sums in a circuit."""

    n_entries: int

    def __call__(self, values: FloatArray, adjoint: FloatArray, counting: bool) -> float:
        """Return the log-likelihood, and add its derivative by each value to ``adjoint``."""


@dataclass
class Circuit:
    """The log-likelihood is a weighted sum of values, plus those of the dense trees."""

    size: int = 0
    tables: list[Table] = field(default_factory=list)
    #: Each sum, and the offset of the numbers in it. In the stage ``TAILS`` the inputs are threes: the
    #: value is 1 minus the first, or the second where that would have lost its digits, as P(0), the third, shows.
    sums: list[tuple[Sum, int]] = field(default_factory=list)
    #: The numbers of the values that enter the log-likelihood, and their weights.
    outputs: list[tuple[IntArray, FloatArray]] = field(default_factory=list)
    dense_trees: list[DenseTree] = field(default_factory=list)
    #: For each component, ``(a, b)``: the starts weigh its value x by ``exp(x * (a + b * sharing))``.
    decays: dict[Node, tuple[float, float]] = field(default_factory=dict)

    @property
    def n_entries(self) -> int:
        """The entries of the tables and of their derivatives, the inputs of the sums, and the dense trees' own."""
        entries = sum(len(table.x) * (1 + table.distribution.size) for table in self.tables)
        inputs = sum(len(step.inputs) for step, _ in self.sums)
        return entries + inputs + sum(tree.n_entries for tree in self.dense_trees)

    def reserve(self, count: int) -> int:
        """Return the first of ``count`` new numbers."""
        self.size += count
        return self.size - count

    def table(self, node: Node, distribution: Distribution, x: IntArray) -> int:
        """Add a table, and return the number of its first entry."""
        self.tables.append(Table(node, distribution, x, self.reserve(len(x))))
        return self.tables[-1].first

    def sum(self, stage: int, lengths: IntArray, inputs: IntArray, arity: int = 1) -> int:
        """Add sums of products, and return the number of the first."""
        first = self.reserve(len(lengths))
        self.sums.append((Sum(stage, first, lengths, arity, inputs.astype(np.int32, copy=False).ravel()), 0))
        return first

    def include(self, node: Node, part: "Circuit") -> int:
        """Add one component's circuit as that of a node, and return the offset of its numbers."""
        offset = self.reserve(part.size)
        ((_, distribution, x, first),) = part.tables
        self.tables.append(Table(node, distribution, x, first + offset))
        for step, _ in part.sums:
            self.sums.append((step, offset))
        return offset


def probabilities(
    component: Component | Stratified, low: IntArray, high: IntArray, strata: IntArray | None = None
) -> tuple[Circuit, IntArray]:
    """Return a circuit for P(low <= X <= high), and the number of each interval's value.

    Intervals may start below 0. One that ends below 0 must not be used. A stratified component needs the
    stratum of each.
    """
    part = Circuit()
    low, high = np.maximum(low, 0), np.maximum(high, 0)
    # The entry of the value 0 in each interval's own stratum.
    zero = np.zeros_like(low)
    if isinstance(component, Stratified):
        assert strata is not None
        zero = strata << VALUE_BITS
    point = low == high
    if point.all():
        entries = zero + low
        x, numbers = distinct(entries, int(entries.max()) + 1)
        part.table(0, component, x)
        return part, numbers

    tail = (high > OPEN // 2) & (low > 0)
    closed = ~point & (high <= OPEN // 2)
    cut_entries, which_cut = np.unique((zero + low)[tail], return_inverse=True)
    cuts = component.totals(cut_entries)
    # A finite support ends the direct sums of its tails.
    ends = np.clip(OPEN if component.support is None else component.support, cuts, cuts + _TAIL_TERMS - 1)
    dense = 1 + int(max(high[closed].max(initial=0), ends.max(initial=0)))
    # Each stratum with an interval to sum gets a run of all the values that any needs.
    runs = (np.unique(np.append(zero[closed | tail], 0))[:, None] + np.arange(dense)).ravel()
    x, place = np.unique(np.concatenate([runs, (zero + low)[point]]), return_inverse=True)
    part.table(0, component, x)
    numbers = np.full(len(low), part.reserve(1))
    numbers[point] = place[len(runs) :]

    firsts = np.searchsorted(x, np.concatenate([zero[closed], cut_entries - cuts, cut_entries - cuts]))
    lows = firsts + np.concatenate([low[closed], np.zeros_like(cuts), cuts])
    highs = firsts + np.concatenate([high[closed], cuts - 1, ends])
    if len(lows):
        count = int(place[len(runs) - 1]) + 1
        keys, which = np.unique(lows * count + highs, return_inverse=True)
        summed = _intervals(part, 0, count, keys // count, keys % count, 0)[0] + which
        numbers[closed] = summed[: closed.sum()]
        if len(cuts):
            inputs = np.column_stack([*summed[closed.sum() :].reshape(2, -1), firsts[-len(cuts) :]])
            numbers[tail] = part.sum(TAILS, np.ones_like(cuts), inputs, arity=3) + which_cut
    return part, numbers


def _intervals(
    part: Circuit, first: int, count: int, low: IntArray, high: IntArray, stage: int
) -> tuple[int, int]:
    """Sum intervals of the ``count`` values from ``first``. Return the first sum's number, and the stage."""
    lengths = high - low + 1
    long = lengths > 3 * _RUN
    if not long.any():
        return part.sum(stage, lengths, first + low.repeat(lengths) + ranges(lengths)), stage
    n_runs = count // _RUN
    runs = part.sum(stage, np.full(n_runs, _RUN), first + np.arange(n_runs * _RUN))
    begin, end = -(-low // _RUN), (high + 1) // _RUN
    middle, stage = _intervals(part, runs, n_runs, begin[long], end[long] - 1, stage + 1)
    # Each interval is its values before the runs, the runs' sum, and its values after them.
    starts = np.stack([first + low, middle + long.cumsum() - 1, first + end * _RUN], axis=1)
    before, after = np.where(long, begin * _RUN - low, lengths), np.where(long, high + 1 - end * _RUN, 0)
    pieces = np.stack([before, long, after], axis=1)
    inputs = starts.ravel().repeat(pieces.ravel()) + ranges(pieces.ravel())
    return part.sum(stage + 1, pieces.sum(axis=1), inputs), stage + 1
