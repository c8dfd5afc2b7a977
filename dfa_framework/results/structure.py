"""Reading a result's structure: each member's main factor, the order of loadings, and which way factors point."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray, FloatArray, IntArray
from .stored import are_amounts, codings_of, factors_of, is_linked
from .wording import stored_wording

#: The usual size from which a standardized loading is read.
SALIENT = 0.3


def loadings_on_factors(result: xr.Dataset) -> FloatArray:
    """Return each factor's standardized loading on each factor directly above it, and 0 elsewhere."""
    if is_linked(result):
        # Linked factors have variance 1, so their loadings on each other are standardized as they stand.
        return np.asarray(result["factor_loading"].values)
    # An additive factor has one parent, so its standardized loading is their correlation.
    return np.where(result["factor_edge"].values, result["factor_correlation"].values, 0.0)


def main_factors(result: xr.Dataset, dim: str = "indicator") -> dict[int, int]:
    """Return the position of the main factor of each indicator, or each factor, that has a parent.

    It is the parent with the largest loading. One that is general to another parent is passed over, so that a
    bifactor model is sorted by its specific factors.
    """
    sizes, is_general = np.abs(_loadings(result, dim)), _is_general(result)
    found = {}
    for member, edges in enumerate(result[f"{dim}_edge"].values):
        parents = np.flatnonzero(edges)
        specific = parents[~is_general[np.ix_(parents, parents)].any(axis=1)]
        if len(specific):
            found[member] = int(specific[sizes[member, specific].argmax()])
    return found


def outline_order(members: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the factors, given with their members, so that each is followed by those below it."""

    def walk(factor: str) -> Iterator[str]:
        yield factor
        for member in members[factor]:
            if member in members:
                yield from walk(member)

    with_parent = {member for own in members.values() for member in own}
    roots = [factor for factor in members if factor not in with_parent]
    return list(dict.fromkeys(factor for root in roots for factor in walk(root)))


def by_factor_and_size(result: xr.Dataset, dim: str = "indicator") -> list[int]:
    """Return the positions of the indicators, or of the factors, by main factor and from the largest loading down.

    The main factors come in the order of the outline. Those with no parent come last.
    """
    loadings, mains = _loadings(result, dim), main_factors(result, dim)
    factors = result["factor"].values.tolist()
    # A frame may be asked of a selection of the factors, which leaves `other_factor` whole.
    members = factors_of(result.sel(other_factor=factors))
    ranks = {factor: rank for rank, factor in enumerate(outline_order(members))}

    def place(member: int) -> tuple[int, float]:
        if member not in mains:
            return len(factors), 0
        main = mains[member]
        return ranks[factors[main]], largest_first(loadings[member, main])

    return sorted(range(len(loadings)), key=place)


def largest_first(loading: float) -> float:
    """Return the key that sorts loadings by size. Those that print alike keep their order."""
    return -round(abs(float(loading)), 2)


def _loadings(result: xr.Dataset, dim: str) -> FloatArray:
    return np.nan_to_num(
        loadings_on_factors(result) if dim == "factor" else result["standardized_loading"].values
    )


def _is_general(result: xr.Dataset) -> BoolArray:
    """Say for each pair of factors whether the first has all the indicators of the second, and more."""
    below = result["membership"].values.astype(int)
    shared, sizes = below.T @ below, below.sum(axis=0)
    return np.asarray((shared == sizes) & (sizes[:, None] > sizes))


class Poles(NamedTuple):
    """The members that are high, and those that are low, where a factor is high. Answers count as the data has them."""

    high: list[str]
    low: list[str]


def reversed_names(result: xr.Dataset) -> set[str]:
    """Return the indicators that were reversed before the fit."""
    return {coding.name for coding in codings_of(result) if coding.reversed_from is not None}


def directions(result: xr.Dataset) -> IntArray:
    """Return, by indicator and factor, 1 where a high score goes with high answers in the data, and -1 with low.

    Both a negative loading and `reverse` turn an indicator. It is 0 where the indicator is not under the factor.
    """
    turned = np.isin(result["indicator"].values, list(reversed_names(result)))
    signs = np.where(result["standardized_loading"].values < 0, -1, 1)
    signs[result["membership"].values == 0] = 0
    signs[turned] *= -1
    return signs


def has_faint_members(result: xr.Dataset) -> bool:
    """Say whether a factor's members need not load on it, since every column was put under some factor."""
    return stored_wording(result).rotated or (is_linked(result) and are_amounts(result))


def poles_of(result: xr.Dataset) -> dict[str, Poles]:
    """Sort each factor's members by their direction; of a rotated factor, those that load most on it.

    Under a rotation, and among amounts, a member with a small loading says nothing of the factor and is left out.
    """
    indicators, factors = result["indicator"].values.tolist(), result["factor"].values.tolist()
    signs = directions(result)
    if has_faint_members(result):
        signs[np.abs(result["standardized_loading"].values) < SALIENT] = 0
    if stored_wording(result).rotated:
        is_main = np.zeros(signs.shape, dtype=bool)
        for j, main in main_factors(result).items():
            is_main[j, main] = True
        # A factor that is no indicator's main one keeps all that load on it.
        signs *= is_main | ~(signs * is_main).any(axis=0)
    of_factors = np.where(loadings_on_factors(result) < 0, -1, 1)
    by_member = dict(zip([*indicators, *factors], np.vstack([signs, of_factors]), strict=True))
    return {
        factor: Poles(
            [name for name in members if by_member[name][k] > 0],
            [name for name in members if by_member[name][k] < 0],
        )
        for k, (factor, members) in enumerate(factors_of(result).items())
    }
