"""From whatever a user passes as data to a table."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import DataError, DFAError, SpecError, nearest
from ..output import expanded
from ..spec.data import DataSource
from ..spec.messages import validated
from .cells import settle_decimals
from .compression import LARGEST_FILE, unpacked
from .delimited import read_delimited
from .excel import read_workbook
from .footer import without_footer
from .memory import memory_table
from .parquet import read_parquet
from .r_data import read_r
from .statistical import read_spss, read_stata
from .table import Table, note
from .transposing import transposed

Reader = Callable[[bytes, str, DataSource, frozenset[str]], Table]

#: A format is known by how its content starts, since extensions mislead and standard input has none.
_FORMATS: tuple[tuple[bytes, str, Reader], ...] = (
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "an Excel workbook", read_workbook),
    (rb"\$FL[23]", "an SPSS file", read_spss),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "a Stata file", read_stata),
    (rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n", "an R file", read_r),
    (rb"PAR1\x15", "a Parquet file", read_parquet),
)
_LONGEST_CAUSE = 200  # Characters of another library's error, which may quote much of the file.


def load_table(data: Any, options: DataSource | None, answers: frozenset[str] = frozenset()) -> Table:
    """Read ``data``, or else the path in ``options``. A word in ``answers`` is never a title or a total."""
    options = options or DataSource()
    if source := as_source(data):
        data, options = None, options.model_copy(update=source.model_dump(exclude_none=True))
    data = options.path if data is None else data
    if data is None:
        raise SpecError("There is no data. Pass a file or a table, or name a file under `data` in the spec.")
    if isinstance(data, str | os.PathLike) or callable(getattr(type(data), "read", None)):
        table = _file_table(data, options, answers)
    else:
        # Options that come with a path describe that file, not a table that stands in for it.
        options = DataSource() if options.path else options
        table = settle_decimals(memory_table(data), options.decimal)
    _check_filled(table)
    if options.transpose:
        table = transposed(
            without_footer(table, False if options.totals is False else None, answers), answers
        )
        if not table.length or not table.columns:
            raise DataError(f"{table.source} has names but no data.")
    return _check_filled(without_footer(table, options.totals, answers))


def _check_filled(table: Table) -> Table:
    if not table.length or not table.columns:
        raise DataError(f"{table.source} has no {'columns' if table.length else 'rows'} of data.")
    return table


def as_source(data: Any) -> DataSource | None:
    """Return data that is given as in a spec, such as ``{"path": ..., "sheet": ...}``; else None."""
    if isinstance(data, Mapping) and isinstance(data.get("path"), str | os.PathLike):
        return validated(DataSource, data, "data")
    return data if isinstance(data, DataSource) else None


def _file_table(file: Any, options: DataSource, answers: frozenset[str]) -> Table:
    raw, source, path = _content(file)
    with _damage(source, "a compressed file"):
        raw = unpacked(raw, source)
    for start, kind, reader in _FORMATS:
        if re.match(start, raw):
            with _damage(source, kind):
                table = reader(raw, source, options, answers)
            if reader is not read_workbook:
                table = settle_decimals(table, options.decimal)
            break
    else:
        reader = read_delimited
        table = read_delimited(raw, source, options, answers)
    if options.sheet is not None and reader not in (read_workbook, read_r):
        table = table.noting(note("`sheet` does not apply: the file holds one table."))
    notices = tuple(sorted(table.notices, key=lambda notice: notice.code != "format"))
    return replace(table, path=path, notices=notices)


@contextmanager
def _damage(source: str, kind: str) -> Iterator[None]:
    """Answer whatever another library raises on a damaged file with a DataError, and mute its chatter."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except DFAError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__
        raise DataError(
            f"{source} starts like {kind}, but cannot be read as one ({cause}). "
            "It may be damaged, cut short or protected by a password. Export it again, or save it as CSV."
        ) from error


def _content(file: Any) -> tuple[bytes, str, str | None]:
    """Return the bytes of a path, an open file or standard input, their name, and any path."""
    path = None
    if isinstance(file, str) and file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError('The data is "-", standard input, but nothing is piped in. Name a file.')
        file, source = getattr(sys.stdin, "buffer", sys.stdin), "standard input"
        path = _redirected(file)
    elif isinstance(file, str | os.PathLike):
        source = os.fsdecode(file)
        if re.match(r"\w{2,}://", source):
            raise DataError(f"{source} is an address. Download the file, and give its path.")
        if "\n" in source or not source:
            raise DataError("The data is a string, but not a path. To read text, wrap it in io.StringIO.")
        path = source
    else:
        source = str(getattr(file, "name", "the open file"))
        path = _redirected(file)
    try:
        if hasattr(file, "read"):
            raw = file.read()
        else:
            target = expanded(source)
            path = str(target.resolve())
            _check_length(target.stat().st_size, source)
            with target.open("rb") as opened:
                raw = opened.read() if target.is_file() else opened.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        folder = expanded(source).parent
        beside = [entry.name for entry in folder.glob("*")] if folder.is_dir() else []
        hint = nearest(Path(source).name, beside)
        raise DataError(f"The data file {source} does not exist.{hint}") from None
    except DFAError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"Cannot read {source}: {getattr(error, 'strerror', None) or error}.") from error
    _check_length(len(raw), source)
    return (raw.encode(errors="replace") if isinstance(raw, str) else raw), source, path


def _redirected(file: Any) -> str | None:
    """Return the path behind an open file, where the system tells, so that no output replaces it."""
    try:
        paths = [Path(str(getattr(file, "name", ""))), Path(f"/dev/fd/{file.fileno()}")]
        return next((str(path.resolve()) for path in paths if path.is_file()), None)
    except (OSError, ValueError, AttributeError):
        return None


def _check_length(size: int, source: str) -> None:
    if size > LARGEST_FILE:
        raise DataError(f"{source} is over {LARGEST_FILE:,} bytes, the limit for a file. Keep fewer columns.")
