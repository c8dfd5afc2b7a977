"""Running many replicates, each with its own seed stream, wherever joblib sends them."""

import pickle
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from .. import progress
from ..contracts.fit import Replicates
from ..errors import ClusterError, DFAError, Notice, PluginError, Redactable
from ..fitting.parallel import Workers, in_parallel, one_thread

T = TypeVar("T")

#: Replicates are cut into about this many tasks, for even progress, and none is so long that it holds up the end.
_TASKS, _MOST_PER_TASK = 100, 20
_ADVICE = "More workers (`n_jobs`, `--jobs`) would shorten it."


class AllFailed(DFAError):
    """No replicate gave a value."""


@dataclass(frozen=True)
class _Outcome(Generic[T]):
    """What a task gives: the number of its first replicate, the values, and why the others failed."""

    first: int
    values: list[T]
    causes: list[str]


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    seed: int,
    workers: Workers,
    description: str,
    plugins: Iterable[type] = (),
) -> tuple[Replicates[T], list[Notice]]:
    """Return the replicates, and a warning if some failed. ``plugins`` are the classes that workers need."""
    return numbered(_Seeded(function, seed), count, workers, description, plugins)


def numbered(
    function: Callable[[int], T], count: int, workers: Workers, description: str, plugins: Iterable[type] = ()
) -> tuple[Replicates[T], list[Notice]]:
    """Do as `replicate` does, with a function of the replicate's number.

    A `ClusterError` has as ``finished`` the `Replicates` that came back, in order, with gaps; None if no value did.
    """
    size = min(max(count // _TASKS, 1), _MOST_PER_TASK)
    tasks = [range(start, min(start + size, count)) for start in range(0, count, size)]
    outcomes: list[_Outcome[T]] = []
    with progress.task(description, count, _ADVICE) as advance:
        try:
            for outcome in _mapped(_Job(function), tasks, workers, plugins):
                outcomes.append(outcome)
                advance(len(outcome.values) + len(outcome.causes))
        except ClusterError as error:
            values, causes = _gathered(outcomes)
            error.finished = Replicates(values, causes.total()) if values else None
            raise
    values, causes = _gathered(outcomes)
    if not causes:
        return Replicates(values, 0), []
    cause = causes.most_common(1)[0][0]
    if not values:
        raise AllFailed(f"All {count:,} replicates failed. " + cause)
    message = f"{causes.total():,} of {count:,} replicates failed. The commonest cause: " + cause
    return Replicates(values, causes.total()), [Notice("replicates_failed", message)]


def _gathered(outcomes: Iterable[_Outcome[T]]) -> tuple[list[T], Counter[str]]:
    """Return the values and the causes of failure in the replicates' order, whichever came back first."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.first)
    values = [value for outcome in ordered for value in outcome.values]
    return values, Counter(cause for outcome in ordered for cause in outcome.causes)


def _mapped(
    job: "_Job[T]", tasks: Sequence[range], workers: Workers, plugins: Iterable[type]
) -> Iterator[_Outcome[T]]:
    """Use the joblib backend that the caller chose, if any; else local workers once they are worth it."""
    if joblib := sys.modules.get("joblib"):
        backend = joblib.parallel.get_active_backend()[0]
        # Inside a worker joblib sets a backend of its own, which is no choice of the caller's.
        if not isinstance(backend, joblib.parallel.LokyBackend) and not backend.nesting_level:
            n_jobs = workers.n_jobs if workers.n_jobs != 1 else None
            # Unordered, so that a task that is lost does not hold back those that finished after it.
            return in_parallel(job.packed(plugins), tasks, n_jobs, in_order=False)
    return workers.map(job if workers.n_jobs == 1 else job.packed(plugins), tasks)


@dataclass(frozen=True, eq=False, repr=False)
class _Seeded(Generic[T]):
    """Gives each replicate its own stream of the seed."""

    function: Callable[[np.random.Generator], T]
    seed: int

    def __call__(self, number: int) -> T:
        return self.function(np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,))))


@dataclass(frozen=True, eq=False, repr=False)
class _Job(Generic[T]):
    """Runs replicates by number."""

    function: Callable[[int], T] | bytes

    def packed(self, plugins: Iterable[type]) -> "_Job[T]":
        """Return the job as it travels, with its function as bytes inside each task.

        Dask would place a large argument on one worker and lose it with that worker, and tasks on threads
        would share its caches.
        """
        return _Job(_pack(self.function, plugins))

    def __call__(self, numbers: range) -> _Outcome[T]:
        try:
            function = pickle.loads(self.function) if isinstance(self.function, bytes) else self.function
        except (ImportError, AttributeError) as error:
            raise PluginError(
                f"A worker cannot load the model: {error}. Install the same packages beside every worker."
            ) from error
        values: list[T] = []
        causes: list[str] = []
        with progress.silenced(), one_thread():
            for number in numbers:
                try:
                    values.append(function(number))
                except Exception as error:
                    if isinstance(error, DFAError):
                        causes.append(Redactable(str(error), error.redacted))
                    else:
                        causes.append(f"{type(error).__name__}: {error}")
        return _Outcome(numbers.start, values, causes)


def _pack(function: object, plugins: Iterable[type]) -> bytes:
    """Pickle a function, with the code of any plugin from a loose module, which a worker may not have."""
    import cloudpickle

    names = {plugin.__module__ for plugin in plugins} - cloudpickle.list_registry_pickle_by_value()
    loose = [sys.modules[name] for name in names if _is_loose(name)]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise PluginError(
            f"The model cannot be sent to workers: {error}. Define its plugins at the top level of a file, "
            "or use one job."
        ) from error
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def _is_loose(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    packaged = name.partition(".")[0] in ("dfa_framework", "dfa_plugins", "__main__")
    return (
        not packaged and bool(file) and {"site-packages", "dist-packages"}.isdisjoint(Path(str(file)).parts)
    )
