"""A node's log-probabilities at large counts: roughly, to find the terms that matter, and exactly at those."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import Component, Distribution
from ..model.patterns import distinct
from ..optimiser.blocks import Node
from .nodes import TreeNode
from .stratified import VALUE_BITS, Stratified

#: A component is tabulated whole up to this value.
_WHOLE_TABLE = 1500
#: Beyond it, lines join this many values for each unit of the root, which misses a Poisson's logs by 0.01.
_VALUES_PER_ROOT = 6
#: Up to this value, it is faster to fill those lines in than to work out each value that is asked for.
_WHOLE_LINES = 50_000
#: Values whose range is below this share of their number have few gaps in it, which are not worth finding.
_RANGE_SHARE = 0.25


class Entries(NamedTuple):
    """Log-probabilities, their derivatives (entry, coordinate), and the place among them of each value asked for."""

    log: FloatArray
    scores: FloatArray
    place: IntArray


class NodeTable(Protocol):
    """Its methods take values, and the row of each."""

    def rough(self, x: IntArray, rows: IntArray) -> FloatArray:
        """Return about the log-probabilities."""

    def exact(self, x: IntArray, rows: IntArray) -> Entries:
        """Return them exactly, with their derivatives."""


def node_tables(
    nodes: Sequence[TreeNode],
    point: Mapping[Node, FloatArray],
    largest: Sequence[int],
    strata: IntArray | None,
) -> list[NodeTable]:
    """Return the table of each node, whose values reach ``largest``."""
    tables: dict[Node, NodeTable] = {}
    whole: dict[Component, list[tuple[Node, int]]] = {}
    for node, top in zip(nodes, largest, strict=True):
        if node.stratified:
            assert strata is not None
            tables[node.key] = _ByStratum(node.stratified, point[node.key], strata)
        elif top > _WHOLE_TABLE:
            tables[node.key] = _Joined(node.component, point[node.key], top)
        else:
            whole.setdefault(node.component, []).append((node.key, top))
    # One call to the plugins serves all the nodes that have them.
    for component, sharing in whole.items():
        keys, tops = zip(*sharing, strict=True)
        x = np.broadcast_to(np.arange(max(tops) + 1)[:, None], (max(tops) + 1, len(keys)))
        log, scores = component.table(x, np.array([point[key] for key in keys]), np.arange(len(keys)))
        tables |= {key: _Whole(log[:, i].copy(), scores[:, :, i].T.copy()) for i, key in enumerate(keys)}
    return [tables[node.key] for node in nodes]


class _Whole(NamedTuple):
    log: FloatArray
    scores: FloatArray

    def rough(self, x: IntArray, rows: IntArray) -> FloatArray:
        return self.log.take(x)

    def exact(self, x: IntArray, rows: IntArray) -> Entries:
        return Entries(self.log, self.scores, x)


class _Joined:
    def __init__(self, component: Component, z: FloatArray, largest: int) -> None:
        self._component, self._z = component, z
        roots = np.arange(int(_VALUES_PER_ROOT * np.sqrt(largest)) + 3) / _VALUES_PER_ROOT
        known = np.ceil(roots**2).astype(np.intp)
        log = component.log_table(known, z[None])
        self._slope = np.diff(log) / np.maximum(np.diff(known), 1)
        self._intercept = log[:-1] - self._slope * known[:-1]
        self._whole = np.interp(np.arange(largest + 1), known, log) if largest < _WHOLE_LINES else None

    def rough(self, x: IntArray, rows: IntArray) -> FloatArray:
        if self._whole is not None:
            return self._whole.take(x)
        below = (_VALUES_PER_ROOT * np.sqrt(x)).astype(np.intp)
        return np.asarray(self._intercept.take(below) + self._slope.take(below) * x)

    def exact(self, x: IntArray, rows: IntArray) -> Entries:
        return _entries(self._component, self._z, x)


class _ByStratum(NamedTuple):
    distribution: Stratified
    z: FloatArray
    strata: IntArray

    def rough(self, x: IntArray, rows: IntArray) -> FloatArray:
        return self.distribution.log_table(self.strata[rows] << VALUE_BITS | x, self.z[None])

    def exact(self, x: IntArray, rows: IntArray) -> Entries:
        return _entries(self.distribution, self.z, self.strata[rows] << VALUE_BITS | x)


def _entries(distribution: Distribution, z: FloatArray, x: IntArray) -> Entries:
    low, high = int(x.min()), int(x.max())
    found: IntArray
    if high - low < len(x) * _RANGE_SHARE:
        found, place = np.arange(low, high + 1), x - low
    else:
        found, place = distinct(x - low, high - low + 1)
        found = found + low
    log, scores = distribution.table(found[:, None], z[None], np.zeros(1, dtype=np.intp))
    return Entries(log[:, 0], scores[:, :, 0].T, place)
