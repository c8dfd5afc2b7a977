"""What the fitting commands do: check the paths, call the library, and write each output."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from ..analysis.cluster import on_cluster
from ..analysis.comparing import compare
from ..analysis.cross_validating import cross_validate
from ..analysis.exploring import explore
from ..analysis.fit_indices import with_fit_indices
from ..analysis.fitting import fit, load_default_spec
from ..analysis.items import with_item_fit_of_test
from ..analysis.storing import save
from ..errors import ClusterError, DFAError, SpecError
from ..output import expanded, replacing
from ..spec.files import read_spec_file, write_spec_file
from ..spec.loading import load_open_spec
from ..spec.model import Spec
from . import flag_values
from .flags import Flags, fields
from .output_paths import CSV, HTML, NETCDF, PICTURE, SPEC, TABLES, attempt_all, check_targets
from .spreadsheet import scores_frame, write_csv
from .tables_output import write_tables
from .terminal import Terminal
from .worker_output import holding_output

#: The exit status of a run that worked, but whose model failed a check.
_CHECK_FAILED = 1


def fit_and_write(
    terminal: Terminal, data: str | None, spec_file: str | None, flags: Flags, exploring: bool = False
) -> int:
    """Fit or explore, print and write. Return the exit status."""
    spec = _spec_from_flags(spec_file, data, flags, load_open_spec if exploring else load_default_spec)
    if flags["without_data"] and flags["out"] is None:
        raise SpecError("--without-data says how to save the result, so it needs --out.")
    _check_outputs(terminal, flags, inputs_of(spec_file, spec))

    def write(result: xr.Dataset) -> None:
        with terminal.working():
            result = with_item_fit_of_test(with_fit_indices(result))
            if flags["intervals"]:
                intervals = result.dfa.intervals()
                result.update({name: variable.variable for name, variable in intervals.data_vars.items()})
                result.attrs["level"] = intervals.attrs["level"]
        print_and_save(terminal, result, flags)

    with writing_finished(write), working(terminal, flags) as n_jobs:
        result = (explore if exploring else fit)(None, spec, plugins=flags["plugins"], n_jobs=n_jobs)
    write(result)
    return _CHECK_FAILED if "check_passed" in result and not result["check_passed"].values.all() else 0


def compare_and_write(terminal: Terminal, data: str | None, spec_files: Sequence[str], flags: Flags) -> None:
    """Compare each spec under each family, or else the models that suit the data."""
    families = [{"family": flag_values.plugin(text, "--family")} for text in flags["families"]]
    files: Sequence[str | None] = spec_files or [None]
    loaded = [
        (file, _spec_from_flags(file, data, flags, load_default_spec, **family))
        for file in files
        for family in families or [{}]
    ]
    _check_outputs(terminal, flags, (path for file, spec in loaded for path in inputs_of(file, spec)))
    specs = [spec for _, spec in loaded]
    if len(specs) > 1 and data == "-":
        raise SpecError("Each model reads the data anew, which standard input does not allow. Name a file.")
    rank = partial(cross_validate, folds=flags["folds"]) if flags["folds"] else compare
    write = partial(print_and_save, terminal, flags=flags)
    with writing_finished(write), working(terminal, flags) as n_jobs:
        if len(specs) == 1 and not spec_files:
            table = rank(plugins=flags["plugins"], n_jobs=n_jobs, **dict(specs[0]))
        else:
            table = rank(None, specs, plugins=flags["plugins"], n_jobs=n_jobs)
    if len(specs) == len(spec_files) == len(set(spec_files)) > 1:
        # A reader knows the models by their files.
        names = zip(table["number"].values.tolist(), table["description"].values.tolist(), strict=True)
        table["model"] = [f"{spec_files[number - 1]}: {name}" for number, name in names]
    write(table)


def invariance_and_write(terminal: Terminal, data: str | None, spec_file: str | None, flags: Flags) -> None:
    """Test invariance, print and write."""
    # Its modules import scipy.optimize, which the other commands need not wait for.
    from ..analysis.invariance import invariance

    spec = _spec_from_flags(spec_file, data, flags, load_default_spec)
    _check_outputs(terminal, flags, inputs_of(spec_file, spec))
    with working(terminal, flags) as n_jobs:
        result = invariance(None, spec, plugins=flags["plugins"], n_jobs=n_jobs)
    print_and_save(terminal, result, flags)


def print_and_save(terminal: Terminal, dataset: xr.Dataset, flags: Flags) -> None:
    """Print what an analysis returned, and write each file that a flag asks for."""
    writes = [
        partial(terminal.write_file, path, partial(write, dataset))
        for path, _, write in _outputs(terminal, flags).values()
    ]
    attempt_all([partial(terminal.result, dataset, flags["as_json"]), *writes])


class _Output(NamedTuple):
    path: str
    form: str
    write: Callable[[xr.Dataset, str], object]


def _outputs(terminal: Terminal, flags: Flags) -> dict[str, _Output]:
    """Return the files that are asked for, by their flags."""
    writers: dict[str, tuple[str, Callable[[xr.Dataset, str], object]]] = {
        "--out": (NETCDF, partial(save, data=not flags.get("without_data"))),
        "--tables": (TABLES, partial(write_tables, details=terminal.details)),
        "--plot": (PICTURE, _save_invariance_plot),
        "--save-spec": (SPEC, _save_spec),
        "--scores": (CSV, lambda result, path: write_csv(scores_frame(result), path, terminal.note)),
        "--report": (HTML, lambda result, path: result.dfa.report(path)),
    }
    paths = {flag: flags.get(flag.removeprefix("--").replace("-", "_")) for flag in writers}
    return {flag: _Output(path, *writers[flag]) for flag, path in paths.items() if path is not None}


def _check_outputs(terminal: Terminal, flags: Flags, inputs: Iterable[str | None]) -> None:
    targets = {flag: (path, form) for flag, (path, form, _) in _outputs(terminal, flags).items()}
    check_targets(targets, [*flags["plugins"], *inputs])


@contextmanager
def working(terminal: Terminal, flags: Flags) -> Iterator[int]:
    """Show progress, and use the cluster if one is named. Yield ``n_jobs``."""
    address, jobs = flags.get("scheduler"), 1 if flags["jobs"] is None else flags["jobs"]
    with ExitStack() as stack:
        if jobs != 1 and terminal.owns_process and sys.stdout and sys.stderr:
            stack.enter_context(holding_output())
        stack.enter_context(terminal.working())
        if address is not None:
            patience = {} if flags["timeout"] is None else {"timeout": flags["timeout"]}
            stack.enter_context(on_cluster(address, **patience))
        yield jobs


@contextmanager
def writing_finished(write: Callable[[xr.Dataset], object]) -> Iterator[None]:
    """If a cluster stops, write what it had finished before the error ends the command."""
    try:
        yield
    except ClusterError as error:
        if isinstance(error.finished, xr.Dataset):
            try:
                write(error.finished)
            except DFAError as failure:
                raise DFAError(f"{error}\n{failure}") from error
        raise


def inputs_of(spec_file: str | None, spec: Spec) -> Iterator[str | None]:
    """Yield the files that a spec stands on, with its own data file even where a flag replaces that."""
    yield spec.data.path if spec.data else None
    if spec_file is not None:
        yield spec_file
        own = read_spec_file(spec_file).fields.get("data")
        if isinstance(path := own.get("path") if isinstance(own, dict) else own, str):
            yield str(expanded(spec_file).parent / expanded(path))


def _spec_from_flags(
    spec_file: str | None, data: str | None, flags: Flags, load: Callable[..., Spec], **more: Any
) -> Spec:
    """Return the spec that a file and the flags give together, which must name its data."""
    spec = load(spec_file, flags["plugins"], **fields(flags, data), **more)
    if spec.data is None or spec.data.path is None:
        raise SpecError(f"{spec_file} names no `data`. Add it to the spec, or give --data FILE.")
    return spec


def _save_spec(result: xr.Dataset, path: str) -> None:
    """Write a result's spec, with its data relative to the file."""
    spec = result.dfa.spec
    holder, key = (spec["data"], "path") if isinstance(spec.get("data"), dict) else (spec, "data")
    if holder.get(key):
        # A file on another drive has no relative path.
        with suppress(ValueError):
            folder = expanded(path).parent.resolve()
            holder[key] = Path(os.path.relpath(holder[key], folder)).as_posix()
    write_spec_file(spec, path)


def _save_invariance_plot(result: xr.Dataset, path: str) -> None:
    figure = result.dfa.plot.invariance()
    with replacing(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower())
