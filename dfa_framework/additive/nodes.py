"""Trees whose nodes hold their distributions, and whose leaves hold cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..contracts.loadings import Loadings
from ..contracts.parameters import ByName
from ..errors import PluginError
from ..model.columns.cells import Cells
from ..model.columns.components import Component, Distribution, probed_counts
from ..model.columns.regression import Regression
from ..optimiser.blocks import Block, Node, Point
from .stratified import Stratified

#: An edge's table is indexed by one integer, with what is kept in this many low bits. States need fewer.
_BITS = 16
#: Loadings are tried on so many of the smallest totals, and on one in so many of the others.
_SMALL_TOTALS = 24


class Edge(Distribution):
    """P(a child keeps k | its parent has s)."""

    def __init__(self, loadings: Loadings) -> None:
        self.loadings = loadings
        if any(p.depends_on for p in loadings.parameters):
            raise PluginError(
                f"{loadings.name}: the bounds of loadings' parameters are numbers, `low` and `high`."
            )
        has_gradient = type(loadings).gradient is not Loadings.gradient
        super().__init__(loadings.shown_name, loadings.parameters, has_gradient)

    @staticmethod
    def pairs(kept: int, totals: int) -> tuple[BoolArray, IntArray]:
        """Return which cells of a (kept, total) table are possible, and those cells' indices."""
        k, s = np.indices((kept, totals))
        return k <= s, (s << _BITS | k)[k <= s]

    def share_kept(self, z: FloatArray) -> float:
        """Return the probability that a child keeps its parent's only unit."""
        return float(np.exp(self.log_table(np.array([1 << _BITS | 1]), z[None])[0]))

    def probes(self, largest: int) -> IntArray:
        # A parent may well have twice what any child shows.
        totals = probed_counts(2 * largest + 1)
        totals = np.union1d(totals[:_SMALL_TOTALS], totals[::-_SMALL_TOTALS])
        return np.concatenate([total << _BITS | np.arange(total + 1) for total in totals])

    def describe_entry(self, x: Any) -> str:
        return f"log P({x & ((1 << _BITS) - 1)} kept of {x >> _BITS})"

    def worst_mass(self, values: ByName, largest: int) -> FloatArray:
        x = self.probes(largest)
        firsts = np.flatnonzero(np.diff(x >> _BITS, prepend=-1))
        sums = np.add.reduceat(np.exp(self.unguarded(x[:, None], values)), firsts)
        return np.array([sums.max(axis=0), sums.min(axis=0)])

    def _evaluate(self, x: IntArray, values: ByName, with_gradient: bool) -> tuple[FloatArray, ByName]:
        kept, total = x & ((1 << _BITS) - 1), x >> _BITS
        gradient = self.loadings.gradient(kept, total, **values) if with_gradient else None
        return self.loadings.log_pmf(kept, total, **values), gradient or {}


@dataclass(frozen=True, eq=False)
class TreeNode:
    """An indicator or a factor. Its total is its own component plus what it keeps of its parent's."""

    key: Node
    component: Component
    cells: Cells | None = None
    children: tuple["TreeNode", ...] = ()
    #: None for a root, and for unit loadings.
    edge: Edge | None = None
    #: The component with its coefficients, if the design moves it; and the same over the strata of some rows.
    regression: Regression | None = None
    stratified: Stratified | None = None

    @property
    def block(self) -> Block:
        """The parameters of the node's own component."""
        return Block(self.key, self.regression or self.component)

    @property
    def thinned(self) -> bool:
        """Whether this factor reaches its children through edge tables."""
        return bool(self.children) and self.children[0].edge is not None

    def values(self, point: Point, design: FloatArray | None) -> ByName:
        """Return the component's parameters: in each of these rows, if the design moves them."""
        z = point[self.block]
        values = self.block.parameters.values(z[None])
        if self.regression is None:
            return values
        assert design is not None
        return self.component.moved(values, self.regression.eta(z, design))

    def walk(self) -> Iterator["TreeNode"]:
        """Yield every node, children before parents."""
        for child in self.children:
            yield from child.walk()
        yield self

    def columns(self) -> list[Cells]:
        """Return the cells of each leaf."""
        if self.cells is not None:
            return [self.cells]
        return [cells for child in self.children for cells in child.columns()]

    def indicators(self) -> list[int]:
        """Return the position of each leaf."""
        return sorted(node.key for node in self.walk() if isinstance(node.key, int))

    def blocks(self) -> list[Block]:
        """Return the parameters of every node."""
        return [
            Block(node.key, own) for node in self.walk() for own in (node.block.parameters, node.edge) if own
        ]


def tree_node(
    key: Node,
    own: Component | Regression,
    cells: Cells | None = None,
    children: tuple[TreeNode, ...] = (),
    edge: Edge | None = None,
) -> TreeNode:
    """Return the node with these parameters of its own."""
    if isinstance(own, Regression):
        return TreeNode(key, own.component, cells, children, edge, own)
    return TreeNode(key, own, cells, children, edge)
