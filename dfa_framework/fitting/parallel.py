"""Running tasks, on workers once they are worth starting."""

import numbers
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import lru_cache, partial
from typing import Any, TypeVar

from ..errors import SpecError

T = TypeVar("T")
R = TypeVar("R")

#: Seconds of work ahead that pay for starting workers, and for using them once they run.
_WORTH_STARTING, _WORTH_SENDING = 3.0, 0.08


class Workers:
    """Maps a function over tasks, in order. Tasks are cut the same way whatever ``n_jobs`` is."""

    def __init__(self, n_jobs: int | None = 1) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
            raise SpecError(f"n_jobs is a number of workers, or -1 for every core, not {n_jobs!r}.")
        self.n_jobs = 1 if n_jobs is None else int(n_jobs)
        #: The seconds of all the tasks so far, and of the last one.
        self._spent, self._pace = 0.0, 0.0

    def map(self, function: Callable[[T], R], tasks: Sequence[T], at_once: bool = False) -> Iterator[R]:
        """Yield ``function(task)`` for each task. Unless ``at_once``, the last task's pace decides on workers."""
        for done, task in enumerate(tasks):
            ahead = self._pace * (len(tasks) - done)
            worthwhile = ahead > _WORTH_SENDING and ahead + self._spent > _WORTH_STARTING
            if (at_once or worthwhile) and self.n_jobs != 1 and len(tasks) - done > 1:
                self._spent = _WORTH_STARTING
                yield from in_parallel(partial(_on_one_thread, function), tasks[done:], self.n_jobs)
                return
            start = time.perf_counter()
            result = function(task)
            self._pace = time.perf_counter() - start
            self._spent += self._pace
            yield result


def in_parallel(
    function: Callable[[T], R], tasks: Sequence[T], n_jobs: int | None, in_order: bool = True
) -> Iterator[R]:
    """Run tasks on joblib's active backend, and yield each outcome as soon as the backend can give it."""
    import joblib

    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    return_as = ("generator" if in_order else "generator_unordered") if streams else "list"
    yield from joblib.Parallel(n_jobs, return_as=return_as, max_nbytes=None)(
        map(joblib.delayed(function), tasks)
    )


class _BlasLimit:
    """The limit belongs to the process, so the first block to begin sets it, and the last to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._blocks = threading.Lock(), 0
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._blocks:
                self._limits.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._blocks += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._blocks -= 1
            if not self._blocks:
                self._limits.close()


_LIMIT = _BlasLimit()


def one_thread() -> AbstractContextManager[None]:
    """Keep BLAS to one thread. The matrices are small, and more threads would also change the rounding."""
    return _LIMIT


def _controller() -> Any:
    # A controller knows only the libraries that are loaded, and a fit would load SciPy's own BLAS later.
    import scipy.special  # noqa: F401

    return _controller_with(len(sys.modules))


@lru_cache(maxsize=1)
def _controller_with(n_modules: int) -> Any:
    """Look for libraries again whenever something has been imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_thread(function: Callable[[T], R], task: T) -> R:
    with one_thread():
        return function(task)
