"""Results to standard output, and everything else to standard error."""

import errno
import io
import json
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, TextIO

from ..errors import DFAError

if TYPE_CHECKING:
    import xarray as xr

#: Writes one output to the path that it is given.
Writer = Callable[[str], object]
#: ANSI's codes for the word before a warning and before an error.
_YELLOW, _BOLD_RED = "33", "1;31"
_ON_WINDOWS = os.name == "nt"


class Terminal:
    """The streams of one command."""

    def __init__(self, owns_process: bool = False) -> None:
        #: Whether the process ends with the command.
        self.owns_process = owns_process
        #: Whether to keep notes, warnings and progress off standard error.
        self.quiet = False
        #: Whether a summary has the raw estimates.
        self.details = False
        #: The files of `--plugin`, as a traceback names them.
        self.plugin_files: set[str] = set()
        self._said: set[str] = set()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> None:
        """Print text as it stands."""
        with _writing(sys.stdout):
            print(text, end="")

    def write_data(self, text: str) -> None:
        """Print the text of a data file: in UTF-8 as it stands, or for a terminal with its commands spelled out."""
        from ..display.escaping import printable

        if _is_terminal(sys.stdout):
            text = printable(text)
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
            if _ON_WINDOWS and _is_empty_file(sys.stdout):
                text = with_byte_order_mark(text)
        self.write(text)

    def write_file(self, path: str, writer: Writer) -> None:
        """Write an output, and say so."""
        with self.working():
            writer(path)
        self.note(f"Wrote {path}.")

    def json(self, value: Any) -> None:
        """Print strict JSON, in ASCII."""
        self.write(json.dumps(value, indent=2, allow_nan=False) + "\n")

    def render(self, renderable: Any) -> None:
        """Print with rich: in colour and at its width on a terminal, else as plain text."""
        if isinstance(renderable, str) and not _is_terminal(sys.stdout):
            self.write(f"{renderable}\n")
            return
        from rich.console import Console

        from ..display.summary.text import WIDTH

        console = Console(highlight=False, width=None if _is_terminal(sys.stdout) else WIDTH)
        if console.legacy_windows:
            console.print(renderable, crop=False)
            return
        with console.capture() as captured:
            console.print(renderable, crop=False)
        self.write(captured.get())

    def result(self, dataset: "xr.Dataset", as_json: bool = False) -> None:
        """Print what an analysis returned. Its notices reach each destination once."""
        from ..display.summary import summary
        from ..results.next_steps import next_steps
        from ..results.notices import notices_of
        from ..results.plain import to_dict
        from ..results.stored import result_type

        notices = notices_of(dataset)
        if as_json:
            self.json(to_dict(dataset))
        else:
            # A file keeps the whole record while the terminal shows the notices. Any other two streams, such as a
            # pager's and the terminal, are read together.
            to_keep = _is_terminal(sys.stderr) and _is_file(sys.stdout)
            together = _same_destination()
            self.render(summary(dataset, self.details, with_notices=together or to_keep or self.quiet))
            if together:
                self._said.update(notice.message for notice in notices)
            elif not to_keep and result_type(dataset) == "fit":
                self._said.update(next_steps(dataset))
        for notice in sorted(notices, key=lambda notice: notice.warning):
            if notice.warning:
                self.warn(notice.message, notice.code)
            else:
                self.note(notice.message)

    def note(self, message: str) -> None:
        """Say what was done or assumed."""
        self._once("Note", message, "")

    def warn(self, message: str, code: str = "") -> None:
        """Say what the reader should know."""
        self._once(f"Warning ({code})" if code else "Warning", message, _YELLOW)

    def error(self, message: str) -> None:
        """Say why the command stops."""
        _tell("Error", message, _BOLD_RED)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Show the progress of the library's work, and keep whatever a plugin prints out of the results."""
        shown = _is_terminal(sys.stderr) and not self.quiet
        if shown:
            from .progress import showing_progress
        with redirect_stdout(sys.stderr), showing_progress() if shown else nullcontext():
            yield

    def _once(self, kind: str, message: str, colour: str) -> None:
        if not self.quiet and message not in self._said:
            self._said.add(message)
            _tell(kind, message, colour)


def with_byte_order_mark(text: str) -> str:
    """Start CSV with the mark without which Excel takes UTF-8 for the local code page. ASCII needs none."""
    return text if text.isascii() else "\ufeff" + text


def _tell(kind: str, message: str, colour: str) -> None:
    from ..display.escaping import printable

    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM", "dumb") == "dumb"
    if colour and _is_terminal(sys.stderr) and not plain:
        kind = f"\x1b[{colour}m{kind}\x1b[0m"
    # Messages are not wrapped, so that a path or a line of a spec can be copied from them.
    if sys.stderr is not None:
        with suppress(DFAError), _writing(sys.stderr):
            print(f"{kind}: {printable(message)}", file=sys.stderr)


@contextmanager
def _writing(stream: TextIO | None) -> Iterator[None]:
    """Flush what the block prints. A reader that has gone, as `head` does, is no error."""
    try:
        yield
        if stream is not None:
            stream.flush()
    except OSError as error:
        assert stream is not None
        # Else the interpreter would try the same write again as it exits.
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if not (isinstance(error, BrokenPipeError) or (_ON_WINDOWS and error.errno == errno.EINVAL)):
            raise DFAError(f"Cannot write to standard output: {error.strerror}.") from error


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _is_file(stream: TextIO) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    return False


def _is_empty_file(stream: TextIO) -> bool:
    return _is_file(stream) and os.fstat(stream.fileno()).st_size == 0


def _same_destination() -> bool:
    if _is_terminal(sys.stdout) and _is_terminal(sys.stderr):
        return True
    try:
        out, err = (os.fstat(stream.fileno()) for stream in (sys.stdout, sys.stderr))
    except (OSError, ValueError, AttributeError):
        return False
    # On Windows every pipe has the number 0.
    return bool(out.st_ino) and os.path.samestat(out, err)
