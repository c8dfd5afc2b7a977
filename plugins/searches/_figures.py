"""The figures by which a grouping is compared with those into other numbers of groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import dfa_framework as dfa

from ._grouping import NONE, Grouper, Grouping

#: This keeps logarithms and ratios finite where a structure is perfect.
_FLOOR = 0.01
#: Two scales are commonly held to be one from a correlation of about 0.8. The verdict is graded over this range.
_DISTINCT, _INDISTINCT = 0.75, 0.85


class Figures(NamedTuple):
    """What speaks for or against one grouping. Each is free of the indicators' order and keying."""

    #: log(c / (1 - c**2)), where c is the cosine of the partial correlations and the groups' pattern of signs.
    match: float
    #: Newman's modularity of the absolute correlations.
    modularity: float
    #: By how much an indicator's correlation with its factor exceeds that with the next, on average.
    margin: float
    #: The log of the root mean square residual correlation within groups.
    misfit: float
    #: The log of the ratio of the last factor's eigenvalue to the next.
    drop: float
    #: That eigenvalue against 1, on a scale from -1 to 1.
    eigenvalue: float
    #: The log of the number of groups.
    size: float
    #: The coefficient of variation of the groups' sizes.
    imbalance: float
    #: log(1 + the number of groups of two).
    pairs: float
    #: The adjusted Rand index with the next broader grouping.
    like_broader: float
    #: The share of the indicators that keep together in the next narrower grouping.
    holds_narrower: float
    #: For a single group, how nearly its best two halves are the same factor, from 0 to 1.
    indivisible: float


def figures(grouper: Grouper, groupings: Sequence[Grouping]) -> list[Figures]:
    """Return the figures of each grouping. They come from broad to narrow."""
    eigenvalues = np.linalg.eigvalsh(grouper.latent)[::-1]
    between = grouper.latent - np.eye(len(eigenvalues))
    rows = []
    for place, grouping in enumerate(groupings):
        signed = grouping.signed_membership()
        is_member, (d, count) = signed != 0, signed.shape
        sizes = is_member.sum(axis=0)
        pattern = signed @ signed.T * (1 - np.eye(d))
        cosine = (pattern * grouper.partial).sum() / np.linalg.norm(pattern) / np.linalg.norm(grouper.partial)
        # (indicator, group): its correlation with the group's factor.
        structure = np.abs(between @ signed) / (sizes - is_member) / _mean_loadings(between, signed)
        loadings, rivals = (structure * is_member).sum(axis=1), (structure * ~is_member).max(axis=1)
        residuals = (between - pattern * np.outer(loadings, loadings))[pattern != 0]
        narrower = groupings[min(place + 1, len(groupings) - 1)]
        rows.append(
            Figures(
                match=np.log(max(cosine, _FLOOR) / max(1 - cosine**2, _FLOOR)),
                modularity=_modularity(np.abs(between), is_member),
                margin=(loadings - rivals).mean() if count > 1 else 0,
                misfit=np.log(np.sqrt((residuals**2).mean()) + _FLOOR),
                drop=np.log(eigenvalues[count - 1] / eigenvalues[count]),
                eigenvalue=np.tanh(2 * np.log(eigenvalues[count - 1])),
                size=np.log(count),
                imbalance=sizes.std() / sizes.mean(),
                pairs=np.log1p((sizes == 2).sum()),
                like_broader=agreement(grouping, groupings[place - 1]) if place else 0,
                holds_narrower=_cross_table(grouping, narrower).max(axis=0).sum() / d,
                indivisible=_indivisible(between, narrower) if count == 1 else 0,
            )
        )
    return rows


def agreement(a: Grouping, b: Grouping) -> float:
    """Return the adjusted Rand index: 1 if two groupings join the same pairs, and about 0 by chance."""
    table = _cross_table(a, b)
    both, in_a, in_b, n_pairs = (
        (counts * (counts - 1)).sum() for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    expected, most = in_a * in_b / n_pairs, (in_a + in_b) / 2
    return 1.0 if most == expected else float((both - expected) / (most - expected))


def _cross_table(a: Grouping, b: Grouping) -> dfa.FloatArray:
    """Count the indicators by their two groups. One that is in no group is a group of its own."""
    alone = NONE - np.arange(len(a.groups))
    rows, columns = (
        np.unique(np.where(groups == NONE, alone, groups), return_inverse=True)[1]
        for groups in (a.groups, b.groups)
    )
    table = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(table, (rows, columns), 1)
    return table


def _mean_loadings(between: dfa.FloatArray, signed: dfa.FloatArray) -> dfa.FloatArray:
    """Return the root of each group's mean correlation."""
    sizes = np.abs(signed).sum(axis=0)
    return np.asarray(np.sqrt(((signed.T @ between @ signed).diagonal() / (sizes**2 - sizes)).clip(_FLOOR)))


def _modularity(weights: dfa.FloatArray, is_member: dfa.Array) -> float:
    shares = is_member.T @ weights / weights.sum()
    return float(np.trace(shares @ is_member) - (shares.sum(axis=1) ** 2).sum())


def _indivisible(between: dfa.FloatArray, halves: Grouping) -> float:
    signed = halves.signed_membership()
    if signed.shape[1] != 2:
        return 0.0
    first, second = (signed / np.abs(signed).sum(axis=0) / _mean_loadings(between, signed)).T
    return float(np.interp(abs(first @ between @ second), [_DISTINCT, _INDISTINCT], [0, 1]))
