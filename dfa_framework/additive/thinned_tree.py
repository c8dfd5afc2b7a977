"""The likelihood of a tree whose edges are full tables, as under thinning.

No answer bounds a factor here, so every pattern has every state, and the pass is matrix products. The
last state stands for all above it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..limits import MOST_TERMS
from ..model.columns.cells import OPEN
from ..model.columns.components import IMPOSSIBLE
from ..model.patterns import collapse, weigh
from ..optimiser.likelihood import CALL_ENTRIES
from .circuit import Circuit, probabilities
from .nodes import Edge, TreeNode
from .unit_tree import TooLarge

#: Keeps a message above 0, so that its log is a number.
_TINY = 1e-300
#: Scaled probabilities are floored here, so that products of three stay clear of slow subnormal numbers.
_LEAST_LOG = -230
#: Starts guess each component's mean as a share of its columns' means. Under half of a column's is unique,
#: and loadings are near a half, so a root needs twice as much as a factor below it.
_UNIQUE_SHARE, _INNER_SHARE, _ROOT_SHARE, _LEAST_MEAN = 0.4, 0.6, 1.2, 0.05
#: A factor's decay changes by this share with each unit of `Start.sharing`, and so stays a decay.
_DECAY_PER_SHARING = 0.2

#: What the pass up keeps of each step for the pass down.
_Memory = dict[int, tuple[FloatArray, ...]]


@dataclass
class _Table:
    """A matrix of probabilities: the circuit's values where ``mask`` is set, and 0 elsewhere."""

    mask: BoolArray
    numbers: IntArray

    def log(self, values: FloatArray) -> FloatArray:
        table = np.full(self.mask.shape, IMPOSSIBLE)
        table[self.mask] = values[self.numbers]
        return table

    def credit(self, adjoint: FloatArray, counts: FloatArray) -> None:
        np.add.at(adjoint, self.numbers, counts[self.mask])


@dataclass
class _Step:
    """One node: P(own total, or cell | what it kept), and P(what it keeps | parent's total)."""

    codes: IntArray
    count: int
    own: _Table
    edge: _Table | None
    children: list["_Step"]
    #: Sparse (pattern, children's patterns), which adds up the children's log-messages; and its transpose.
    gather: Any = None
    scatter: Any = None
    #: Each pattern's stratum, where the design moves some component. A factor that it moves has a table for each.
    strata: IntArray | None = None


class ThinnedTree:
    """A `DenseTree`. The circuit holds its tables. Only one that is ``by_row`` remembers each row's pattern."""

    def __init__(
        self, circuit: Circuit, root: TreeNode, weights: FloatArray, states: int, by_row: bool = False
    ) -> None:
        self._states, self._n = states, len(weights)
        #: The states of each cell and of each pattern, on the way up and on the way down.
        self.n_entries = 0
        self._root = self._compile(circuit, root)
        self._weights = weigh(self._root.codes, weights, self._root.count)[:, None]
        if not by_row:
            self._drop_codes(self._root)

    def of_rows(self, values: FloatArray) -> FloatArray:
        """Return each row's log-likelihood."""
        return np.asarray(self._up(self._root, values, {})[self._root.codes, 0])

    def __call__(self, values: FloatArray, adjoint: FloatArray, counting: bool) -> float:
        weights = np.maximum(self._weights, 0) if counting else self._weights
        memory: _Memory = {}
        log = self._up(self._root, values, memory)
        # Any log near the size of `IMPOSSIBLE` comes from it.
        if np.any((log < IMPOSSIBLE / 1e6) & (weights != 0)):
            return IMPOSSIBLE
        self._down(self._root, weights, adjoint, memory, counting)
        return float((weights * log).sum())

    def _compile(self, circuit: Circuit, node: TreeNode) -> _Step:
        from scipy.sparse import csr_array

        children = [self._compile(circuit, child) for child in node.children]
        circuit.decays[node.key] = _decay(node)
        if node.cells is not None:
            low, high, strata = node.cells.low[:, None], node.cells.high[:, None], node.cells.strata
            # From this total on, each cell is either certain or impossible.
            kept = np.arange(1 + np.where(high < OPEN, high + 1, low).max())
            own, edge = self._tables(circuit, node, low - kept, high - kept, strata)
            self.n_entries += CALL_ENTRIES + 2 * len(low) * self._states
            return _Step(node.cells.codes[: self._n], len(low), own, edge, [], strata=strata)
        sizes = [child.count for child in children]
        codes, example = collapse([child.codes for child in children], sizes)
        first = children[0]
        strata = None if first.strata is None else first.strata[first.codes[example]]
        kept = np.arange(self._states if node.edge else 1)
        low = np.arange(self._states)[:, None] - kept
        high = np.where(np.arange(self._states)[:, None] < self._states - 1, low, OPEN)
        if node.stratified:
            if len(example) * low.size > MOST_TERMS:
                raise TooLarge(node.indicators(), MOST_TERMS)
            low, high = (np.broadcast_to(end, (len(example), *end.shape)) for end in (low, high))
            self.n_entries += 2 * low.size
        own, edge = self._tables(circuit, node, low, high, strata)
        columns = np.stack([child.codes[example] for child in children], axis=1) + np.cumsum([0, *sizes[:-1]])
        rows = np.arange(0, columns.size + 1, len(children))
        gather = csr_array((np.ones(columns.size), columns.ravel(), rows), shape=(len(example), sum(sizes)))
        self.n_entries += 2 * len(example) * self._states
        return _Step(codes, len(example), own, edge, children, gather, gather.T, strata)

    def _tables(
        self, circuit: Circuit, node: TreeNode, low: IntArray, high: IntArray, strata: IntArray | None
    ) -> tuple[_Table, _Table | None]:
        """Return the table of a node's component between these ends (..., kept), and that of its edge."""
        mask = high >= 0
        if node.stratified:
            assert strata is not None
            strata = strata[mask.nonzero()[0]]
        part, numbers = probabilities(node.stratified or node.component, low[mask], high[mask], strata)
        own = _Table(mask, numbers + circuit.include(node.key, part))
        if node.edge is None:
            return own, None
        possible, pairs = Edge.pairs(mask.shape[-1] - 1, self._states)
        return own, _Table(possible, circuit.table(node.key, node.edge, pairs) + np.arange(len(pairs)))

    def _drop_codes(self, step: _Step) -> None:
        step.codes = step.codes[:0].copy()
        for child in step.children:
            self._drop_codes(child)

    def _up(self, step: _Step, values: FloatArray, memory: _Memory) -> FloatArray:
        """Return the log-message (pattern, parent's total)."""
        logs = step.own.log(values)
        by_pattern = not step.children or logs.ndim == 3
        own, scale = _scaled(logs.reshape(step.count if by_pattern else 1, -1), axis=1)
        own = own.reshape(logs.shape)
        edge = np.ones((1, 1))
        if step.edge is not None:
            edge = np.exp(step.edge.log(values))
            rest = np.maximum(1 - edge.sum(axis=0), 0)
            rest[: len(edge)] = 0
            edge = np.vstack([edge, rest])
        message = through = own @ edge
        below: FloatArray = np.empty(0)
        if step.children:
            logs = step.gather @ np.vstack([self._up(child, values, memory) for child in step.children])
            below, row_scale = _scaled(logs, axis=1)
            message = (below[:, None] @ through)[:, 0] if by_pattern else below @ through
            scale = scale + row_scale
        message = message + _TINY
        memory[id(step)] = own, edge, through, below, message
        return np.asarray(np.log(message) + scale)

    def _down(
        self, step: _Step, counts: FloatArray, adjoint: FloatArray, memory: _Memory, counting: bool
    ) -> None:
        """Hand on the expected counts (pattern, parent's total) to the tables and the children."""
        own, edge, through, below, message = memory[id(step)]
        slope = counts / message
        if step.children:
            by_total = (through @ slope[:, :, None])[:, :, 0] if own.ndim == 3 else slope @ through.T
            theirs = step.scatter @ (below * by_total)
            first = 0
            for child in step.children:
                self._down(child, theirs[first : first + child.count], adjoint, memory, counting)
                first += child.count
            slope = below[:, :, None] * slope[:, None] if own.ndim == 3 else below.T @ slope
        step.own.credit(adjoint, own * (slope @ edge.T))
        if step.edge is not None:
            slope = own.reshape(-1, len(edge)).T @ slope.reshape(-1, edge.shape[1])
            rest = 0 if counting else np.where(edge[-1] > 0, slope[-1], 0)
            step.edge.credit(adjoint, edge[:-1] * (slope[:-1] - rest))


def _decay(node: TreeNode) -> tuple[float, float]:
    """Return the entry of `Circuit.decays`: that of a geometric distribution with the guessed mean."""
    means = [cells.mean for cells in node.columns()]
    share = _UNIQUE_SHARE if node.cells else _INNER_SHARE if node.edge else _ROOT_SHARE
    rate = np.log1p(1 / (_LEAST_MEAN + share * sum(means) / len(means)))
    return -rate, 0.0 if node.cells else _DECAY_PER_SHARING * rate


def _scaled(logs: FloatArray, axis: int) -> tuple[FloatArray, FloatArray]:
    """Overwrite logs with probabilities whose largest is 1, and return them with the log of the scale."""
    scale = logs.max(axis=axis, keepdims=True)
    logs -= scale
    return np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs), scale
