"""Taking out of a result what must not travel with its report: rows, their labels, and the author's folders."""

from pathlib import PureWindowsPath
from typing import Any

import xarray as xr

from ...errors import Notice
from ...results.notices import notice_attrs, notices_of
from ...results.stored import source_of, spec_of

#: The mean answers of a smaller group come too near to being its rows.
_SMALLEST_GROUP = 5


def file_name(path: str | None) -> str:
    """Return a path's last part, whichever system wrote it."""
    return PureWindowsPath(path).name if path else ""


def redacted(result: xr.Dataset) -> xr.Dataset:
    """Return the result without its rows, and with messages that show no cell, row's label or folder."""
    source, notices = source_of(result), notices_of(result)

    def without_folder(message: str) -> str:
        # A plugin's message has no redacted form, and may name the data file.
        return message.replace(source, file_name(source)) if source else message

    messages = [n.message if n.redacted is None else n.redacted for n in notices]
    shown = [Notice(n.code, without_folder(m), n.warning) for n, m in zip(notices, messages, strict=True)]
    kept = result.drop_dims("observation", errors="ignore").assign_attrs(notice_attrs(shown))
    if source:
        kept.attrs["source"] = file_name(source)
    if "group_sample_mean" in kept:
        kept["group_sample_mean"] = kept["group_sample_mean"].where(kept["group_size"] >= _SMALLEST_GROUP)
    if "check_message" in kept:
        messages = kept["check_message"].values.tolist()
        kept["check_message"] = ("check", [without_folder(_check_message(m, notices)) for m in messages])
    return kept


def _check_message(message: str, notices: list[Notice]) -> str:
    """Where all of a check's replicates failed, its message repeats that warning, and is redacted with it."""
    for notice in notices:
        if notice.code == "replicates_failed" and message and notice.message.endswith(message):
            return notice.redacted or message
    return message


def shareable_spec(result: xr.Dataset) -> dict[str, Any]:
    """Return the resolved spec, with the data file by its name alone."""
    spec, name = spec_of(result), file_name(source_of(result))
    if name:
        # A fit of the array from `read` has a source, but its spec has no `data`.
        options = spec.get("data")
        spec["data"] = options | {"path": name} if isinstance(options, dict) else name
    return spec
