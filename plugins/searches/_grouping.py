"""Sorting indicators into a given number of groups, from their latent correlations alone."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

import dfa_framework as dfa

from ._complexities import oblimin, varimax
from ._correlations import completed, positive_definite, principal_axes, without_twins

#: The group of an indicator that is in none.
NONE = -1
#: As many as a linked model takes.
MOST_FACTORS = 50
#: Counting up ends after this many numbers in a row whose groups are not all real.
_PATIENCE = 5
#: Partial correlations are taken with the correlations shrunk by this share, which steadies them in small samples.
_SHRINKAGE = 0.1
#: Principal axes are only sorted by, so this many rounds and this loose a rotation suffice.
_ROUNDS, _ROTATION_TOLERANCE = 10, 1e-3
#: An indicator may move to a factor on which it loads at least this share of its largest loading.
_SHARE_OF_LARGEST = 0.5
#: The chance that an unrelated indicator joins a group.
_JOINING_LEVEL = 0.05
#: That unrelated indicators form a group of one size. Several sizes are tried, and rare answers exceed the bound.
_FORMING_LEVEL = 0.01
#: A move must raise the match by more than rounding.
_LEAST_RISE = 1e-9


class Grouping(NamedTuple):
    """Each indicator's group or `NONE`, and the sign of its loading there."""

    groups: dfa.IntArray
    signs: dfa.FloatArray

    def signed_membership(self) -> dfa.FloatArray:
        """Return (indicator, group): a member's sign, and else 0."""
        labels = np.unique(self.groups[self.groups != NONE])
        return np.asarray(np.equal.outer(self.groups, labels) * self.signs[:, None])

    def members(self) -> list[list[int]]:
        """Return the indicators of each group that has at least two."""
        lists = [np.flatnonzero(self.groups == group).tolist() for group in range(self.groups.max() + 1)]
        return [members for members in lists if len(members) > 1]


class Grouper:
    """The correlations of one problem, and the grouping that they give for any number of factors."""

    def __init__(self, problem: dfa.SearchProblem) -> None:
        latent, twins = without_twins(completed(problem.latent_correlation(), problem.pair_sizes()))
        #: The pairs of nearly identical indicators, whose own correlation is set aside.
        self.twins = twins
        self.latent = positive_definite(latent)
        identity = np.eye(len(self.latent))
        #: Each pair's rank correlation, in standard errors of an unrelated pair's.
        self._z = problem.correlation() * (1 - identity) * np.sqrt(np.maximum(problem.pair_sizes() - 1, 0))
        answered = problem.pair_sizes().diagonal().clip(1)
        overlap = problem.pair_sizes() / np.sqrt(np.outer(answered, answered))
        #: An unrelated indicator's z with two others correlate as their ranks do, in the rows that answer all three.
        self._z_correlation = problem.correlation() * overlap * (1 - identity) + identity
        self._chance = problem.chance
        precision = np.linalg.inv((1 - _SHRINKAGE) * self.latent + _SHRINKAGE * identity)
        self.partial = identity - precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
        # Each indicator's squared multiple correlation with the rest stands in for its communality.
        reduced = self.latent - np.diag(1 / np.linalg.inv(self.latent).diagonal())
        eigenvalues, axes = np.linalg.eigh(reduced)
        #: The eigenvalues of the reduced correlation matrix, the largest first.
        self.eigenvalues, self._axes = eigenvalues[::-1], axes[:, ::-1]

    def groupings(self) -> dict[int, Grouping]:
        """Return the best grouping into each number of groups that are all beyond chance."""
        whole: dict[int, Grouping] = {}
        incomplete: dict[int, Grouping] = {}
        for count in range(
            1, min(int((self.eigenvalues > 0).sum()), len(self.latent) // 2, MOST_FACTORS) + 1
        ):
            grouping = self._at_most(count)
            n_groups = len(grouping.members())
            if n_groups == count:
                whole[count] = grouping
            elif n_groups:
                incomplete.setdefault(n_groups, grouping)
            if count - max(whole, default=0) >= _PATIENCE:
                break
        # Noise can take a factor's place among the leading axes. Its groups then show only with more of them.
        return dict(sorted((incomplete | whole).items()))

    def exactly(self, count: int) -> Grouping:
        """Return ``count`` groups of at least two, even where chance could explain some."""
        loadings = self._rotated(count)
        groups = _with_two_each(self._best_matching(loadings), np.abs(loadings))
        grouping = Grouping(groups, _signs(loadings, groups))
        return self._with_related(self._without_unrelated(grouping, keeping=2))

    def _at_most(self, count: int) -> Grouping:
        """Return the groups of ``count`` factors, without those that chance could explain."""
        loadings = self._rotated(count)
        groups = self._best_matching(loadings)
        grouping = self._without_unrelated(Grouping(groups, _signs(loadings, groups)), keeping=0)
        significant = np.full(len(groups), NONE)
        for group, members in enumerate(grouping.members()):
            signs = grouping.signs[members]
            if self._chance(members, signs * signs[0]) < _FORMING_LEVEL:
                significant[members] = group
        return self._with_related(grouping._replace(groups=significant))

    def _rotated(self, count: int) -> dfa.FloatArray:
        """Return the loadings of principal axis factoring, after an oblimin rotation."""
        loadings = self._axes[:, :count] * np.sqrt(self.eigenvalues[:count].clip(0))
        loadings = principal_axes(self.latent, 1 - np.eye(len(loadings)), loadings, _ROUNDS)
        _, start = dfa.rotate(loadings, varimax, oblique=False, tolerance=_ROTATION_TOLERANCE)
        return dfa.rotate(loadings, oblimin, oblique=True, start=start, tolerance=_ROTATION_TOLERANCE)[0]

    def _best_matching(self, loadings: dfa.FloatArray) -> dfa.IntArray:
        """Put each indicator where it loads most, and then move one at a time while that raises the match."""
        sizes, signs, each = np.abs(loadings), np.sign(loadings), np.arange(len(loadings))
        groups: dfa.IntArray = sizes.argmax(axis=1)
        allowed = sizes >= _SHARE_OF_LARGEST * sizes.max(axis=1, keepdims=True)
        while True:
            is_member = groups[:, None] == np.arange(loadings.shape[1])
            # (indicator, group): the sum of its partial correlations with that group's members, by their signs.
            partial_sums = signs * (self.partial @ (signs * is_member))
            counts = is_member.sum(axis=0)
            total, n_pairs = partial_sums[each, groups].sum(), counts @ (counts - 1)
            moved_total = total + 2 * (partial_sums - partial_sums[each, groups, None])
            moved_pairs = n_pairs + 2 * (counts - counts[groups, None] + 1)
            # Apart from a constant, the match is the total over the root of the number of pairs.
            moved = np.where(allowed & ~is_member, moved_total / np.sqrt(np.maximum(moved_pairs, 1)), -np.inf)
            if moved.max() <= total / math.sqrt(max(n_pairs, 1)) + _LEAST_RISE:
                return groups
            indicator, group = np.unravel_index(moved.argmax(), moved.shape)
            groups[indicator] = group

    def _without_unrelated(self, grouping: Grouping, keeping: int) -> Grouping:
        """Take out, weakest first, the members that correlate with their group no more than chance allows.

        Each group keeps ``keeping`` members in any case.
        """
        groups = grouping.groups.copy()
        needed = _needed_z(groups.max() + 1)
        for members in grouping.members():
            while len(members) > max(keeping, 1):
                with_rest = self._z_with(members, grouping.signs)[members] * grouping.signs[members]
                if with_rest.min() > needed:
                    break
                groups[members.pop(int(with_rest.argmin()))] = NONE
        return grouping._replace(groups=groups)

    def _with_related(self, grouping: Grouping) -> Grouping:
        """Put each indicator that has no group in the one that it correlates with most, if beyond chance."""
        if not (lists := grouping.members()):
            return grouping
        z = np.column_stack([self._z_with(members, grouping.signs) for members in lists])
        closest = np.abs(z).argmax(axis=1)
        joins = (grouping.groups == NONE) & (np.abs(z).max(axis=1) > _needed_z(len(lists)))
        labels = grouping.groups[[members[0] for members in lists]]
        return Grouping(
            groups=np.where(joins, labels[closest], grouping.groups),
            signs=np.where(joins, _signs(z, closest), grouping.signs),
        )

    def _z_with(self, members: list[int], signs: dfa.FloatArray) -> dfa.FloatArray:
        """Return each indicator's correlation with the members other than itself, in standard errors."""
        weights = (self._z[:, members] != 0) * signs[members]
        variance = ((weights @ self._z_correlation[np.ix_(members, members)]) * weights).sum(axis=1)
        return np.asarray(self._z[:, members] @ signs[members] / np.sqrt(variance.clip(1)))


def _needed_z(n_groups: int) -> float:
    """Return what an unrelated indicator seldom reaches, though it picks the best group and sign."""
    return -NormalDist().inv_cdf(_JOINING_LEVEL / (2 * n_groups))


def _signs(loadings: dfa.FloatArray, groups: dfa.IntArray) -> dfa.FloatArray:
    return np.where(loadings[np.arange(len(groups)), groups] < 0, -1.0, 1.0)


def _with_two_each(groups: dfa.IntArray, sizes: dfa.FloatArray) -> dfa.IntArray:
    """Fill up each group of under two, with the indicators that lose least by leaving a group of over two."""
    groups, count = groups.copy(), sizes.shape[1]
    while (counts := np.bincount(groups, minlength=count)).min() < 2:
        short = counts.argmin()
        loss = sizes[np.arange(len(groups)), groups] - sizes[:, short]
        groups[np.where(counts[groups] > 2, loss, np.inf).argmin()] = short
    return groups
