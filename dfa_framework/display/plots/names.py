"""The names in a plot: choosing what to draw by them, and writing them with their marks."""

from collections.abc import Sequence

import xarray as xr

from ...results.stored import labelled
from ...results.structure import loadings_on_factors, poles_of
from ..forest import Node
from ..parts import mark_reversed, mark_weak
from .canvas import LABEL, SHORT_LABEL, Canvas

#: A question is cut to this many characters, so that it fits on a page beside a plot.
_LONGEST_QUESTION = 60


def marked_names(canvas: Canvas, result: xr.Dataset, names: Sequence[str], most: int = LABEL) -> list[str]:
    """Return names as they can be drawn, with a mark on those that were reversed before the fit."""
    return mark_reversed(result, names, canvas.texts(names, most))


def factor_titles(canvas: Canvas, result: xr.Dataset) -> dict[str, str]:
    """Return each factor's name as it can be drawn, with a mark if it is weak."""
    names = result["factor"].values.tolist()
    return dict(zip(names, mark_weak(result, names, canvas.texts(names, SHORT_LABEL)), strict=True))


def signed(value: float) -> str:
    """Write a loading or a correlation."""
    return f"{value:z.2f}".replace("-", "\N{MINUS SIGN}")


def questions(canvas: Canvas, result: xr.Dataset) -> dict[str, str]:
    """Return the wording of the indicators that have one, as it can be drawn."""
    labels = {name: label for name, label in labelled(result, "label").items() if label not in ("", name)}
    return dict(zip(labels, canvas.texts(labels.values(), _LONGEST_QUESTION), strict=True))


def high_end(canvas: Canvas, result: xr.Dataset, factor: Node, most: int) -> list[str]:
    """Return phrases such as ``high on calm, rested`` and ``low on tense``, in the data's own coding.

    Each names at most ``most`` members, those with the largest loadings.
    """
    names = [*result["indicator"].values.tolist(), *result["factor"].values.tolist()]
    loadings = [*result["standardized_loading"].values, *loadings_on_factors(result)]
    size = {name: abs(row[factor.position]) for name, row in zip(names, loadings, strict=True)}
    phrases = []
    for end, members in poles_of(result)[factor.name]._asdict().items():
        if members:
            largest = sorted(members, key=size.__getitem__, reverse=True)[:most]
            phrases.append(f"{end} on {', '.join(canvas.texts(largest, SHORT_LABEL))}")
    return phrases
