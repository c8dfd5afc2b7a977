"""Results on disk."""

import json
import re
from collections.abc import Iterable
from io import BytesIO
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from ..errors import DataError, DFAError
from ..output import StrPath, expanded, replacing
from .migrations import migrated
from .stored import FORMAT_VERSION

#: The attribute that holds, as JSON, the exact text of any others that UTF-8 cannot spell.
_EXACT_TEXT = "exact_text"
#: The attribute that lists the variables whose names are percent-encoded.
_ESCAPED = "escaped_names"
#: Nanoseconds span only the years 1678 to 2262. xarray still takes them for dates that need them.
_DATES = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")


def write(dataset: xr.Dataset, path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Write NetCDF. The file at ``path`` is replaced only by a whole one."""
    if not isinstance(dataset, xr.Dataset):
        raise DFAError(
            f"Only a result can be saved, not {type(dataset).__name__}. The call is save(result, path)."
        )
    dataset = dataset.drop_encoding()
    if "observation" in dataset.coords and dataset["observation"].dtype.kind not in "iufUM":
        dataset = dataset.assign_coords(observation=np.array(list(map(str, dataset["observation"].values))))
    dataset = _in_utf8(dataset)
    # A row coordinate is named by the user, and NetCDF reads a slash as a group and a space as the end of a name.
    if escaped := {
        name: quote(name, safe="") for name in map(str, dataset.variables) if re.search(r"[/\s]", name)
    }:
        dataset = dataset.rename(escaped).assign_attrs({_ESCAPED: json.dumps(list(escaped.values()))})
    # Single precision holds every count that is allowed, and NaN for no answer.
    compact = {"zlib": True, "complevel": 1, "dtype": "float32"}
    if "continuous" in dataset:
        compact["dtype"] = "float64"
    encoding = {"observed": compact} if "observed" in dataset else {}
    with replacing(path, inputs) as temporary:
        try:
            # HDF5 can crash the process when the disk fills under it, so it writes to memory.
            buffer = BytesIO()
            dataset.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
        except (TypeError, ValueError) as error:
            raise DFAError(f"Cannot write {path}: {error}") from error
        temporary.write_bytes(buffer.getbuffer())


def _in_utf8(dataset: xr.Dataset) -> xr.Dataset:
    """Spell out the bytes of a file's name that are not UTF-8, which is all that NetCDF holds."""

    def spelled(text: str) -> str:
        return text.encode(errors="backslashreplace").decode()

    exact = {
        name: text for name, text in dataset.attrs.items() if isinstance(text, str) and spelled(text) != text
    }
    if exact:
        attrs = {name: spelled(text) for name, text in exact.items()}
        dataset = dataset.assign_attrs(attrs | {_EXACT_TEXT: json.dumps(exact)})
    # A comparison's models are named by their spec files.
    if "model" in dataset.indexes:
        dataset = dataset.assign_coords(model=[spelled(str(name)) for name in dataset["model"].values])
    return dataset


def read(path: StrPath) -> xr.Dataset:
    """Read a saved result whole, and close the file."""
    if not expanded(path).is_file():
        raise DataError(f"{path}: there is no such file.")
    try:
        dataset = xr.load_dataset(expanded(path), engine="h5netcdf", decode_times=_DATES)
        dataset = dataset.rename(
            {name: unquote(name) for name in json.loads(dataset.attrs.pop(_ESCAPED, "[]"))}
        )
        dataset.attrs.update(json.loads(dataset.attrs.pop(_EXACT_TEXT, "{}")))
    except Exception as error:
        raise DataError(
            f"{path} is not a saved result, or it is damaged: it cannot be read as NetCDF."
        ) from error
    version = dataset.attrs.get("format_version")
    if not str(version).isdigit():
        raise DataError(
            f"{path} is a NetCDF file, but not a result of dfa-framework: it has no format version."
        )
    if int(str(version)) > FORMAT_VERSION:
        raise DataError(
            f"{path} has the format version {version}, which is newer than this release reads ({FORMAT_VERSION}). "
            "Upgrade dfa-framework to open it."
        )
    # An empty array of text comes back as one of objects.
    empty = {name: v.astype(str) for name, v in dataset.variables.items() if v.dtype == object}
    return migrated(dataset.assign(empty))
