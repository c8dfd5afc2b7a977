"""The levels of a result, and how the groups of one lie within those of another."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr


class Level(NamedTuple):
    """One way to group the indicators."""

    n_factors: int
    #: Each indicator's group, or nothing.
    parents: list[str]
    is_fitted: bool

    def groups(self) -> dict[str, list[int]]:
        """Return the positions of each group's indicators."""
        names = filter(None, dict.fromkeys(self.parents))
        return {name: [j for j, parent in enumerate(self.parents) if parent == name] for name in names}

    def home_of(self, members: Sequence[int]) -> str:
        """Return the group that holds most of these indicators."""
        return Counter(self.parents[j] for j in members).most_common(1)[0][0]


def levels_of(result: xr.Dataset) -> list[Level]:
    """Return the levels from broad to narrow, or none if there is only the fitted one."""
    if result.sizes.get("level", 0) < 2:
        return []
    fitted = result["indicator_parent"].values.tolist()
    counts, groups = result["level_n_factors"].values.tolist(), result["level_parent"].values.tolist()
    levels = [Level(count, parents, parents == fitted) for count, parents in zip(counts, groups, strict=True)]
    return levels if any(level.is_fitted for level in levels) else []


def nested_order(levels: Sequence[Level]) -> list[int]:
    """Return the indicators in an order that keeps each fitted factor whole, and beside its closest kin."""
    fitted = next(level for level in levels if level.is_fitted)
    places = [{name: place for place, name in enumerate([*level.groups(), ""])} for level in levels]
    members, n_broader = fitted.groups(), levels.index(fitted)

    def key(j: int) -> list[int]:
        together = members.get(fitted.parents[j], [j])
        homes = [places[k][levels[k].home_of(together)] for k in range(n_broader + 1)]
        return homes + [place[level.parents[j]] for place, level in zip(places, levels, strict=True)]

    return sorted(range(len(fitted.parents)), key=key)
