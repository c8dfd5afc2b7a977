"""Checking the output paths before any work is done, and writing to each whatever befalls the others."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from ..errors import DFAError
from ..output import check_folder, check_target

#: The formats that are written, as messages call them.
NETCDF, HTML, CSV, SPEC = "NetCDF", "HTML", "CSV", "YAML, TOML or JSON"
PICTURE = "PNG, SVG or PDF"
_PICTURE_ENDINGS = (".png", ".svg", ".pdf")
TABLES = "Markdown, LaTeX or CSV"
#: The formats for which the ending chooses among several.
_BY_ENDING = {PICTURE: _PICTURE_ENDINGS, TABLES: (".md", ".tex", ".csv")}
#: Endings that promise a format. A file is not written under one that promises another.
_ENDINGS = {
    NETCDF: (".nc", ".nc4", ".netcdf", ".h5"),
    HTML: (".html", ".htm"),
    CSV: (".csv", ".tsv"),
    SPEC: (".yaml", ".yml", ".toml", ".json"),
    PICTURE: _PICTURE_ENDINGS,
    "other": (
        ".xlsx",
        ".xls",
        ".sav",
        ".dta",
        ".rda",
        ".rds",
        ".parquet",
        ".docx",
        ".gz",
        ".zip",
    ),
}


def check_targets(targets: Mapping[str, tuple[str | None, str]], inputs: Iterable[str | None]) -> None:
    """Refuse an output that is an input or another output, or that cannot be written.

    ``targets`` has the path, if it is given, and the format for each flag.
    """
    inputs = list(inputs)
    taken: dict[Path, str] = {}
    for flag, (path, _) in targets.items():
        if path is None:
            continue
        if path.strip() in ("", "-") or path.endswith(("/", os.sep)):
            raise DFAError(f'{flag} needs the name of a file, not "{path}".')
        try:
            target = check_target(path, inputs)
            check_folder(target)
        except (OSError, RuntimeError) as error:
            reason = str(getattr(error, "strerror", error)).rstrip(".")
            raise DFAError(f"Cannot write {path}: {reason}.") from error
        if "-" in inputs and _is_redirected(sys.stdin, target):
            raise DFAError(f"Will not write {path}: it is an input of this analysis. Choose another name.")
        if _is_redirected(sys.stdout, target) or _is_redirected(sys.stderr, target):
            raise DFAError(f"Will not write {path}: what the command prints goes there. Choose another name.")
        for other, other_flag in taken.items():
            if other == target or (other.exists() and target.exists() and other.samefile(target)):
                raise DFAError(f"{other_flag} and {flag} name the same file, {path}. Give each its own.")
        taken[target] = flag
    for flag, (path, form) in targets.items():
        ending = Path(path or "").suffix.lower()
        if form in _BY_ENDING:
            if path is not None and ending not in _BY_ENDING[form]:
                raise DFAError(f"{flag} writes {form}. End the name in one of {', '.join(_BY_ENDING[form])}.")
        elif any(ending in endings for name, endings in _ENDINGS.items() if name != form):
            raise DFAError(f"{flag} writes {form}, not {ending}. End the name in {_ENDINGS[form][0]}.")


def _is_redirected(stream: TextIO, target: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return os.path.samestat(os.fstat(stream.fileno()), target.stat())
    return False


def attempt_all(steps: Iterable[Callable[[], object]]) -> None:
    """Take every step, so that one failed output does not cost a long fit the others."""
    failures = []
    for step in steps:
        try:
            step()
        except DFAError as error:
            failures.append(str(error))
    if failures:
        raise DFAError("\n".join(failures))
