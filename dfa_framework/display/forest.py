"""A result's structure as an outline: each factor, and below it its members."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray
from ..errors import DFAError
from ..results.parameters import COVARIANCE, LOADING, Parameters, Row
from ..results.stored import factors_of, is_linked, spec_of
from ..results.structure import SALIENT, main_factors, outline_order
from ..results.wording import stored_wording
from .formatting import EXACT_ZERO


def salient_loadings(result: xr.Dataset) -> BoolArray:
    """Say which of a rotation's loadings are shown: the large, and each indicator's and factor's largest."""
    sizes = np.abs(result["standardized_loading"].values)
    is_largest = (sizes == sizes.max(axis=0)) | (sizes == sizes.max(axis=1, keepdims=True))
    return np.asarray((sizes >= SALIENT) | is_largest)


class Node(NamedTuple):
    """A factor or an indicator at one place in the outline. It has a place under each of its parents."""

    name: str
    #: Its position on the result's dimension `factor` or `indicator`.
    position: int
    #: How many factors stand above this place.
    depth: int = 0
    members: tuple["Node", ...] = ()

    @property
    def is_factor(self) -> bool:
        return bool(self.members)

    @property
    def height(self) -> int:
        """The number of edges down to its furthest indicator."""
        return max((1 + member.height for member in self.members), default=0)

    @property
    def indicators(self) -> list[str]:
        """The names of the indicators at or below it."""
        return [node.name for node in self.walk() if not node.is_factor]

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, parents first."""
        yield self
        for member in self.members:
            yield from member.walk()


class Forest:
    """The structure that every summary, plot and report shows, with its rows of the parameter table.

    Attributes
    ----------
    members, parents
        The edges, by name: from each factor down, and from each factor and indicator up.
    roots, alone
        The factors, and the indicators, that have no parent.
    nodes
        The whole outline: all below each root, and then the indicators that are alone.
    factors, indicators
        Each of them once, at its first place in the outline.
    first_order
        The factors that have an indicator directly under them.
    found
        Whether a search chose the structure.
    linked
        Whether the factors are linked, and so have standardized figures with errors.
    overlapping
        Whether some member has several parents.
    rotated
        Whether every indicator is under each of several factors, which a search has rotated.
    main_factor
        By name, the main factor of each factor and indicator that has a parent.
    """

    def __init__(self, result: xr.Dataset, edges: dict[str, list[str]] | None = None) -> None:
        """Given ``edges``, each factor has those members alone."""
        self._result, self.members = result, edges or factors_of(result)
        if not all(self.members.values()):
            raise DFAError("A summary needs the whole result, not a selection from it.")
        indicators = result["indicator"].values.tolist()
        self._positions = {name: i for names in (indicators, self.members) for i, name in enumerate(names)}
        self.parents: dict[str, list[str]] = {name: [] for name in self._positions}
        for factor, members in self.members.items():
            for member in members:
                self.parents[member].append(factor)
        self.roots = [self._node(name, 0) for name in self.members if not self.parents[name]]
        self.alone = [self._node(name, 0) for name in indicators if not self.parents[name]]
        self.nodes = [node for tree in (*self.roots, *self.alone) for node in tree.walk()]
        first: dict[str, Node] = {}
        for node in self.nodes:
            first.setdefault(node.name, node)
        self.factors = [first[name] for name in outline_order(self.members)]
        self.first_order = [node for node in self.factors if not all(own.is_factor for own in node.members)]
        self.indicators = [node for node in first.values() if not node.is_factor]
        self.nested = len(self.roots) < len(self.factors)
        self.found = "factors" not in spec_of(result)
        self.rotated = stored_wording(result).rotated and len(self.members) > 1
        self.linked = is_linked(result)
        self.overlapping = any(len(parents) > 1 for parents in self.parents.values())
        factors = list(self.members)
        self.main_factor = {
            names[member]: factors[main]
            for dim, names in (("indicator", indicators), ("factor", factors))
            for member, main in main_factors(result, dim).items()
        }

    @cached_property
    def parameters(self) -> Parameters:
        """The parameter table."""
        return Parameters(self._result)

    @cached_property
    def loadings(self) -> dict[tuple[str, str], Row]:
        """The loadings by factor and member. An additive factor also loads on all that it reaches through others."""
        return self.parameters.figures(LOADING)

    @cached_property
    def correlations(self) -> dict[tuple[str, str], Row]:
        """The correlations between factors that are not 0, in the order of the outline."""
        return {pair: row for pair, row in self.factor_pairs().items() if abs(row.estimate) > EXACT_ZERO}

    def factor_pairs(self, group: str | None = None) -> dict[tuple[str, str], Row]:
        """Return a group's correlation of each pair of factors, in the order of the outline."""
        rows = self.parameters.figures(COVARIANCE, group)
        pairs = combinations((node.name for node in self.factors), 2)
        return {(a, b): rows.get((a, b)) or rows[b, a] for a, b in pairs}

    def salient(self) -> "Forest":
        """Return a rotated forest without its small loadings."""
        kept = salient_loadings(self._result)
        indicators = self._result["indicator"].values
        return Forest(
            self._result,
            {name: indicators[own].tolist() for name, own in zip(self.members, kept.T, strict=True)},
        )

    def in_data_order(self) -> list[Node]:
        """Return the roots in the order of their first indicators, and then the indicators that are alone.

        A member of several factors stands under one of them only. A factor that keeps no member is left out.
        """
        trees = [tree for root in self.roots if (tree := self._pruned(root))]
        return sorted(trees, key=lambda tree: self._positions[tree.indicators[0]]) + self.alone

    def by_main_factor(self) -> list[Node]:
        """Return each indicator once, in that order."""
        return [node for tree in self.in_data_order() for node in tree.walk() if not node.is_factor]

    def _pruned(self, node: Node) -> Node | None:
        if not node.is_factor:
            return node
        own = (self._pruned(member) for member in node.members if self.main_factor[member.name] == node.name)
        members = tuple(member for member in own if member)
        return node._replace(members=members) if members else None

    def _node(self, name: str, depth: int) -> Node:
        members = tuple(self._node(member, depth + 1) for member in self.members.get(name, ()))
        return Node(name, self._positions[name], depth, members)
