"""The `dfa` command. Its modules import the library only once a command runs, so that help is instant."""

import gc
import os
import sys
from collections.abc import Sequence

__all__ = ["main"]

#: The exit status by which shells know Ctrl-C: 128 plus the number of SIGINT.
_INTERRUPTED = 130
#: The variables from which the common BLAS libraries take their number of threads.
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
#: The new objects between two collections. Importing makes many objects and no garbage.
_COLLECTION_THRESHOLD = 100_000


def main(args: Sequence[str] | None = None) -> int:
    """Run the command, with the process's own arguments by default, and return its exit status."""
    owns_process = args is None
    if owns_process:
        _prepare_process()
    try:
        from .app import run

        return run(args, owns_process)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        if owns_process:
            # Spares the interpreter a last sweep over every imported module.
            gc.freeze()


def _prepare_process() -> None:
    """Make the settings that must come before NumPy is imported. A caller's process is left as it is."""
    # The optimiser's matrices are small, so a pool of BLAS threads would only take time to start.
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    gc.set_threshold(_COLLECTION_THRESHOLD, *gc.get_threshold()[1:])
