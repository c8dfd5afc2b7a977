"""Parts of a result that several outputs read or mark, and the refusal of a result that lacks some."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import DFAError
from ..results.structure import reversed_names
from ..results.wording import ModelWording


class CheckOutcome(NamedTuple):
    """One check, as the result stores it."""

    name: str
    passed: bool
    value: float
    threshold: float
    message: str


def checks_of(result: xr.Dataset) -> list[CheckOutcome]:
    """Return the outcome of each check that was run."""
    if not result.sizes.get("check"):
        return []
    keys = ("check", "check_passed", "check_value", "check_threshold", "check_message")
    return list(map(CheckOutcome, *(result[key].values.tolist() for key in keys)))


def failed_checks(result: xr.Dataset) -> list[str]:
    """Return the names of the checks that failed."""
    return [check.name for check in checks_of(result) if not check.passed]


def whole(result: xr.Dataset, output: str) -> xr.Dataset:
    """Refuse a selection of a result's indicators or factors, whose parts no longer line up."""
    for dim in ("indicator", "factor"):
        if dim not in result.sizes or not np.array_equal(result[dim], result.get(f"other_{dim}", ())):
            raise DFAError(f"{output} needs the whole result, not a selection from it.")
    return result


@contextmanager
def naming_missing_parts(output: str) -> Iterator[None]:
    """Turn the lookup of a variable that was dropped into a message."""
    try:
        yield
    except KeyError as error:
        raise DFAError(f"{output} needs the whole result, and a part of it is missing: {error}") from error


def freed_columns(invariance: xr.Dataset) -> xr.DataArray:
    """Say which columns a test of invariance set free, beside those that the spec left free."""
    return invariance["dif_free"] & ~invariance["dif_given"]


def mark_reversed(result: xr.Dataset, names: Sequence[str], texts: Sequence[str] | None = None) -> list[str]:
    """Mark the indicators that were reversed before the fit. ``texts`` stand for the names, as shortened ones do."""
    return _marked(names, texts or names, reversed_names(result), "reversed")


def mark_weak(result: xr.Dataset, names: Sequence[str], texts: Sequence[str]) -> list[str]:
    """Mark the weak factors. ``texts`` stand for the names."""
    return _marked(names, texts, weak_names(result), "weak")


def weak_names(result: xr.Dataset) -> set[str]:
    """Return the factors that are weak."""
    return set(result["factor"].values[result["factor_weak"].values.astype(bool)].tolist())


def _marked(names: Sequence[str], texts: Sequence[str], chosen: set[str], mark: str) -> list[str]:
    return [f"{text} ({mark})" if name in chosen else text for name, text in zip(names, texts, strict=True)]


def is_numbered(label: str, names: Sequence[str]) -> bool:
    """Say whether a label is one of these names with a number after it."""
    return any(re.fullmatch(rf"{re.escape(name)}\d+", label) for name in names if name)


def replaced_by_thresholds(shown: Collection[tuple[str, str]], wording: ModelWording) -> set[tuple[str, str]]:
    """Return the probabilities among these nodes and labels that say the same as their node's thresholds."""
    with_thresholds = {name for name, label in shown if is_numbered(label, [wording.thresholds])}
    return {
        (name, label)
        for name, label in shown
        if name in with_thresholds and is_numbered(label, wording.simplexes)
    }
