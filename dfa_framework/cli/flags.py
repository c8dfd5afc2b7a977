"""The flags that several commands share, and the spec fields that they stand for."""

from collections.abc import Callable, Mapping
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click

from ..errors import SpecError
from ..output import expanded
from . import flag_values
from .terminal import Terminal

F = TypeVar("F", bound=Callable[..., Any])
Flags = Mapping[str, Any]

#: The spec field that each of these switches sets, and its value.
_SWITCHES: dict[str, tuple[str, Any]] = {
    "row_total": ("exposure", {"row_total": True}),
    "no_modifiers": ("modifiers", []),
    "no_factor_modifiers": ("factor_modifiers", []),
    "keep_constant_rows": ("skip_constant_rows", []),
    "no_checks": ("checks", []),
    "no_factors": ("factors", {}),
    "no_header": ("header", False),
    "no_search": ("search", False),
}
#: How help shows a plugin with its options.
PLUGIN_FORM = "NAME[:key=value,...]"


class Flag(NamedTuple):
    """What describes an option: its names, and click's settings for it."""

    names: list[str]
    settings: dict[str, Any]
    #: The reader of `flag_values` that turns its value into a field of the spec, if it needs one.
    read: Callable[[Any, str], Any] | None

    @property
    def key(self) -> str:
        """The name under which a command gets its value."""
        return str(click.Option(self.names).name)


class _Option(click.Option):
    """An option that help lists under the title of its section."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """A command whose help lists its flags by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def flag(
    names: str, metavar: str | None, help: str, read: Callable[[Any, str], Any] | None = None, **settings: Any
) -> Flag:
    """Describe an option. One without a ``metavar`` takes no value."""
    switch = {} if metavar else {"is_flag": True}
    return Flag(names.split(), {"metavar": metavar, "help": help, **switch, **settings}, read)


def _list_flag(names: str, help: str, metavar: str = "A,B") -> Flag:
    return flag(names, metavar, help, flag_values.names, multiple=True)


def _plugin_flag(names: str, help: str, multiple: bool = False) -> Flag:
    return flag(
        names, PLUGIN_FORM, help, flag_values.plugins if multiple else flag_values.plugin, multiple=multiple
    )


def section(title: str, *flags: Flag) -> Callable[[F], F]:
    """Return a decorator that gives a command these options."""

    def decorate(command: F) -> F:
        for names, settings, _ in reversed(flags):
            command = click.option(*names, cls=_Option, section=title, **settings)(command)
        return command

    return decorate


def _set_quiet(context: click.Context, parameter: click.Parameter, quiet: bool) -> None:
    context.ensure_object(Terminal).quiet = quiet


def _set_details(context: click.Context, parameter: click.Parameter, details: bool) -> None:
    context.ensure_object(Terminal).details = details


class _ExistingFile(click.Path):
    """A shell leaves the ~ of `--plugin=~/mine.py` as it is."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(str(expanded(value)), param, ctx)


def _load_plugins(
    context: click.Context, parameter: click.Parameter, paths: tuple[str, ...]
) -> tuple[str, ...]:
    """Load the files at once, so that a broken one is reported by a command that has no use for it too."""
    if paths:
        from ..contracts.registry import given_classes

        terminal = context.ensure_object(Terminal)
        terminal.plugin_files.update(str(Path(path).resolve()) for path in paths)
        with terminal.working():
            given_classes(paths)
    return paths


PLUGIN = flag(
    "--plugin plugins",
    "FILE.py",
    "Load plugins from a Python file. Repeatable.",
    multiple=True,
    type=_ExistingFile(exists=True, dir_okay=False),
    callback=_load_plugins,
)
QUIET = flag(
    "--quiet -q", None, "No notes, warnings or progress on stderr.", expose_value=False, callback=_set_quiet
)
JSON = flag("--json as_json", None, "Print one JSON object in place of the summary.")
DETAILS = flag(
    "--details",
    None,
    "Add the raw estimates and every standard error.",
    expose_value=False,
    callback=_set_details,
)
TABLES = flag("--tables", "FILE", "Write the summary's tables: the name ends in .md, .tex or .csv.")
SEED = flag("--seed", "N", "The seed of all that is simulated or resampled.", type=click.IntRange(0))
JOBS = flag("--jobs -j", "N", "How many workers may be used; -1 for every core.", type=int)
SCHEDULER = flag("--scheduler", "ADDRESS", "Run the replicates on this Dask cluster.")
TIMEOUT = flag(
    "--timeout",
    "SECONDS",
    "How long to wait for that cluster, or for a worker. Default: 10.",
    type=click.FloatRange(0, min_open=True),
)
SPEC = flag("--spec", "FILE", "Start from this spec; flags override its fields.")
FAMILY = _plugin_flag("--family", "Such as poisson, negative_binomial or ordinal. Default: auto, the best.")

_CODING = (
    _list_flag("--columns", "Names or globs. Default: every column that can be an indicator."),
    flag("--scale", "LOW HIGH", "The lowest and highest answer, as in 1 5.", nargs=2, type=int),
    _list_flag("--levels", "Text answers in order, as in Never,Sometimes,Often."),
    flag(
        "--bands",
        "A,B",
        "Bands of counts, as in 0,1-2,3+, or by code, as in 1=0,2=1-2,3=3+; or true, or false.",
        flag_values.bands,
        multiple=True,
    ),
    flag(
        "--answer-key",
        "Q=A,R=B",
        "The right answer of each multiple-choice column, as in q1=B,q2=4.",
        flag_values.answer_key,
        multiple=True,
    ),
    _list_flag("--reverse", "Columns to analyse as their top minus their value."),
    _list_flag("--missing", 'Codes that mean "no answer", beside empty cells and NA.', "X,Y"),
    flag("--blank", "0", "Read empty cells as 0, as many species tables mean them."),
    _list_flag(
        "--skip-constant-rows", "Leave out the rows that give one of these answers throughout.", "X,Y"
    ),
    flag("--keep-constant-rows", None, "Keep the rows that give one answer throughout."),
    flag(
        "--skip-trial-rows/--keep-trial-rows",
        None,
        "Whether to leave out Qualtrics' previews and spam.",
        default=None,
    ),
    flag("--weights", "COLUMN", "The frequencies in a table of patterns."),
    flag("--frequency-weights", "COLUMN", "A column of how often each row was seen."),
    flag("--sampling-weights", "COLUMN", "A column of survey weights."),
    flag("--cluster", "COLUMN", "Rows that share this column's value may be dependent."),
    flag(
        "--exposure",
        "COLUMN",
        "A column of positive numbers, such as effort, that multiplies every mean; or GLOB=COLUMN,... by set.",
        read=flag_values.exposure,
    ),
    flag("--row-total", None, "Take each row's total as its exposure."),
    _list_flag("--covariates", "Columns that act on each indicator; A:B is an interaction."),
    _list_flag("--factor-covariates", "Columns that act on the factors."),
    flag("--group", "COLUMN", "A column that divides the rows into groups."),
)
#: Their fields go under the spec's `data`.
_SOURCE = (
    flag("--sheet", "NAME", "A workbook's sheet or an R file's object; or its position, from 1."),
    flag("--transpose/--no-transpose", None, "Whether the indicators are the file's rows.", default=None),
    flag("--delimiter", "MARK", "One character, or comma, semicolon, tab, space or pipe."),
    flag("--encoding", "NAME", "Such as utf-8 or cp1250."),
    flag("--decimal", "MARK", 'The decimal mark, "." or ",".'),
    flag("--header", "LINE", "The line of the column names, from 1; false for none."),
    flag("--no-header", None, "The same as --header false."),
    flag("--totals/--no-totals", None, "Whether the last row holds totals, to leave out.", default=None),
)
MODEL = (
    _plugin_flag(
        "--modifier modifiers", "Such as zero_inflation or truncation:upper=6. Repeatable.", multiple=True
    ),
    flag("--no-modifiers", None, "None at all, also under auto."),
    _plugin_flag("--factor-family", "The factors' family. Default: that of --family."),
    _plugin_flag(
        "--factor-modifier factor_modifiers", "A modifier of the factors. Repeatable.", multiple=True
    ),
    flag("--no-factor-modifiers", None, "Keep --modifier off the factors."),
    _plugin_flag(
        "--loadings", "unit (fit's default), thinning, linked, linked:correlated=false, or auto (explore's)."
    ),
    _plugin_flag(
        "--search",
        "stepwise, forward, exhaustive, nested, simple_structure or rotation. Default: what suits the loadings.",
    ),
    flag(
        "--n-factors", "N", "How many factors to find. Default: the search decides.", type=click.IntRange(1)
    ),
    _plugin_flag("--criterion", "aic (default), bic or ebic."),
    flag(
        "--factor factors",
        "NAME=A,B,C",
        "State a factor, in place of a search. Repeatable; linked factors may share members.",
        flag_values.factors,
        multiple=True,
    ),
    flag("--model", "TEXT", "The structure in lavaan's syntax, or a .lav file of it."),
    flag(
        "--path paths",
        "OUTCOME=A,B",
        "Regress a factor or an indicator on these. Repeatable.",
        flag_values.factors,
        multiple=True,
    ),
    flag(
        "--residual-correlation residual_correlations",
        "A,B",
        "Let two residuals correlate. Repeatable.",
        flag_values.pairs,
        multiple=True,
    ),
    flag(
        "--wave waves",
        "NAME=PATTERN",
        "A wave's columns, as in 'after=*_t2'. Repeatable.",
        flag_values.waves,
        multiple=True,
    ),
    flag("--no-factors", None, "State that the indicators are independent."),
    flag(
        "--fixed",
        "NAME:parameter=value",
        "Hold a parameter, as in F1:mu=0.5 or 'A:correlation[B]=0'. Repeatable.",
        flag_values.fixed,
        multiple=True,
    ),
    flag(
        "--equal",
        "parameter=A,B",
        "Hold a parameter equal among these. Repeatable.",
        flag_values.equal,
        multiple=True,
    ),
    flag("--invariance", "LEVEL", "What the groups share: configural, metric, scalar (default) or strict."),
    _list_flag("--partial", "Columns that stay free between the groups."),
)
CHECKS = (
    _plugin_flag("--check checks", "Such as goodness_of_fit:min_p=0.05. Repeatable.", multiple=True),
    flag("--no-checks", None, "Skip the spec's checks."),
)
coding = section("Columns and their coding", *_CODING)
source = section("Reading the file (each is detected when left out)", *_SOURCE)

#: The flags whose key is a field of the spec.
_BY_FIELD = {
    flag.key: flag
    for flag in (*_CODING, *_SOURCE, FAMILY, *MODEL, *CHECKS, SEED)
    if flag.key not in _SWITCHES
}


def fields(flags: Flags, path: str | None = None) -> dict[str, Any]:
    """Return the spec fields that the given flags set, with ``path`` as the data file."""
    given: dict[str, Any] = {}
    for field, (names, _, read) in _BY_FIELD.items():
        if (value := flags.get(field)) not in (None, ()):
            given[field] = read(value, names[0]) if read else value
    for switch, (field, value) in _SWITCHES.items():
        if flags.get(switch):
            if field in given:
                raise SpecError(
                    f"--{switch.replace('_', '-')} and {_BY_FIELD[field].names[0]} exclude each other."
                )
            given[field] = copy(value)
    if "search" in given and "factors" in given:
        raise SpecError("--search and --factor exclude each other: find a structure, or state its `factors`.")
    data = {flag.key: given.pop(flag.key) for flag in _SOURCE if flag.key in given}
    if path is not None:
        data["path"] = path
    return (given | {"data": data}) if data else given
