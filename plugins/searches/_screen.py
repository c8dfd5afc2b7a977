"""Passing over moves that the rank correlations rule out."""

from functools import cache

import numpy as np

import dfa_framework as dfa

#: Screening is on by default from this many rows times columns squared. Setting up a fit costs as much as these rows.
LARGE, _ROWS_TO_SET_UP = 5e6, 500
#: A mean correlation is allowed this many standard errors of noise, so that chance hardly ever hides a move.
_STANDARD_ERRORS = 3
#: Groups belong together only if they are related by this share of the closer one's own correlation.
_LEAST_SHARE = 0.5


class Screen:
    """Tells whether two groups of indicators are related enough to be worth fitting under one factor.

    A ``strict`` screen asks that they are related beyond chance, where another gives them the benefit of the doubt.
    """

    def __init__(self, problem: dfa.SearchProblem, active: bool | None, strict: bool = False) -> None:
        large = (problem.n_observations + _ROWS_TO_SET_UP) * len(problem.indicators) ** 2 >= LARGE
        self._problem, self._strict = problem, strict
        self._active = large if active is None else active
        self._spread = cache(self._within_and_variance)

    def allows(self, a: dfa.Tree, b: dfa.Tree) -> bool:
        """Return False if the groups are far less related to each other than one is within itself."""
        if not self._active:
            return True
        (within_a, variance_a), (within_b, variance_b) = self._spread(a), self._spread(b)
        pairs = np.ix_(dfa.leaves(a), dfa.leaves(b))
        between, n = self._problem.correlation()[pairs].mean(), self._problem.pair_sizes()[pairs].min()
        noise = _STANDARD_ERRORS * np.sqrt(variance_a * variance_b / max(n, 1))
        needed = _LEAST_SHARE * max(within_a, within_b)
        if self._strict and between < noise:
            return False
        return bool(needed < noise or between + noise > needed)

    def _within_and_variance(self, tree: dfa.Tree) -> tuple[float, float]:
        """Return the mean correlation of a group's members, and the variance of their standardized ranks' mean."""
        members = dfa.leaves(tree)
        block = self._problem.correlation()[np.ix_(members, members)]
        return (block.sum() - block.trace()) / max(block.size - len(members), 1), abs(block.mean())
