"""What the curves along a factor share: their access to the model, and the rows that they are drawn for."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from ...model.population.population import Population
from ...results.selecting import group_place
from ...results.stored import design_of, group_column, group_names
from .canvas import Canvas


class ModelAccess(NamedTuple):
    """What a few plots need beyond the stored figures. Each raises a `DFAError` without the plugins or the rows."""

    population: Callable[[], Population]
    #: The scores of the fitted rows.
    scores: Callable[[], xr.Dataset]
    #: The result with the fit of its items.
    with_item_fit: Callable[[], xr.Dataset]


def curves_note(canvas: Canvas, result: xr.Dataset, group: object) -> str:
    """Say which rows the curves along a factor are those of. It is empty if they are those of all."""
    design, notes = design_of(result), []
    if names := group_names(result):
        notes += canvas.texts([f"for {group_column(result)} = {names[group_place(result, group)]}"])
    if design.exposures:
        notes.append("at the mean exposure")
    if design.covariates or design.factor_covariates:
        notes.append("with covariates at their means")
    if (result["indicator_edge"].values.sum(axis=1) > 1).any():
        notes.append("with other factors at 0")
    # Two to a line fit under the narrowest figure.
    lines = [", ".join(notes[at : at + 2]) for at in range(0, len(notes), 2)]
    return "Drawn " + ",\n".join(lines) + "." if notes else ""
