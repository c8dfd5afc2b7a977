"""A structure: named factors, each with edges to its members."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts import trees
from ..contracts.trees import Tree
from ..errors import SpecError, listing, nearest
from ..optimiser.blocks import Node
from ..spec.data import match_columns
from ..spec.structure import check_structure


class Part(NamedTuple):
    """Indicators and factors that are fitted together, and share nothing with the rest of a structure."""

    indicators: tuple[int, ...]
    #: Each factor, with its members.
    factors: frozenset[tuple[Node, frozenset[Node]]] = frozenset()
    #: The factors in order, with their names, for a kind of model whose parameters are labelled by them.
    names: tuple[tuple[Node, str], ...] = ()
    #: Those of the `Structure` that lie in it.
    paths: tuple[tuple[Node, Node], ...] = ()
    pairs: tuple[tuple[Node, Node], ...] = ()

    @property
    def is_related(self) -> bool:
        """Whether it has a path or a residual correlation."""
        return bool(self.paths or self.pairs)

    @property
    def is_dependent(self) -> bool:
        """Whether anything makes its indicators depend on each other."""
        return bool(self.factors) or self.is_related

    @property
    def members(self) -> dict[Node, frozenset[Node]]:
        """The members of each factor."""
        return dict(self.factors)


@lru_cache(maxsize=1 << 16)
def part_of_tree(tree: Tree) -> Part:
    """Return the part that a search proposes with a tree."""
    factors = ((_node(factor), frozenset(map(_node, factor))) for factor in trees.factors(tree))
    return Part(trees.leaves(tree), frozenset(factors))


@dataclass(frozen=True)
class Structure:
    """The factors over all the indicators. A member is an indicator or another factor."""

    indicators: tuple[str, ...]
    #: Each factor's members, in the order in which results list the factors.
    members: Mapping[Node, tuple[Node, ...]]
    factor_names: Mapping[Node, str]
    #: The paths, as (outcome, predictor); and the nodes whose residuals correlate.
    paths: tuple[tuple[Node, Node], ...] = ()
    pairs: tuple[tuple[Node, Node], ...] = ()

    @property
    def factors(self) -> list[Node]:
        return list(self.members)

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """Each indicator and then each factor, by name."""
        return {self.name(node): node for node in [*range(len(self.indicators)), *self.members]}

    @property
    def is_nested(self) -> bool:
        """Whether some factor is a member of another."""
        return any(self.parents(factor) for factor in self.members)

    def name(self, node: Node) -> str:
        """Return the name of an indicator or a factor."""
        return self.indicators[node] if isinstance(node, int) else self.factor_names[node]

    def parents(self, node: Node) -> list[Node]:
        """Return the factors that have this member."""
        return self._parents.get(node, [])

    @cached_property
    def _parents(self) -> dict[Node, list[Node]]:
        parents: dict[Node, list[Node]] = {}
        for factor, members in self.members.items():
            for member in members:
                parents.setdefault(member, []).append(factor)
        return parents

    def roots(self) -> list[Node]:
        """Return the indicators and factors that are members of no factor, by their first indicator."""
        inner = {member for members in self.members.values() for member in members}
        return sorted((node for node in self.nodes.values() if node not in inner), key=self.below)

    def below(self, node: Node) -> tuple[int, ...]:
        """Return the indicators that a factor reaches, directly or not. An indicator stands for itself."""
        return indicators_below(node, self.members)

    def strongest_parents(self, nodes: Sequence[Node], loadings: FloatArray) -> Array:
        """Return the name of the parent on which each node loads most, or "". ``loadings`` are (node, factor)."""
        names = []
        for node, own in zip(nodes, np.abs(loadings), strict=True):
            sizes = {self.name(parent): own[self.factors.index(parent)] for parent in self.parents(node)}
            names.append(max(sizes, key=sizes.__getitem__, default=""))
        return np.array(names, dtype=str)

    def without(self, factor: Node) -> "Structure":
        """Return the structure in which a factor has handed its members to its parents."""
        members = {}
        for other, own in self.members.items():
            if other != factor:
                handed = self.members[factor] if factor in own else ()
                members[other] = tuple(dict.fromkeys(m for m in (*own, *handed) if m != factor))
        paths, pairs = (tuple(ends for ends in own if factor not in ends) for own in (self.paths, self.pairs))
        return Structure(self.indicators, members, self.factor_names, paths, pairs)

    def parts(self, coupled: Iterable[Collection[Node]] = ()) -> list[Part]:
        """Return the parts that neither an edge nor one of the ``coupled`` sets joins, by first indicator."""
        group = {node: {node} for node in self.nodes.values()}
        for nodes in [
            *((factor, *own) for factor, own in self.members.items()),
            *self.paths,
            *self.pairs,
            *coupled,
        ]:
            joined = set[Node]().union(*{id(group[n]): group[n] for n in nodes if n in group}.values())
            group.update(dict.fromkeys(joined, joined))
        parts = []
        for nodes in {id(group[j]): group[j] for j in range(len(self.indicators))}.values():
            indicators = tuple(sorted(node for node in nodes if isinstance(node, int)))
            factors = frozenset((f, frozenset(own)) for f, own in self.members.items() if f in nodes)
            paths, pairs = (
                tuple(ends for ends in own if ends[0] in nodes) for own in (self.paths, self.pairs)
            )
            parts.append(Part(indicators, factors, paths=paths, pairs=pairs))
        return parts

    def as_found(self) -> "Structure":
        """Return the same forest with its factors known as a search knows them, so that it finds their fits."""
        key: dict[Node, Node] = {
            node: node if isinstance(node, int) else self.below(node) for node in self.nodes.values()
        }
        members = {key[factor]: tuple(key[m] for m in own) for factor, own in self.members.items()}
        return Structure(self.indicators, members, {key[f]: self.name(f) for f in self.members})


def indicators_below(node: Node, members: Mapping[Node, Iterable[Node]]) -> tuple[int, ...]:
    """Return the indicators that a node reaches through these edges, in order."""
    if isinstance(node, int):
        return (node,)
    if isinstance(node, tuple):
        return node
    return tuple(sorted({j for member in members[node] for j in indicators_below(member, members)}))


def found_structure(indicators: Sequence[str], forest: Sequence[Tree]) -> Structure:
    """Name the factors F1, F2, ... by their first indicator, children first, and skip the columns' names."""
    factors = [factor for tree in sorted(forest, key=trees.leaves) for factor in trees.factors(tree)]
    members = {_node(factor): tuple(map(_node, factor)) for factor in factors}
    return Structure(tuple(indicators), members, dict(zip(members, _found_names(indicators), strict=False)))


def full_structure(indicators: Sequence[str], n_factors: int) -> Structure:
    """Return the structure with every indicator under each factor. The factors go by their names."""
    names = list(islice(_found_names(indicators), n_factors))
    members: dict[Node, tuple[Node, ...]] = dict.fromkeys(names, tuple(range(len(indicators))))
    return Structure(tuple(indicators), members, {name: name for name in names})


def _found_names(indicators: Sequence[str]) -> Iterator[str]:
    return (name for name in (f"F{i}" for i in count(1)) if name not in indicators)


def stated_structure(
    indicators: Sequence[str], stated: Mapping[str, Sequence[str]], overlap: bool = False
) -> Structure:
    """Return the structure that ``factors`` states. A member may be a glob over the indicators."""
    named: dict[str, list[str]] = {}
    for factor, listed in stated.items():
        if factor in indicators:
            raise SpecError(f'factors: the factor "{factor}" has the name of a column. Give it another.')
        named[factor] = []
        for member in listed:
            if not (matches := [member] if member in stated else match_columns(member, indicators)):
                raise SpecError(
                    f'factors.{factor}: unknown column or factor "{member}".'
                    f"{nearest(member, [*indicators, *stated])} The indicators are {listing(indicators)}."
                )
            named[factor] += matches
    try:
        check_structure(named, overlap)
    except ValueError as error:
        raise SpecError(f"factors: {error}") from None
    members: dict[Node, tuple[Node, ...]] = {
        factor: tuple(name if name in named else indicators.index(name) for name in own)
        for factor, own in named.items()
    }
    return Structure(tuple(indicators), members, {factor: factor for factor in named})


def _node(tree: Tree) -> Node:
    return trees.leaves(tree) if isinstance(tree, tuple) else tree
