"""Repeated measures: the same items at several waves, each wave with its own copy of every factor."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from ..errors import SpecError, listing, nearest
from ..spec.data import match_columns


def at_wave(name: str, wave: str) -> str:
    """Return the name of a factor's copy."""
    return f"{name}[{wave}]"


class Waves:
    """The columns that each wave's pattern matches, by the item that its * stands for."""

    def __init__(self, patterns: Mapping[str, str], names: Sequence[str]) -> None:
        self.names = tuple(patterns)
        #: Each item's column at each wave that has it.
        self.items: dict[str, dict[str, int]] = {}
        taken: dict[int, str] = {}
        for wave, pattern in patterns.items():
            before, _, after = pattern.partition("*")
            for j, name in enumerate(names):
                if name.startswith(before) and name.endswith(after) and len(name) > len(before) + len(after):
                    if j in taken:
                        raise SpecError(
                            f'waves: "{name}" matches both "{taken[j]}" and "{wave}". Tell them apart.'
                        )
                    taken[j] = wave
                    self.items.setdefault(name[len(before) : len(name) - len(after)], {})[wave] = j
            if wave not in taken.values():
                raise SpecError(
                    f'waves.{wave}: "{pattern}" matches no column. The indicators are {listing(names)}.'
                )
        self._columns = tuple(names)

    def factors(self, stated: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        """Return each factor's copies, in the order of the waves. A factor over columns of no wave stays as it is."""
        copies: dict[str, list[str]] = {}
        for factor, listed in stated.items():
            if not self._repeats(factor, stated):
                if unknown := [m for m in listed if m not in stated and not match_columns(m, self._columns)]:
                    raise SpecError(
                        f'factors.{factor}: unknown item "{unknown[0]}".{nearest(unknown[0], self.items)} With '
                        f"`waves`, a member is what the * stands for: {listing(self.items)}."
                    )
                copies[factor] = list(listed)
                continue
            for wave in self.names:
                if members := [name for member in listed for name in self._at(member, wave, stated)]:
                    copies[at_wave(factor, wave)] = members
        return copies

    def later_copies(self, factors: Iterable[str]) -> set[str]:
        """Return the copies among these factors that have an earlier one."""
        firsts: dict[str, str] = {}
        copies = [name for name in factors if name.endswith(tuple(at_wave("", wave) for wave in self.names))]
        return {name for name in copies if firsts.setdefault(name.rpartition("[")[0], name) != name}

    def pairs(self) -> list[tuple[int, int]]:
        """Return every two waves of each item."""
        return [pair for columns in self.items.values() for pair in combinations(columns.values(), 2)]

    def first_columns(self) -> list[int]:
        """Return the column that stands for each item, which is its first."""
        return [next(iter(columns.values())) for columns in self.items.values()]

    def item_of(self, j: int) -> dict[str, int]:
        """Return the columns, by wave, of a column's item."""
        return next(columns for columns in self.items.values() if j in columns.values())

    def columns_of(self, pattern: str) -> list[int]:
        """Return the columns, at all waves, of the items that a name or a glob stands for."""
        return [j for item in match_columns(pattern, self.items) for j in self.items[item].values()]

    def _repeats(self, name: str, stated: Mapping[str, Sequence[str]]) -> bool:
        if name in stated:
            return any(self._repeats(member, stated) for member in stated[name])
        return bool(match_columns(name, self.items))

    def _at(self, member: str, wave: str, stated: Mapping[str, Sequence[str]]) -> list[str]:
        if member in stated:
            return [at_wave(member, wave) if self._repeats(member, stated) else member]
        if not (items := match_columns(member, self.items)):
            raise SpecError(
                f'factors: unknown item "{member}".{nearest(member, self.items)} With `waves`, a member is what '
                f"the * stands for: {listing(self.items)}."
            )
        return [self._columns[self.items[item][wave]] for item in items if wave in self.items[item]]
