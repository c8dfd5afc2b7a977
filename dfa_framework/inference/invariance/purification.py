"""Which columns differ between the groups.

Anchors are the columns that the groups share, and that so put a factor on one scale in all of them. A biased
column among them shifts the groups' means, and then the sound columns look biased the other way. So the worst
column is freed first, and the others are tested again without it.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ... import progress
from ...arrays import FloatArray
from ...errors import Notice, listing
from ...model.model import Model
from ...model.structure import Structure
from .ratios import ALPHA, NO_TEST, ChiSquareTest, holm
from .refits import Refits

#: One anchor identifies a factor. But if two disagree, nothing tells which of them is at fault.
_TO_IDENTIFY, _TO_KEEP = 1, 2


class Anchors:
    """Which columns the factors can spare, under a model of scalar invariance."""

    def __init__(self, model: Model, structure: Structure) -> None:
        # Only a factor whose mean and variance are held in the reference group needs anchors.
        held = {node for node, _ in model.held_in_groups(model.blocks(structure))}
        factors = [factor for factor in structure.factors if factor in held]
        self._names = [structure.name(factor) for factor in factors]
        members = [[j in structure.members[factor] for factor in factors] for j in range(len(model.names))]
        #: (column, factor).
        self._members = np.array(members, dtype=bool)
        #: The columns that are tested. Over waves, its first stands for each item that is repeated.
        self.tested = set(range(len(model.names)))
        if model.waves:
            self.tested = {j for j in model.waves.first_columns() if len(model.waves.item_of(j)) > 1}
            self._members[[j for j in range(len(model.names)) if j not in self.tested]] = False
        # A column that only one group saw joins no two groups.
        blind = Counter(j for j, _ in model.unseen)
        self._members[[j for j in blind if model.design.n_groups - blind[j] < 2]] = False

    def can_test(self, j: int, free: Collection[int]) -> bool:
        """Say whether the factors stay identified when a column is freed beside those that are."""
        return j in self.tested and self._can_spare(j, free, _TO_IDENTIFY)

    def can_free(self, j: int, free: Collection[int]) -> bool:
        """Say whether they also keep enough anchors for those to be tested against each other."""
        return self._can_spare(j, free, _TO_KEEP)

    def lacking(self, free: Collection[int]) -> list[str]:
        """Return the factors that are not identified because these columns are free."""
        served, at_best = self._served(free, _TO_IDENTIFY), self._served((), _TO_IDENTIFY)
        return [self._names[k] for k in at_best if k not in served] if len(served) < len(at_best) else []

    def outnumbered(self, free: Collection[int]) -> list[str]:
        """Return the factors with no more anchors than free columns."""
        counts = zip(
            self._names, self._members[list(free)].sum(axis=0), self._members.sum(axis=0), strict=True
        )
        return [name for name, n_free, n_members in counts if 2 * n_free >= n_members]

    def _can_spare(self, j: int, free: Collection[int], each: int) -> bool:
        return len(self._served({*free, j}, each)) == len(self._served({*free} - {j}, each))

    def _served(self, free: Collection[int], each: int) -> list[int]:
        """Deal out the anchors, up to ``each`` to a factor, and return the factor that each one went to.

        A column of several factors serves only one, since one equation cannot give two means.
        """
        suits = np.delete(self._members, list(free), axis=0).repeat(each, axis=1)
        anchors, places = linear_sum_assignment(suits, maximize=True)
        return sorted((places[suits[anchors, places]] // each).tolist())


class ColumnTests(NamedTuple):
    """The columns that are free, and each column's test with the others of those free."""

    free: frozenset[int]
    tests: Sequence[ChiSquareTest]

    @property
    def adjusted(self) -> FloatArray:
        """The p-values, corrected for their number."""
        return holm(np.array([test.p_value for test in self.tests]))

    @property
    def flagged(self) -> frozenset[int]:
        """The columns that differ. One of them is not free if a factor cannot spare it."""
        return frozenset(np.flatnonzero(self.adjusted < ALPHA).tolist())


def column_tests(refits: Refits, anchors: Anchors, free: frozenset[int], n_columns: int) -> ColumnTests:
    """Test each column, with all that are not ``free`` as its anchors."""
    columns = [j for j in range(n_columns) if anchors.can_test(j, free)]
    tests = dict(zip(columns, refits.test(columns, free), strict=True))
    return ColumnTests(free, [tests.get(j, NO_TEST) for j in range(n_columns)])


def purify(refits: Refits, anchors: Anchors, given: frozenset[int], n_columns: int) -> ColumnTests:
    """Free the columns that differ, and hold again any that then no longer does. Those ``given`` stay free."""
    free, visited = given, set()
    with progress.task("Testing each column"):
        while True:
            visited.add(free)
            tested = column_tests(refits, anchors, free, n_columns)
            if cleared := free - given - tested.flagged:
                free -= {min(sorted(cleared), key=lambda j: tested.tests[j].evidence)}
            else:
                free = _with_worst_freed(refits, anchors, tested)
            # Either nothing has changed, or a column on the border would go in and out for ever.
            if free in visited:
                return tested


def _with_worst_freed(refits: Refits, anchors: Anchors, tested: ColumnTests) -> frozenset[int]:
    """Free one column after another, the worst first, while Holm's procedure rejects it.

    To save refits, only the column that leads on its latest test is tested anew, until one keeps the lead.
    """
    free = tested.free
    latest = {j: test for j, test in enumerate(tested.tests) if test.is_given}
    current = set(latest)
    while spare := [j for j in latest if j not in free and anchors.can_free(j, free)]:
        worst = max(spare, key=lambda j: latest[j].evidence)
        remaining = sum(test.evidence <= latest[worst].evidence for test in latest.values())
        if latest[worst].p_value * remaining >= ALPHA:
            break
        if worst in current:
            free, current = free | {worst}, set()
        else:
            (latest[worst],) = refits.test([worst], free)
            current.add(worst)
    return free


def purification_notices(
    tested: ColumnTests, refits: Refits, anchors: Anchors, names: Sequence[str]
) -> Iterator[Notice]:
    """Say where the search had to stop, and which tests are missing or rough."""
    if kept := [
        names[j] for j in sorted(tested.flagged - tested.free) if not anchors.can_free(j, tested.free)
    ]:
        message = (
            f"These columns differ between the groups, but stay equal, since a factor needs two anchors: "
            f"{listing(kept)}. The means of their factors are biased by an unknown amount. Do not compare them."
        )
        yield Notice("too_few_anchors", message)
    if factors := anchors.outnumbered(tested.free):
        message = (
            f"At least half of the columns of {listing(factors)} are free. The data cannot tell whether those are "
            "biased or the few anchors are, and the means rest on the anchors. Judge them by their content."
        )
        yield Notice("few_anchors", message)
    if untested := [names[j] for j in sorted(anchors.tested) if not tested.tests[j].df]:
        message = f"Not tested, for want of another anchor, a free parameter or a second group: {listing(untested)}."
        yield Notice("not_tested", message, warning=False)
    with_test = [j for j, test in enumerate(tested.tests) if test.df]
    if stuck := [names[j] for j in with_test if not refits.converged(j, tested.free)]:
        yield Notice(
            "not_converged", f"The tests of {listing(stuck)} are rough, since a fit did not converge."
        )
