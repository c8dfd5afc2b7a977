"""The commands that fit models: `explore`, `fit`, `run`, `compare` and `invariance`."""

from pathlib import Path
from typing import Any

import click

from . import flags
from .flags import Command, flag, section
from .terminal import Terminal

#: Endings that only a spec has, and all that a spec may have.
_ONLY_SPEC_ENDINGS = (".yaml", ".yml", ".toml")
_SPEC_ENDINGS = (*_ONLY_SPEC_ENDINGS, ".json")

_model = section("Model", flags.FAMILY, *flags.MODEL, *flags.CHECKS)
_OUT = flag("--out -o", "FILE.nc", "Save the result, as NetCDF.")
_outputs = section(
    "Output",
    flags.DETAILS,
    flags.JSON,
    flags.TABLES,
    _OUT,
    flag("--without-data", None, "Leave every respondent's row out of the saved result."),
    flag("--report", "FILE.html", "Write a self-contained report, with plots."),
    flag("--scores", "FILE.csv", "Write each row's factor scores."),
    flag("--intervals", None, "Add 95% profile-likelihood intervals."),
    flag("--save-spec", "FILE", "Write the spec that repeats this run."),
)
_running = (flags.SEED, flags.JOBS, flags.SCHEDULER, flags.TIMEOUT, flags.PLUGIN, flags.QUIET)

_spec_and_running = section("Options", flags.SPEC, *_running)


@click.command(cls=Command)
@click.argument("data", required=False)
@_outputs
@flags.coding
@_model
@flags.source
@_spec_and_running
@click.pass_obj
def explore(terminal: Terminal, /, data: str | None, spec: str | None, **given: Any) -> int:
    """Find the factors in a raw file, with no options.

    It works out the items, their scale and keying, the family, the kind of model and the number of factors.
    A flag settles one of these.
    """
    _check_data(data, spec)
    from .fitting import fit_and_write

    return fit_and_write(terminal, data, spec, given, exploring=True)


@click.command(cls=Command)
@click.argument("data", required=False)
@flags.coding
@_model
@_outputs
@flags.source
@_spec_and_running
@click.pass_obj
def fit(terminal: Terminal, /, data: str | None, spec: str | None, **given: Any) -> int:
    """Find the factors in a data file, or fit those that you state.

    DATA is delimited text, an Excel, SPSS, Stata, R or Parquet file, or - for standard input.
    """
    _check_data(data, spec)
    from .fitting import fit_and_write

    return fit_and_write(terminal, data, spec, given)


@click.command(cls=Command)
@click.argument("spec")
@section("Data", flag("--data", "DATA", "Use this file in place of the spec's `data`."))
@_outputs
@flags.coding
@_model
@flags.source
@section("Options", *_running)
@click.pass_obj
def run(terminal: Terminal, /, spec: str, data: str | None, **given: Any) -> int:
    """Run a spec file, with its checks.

    SPEC is YAML, TOML or JSON, and flags override its fields. A failed check exits 1, and every output is
    still written.
    """
    from .fitting import fit_and_write

    return fit_and_write(terminal, data, spec, given)


@click.command(cls=Command)
@click.argument("files", nargs=-1, metavar="[DATA] [SPEC]...")
@section(
    "Models",
    flag("--spec specs", "FILE", "A spec to compare, whatever its ending. Repeatable.", multiple=True),
    flag("--data", "DATA", "The data file, whatever its ending."),
    flag("--family families", flags.PLUGIN_FORM, "A family to compare. Repeatable.", multiple=True),
    flag("--folds", "N", "Rank by the likelihood of held-out rows, in N folds.", type=click.IntRange(2)),
    *flags.MODEL,
)
@flags.coding
@flags.source
@section("Output", flags.JSON, flag("--out -o", "FILE.nc", "Save the comparison, as NetCDF."))
@section("Options", *_running)
@click.pass_obj
def compare(
    terminal: Terminal, /, files: tuple[str, ...], specs: tuple[str, ...], data: str | None, **given: Any
) -> None:
    """Rank several models on the same data.

    The models are the SPEC files (.yaml, .toml or .json), on DATA or on their own `data`. With no spec,
    they are those that suit the data. The other flags apply to every model.
    """
    listed = [name for name in files if Path(name).suffix.lower() in _SPEC_ENDINGS]
    tables = [name for name in files if name not in listed] + ([] if data is None else [data])
    if len(tables) > 1:
        raise click.UsageError(
            f"Models are compared on one data file, and these are not specs: {', '.join(tables)}."
        )
    if not (tables or listed or specs):
        raise click.UsageError("Give a data file, spec files, or both.")
    from .fitting import compare_and_write

    compare_and_write(terminal, tables[0] if tables else None, [*listed, *specs], given)


@click.command(cls=Command)
@click.argument("data", required=False)
@flags.coding
# Every level is fitted, so the flag that picks one is left out.
@section("Model", flags.FAMILY, *(option for option in flags.MODEL if option.key != "invariance"))
@section(
    "Output",
    flags.JSON,
    _OUT,
    flag("--plot", "FILE.png", "Draw the columns' differences and the factors' means; also .svg or .pdf."),
    flag("--save-spec", "FILE", "Write the spec of the model in which the columns that differ are free."),
)
@flags.source
@section("Options", flags.SPEC, flags.SEED, flags.JOBS, flags.PLUGIN, flags.QUIET)
@click.pass_obj
def invariance(terminal: Terminal, /, data: str | None, spec: str | None, **given: Any) -> None:
    """Test whether the columns measure the same in every --group.

    It tests each level of invariance, finds the columns that differ, and compares the factors'
    means. The model is worked out as by `explore`, or as by `fit` if you name the loadings or a count family.
    """
    _check_data(data, spec)
    from .fitting import invariance_and_write

    invariance_and_write(terminal, data, spec, given)


def _check_data(data: str | None, spec: str | None) -> None:
    """Refuse a command with no data, or with a spec in their place."""
    if data is None and spec is None:
        raise click.UsageError("Missing argument 'DATA'.")
    if data and Path(data).suffix.lower() in _ONLY_SPEC_ENDINGS:
        raise click.UsageError(f"{data} looks like a spec, not data. Use: dfa run {data}")
