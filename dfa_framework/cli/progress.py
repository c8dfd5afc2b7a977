"""The progress bar."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .. import progress
from ..display.escaping import printable

#: Work that ends within this many seconds shows no bar.
_DELAY = 1.0
#: Tasks nest, and those further in come and go too fast to read.
_MOST_BARS = 3
#: The cells of a task's description and of its bar, which leave room for its figures in 80.
_DESCRIPTION_WIDTH, _BAR_WIDTH = 36, 12
#: Often enough to look alive, and seldom enough to take no time from the fit.
_DRAWINGS_PER_SECOND = 5


class _Bars:
    """The open tasks. Opening one costs no drawing, since a search opens thousands."""

    def __init__(self) -> None:
        self._tasks: Sequence[progress.Task] = ()
        self._whole = progress.Task("Working")

    def follow(self, tasks: Sequence[progress.Task]) -> None:
        self._tasks = tasks

    def __rich__(self) -> Table:
        grid = Table.grid(padding=(0, 1))
        grid.add_column(no_wrap=True, width=_DESCRIPTION_WIDTH, overflow="crop")
        for task in self._tasks[:_MOST_BARS] or [self._whole]:
            left = task.seconds_left
            grid.add_row(
                Text(printable(task.description)),
                ProgressBar(task.total, task.done, width=_BAR_WIDTH),
                Text(f"{task.seconds:3.0f} s", "dim"),
                Text(f"{task.done:,}/{task.total:,}" if task.total else ""),
                Text(f"{progress.duration(left)} left" if left else "", "dim"),
            )
        return grid


@contextmanager
def showing_progress() -> Iterator[None]:
    """Draw the tasks of the block on standard error once it has taken a second, and erase them after."""
    bars = _Bars()
    live = Live(
        bars,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=_DRAWINGS_PER_SECOND,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    timer = threading.Timer(_DELAY, live.start)
    timer.daemon = True
    timer.start()
    try:
        with progress.listening(bars.follow):
            yield
    finally:
        timer.cancel()
        timer.join()
        live.stop()
