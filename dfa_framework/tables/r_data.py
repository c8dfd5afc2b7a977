"""Reading a data frame or a matrix from an R file, by the tree that rdata parses.

rdata's own conversion takes in every object, functions too, and loses repeated names and most attributes.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, Notice, listing, require
from ..spec.data import DataSource, fold
from .labelled import Decoder, described, with_described
from .memory import memory_table
from .sheets import choose_part
from .table import MOST_NAMED, Column, Table, note, quoted

#: R's marks on a string. What it calls Latin-1, it reads as Windows-1252.
_LATIN1, _UTF8 = 4, 8
#: R's types of logical, integer and double vectors. "STR" is text, "VEC" a list, and "LIST" a workspace's pairs.
_NUMBERS = ("LGL", "INT", "REAL")
_MISSING_INTEGER64 = np.iinfo(np.int64).min  # How bit64 writes NA.
_SECONDS = {"Date": 86_400, "POSIXct": 1}  # In the unit of each class of times.
_LATEST_SECOND = 2.5e11  # Towards the year 10,000. R also allows infinite dates.


class RObject:
    """One object. ``decode`` gives the text of a string that has no mark of its encoding."""

    def __init__(self, node: Any, decode: Callable[[bytes], str]) -> None:
        self.node, self.decode = node.referenced_object or node, decode
        self.type: str = self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        node = self.node.attributes
        return dict(RObject(node, self.decode).members()) if node else {}

    def attribute(self, name: str) -> list[Any]:
        """Return the values of an attribute; none if it is absent, or is not a vector."""
        found = self.attributes.get(name)
        return list(found.cells()) if found and found.is_vector else []

    @property
    def is_vector(self) -> bool:
        """Whether it holds numbers or text, as a matrix does too."""
        return self.type in (*_NUMBERS, "STR")

    @property
    def is_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.attribute("class")

    @property
    def is_matrix(self) -> bool:
        return self.is_vector and len(self.attribute("dim")) == 2

    def members(self) -> Iterator[tuple[str, "RObject"]]:
        """Yield the members of a list or a workspace, each with its name or ""."""
        if self.type == "VEC":
            names = self.attribute("names") or [""] * len(self.node.value)
            for name, node in zip(names, self.node.value, strict=True):
                yield name or "", RObject(node, self.decode)
        pair = self.node
        while pair.info.type.name == "LIST":
            name = pair.tag and self._text((pair.tag.referenced_object or pair.tag).value)
            yield name or "", RObject(pair.value[0], self.decode)
            pair = pair.value[1]

    def cells(self) -> Any:
        """Return a vector's values as its class means them, with None, NaN or a mask for NA."""
        if self.type == "STR":
            return np.array([self._text(node) for node in self.node.value], object)
        values, missing = np.ma.getdata(self.node.value), np.ma.getmaskarray(self.node.value)
        classes = self.attribute("class")
        if "integer64" in classes:
            # Its bits are kept in a vector of doubles.
            values = values.view(np.int64)
            missing = values == _MISSING_INTEGER64
        if "factor" in classes:
            # A level may itself be NA.
            codes, levels = pd.factorize(np.array([None, *self.attribute("levels")], object))
            return pd.Categorical.from_codes(
                codes[np.where(missing, 0, values)], levels, "ordered" in classes
            )
        if unit := next((_SECONDS[name] for name in classes if name in _SECONDS), None):
            seconds = values.astype(float) * unit
            microseconds = np.where(~missing & (np.abs(seconds) < _LATEST_SECOND), seconds * 1e6, np.nan)
            return pd.array(microseconds.round().astype("datetime64[us]"))
        if not missing.any():
            return values
        return (pd.arrays.BooleanArray if self.type == "LGL" else pd.arrays.IntegerArray)(values, missing)

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & (_LATIN1 | _UTF8):
            return str(node.value.decode("utf-8" if node.info.gp & _UTF8 else "cp1252", "replace"))
        return self.decode(node.value)


def _parse(raw: bytes, source: str) -> Any:
    """Return rdata's tree of an .rda or .rds file. No R code is run."""
    parser = require("rdata", "r", "Reading an R file").parser
    try:
        return parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
    except (NotImplementedError, ValueError, AssertionError, IndexError, RecursionError) as error:
        raise DataError(
            f"{source} holds R objects that cannot be read, such as compiled functions, fitted models or deeply "
            "nested lists; or else it is damaged or cut short. In R, save the table alone, with saveRDS(data, file)."
        ) from error


def read_r(raw: bytes, source: str, options: DataSource, answers: frozenset[str]) -> Table:
    """Read the table that is named, or the only one, from an .rda or .rds file."""
    parsed = _parse(raw, source)
    decoder = Decoder(options.encoding, source, declared=parsed.extra.encoding)
    name, chosen = _choose(dict(_tables(RObject(parsed.object, decoder), ())), options.sheet, source)
    table = _frame_table(chosen, source) if chosen.is_frame else _matrix_table(chosen, source)
    said = note(f"Read as R data{f', the object {quoted(name)}' if name else ''}.", "format")
    return table.noting(said, *decoder.notices())


def _tables(found: RObject, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], RObject]]:
    """Yield each table with the names that lead to it through lists."""
    if found.is_frame or found.is_matrix:
        yield path, found
    elif found.type in ("VEC", "LIST"):
        taken = set()
        for place, (name, member) in enumerate(found.members(), 1):
            yield from _tables(member, (*path, name if name and name not in taken else f"[[{place}]]"))
            taken.add(name)


def _choose(
    tables: dict[tuple[str, ...], RObject], wanted: str | int | None, source: str
) -> tuple[str, RObject]:
    if not tables:
        raise DataError(
            f"{source} holds no data frame or matrix. In R, save one with saveRDS(as.data.frame(data), file)."
        )
    # The tables inside a fitted model, say, are no rivals to one that stands beside it. Nor is a matrix of text.
    rank = {path: (len(path) > 1, table.type == "STR") for path, table in tables.items()}
    # Each is named as in R: traps$counts, or traps[[2]].
    paths = {"$".join(path).replace("$[[", "[["): path for path in sorted(tables, key=rank.__getitem__)}
    best = min(rank.values())
    # The last part of a name will do, as "counts" does for traps$counts.
    by_last_part = [name for name, path in paths.items() if path and fold(path[-1]) == fold(str(wanted))]
    if isinstance(wanted, str) and by_last_part and fold(wanted) not in map(fold, paths):
        name = choose_part(by_last_part, lambda _: True, None, source, "object")
    else:
        name = choose_part(list(paths), lambda own: rank[paths[own]] == best, wanted, source, "object")
    return name, tables[paths[name]]


def _dimension_names(matrix: RObject) -> list[Any]:
    """Return the names of a matrix's rows and of its columns, each or None. A time series' rows have its times."""
    names: list[Any] = [None, None]
    if "dimnames" in matrix.attributes:
        members = matrix.attributes["dimnames"].members()
        names = [[name or "" for name in own.cells()] if own.type == "STR" else None for _, own in members]
    if names[0] is None and (times := matrix.attribute("tsp")):
        start, _, frequency = times
        steps = start + np.arange(matrix.attribute("dim")[0]) / frequency
        names[0] = steps if (steps % 1).any() else steps.astype(np.int64)
    return names


def _matrix_table(matrix: RObject, source: str) -> Table:
    cells = matrix.cells()
    if isinstance(cells, pd.arrays.IntegerArray | pd.arrays.BooleanArray):
        cells = cells.to_numpy(float, na_value=np.nan)
    array = np.asarray(cells).reshape(matrix.attribute("dim"), order="F")
    dims = ("down", "across")
    coords = {
        dim: names for dim, names in zip(dims, _dimension_names(matrix), strict=True) if names is not None
    }
    return memory_table(xr.DataArray(array, coords, dims) if coords else array, source)


def _frame_table(frame: RObject, source: str) -> Table:
    rows = frame.attribute("row.names")
    # R writes the row names 1, 2, ... as NA and their number.
    numbered = len(rows) == 2 and rows[0] is pd.NA
    index = pd.RangeIndex(1, abs(rows[1]) + 1) if numbered else pd.Index(rows)
    found = list(_columns(frame, ""))
    kept = [(name, cells, vector) for name, cells, vector in found if cells is not None]
    data = pd.DataFrame({place: cells for place, (_, cells, _) in enumerate(kept)}, index=index)
    table = memory_table(data.set_axis([name for name, _, _ in kept], axis=1), source)
    columns = [
        _with_attributes(column, vector) for column, (_, _, vector) in zip(table.columns, kept, strict=True)
    ]
    table = with_described(table, columns)
    if others := [quoted(name) for name, cells, _ in found if cells is None]:
        message = (
            f"Skipped {listing(others, MOST_NAMED)} (not plain vectors). To analyse one, unlist it in R."
        )
        table = table.noting(Notice("columns_skipped", message))
    return table


def _columns(frame: RObject, prefix: str) -> Iterator[tuple[str, Any, RObject]]:
    """Yield each column's name, its cells or None, and its object.

    A column that is a matrix or a data frame gives its own columns, which are named as R prints them: counts.ants.
    """
    for place, (own, member) in enumerate(frame.members(), 1):
        name = prefix + (own or f"column {place}")
        if member.is_frame:
            yield from _columns(member, f"{name}.")
        elif member.is_matrix:
            cells, (length, width) = member.cells(), member.attribute("dim")
            names = _dimension_names(member)[1] or [""] * width
            for j, inner in enumerate(names):
                yield (
                    name if width == 1 else f"{name}.{inner or j + 1}",
                    cells[j * length : (j + 1) * length],
                    member,
                )
        else:
            usable = member.is_vector and len(member.attribute("dim")) < 2
            yield name, member.cells() if usable else None, member


def _with_attributes(column: Column, vector: RObject) -> Column:
    """Add the labels and the missing codes that haven keeps from SPSS and Stata."""
    missing = [{"lo": code, "hi": code} for code in vector.attribute("na_values")]
    if ends := vector.attribute("na_range"):
        missing.append({"lo": ends[0], "hi": ends[1]})
    codes = vector.attribute("labels")
    texts = vector.attributes["labels"].attribute("names") if codes else []
    labels = {code: text for code, text in zip(codes, texts, strict=False) if text and not pd.isna(code)}
    label = " ".join(text for text in vector.attribute("label") if isinstance(text, str))
    return described(column, label, labels, missing)
