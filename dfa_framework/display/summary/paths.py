"""The paths, the residual correlations, and how the factors change over waves."""

import math
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from ...errors import listing
from ...results.paths import path_table, residual_table, wave_table
from ...results.stored import labelled, spec_of
from ..formatting import number, rounded
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words


def relations(result: xr.Dataset) -> Iterator[Block]:
    """Show those that the model has."""
    yield from _waves(result)
    yield from _paths(result)
    if len(table := residual_table(result)):
        yield Heading("Residual correlations")
        names = Words("", [f"{a} with {b}" for a, b in zip(table["name"], table["other"], strict=True)])
        yield Table(names, [*_groups(table), *_figures(table, "correlation")])


def _paths(result: xr.Dataset) -> Iterator[Block]:
    if not len(table := path_table(result)):
        return
    yield Heading("Standardized paths")
    words = [Words(name, table[name].tolist()) for name in ("predictor", "effect")]
    yield Table(
        Words("outcome", table["outcome"].tolist()),
        [*words, *_groups(table), *_figures(table, "standardized")],
    )
    explained = labelled(result, "r_squared")
    if shares := [f"{name} {explained[name]:.0%}" for name in table["outcome"].unique() if name in explained]:
        where = f' in "{table["group"].iloc[0]}"' if "group" in table else ""
        yield Paragraph(f"Variance explained (R-squared){where}: {', '.join(shares)}.")
    yield Paragraph(
        "Each is the outcome's change, in standard deviations, for one of the predictor. indirect: through other "
        "factors or indicators. A path is a cause only if the model's order and what it leaves out are right.",
        "faint",
    )


def _waves(result: xr.Dataset) -> Iterator[Block]:
    if "factor_mean" not in result:
        return
    table, first = wave_table(result), next(iter(spec_of(result)["waves"]))
    yield Heading("Change over the waves")
    if not table["std_error"].notna().any():
        yield Paragraph("The factors' means can be compared only under `invariance: scalar` or `strict`.")
    if not len(table):
        return
    variances = Numbers("variance", [rounded(value, ".2f") for value in table["variance"]])
    yield Table(Words("", table["factor"].tolist()), [*_groups(table), *_figures(table, "mean"), variances])
    if "group" not in table and (changes := [_change(row) for _, row in table.dropna().iterrows()]):
        yield Paragraph(f"Against {first}, {listing(changes)}.", "strong")
    yield Paragraph(f"At {first} each factor has mean 0 and variance 1, which gives the unit.", "faint")


def _change(row: pd.Series) -> str:
    way = "higher" if row["mean"] > 0 else "lower"
    interval = f"{row['lower']:z.2f} to {row['upper']:z.2f}"
    return f"{row['factor']} is {abs(row['mean']):.2f} standard deviations {way} ({interval})"


def _groups(table: pd.DataFrame) -> list[Words]:
    return [Words("group", table["group"].tolist())] if "group" in table else []


def _figures(table: pd.DataFrame, name: str) -> list[Numbers]:
    errors = ["" if math.isnan(error) else number(error, 3) for error in table["std_error"]]
    ends = [
        "" if math.isnan(low) else f"{low:z.2f} to {high:z.2f}"
        for low, high in zip(table["lower"], table["upper"], strict=True)
    ]
    values = [rounded(value, ".2f") for value in table[name]]
    return [Numbers(name, values), Numbers("error", errors), Numbers("95% interval", ends)]
