"""Runs the checker in a separate process, on cells that are still being built.

This module is trusted. The process's verdict counts only if the final claim and certificate equal,
in every part, what the process was sent.
"""

from __future__ import annotations

import os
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
    """Feeds the checker a certificate one instant at a time. Restarts if earlier cells change."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._writer = ThreadPoolExecutor(1)
        self._claim: tuple[object, ...] = ()
        self._shown: list[Cells] = []  # the builder's objects, to detect a replacement cheaply
        self._sent: list[tuple[object, ...]] = []  # a copy of their contents when they were sent

    def follow(self, problem: Problem, bound: float, certificate: Certificate) -> None:
        """Send the new cells of a growing certificate, starting the checker if necessary."""
        claim, cells = _claim_of(problem, bound, certificate), certificate.cells
        if claim != self._claim or list(cells[: len(self._shown)]) != self._shown:
            self.stop()
            with suppress(OSError):  # then the referee checks by itself
                self._process = start_python(__name__)
            self._claim = claim
            self._send((problem, bound, replace(certificate, cells=[])))
        self._shown += cells[len(self._shown) :]
        self._send_rest(cells)

    def accepts(self, problem: Problem, bound: float, certificate: Certificate) -> bool:
        """True only if the checker has run on exactly this certificate, and has found no fault."""
        try:
            begins_alike = self._sent == list(map(_contents, certificate.cells[: len(self._sent)]))
            is_same = begins_alike and _claim_of(problem, bound, certificate) == self._claim
            if not (is_same and self._process and self._process.stdout):
                return False
            self._send_rest(certificate.cells)
            self._send(None)
            return self._process.stdout.read() == _ACCEPTED
        finally:
            self.stop()

    def stop(self) -> None:
        stop(self._process)
        self._process, self._claim, self._shown, self._sent = None, (), [], []

    def close(self) -> None:
        self.stop()
        self._writer.shutdown(cancel_futures=True)

    def _send_rest(self, cells: Sequence[Cells]) -> None:
        for each in cells[len(self._sent) :]:
            self._sent.append(_contents(each))
            self._send(each)

    def _send(self, message: object) -> None:
        if self._process is not None:
            self._writer.submit(_write, self._process, pickle.dumps(message))


def _claim_of(problem: Problem, bound: float, certificate: Certificate) -> tuple[object, ...]:
    """Return everything that the checker reads, except the cells."""
    automaton, controls = certificate.automaton, certificate.controls
    transitions = [[mode.transitions for mode in layer] for layer in automaton.layers]
    how = certificate.stride, certificate.precision, certificate.cycle_start
    asked = automaton.times, transitions, list(certificate.conditions)
    return problem, bound, *asked, controls.tolist(), *how


def _contents(cells: Cells) -> tuple[object, ...]:
    arrays = cells.axis, cells.threshold, cells.transition, cells.control
    return cells.modes, *((array.dtype, array.tobytes()) for array in arrays)


def _write(process: subprocess.Popen[bytes], message: bytes) -> None:
    assert process.stdin
    with suppress(OSError, ValueError):  # the process has reached its verdict, or was stopped
        process.stdin.write(message)
        process.stdin.flush()


def serve() -> None:
    """Run the checker in the child process. After any error, the referee checks by itself."""
    keep_freed_memory()
    # Run at the lowest priority, since this work is wasted if the builder fails.
    with suppress(AttributeError, OSError):
        os.nice(19)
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
