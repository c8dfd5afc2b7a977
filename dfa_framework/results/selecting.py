"""Finding the indicators, the factors or the group that an argument names."""

from collections.abc import Iterable, Sequence

import xarray as xr

from ..errors import DFAError, listing, nearest
from ..spec.data import match_columns
from .stored import group_column, group_names


def chosen(wanted: str | Iterable[str] | None, names: Sequence[str], argument: str) -> list[str]:
    """Return the names that the argument's names or globs match; all of them if it is None."""
    if wanted is None:
        return list(names)
    patterns = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
    found: list[str] = []
    for pattern in map(str, patterns or [""]):
        if not (matches := match_columns(pattern, names)):
            raise DFAError(
                f'`{argument}`: nothing is named "{pattern}".{nearest(pattern, names)} Choose from {listing(names)}.'
            )
        found += matches
    return list(dict.fromkeys(found))


def group_place(result: xr.Dataset, group: object) -> int:
    """Return the place of the group with this name; with None, of the reference group."""
    names = group_names(result)
    if group is None:
        return 0
    if not names:
        raise DFAError("`group` needs a fit with `group`. This one has none.")
    if str(group) not in names:
        raise DFAError(
            f'`group`: no {group_column(result)} is named "{group}". Choose from {listing(names)}.'
        )
    return names.index(str(group))
