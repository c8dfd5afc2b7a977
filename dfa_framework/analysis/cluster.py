"""Sending replicates to a Dask cluster."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..errors import ClusterError, DFAError, require

#: How often the scheduler is asked for its workers: little beside a timeout, and no load on it.
_POLL_SECONDS = 0.25


@contextmanager
def on_cluster(address: Any, timeout: float = 10) -> Iterator[None]:
    """Run the replicates of checks and bootstraps in this block on a Dask cluster, through joblib.

    The scheduler and its workers need dfa-framework. Plugins that are not installed packages are sent along.
    The replicates of a worker that stops are run again by the others, with the same outcome.

    Parameters
    ----------
    address
        The scheduler's address, such as ``tcp://127.0.0.1:8786``, or a cluster object.
    timeout
        Seconds to wait for the scheduler, for its first worker, and for a new one if all have gone.

    Raises
    ------
    ClusterError
        From a call in the block, if the cluster cannot finish its work. ``finished`` holds what was done.
    """
    distributed = require("distributed", "dask", "Running on a cluster")
    import joblib

    if not (address.strip() if isinstance(address, str) else hasattr(address, "scheduler_address")):
        raise DFAError(f"A scheduler is an address such as tcp://127.0.0.1:8786, not {address!r}.")
    with ExitStack() as stack:
        try:
            client = stack.enter_context(distributed.Client(address, timeout=timeout, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            raise DFAError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, and that it is running."
            ) from error
        # An adaptive cluster starts no worker before it has a task.
        version = client.submit(lambda: __import__("dfa_framework").__version__, pure=False)
        try:
            client.wait_for_workers(1, timeout)
        except TimeoutError:
            raise DFAError(
                f"The scheduler at {address} has no worker. Start one with: dask worker {address}"
            ) from None
        try:
            version.result()
        except ImportError:
            raise DFAError(f"The workers of {address} lack dfa-framework. Install it beside them.") from None
        stack.enter_context(joblib.parallel_config(backend="dask", client=client))
        backend = joblib.parallel.get_active_backend()[0]
        # Else joblib would work locally when the cluster has one thread.
        backend.effective_n_jobs = lambda n_jobs: max(2, sum(client.nthreads().values()))
        watch = _Watch(client, backend.submit, address, timeout)
        backend.submit = watch.submit
        stack.callback(asyncio.run_coroutine_threadsafe(watch.for_workers(), client.loop.asyncio_loop).cancel)
        try:
            yield
        except Exception as error:
            if client.status == "running":
                raise
            _close_quietly(client)
            raise _lost(address, getattr(error, "finished", None)) from error


class _Watch:
    """Fails the tasks that will never come back, on which joblib would wait for ever."""

    def __init__(self, client: Any, submit: Callable[..., Any], address: Any, timeout: float) -> None:
        self._client, self._submit, self._address, self._timeout = client, submit, address, timeout
        #: For each task that is out: when it was sent, and what takes its outcome.
        self._waiting: dict[Future[Any], tuple[float, Callable[[Any], None]]] = {}

    def submit(self, batch: Any, callback: Callable[[Any], None]) -> Any:
        """Send a task as joblib's backend does."""

        def deliver(outcome: Any) -> None:
            if isinstance(outcome, BaseException) and self._client.status != "running":
                outcome = _lost(self._address)
            elif isinstance(outcome, CancelledError | asyncio.CancelledError):
                outcome = ClusterError(f"Some replicates were cancelled at {self._address}. Run this again.")
            callback(outcome)

        def report(done: Future[Any]) -> None:
            self._waiting.pop(done, None)
            if error := done.exception():
                deliver(
                    ClusterError(
                        "The scheduler gave up on some replicates. If their workers died, they may have too little "
                        f"memory. {type(error).__name__}: {error}"
                    )
                )

        future = self._submit(batch, deliver)
        self._waiting[future] = time.monotonic(), deliver
        future.add_done_callback(report)
        return future

    async def for_workers(self) -> None:
        """Fail each task that has been without any worker for the timeout."""
        last_seen = time.monotonic()
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            # Idle time does not count: an adaptive cluster starts its workers once there are tasks.
            if not self._waiting:
                continue
            # A scheduler that cannot be reached has no worker to offer either.
            with suppress(OSError):
                if self._client.status == "running" and await self._client.scheduler.ncores():
                    last_seen = time.monotonic()
                    continue
            for future, (sent, deliver) in list(self._waiting.items()):
                if time.monotonic() - max(sent, last_seen) > self._timeout:
                    self._waiting.pop(future, None)
                    deliver(
                        ClusterError(
                            f"The scheduler at {self._address} has had no worker for {self._timeout:g} s. Start "
                            "workers and run this again. To wait longer for one, raise `timeout` (--timeout)."
                        )
                    )


def _lost(address: Any, finished: Any = None) -> ClusterError:
    return ClusterError(f"The connection to the scheduler at {address} was lost. Start it again.", finished)


def _close_quietly(client: Any) -> None:
    """Close a client without the traceback that it logs when it gives up reconnecting."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        client.close()
    finally:
        logging.disable(level)
