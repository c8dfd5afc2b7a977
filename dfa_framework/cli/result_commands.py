"""The commands that start from a saved result: `show`, `report`, `bootstrap`, `score` and `simulate`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import DFAError
from ..output import expanded
from . import flags
from .flags import Command, flag, section
from .terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: The first four bytes of NetCDF 4, which is HDF5, and of the two classic formats.
_NETCDF_STARTS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")


@click.command(cls=Command)
@click.argument("saved", metavar="RESULT.nc")
@section("Options", flags.DETAILS, flags.JSON, flags.TABLES, flags.PLUGIN, flags.QUIET)
@click.pass_obj
def show(terminal: Terminal, saved: str, as_json: bool, tables: str | None, plugins: tuple[str, ...]) -> None:
    """Print a saved fit, comparison, bootstrap or test of invariance."""
    from ..analysis.fit_indices import with_fit_indices
    from ..results.stored import source_of
    from .output_paths import TABLES, check_targets
    from .tables_output import write_tables

    dataset = _load(saved, plugins, fit_only=False)
    check_targets({"--tables": (tables, TABLES)}, [saved, source_of(dataset), *plugins])
    shown = with_fit_indices(dataset)
    terminal.result(dataset if as_json else shown, as_json)
    if tables is not None:
        terminal.write_file(tables, partial(write_tables, shown, details=terminal.details))


@click.command(cls=Command)
@click.argument("saved", metavar="RESULT.nc")
@section(
    "Options",
    flag("--out -o", "FILE.html", "The page to write. Default: the result's name, ending in .html."),
    flags.PLUGIN,
    flags.QUIET,
)
@click.pass_obj
def report(terminal: Terminal, saved: str, out: str | None, plugins: tuple[str, ...]) -> None:
    """Write a saved fit as one self-contained HTML page."""
    from ..results.stored import source_of
    from .output_paths import HTML, check_targets

    result = _load(saved, plugins)
    out = str(Path(saved).with_suffix(".html")) if out is None else out
    check_targets({"--out": (out, HTML)}, [saved, source_of(result), *plugins])
    terminal.write_file(out, result.dfa.report)


@click.command(cls=Command)
@click.argument("saved", metavar="RESULT.nc")
@section(
    "Options",
    flag("--replicates", "N", "How many resamples. Default: 200.", type=click.IntRange(1)),
    flag("--search", flags.PLUGIN_FORM, "The search to repeat. Default: the fit's own."),
    flag("--no-search", None, "Search nothing, which gives the intervals alone."),
    flags.JSON,
    flag("--out -o", "FILE.nc", "Save the bootstrap, as NetCDF."),
    flags.SEED,
    flags.JOBS,
    flags.SCHEDULER,
    flags.TIMEOUT,
    flags.PLUGIN,
    flags.QUIET,
)
@click.pass_obj
def bootstrap(terminal: Terminal, /, saved: str, replicates: int | None, **given: Any) -> None:
    """Resample the rows of a saved fit, to see which factors recur."""
    from ..analysis import bootstrapping
    from ..results.stored import source_of
    from .fitting import print_and_save, working, writing_finished
    from .output_paths import NETCDF, check_targets

    result = _load(saved, given["plugins"])
    check_targets({"--out": (given["out"], NETCDF)}, [saved, source_of(result), *given["plugins"]])
    settings = flags.fields(given) | ({"replicates": replicates} if replicates else {})
    write = partial(print_and_save, terminal, flags=given)
    with writing_finished(write), working(terminal, given) as n_jobs:
        resampled = bootstrapping.bootstrap(result, plugins=given["plugins"], n_jobs=n_jobs, **settings)
    write(resampled)


@click.command(cls=Command)
@click.argument("saved", metavar="RESULT.nc")
@click.argument("data")
@section(
    "Options",
    flag("--out -o", "FILE.csv", "The file to write. Default: standard output."),
    flags.PLUGIN,
    flags.QUIET,
)
@click.pass_obj
def score(terminal: Terminal, saved: str, data: str, out: str | None, plugins: tuple[str, ...]) -> None:
    """Score new rows with a saved fit, as CSV.

    DATA has the columns that were fitted, in their own coding. Each row's label, scores and log-likelihood are
    written.
    """
    from ..results.stored import source_of
    from .output_paths import CSV, check_targets
    from .spreadsheet import scores_frame

    result = _load(saved, plugins)
    out = None if out == "-" else out
    check_targets({"--out": (out, CSV)}, [saved, data, source_of(result), *plugins])
    with terminal.working():
        rows = scores_frame(result, data)
    if rows.iloc[:, 0].tolist() == list(range(len(rows))):
        terminal.note(
            "Rows are labelled by their position from 0. To keep labels of your own, call their column id."
        )
    _write_rows(terminal, rows, out)


@click.command(cls=Command)
@click.argument("model", metavar="SPEC_OR_RESULT")
@section(
    "Options",
    flag("--rows -n n", "N", "How many rows. Default: as many as a result has.", type=click.IntRange(1)),
    flag(
        "--design",
        "DATA",
        "A file with the exposure, covariates and groups to draw in. Default: the model's.",
    ),
    flag("--out -o", "FILE.csv", "The file to write. Default: standard output."),
    flags.SEED,
    flags.PLUGIN,
    flags.QUIET,
)
@click.pass_obj
def simulate(
    terminal: Terminal,
    model: str,
    n: int | None,
    design: str | None,
    out: str | None,
    seed: int | None,
    plugins: tuple[str, ...],
) -> None:
    """Draw rows, as CSV in the data's own coding.

    The model is a saved fit, or a spec with `factors` and every parameter under `fixed`.
    """
    from ..analysis import simulating
    from ..results.stored import source_of
    from ..spec.loading import load_spec
    from .fitting import inputs_of
    from .output_paths import CSV, check_targets

    source: Any
    if _is_saved(model):
        source = _load(model, plugins)
        inputs = [model, source_of(source)]
    else:
        source = load_spec(model, plugins)
        inputs = list(inputs_of(model, source))
        if n is None and design is None:
            raise click.UsageError("A spec has no number of rows, so give -n.")
    out = None if out == "-" else out
    check_targets({"--out": (out, CSV)}, [*inputs, design, *plugins])
    with terminal.working():
        rows = simulating.simulate(source, n, seed, design=design, plugins=plugins)
    _write_rows(terminal, rows, out)


def _write_rows(terminal: Terminal, rows: "pd.DataFrame", out: str | None) -> None:
    """Write CSV to a file, or else to standard output."""
    from .spreadsheet import csv_text, write_csv

    if out is None:
        terminal.write_data(csv_text(rows, terminal.note))
    else:
        terminal.write_file(out, lambda path: write_csv(rows, path, terminal.note))


def _load(path: str, plugins: tuple[str, ...], fit_only: bool = True) -> "xr.Dataset":
    from ..analysis.storing import load
    from ..results.stored import result_type

    dataset = load(path, plugins=plugins)
    if not result_type(dataset) or (fit_only and result_type(dataset) != "fit"):
        raise DFAError(f"{path} holds no fit. Give a file that `dfa fit --out` or `dfa run --out` saved.")
    return dataset


def _is_saved(path: str) -> bool:
    with suppress(OSError), expanded(path).open("rb") as file:
        if file.read(4) in _NETCDF_STARTS:
            return True
    return Path(path).suffix.lower() == ".nc"
