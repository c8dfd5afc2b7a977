"""Errors, warnings, and the wording that their messages share."""

import difflib
import importlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any


class Redactable(str):
    """Text for a message, with what a report shows in its place: no cell, row's label or folder.

    Join it to other text with ``+``, since an f-string keeps only the full text. A `Notice` or a `DFAError`
    takes its ``redacted`` from such a message. None stands for the full text, as it does there.

    >>> notice = Notice("totals_row", "Row 7" + Redactable(" (labelled Ada)", "") + " may hold totals.")
    >>> notice.message, notice.redacted
    ('Row 7 (labelled Ada) may hold totals.', 'Row 7 may hold totals.')
    """

    redacted: str

    def __new__(cls, text: str, redacted: str | None = None) -> "Redactable":
        self = super().__new__(cls, text)
        self.redacted = getattr(text, "redacted", str(text)) if redacted is None else redacted
        return self

    def __add__(self, other: str) -> str:
        return Redactable(f"{self}{other}", self.redacted + Redactable(other).redacted)

    def __radd__(self, other: str) -> str:
        return Redactable(other) + self


def _differing_redaction(message: str, redacted: str | None) -> str | None:
    shown = Redactable(message, redacted).redacted
    return None if shown == message else shown


class DFAError(Exception):
    """The base of every error that this package raises on purpose.

    An error that a notice may quote has in ``redacted`` its message without cells, rows' labels and folders,
    if that differs.
    """

    def __init__(self, *args: object, redacted: str | None = None) -> None:
        if args and isinstance(message := args[0], Redactable):
            args, redacted = (str(message), *args[1:]), _differing_redaction(message, redacted)
        super().__init__(*args)
        self.redacted = redacted


class SpecError(DFAError, ValueError):
    """The spec, or an argument that stands for part of one, cannot be used."""


class DataError(DFAError, ValueError):
    """The data cannot be read, or cannot be analysed as the spec asks."""


class NoFrequencies(DataError):
    """The column that `weights` names cannot say how often each row was seen."""


class TiedValues(DataError):
    """A likelihood has no bound, because the ``columns`` have the same ``value`` in some row."""

    def __init__(self, message: str, columns: Sequence[int] = (), value: float = 0.0) -> None:
        super().__init__(message)
        self.columns, self.value = list(columns), value


class PluginError(DFAError):
    """A plugin cannot be loaded, or breaks its contract."""


class ClusterError(DFAError):
    """A cluster stopped before its work was done.

    ``finished`` is what the call would have returned, from the work that was done; None if there was none.
    """

    def __init__(self, message: str, finished: Any = None) -> None:
        super().__init__(message)
        self.finished = finished


#: The code of the warning that work will take minutes. It comes before the work, and no result keeps it.
SLOW = "slow"


class DFAWarning(UserWarning):
    """Something about an analysis that its reader should know; ``code`` names the kind."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Notice:
    """A warning, or a note on what was assumed or recoded, as it is kept in a result."""

    code: str
    message: str
    warning: bool = True
    #: The message for a report, if it differs: without cells, rows' labels and folders.
    redacted: str | None = None
    #: True if the coded values alone give it, so that the array from `read` need not carry it to a fit.
    from_values: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "redacted", _differing_redaction(self.message, self.redacted))
        object.__setattr__(self, "message", str(self.message))


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return `` Did you mean "x"?`` for the valid name closest to ``name``, or nothing."""
    folded = {candidate.casefold(): candidate for candidate in valid}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f' Did you mean "{folded[close[0]]}"?' if close else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, and count those past the first ``most``."""
    words = [str(name) for name in names]
    if len(words) > most + 1:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return ", ".join(words)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DFAError(
            f"{purpose} needs the package {module.partition('.')[0]}. In your copy of dfa-framework, run: "
            f'pip install ".[{extra}]"'
        ) from error
