"""Fresh interpreters that run one of our functions, with pipes for stdin and stdout.

A fork would inherit Halide's thread pool without its threads, and a Dask worker, being a daemon,
may not use `multiprocessing`.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
from contextlib import suppress

# NumPy's BLAS would start a thread for each of the machine's cores.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_started: set[subprocess.Popen[bytes]] = set()  # and not yet stopped


def start_python(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """A process that calls the function `serve` of a module."""
    # The parent's search path replaces the child's, which would start with the current folder.
    split = 1 + len(arguments)
    program = (
        f"import sys; sys.path[:] = sys.argv[{split}:]; "
        f"from {module} import serve; serve(*sys.argv[1:{split}])"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program, *arguments, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **_ENVIRONMENT},
        start_new_session=True,  # Ctrl-C goes to the parent alone, which then stops the child
    )
    _started.add(process)
    return process


def stop(process: subprocess.Popen[bytes] | None) -> None:
    if process is not None:
        with suppress(BrokenPipeError), process:  # closes the pipes, and waits
            process.kill()
        _started.discard(process)


@atexit.register
def _stop_the_rest() -> None:
    """A signal may come before the caller of `start_python` is ready to stop the process."""
    for process in list(_started):
        stop(process)
