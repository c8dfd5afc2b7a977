"""The forward search."""

from collections.abc import Iterator
from functools import partial

import dfa_framework as dfa

from ._descent import Kind, Move, descend, independence
from ._screen import Screen


class Forward(dfa.Search):
    """The paper's search: merge the best pair of groups while the criterion falls."""

    name = "forward"

    screen: bool | None = None
    """Pass over moves that the rank correlations rule out. Default: only on large data."""

    def search(self, problem: dfa.SearchProblem) -> list[dfa.Tree]:
        forest = independence(problem)
        # Once the plainly related groups have formed, few pairs are left to try.
        for strict in (True, False):
            forest = descend(problem, forest, partial(merges, Screen(problem, self.screen, strict)))
        return forest

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            clause="which starts from independence and merges the best pair of groups while the criterion falls"
        )


def merges(screen: Screen, trees: tuple[dfa.Tree, ...]) -> Iterator[Move]:
    """Pool the children of two trees under one factor."""
    if len(trees) == 2 and screen.allows(*trees):
        yield Move(Kind.MERGE, trees, (dfa.join(*dfa.children(trees[0]), *dfa.children(trees[1])),))
