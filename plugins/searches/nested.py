"""The nested search."""

from collections.abc import Iterator
from functools import partial

from pydantic import Field

import dfa_framework as dfa

from ._descent import Kind, Move, Neighbours, descend
from ._screen import Screen
from .forward import merges
from .stepwise import Stepwise


class Nested(Stepwise):
    """A forest with factors above factors, for scales that are correlated."""

    name = "nested"

    max_depth: int | None = Field(default=2, ge=1)
    """The most factors above any indicator; null for no limit."""

    def to_spec(self) -> dict[str, object]:
        # None is no limit here, not the default, so it must be written.
        return {"name": self.name, **self.model_dump(exclude_none=True), "max_depth": self.max_depth}

    def search(self, problem: dfa.SearchProblem) -> list[dfa.Tree]:
        screen = Screen(problem, self.screen)
        joins = [self._limited(partial(merges, screen)), self._limited(_nests)]
        changes = [self._limited(neighbours) for neighbours in (_dissolutions, _relocations)]
        return descend(problem, descend(problem, super().search(problem), *joins), *joins, *changes)

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            clause="which begins as the stepwise search does, and then also puts factors above factors while the "
            "criterion falls"
        )

    def _limited(self, neighbours: Neighbours) -> Neighbours:
        limit = self.max_depth or float("inf")
        return lambda trees: (move for move in neighbours(trees) if max(map(_depth, move.new)) <= limit)


def _depth(tree: dfa.Tree) -> int:
    return 1 + max(map(_depth, tree)) if isinstance(tree, tuple) else 0


def _nests(trees: tuple[dfa.Tree, ...]) -> Iterator[Move]:
    """Put a new factor above two trees, or one tree under the other's factor."""
    if len(trees) == 2 and any(isinstance(tree, tuple) for tree in trees):
        yield Move(Kind.NEST, trees, (dfa.join(*trees),))
        if all(isinstance(tree, tuple) for tree in trees):
            for outer, inner in (trees, trees[::-1]):
                yield Move(Kind.NEST, trees, (dfa.join(*dfa.children(outer), inner),))


def _dissolutions(trees: tuple[dfa.Tree, ...]) -> Iterator[Move]:
    if len(trees) == 1:
        for factor in dfa.factors(trees[0]):
            yield Move(Kind.DISSOLVE, trees, dfa.dissolve(trees[0], factor))


def _relocations(trees: tuple[dfa.Tree, ...]) -> Iterator[Move]:
    """Move a subtree: out on its own, elsewhere in its tree, or into another tree."""
    for source, *other in dict.fromkeys((trees, trees[::-1])):
        for part in dfa.nodes(source):
            rest = _pruned(source, part)
            if other:
                left = () if rest is None else (rest,)
                yield from (Move(Kind.MOVE, trees, (*left, new)) for new in _grafts(other[0], part))
            elif rest is not None:
                yield Move(Kind.DETACH, trees, (rest, part))
                yield from (Move(Kind.MOVE, trees, (new,)) for new in _grafts(rest, part) if new != source)


def _pruned(tree: dfa.Tree, part: dfa.Tree) -> dfa.Tree | None:
    if tree == part:
        return None
    if not isinstance(tree, tuple):
        return tree
    return dfa.join(*(kept for child in tree if (kept := _pruned(child, part)) is not None))


def _grafts(tree: dfa.Tree, part: dfa.Tree) -> Iterator[dfa.Tree]:
    """Yield the tree with ``part`` under each of its factors, and beside each node under a new factor."""
    yield dfa.join(tree, part)
    if isinstance(tree, tuple):
        yield dfa.join(*tree, part)
        for i, child in enumerate(tree):
            yield from (dfa.join(*tree[:i], new, *tree[i + 1 :]) for new in _grafts(child, part))
