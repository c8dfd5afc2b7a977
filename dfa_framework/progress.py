"""Tasks that measure their own pace, and telling whoever listens how far they have come. By default nobody does.

The clock decides only what is said here, and never a result.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from threading import Lock, Timer
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

#: After this many seconds, a task's pace no longer shows the start of workers.
_SETTLED = 5
#: Work is long once its pace promises this many seconds more, or once it has taken the second number.
_LONG_AHEAD, _LONG_SPENT = 60, 25
#: The advice that suits any work.
FEWER_DATA = "Fewer `columns` or rows would shorten it."


class Task:
    """A piece of work, with its number of units if that is known, and advice on what would shorten it."""

    def __init__(self, description: str, total: int | None = None, advice: str = "") -> None:
        self.description, self.total, self.advice = description, total, advice
        self.done = 0
        self._started = self._advanced = monotonic()

    @property
    def seconds(self) -> float:
        """How long it has run."""
        return monotonic() - self._started

    @property
    def seconds_left(self) -> float | None:
        """How long the other units will take at the pace of those that are done; None until that is known."""
        if not (self.total and self.done) or self._advanced - self._started < _SETTLED:
            return None
        pace = (self._advanced - self._started) / self.done
        # The unit in hand may have overrun the pace, which takes nothing from those after it.
        return max(pace * (self.total - self.done) - min(monotonic() - self._advanced, pace), 0)

    def advance(self, units: int) -> None:
        """Count so many more units as done."""
        self.done, self._advanced = self.done + units, monotonic()
        _tell_listeners()


#: Is given the open tasks, outermost first, whenever one opens, advances or ends.
Listener = Callable[[Sequence[Task]], None]

_tasks: ContextVar[tuple[Task, ...]] = ContextVar("tasks", default=())
#: None where tasks are silenced.
_listeners: ContextVar[tuple[Listener, ...] | None] = ContextVar("listeners", default=())


@contextmanager
def task(description: str, total: int | None = None, advice: str = "") -> Iterator[Callable[[int], None]]:
    """Open a `Task`, and yield its `Task.advance`. Tasks may nest."""
    opened = Task(description, total, advice)
    try:
        with _holding(_tasks, (*_tasks.get(), opened)):
            _tell_listeners()
            yield opened.advance
    finally:
        _tell_listeners()


def listening(listener: Listener) -> AbstractContextManager[None]:
    """Tell ``listener`` too of the tasks in this block."""
    others = _listeners.get()
    return _holding(_listeners, None if others is None else (*others, listener))


def silenced() -> AbstractContextManager[None]:
    """Tell nobody of the tasks in this block."""
    return _holding(_listeners, None)


@contextmanager
def watching(warn: Callable[[str], None]) -> Iterator[None]:
    """Warn once if the work in this block is long. Inside another such block, only the outer one does."""
    listeners = _listeners.get()
    if listeners is None or any(isinstance(listener, _Watch) for listener in listeners):
        yield
        return
    watch = _Watch(warn)
    # No task advances inside one long optimiser run, or while workers have the work.
    timer = Timer(_LONG_SPENT, watch.time_is_up)
    timer.daemon = True
    timer.start()
    try:
        with listening(watch):
            yield
    finally:
        timer.cancel()
        # A warning that is under way belongs inside the block, where the caller's filters hold.
        timer.join()


def duration(seconds: float) -> str:
    """Write a time in whole seconds or minutes."""
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"


class _Watch:
    """Warns of long work, from the pace of a task or when its time is up, whichever comes first."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._first = warn, Lock()
        self._tasks: Sequence[Task] = ()

    def __call__(self, tasks: Sequence[Task]) -> None:
        self._tasks = tasks
        for counted in tasks:
            if (left := counted.seconds_left or 0) >= _LONG_AHEAD:
                self._once(
                    f"{counted.description} may take about {duration(left)} more, since {counted.done:,} of "
                    f"{counted.total:,} took {duration(counted.seconds)}."
                )

    def time_is_up(self) -> None:
        tasks = self._tasks
        step = f" The present step: {tasks[0].description}." if tasks else ""
        self._once(f"This has taken {duration(_LONG_SPENT)}, and may take minutes more.{step}")

    def _once(self, message: str) -> None:
        if self._first.acquire(blocking=False):
            advice = next((step.advice for step in self._tasks if step.advice), FEWER_DATA)
            self._warn(f"{message} {advice}")


def _tell_listeners() -> None:
    for listener in _listeners.get() or ():
        listener(_tasks.get())


@contextmanager
def _holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
