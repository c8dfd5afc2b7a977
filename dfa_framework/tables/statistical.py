"""Reading the files of SPSS and Stata."""

import os
import pickle
import struct
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import require
from ..limits import MOST_CELLS
from ..output import cleaning_up
from ..spec.data import DataSource
from . import readstat
from .labelled import Decoder, described, with_described
from .memory import memory_table
from .table import Table, check_size, note, quoted

#: The kind of the column by which SPSS was told to weight the cases.
DECLARED_WEIGHTS = "the file's weights"
#: In this encoding each byte is one character, so that any text can be read, and turned back into its bytes.
_BYTES = "ISO-8859-1"
#: Places in an SPSS file: of a small number that shows the byte order, the weight's place, and the first variable.
_LAYOUT, _WEIGHT, _VARIABLES = 64, 76, 176
_VARIABLE_RECORD = 32  # Bytes, before its label and its missing codes.
#: How a file starts from Stata 14 on. An older one does not say what its encoding is.
_UNICODE_STATA = tuple(b"<stata_dta><header><release>" + release for release in (b"118", b"119", b"12"))


def read_spss(raw: bytes, source: str, options: DataSource, answers: frozenset[str]) -> Table:
    """Read a .sav file, with its labels and the missing codes that it declares. Its weights are no indicator."""
    require("pyreadstat", "spss", "Reading an SPSS file")
    found, decoder = _read("read_sav", raw, source, options.encoding, declares=True)
    table = _table(found, source).noting(note("Read as SPSS.", "format"), *decoder.notices())
    if (place := _weight_place(raw)) is None:
        return table
    name = found["numeric"][place]
    columns = (replace(c, kind=DECLARED_WEIGHTS) if c.name == name else c for c in table.columns)
    said = (
        f"The file weights its cases by {quoted(name)}. The analysis does so only with `sampling_weights: {name}` "
        f"or `frequency_weights: {name}`."
    )
    return replace(table, columns=tuple(columns)).noting(note(said))


def read_stata(raw: bytes, source: str, options: DataSource, answers: frozenset[str]) -> Table:
    """Read a .dta file, with its labels. The codes .a to .z are missing."""
    require("pyreadstat", "stata", "Reading a Stata file")
    found, decoder = _read("read_dta", raw, source, options.encoding, declares=raw.startswith(_UNICODE_STATA))
    return _table(found, source).noting(note("Read as Stata.", "format"), *decoder.notices())


def _read(reader: str, raw: bytes, source: str, encoding: str | None, declares: bool) -> tuple[Any, Decoder]:
    """Read a file in the encoding that is given, or that it ``declares``. Failing that, decode each string here."""
    with cleaning_up(), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(raw)
        decoder = Decoder(encoding, source)
        if declares and not encoding and "error" not in (found := _run(reader, path, "")):
            return found, decoder
        found = _run(reader, path, _BYTES)
    if "error" in found:
        raise ValueError(found["error"])
    return _decoded(found, decoder), decoder


def _run(reader: str, path: Path, encoding: str) -> Any:
    done = subprocess.run(
        [sys.executable, "-P", readstat.__file__, reader, path, encoding, str(MOST_CELLS)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    return {"error": "its reader crashed"} if done.returncode else pickle.loads(done.stdout)


def _decoded(value: Any, decoder: Decoder) -> Any:
    """Decode every string within a value that was read byte for byte."""
    if isinstance(value, str):
        return decoder(value.encode(_BYTES))
    if isinstance(value, dict):
        return {_decoded(key, decoder): _decoded(own, decoder) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_decoded(own, decoder) for own in value]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(_decoded(value.tolist(), decoder), object)
    return value


def _table(found: Any, source: str) -> Table:
    check_size(found["shape"][0], found["shape"][1], source)
    table = memory_table(found["columns"], source)
    return with_described(
        table, [described(column, *found["described"][column.name]) for column in table.columns]
    )


def _weight_place(raw: bytes) -> int | None:
    """Return the place of an SPSS file's weight among its numeric variables, which pyreadstat does not tell."""
    order = "<" if raw[_LAYOUT] else ">"
    # The header counts records from 1. A number has one, and text has one for every eight bytes.
    (records,) = struct.unpack_from(f"{order}i", raw, _WEIGHT)
    at, widths = _VARIABLES, []
    for _ in range(records):
        record, width, has_label, n_missing = struct.unpack_from(f"{order}4i", raw, at)
        if record != 2:
            # The variables have ended.
            return None
        widths.append(width)
        at += _VARIABLE_RECORD
        if has_label:
            (length,) = struct.unpack_from(f"{order}i", raw, at)
            at += 4 + length + -length % 4
        at += 8 * abs(n_missing)
    return widths.count(0) - 1 if widths[-1:] == [0] else None
