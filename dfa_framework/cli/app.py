"""The commands together, and the exit status of each way in which one can end."""

import os
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from .. import __version__
from ..errors import SLOW, DFAError, DFAWarning
from . import fit_commands, info_commands, result_commands
from .terminal import Terminal

#: Exit statuses. 1 is kept for a failed check, so that a script can tell it from these.
_BAD_INPUT, _FAULT = 2, 3


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """Keep the order in which the commands are added, which is that of an analysis."""
        return list(self.commands)


@click.group(
    cls=_Group,
    commands=[
        info_commands.inspect,
        fit_commands.explore,
        fit_commands.fit,
        fit_commands.run,
        fit_commands.compare,
        fit_commands.invariance,
        result_commands.bootstrap,
        result_commands.show,
        result_commands.report,
        result_commands.score,
        result_commands.simulate,
        info_commands.plugins,
        info_commands.schema,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input.",
)
@click.version_option(__version__, prog_name="dfa-framework", message="%(prog)s %(version)s")
def dfa() -> None:
    """Discrete factor analysis: find which count or Likert columns share a hidden cause.

    \b
      dfa explore survey.csv --report report.html
      dfa fit counts.csv --family poisson
      dfa run model.yaml
    """


def run(args: Sequence[str] | None, owns_process: bool) -> int:
    """Run a command and return its exit status."""
    terminal = Terminal(owns_process)
    try:
        with _relaying_warnings(terminal):
            # On Windows click would expand a glob that is meant for column names.
            status = dfa.main(args, "dfa", standalone_mode=False, windows_expand_args=False, obj=terminal)
        return int(status or 0)
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.ClickException as error:
        error.show()
    except DFAError as error:
        terminal.error(str(error))
    except MemoryError:
        terminal.error("There is not enough memory. Choose fewer columns or rows, or use fewer --jobs.")
    except Exception as error:
        if os.environ.get("DFA_TRACEBACK"):
            raise
        return _unexpected(error, terminal)
    return _BAD_INPUT


@contextmanager
def _relaying_warnings(terminal: Terminal) -> Iterator[None]:
    """Show a warning of long work at once, and others at the end unless the result has shown them."""
    held: list[tuple[str, str]] = []

    def relay(message: Warning | str, *_: object, **__: object) -> None:
        if (code := getattr(message, "code", "")) == SLOW:
            terminal.warn(str(message), code)
        else:
            held.append((str(message), code))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DFAWarning)
            warnings.showwarning = relay
            yield
    finally:
        for message, code in held:
            terminal.warn(message, code)


def _unexpected(error: Exception, terminal: Terminal) -> int:
    """Report an exception that nobody foresaw, never with the status of a failed check."""
    frames = traceback.extract_tb(error.__traceback__)
    in_plugin = [frame for frame in frames if frame.filename in terminal.plugin_files]
    frame = (in_plugin or frames)[-1]
    who = "the plugin failed" if in_plugin else "dfa-framework or an installed plugin failed unexpectedly"
    terminal.error(
        f"{frame.filename}, line {frame.lineno}: {who}. {type(error).__name__}: {error}\n"
        "Set DFA_TRACEBACK=1 to see the calls that led here."
    )
    return _BAD_INPUT if in_plugin else _FAULT
