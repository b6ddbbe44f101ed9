"""The checker in a process of its own, which follows the builder on a second core."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.tree import Cells
from drstl_cli.checker.cells.tube import check
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.processes import start_python, stop
from drstl_cli.problem.model import Problem

_ACCEPTED = b"accepted"


class Follower:
    """Feeds a certificate to the checker an instant at a time, and starts over after a repair."""

    def __init__(self, problem: Problem, bound: float) -> None:
        self._claim = problem, bound
        self._process: subprocess.Popen[bytes] | None = None
        self._writer, self._sent = ThreadPoolExecutor(1), list[Cells]()

    def follow(self, certificate: Certificate, lag: int = 0) -> None:
        """Given the certificate so far, of which only the cells may change. The last `lag` wait."""
        if list(certificate.cells[: len(self._sent)]) != self._sent:
            self._stop()
        if self._process is None:
            with suppress(OSError):  # then the caller checks by itself
                self._process = start_python(__name__)
            self._send((*self._claim, replace(certificate, cells=[])))
        for cells in certificate.cells[len(self._sent) : max(len(certificate.cells) - lag, 0)]:
            self._sent.append(cells)
            self._send(cells)

    def accepts(self, certificate: Certificate) -> bool:
        """True only if the checker has run on just this whole certificate, and found no fault."""
        if self._process is None:
            return False
        self.follow(certificate)
        self._send(None)
        return bool(self._process and self._process.stdout.read() == _ACCEPTED)  # type: ignore[union-attr]

    def close(self) -> None:
        self._stop()
        self._writer.shutdown(cancel_futures=True)

    def _send(self, message: object) -> None:
        if self._process is not None:
            self._writer.submit(_write, self._process, pickle.dumps(message))

    def _stop(self) -> None:
        stop(self._process)
        self._process, self._sent = None, []


def _write(process: subprocess.Popen[bytes], message: bytes) -> None:
    assert process.stdin
    with suppress(OSError, ValueError):  # it has its verdict, or was stopped
        process.stdin.write(message)
        process.stdin.flush()


def serve() -> None:
    """The other process. Whatever goes wrong here, the parent just checks by itself."""
    keep_freed_memory()
    with suppress(Exception):
        problem, bound, certificate = pickle.load(sys.stdin.buffer)
        cells = _Arriving(len(certificate.automaton.times))
        if check(problem, replace(certificate, cells=cells), bound) is None:
            sys.stdout.buffer.write(_ACCEPTED)


class _Arriving(Sequence[Cells]):
    """Each instant's cells, read from the pipe when the checker comes to them."""

    def __init__(self, instants: int) -> None:
        self._instants, self._next = instants, 0

    def __len__(self) -> int:
        return self._instants

    def __getitem__(self, instant: int) -> Cells:  # type: ignore[override]
        cells = pickle.load(sys.stdin.buffer)
        if instant != self._next or not isinstance(cells, Cells):
            raise IndexError(instant)
        self._next += 1
        return cells
