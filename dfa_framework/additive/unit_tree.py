"""The likelihood of a tree with unit loadings, where a parent's total shifts its children's.

The message of a node is P(its cells | its parent's total is s). It is computed only for the patterns
that the data have under that node, and only for the totals that those rows allow.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import DataError
from ..limits import MOST_NESTED_TERMS, MOST_TERMS
from ..model.columns.cells import OPEN, Cells
from ..model.columns.components import Component
from ..model.patterns import collapse, distinct, ranges, weigh
from .circuit import TAILS, Circuit, probabilities
from .nodes import TreeNode

#: A column of values up to this has one table for every tree; a larger one gets just what each tree needs.
_SMALL = 24
#: From this many rows with a single term, collapsing them saves more than it costs.
_WORTH_COLLAPSING = 24
#: Starts weigh a unique part by a decay of this, over the mean of the rows' largest shared totals. It is
#: the limit of `Start.sharing`, so that every factor's own weights decay too.
_UNIQUE_DECAY = -4


class TooLarge(DataError):
    """The likelihood of a factor over these indicators has more terms than the limit."""

    def __init__(self, indicators: list[int], limit: int) -> None:
        super().__init__(indicators, limit)
        self.indicators, self.limit = indicators, limit


class _Patterns(NamedTuple):
    """The distinct patterns under a node."""

    node: TreeNode
    codes: IntArray
    #: For each pattern, the total from which every open cell is certain, and the largest total allowed.
    low: IntArray
    high: IntArray
    #: Each child, with its pattern in each of this node's.
    children: Sequence[tuple["_Patterns", IntArray]]
    height: int
    #: Each pattern's stratum, where the design moves some component.
    strata: IntArray | None
    #: Whether some pattern has no upper end, as a column's last cell may.
    has_open: bool = True

    def last(self) -> IntArray:
        """Return each pattern's last state. Where no cell has an upper end, it stands for all above too."""
        return np.where(self.high < OPEN, self.high, self.low) if self.has_open else self.high


def add_tree(circuit: Circuit, root: TreeNode, weights: FloatArray) -> None:
    """Add the log-likelihood of the weighted rows."""
    patterns = _patterns(root, len(weights))
    weights = weigh(patterns.codes, weights, len(patterns.low))
    if not root.children:
        used = weights.nonzero()[0]
        circuit.outputs.append((_messages(circuit, patterns, used, np.zeros_like(used), 1.0), weights[used]))
        return
    last = patterns.last()
    positive = np.maximum(weights, 0)
    # The starts' decays are relative to the mean of the rows' largest shared totals, which may be 0.
    scale = max(0.5, float(positive @ last) / (positive.sum() or 1))
    inputs = _terms(circuit, patterns, np.arange(len(last)), np.zeros(len(last), np.intp), last, scale)
    single = last == 0
    if np.count_nonzero(single) > _WORTH_COLLAPSING:
        # A row with one term is a plain product, so such rows collapse to a count for each value.
        alone = single.repeat(last + 1)
        counts = weigh(inputs[alone].ravel(), weights[single].repeat(inputs.shape[1]))
        circuit.outputs.append((np.arange(len(counts)), counts))
        inputs, last, weights = inputs[~alone], last[~single], weights[~single]
    if len(last):
        first = circuit.sum(TAILS + patterns.height, last + 1, inputs, inputs.shape[1])
        circuit.outputs.append((np.arange(first, first + len(last)), weights))


def add_rows(circuit: Circuit, root: TreeNode, count: int) -> IntArray:
    """Add the log-likelihood of each of the first rows as a value of its own, and return their numbers."""
    patterns = _patterns(root, count)
    used, codes = distinct(patterns.codes, len(patterns.low))
    if not root.children:
        return _messages(circuit, patterns, used, np.zeros_like(used), 1.0)[codes]
    last = patterns.last()
    inputs = _terms(circuit, patterns, used, np.zeros_like(used), last, 1.0)
    return codes + circuit.sum(TAILS + patterns.height, last + 1, inputs, inputs.shape[1])


def _patterns(node: TreeNode, n: int) -> _Patterns:
    if node.cells is not None:
        return _Patterns(
            node, node.cells.codes[:n], node.cells.low, node.cells.high, [], 0, node.cells.strata
        )
    below = [_patterns(child, n) for child in node.children]
    codes, example = collapse([child.codes for child in below], [len(child.low) for child in below])
    children = [(child, child.codes.take(example).astype(np.intp)) for child in below]
    high = reduce(np.minimum, [child.high.take(which) for child, which in children])
    # Only open patterns use `low`, and a pattern is open only if all its children's are.
    low, has_open = high, bool(high.max() >= OPEN)
    if has_open:
        low = reduce(np.maximum, [child.low.take(which) for child, which in children])
    first, which = children[0]
    strata = None if first.strata is None else first.strata.take(which)
    height = 1 + max(child.height for child in below)
    return _Patterns(node, codes, low, high, children, height, strata, has_open)


def _messages(
    circuit: Circuit, patterns: _Patterns, pattern: IntArray, shift: IntArray, scale: float
) -> IntArray:
    """Return the number of the node's message for each pattern and parent's total."""
    node = patterns.node
    if node.cells is not None:
        circuit.decays[node.key] = (_UNIQUE_DECAY / scale, 0.0)
        part, numbers = _leaf(node, node.cells, pattern, shift)
        return numbers + circuit.include(node.key, part)
    last = patterns.last()
    shift = np.minimum(shift, last[pattern])
    counts = np.zeros_like(last)
    np.maximum.at(counts, pattern, shift + 1)
    if counts @ (last + 1 - (counts - 1) / 2) > MOST_NESTED_TERMS:
        raise TooLarge(node.indicators(), MOST_NESTED_TERMS)
    own, shifts = np.arange(len(last)).repeat(counts), ranges(counts)
    inputs = _terms(circuit, patterns, own, shifts, last[own], scale)
    first = circuit.sum(TAILS + patterns.height, last[own] - shifts + 1, inputs, inputs.shape[1])
    return np.asarray(first + (counts.cumsum() - counts)[pattern] + shift)


def _terms(
    circuit: Circuit, patterns: _Patterns, pattern: IntArray, shift: IntArray, last: IntArray, scale: float
) -> IntArray:
    """Return the inputs (term, factor of the product) of a factor's messages: a term for each total."""
    node, lengths = patterns.node, last - shift + 1
    if lengths.sum() > MOST_TERMS:
        raise TooLarge(node.indicators(), MOST_TERMS)
    x = ranges(lengths)
    total, pattern = x + shift.repeat(lengths), pattern.repeat(lengths)
    inputs = np.empty((len(x), 1 + len(patterns.children)), dtype=np.int32)
    is_tail = None
    if patterns.has_open:
        is_tail = (patterns.high[pattern] >= OPEN) & (total == patterns.low[pattern])
    if node.stratified:
        assert patterns.strata is not None
        high = x if is_tail is None else np.where(is_tail, OPEN, x)
        part, numbers = probabilities(node.stratified, x, high, patterns.strata.take(pattern))
    else:
        top = int(x.max())
        part, numbers = _factor(node.component, top, patterns.has_open)
        numbers = numbers.take(x if is_tail is None else np.where(is_tail, top + 1 + x, x))
    inputs[:, 0] = numbers + circuit.include(node.key, part)
    for i, (child, which) in enumerate(patterns.children, 1):
        inputs[:, i] = _messages(circuit, child, which.take(pattern), total, scale)
    # Against its children's decay, the factor's leaves each row's total weighed by exp(sharing * total / scale).
    decays = [circuit.decays[child.key] for child in node.children]
    circuit.decays[node.key] = (sum(a for a, _ in decays), sum(b for _, b in decays) + 1 / scale)
    return inputs


@lru_cache(maxsize=256)
def _factor(component: Component, top: int, tails: bool) -> tuple[Circuit, IntArray]:
    """Return P(U = x) for x up to ``top``, and then, if asked, P(U >= x)."""
    x = np.arange(top + 1)
    if not tails:
        return probabilities(component, x, x)
    return probabilities(component, np.tile(x, 2), np.concatenate([x, x + OPEN]))


def _leaf(node: TreeNode, cells: Cells, cell: IntArray, shift: IntArray) -> tuple[Circuit, IntArray]:
    """Return a circuit for P(cell | parent's total), and the number of each such value."""
    component = node.component
    if cells.strata is not None:
        low, high = cells.low[cell] - shift, cells.high[cell] - shift
        return probabilities(node.stratified or component, low, high, cells.strata[cell])
    if component not in cells.cache:
        cells.cache[component] = None
        last = int(np.where(cells.high < OPEN, cells.high, cells.low).max())
        if last <= _SMALL:
            shifts = np.arange(last + 1)
            low, high = cells.low[:, None] - shifts, cells.high[:, None] - shifts
            part, numbers = probabilities(component, low.ravel(), high.ravel())
            cells.cache[component] = part, numbers.reshape(low.shape)
    if cells.cache[component] is None:
        return probabilities(component, cells.low[cell] - shift, cells.high[cell] - shift)
    part, grid = cells.cache[component]
    return part, grid.take(cell * grid.shape[1] + np.minimum(shift, grid.shape[1] - 1))
