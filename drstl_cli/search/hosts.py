"""Where an engine runs: on a thread, or in a process of its own.

An engine with a core to itself runs ahead of the scheduler until it needs a reply, and its reports
wait in a queue. So the host affects how long a run takes, but never what it finds.
"""

from __future__ import annotations

import io
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, Protocol

from drstl_cli.errors import DrstlError
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.processes import start_python, stop
from drstl_cli.problem.model import Problem
from drstl_cli.search.desk import Desk, Engine, StoppedError
from drstl_cli.search.reports import Ended, Report, Spent

Deliver = Callable[[Report], None]  # passes a report to the scheduler, from any thread


class Host(Protocol):
    """Runs one engine, and carries its reports and the scheduler's replies."""

    def start(self, deliver: Deliver) -> None: ...

    def give_turn(self) -> None:
        """Tell the host that the scheduler is waiting for this engine's next report."""
        return

    def reply(self, answer: object) -> None: ...

    def close(self) -> None:
        """Stop the engine, and wait until nothing of it is running."""


class OnThread(Host):
    """Runs an engine on a thread.

    With `takes_turns`, which suits a single core, it runs only while the scheduler waits for it.
    """

    def __init__(self, engine: Engine, takes_turns: bool) -> None:
        self._engine, self._takes_turns = engine, takes_turns
        self._replies: SimpleQueue[object] = SimpleQueue()
        self._turn, self._is_closed = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name=engine.name, daemon=True)

    def start(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._thread.start()

    def give_turn(self) -> None:
        self._turn.set()

    def reply(self, answer: object) -> None:
        self._replies.put(answer)

    def close(self) -> None:
        self._is_closed = True
        self.give_turn()
        self.reply(None)
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        with suppress(StoppedError):
            self._wait_for_a_turn()
            Desk(self._send, self._next_reply).serve(self._engine)

    def _send(self, report: Report) -> None:
        if isinstance(report, Spent) and report.work:
            self._turn.clear()
        self._deliver(report)
        if isinstance(report, Spent):
            self._wait_for_a_turn()

    def _wait_for_a_turn(self) -> None:
        if self._takes_turns and not self._is_closed:
            self._turn.wait()
        if self._is_closed:
            raise StoppedError

    def _next_reply(self) -> object:
        answer = self._replies.get()
        self._wait_for_a_turn()
        return answer


class InProcess(Host):
    """Runs an engine in a child process.

    There it can use a second core, can be killed in any phase, and cannot crash the run.
    The engine and its reports must pickle. If the process dies, as it may when memory runs out,
    the engine ends with a MemoryError.
    """

    def __init__(self, engine: Engine, problem: Problem) -> None:
        """Start the child process. Raises OSError if that fails."""
        # Pickle now: later, another engine's thread may be filling the problem's caches.
        self._problem, self._task = problem, pickle.dumps((engine, problem))
        self._process = start_python(__name__)
        self._listener = threading.Thread(target=self._listen, daemon=True)

    def start(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._listener.start()

    def reply(self, answer: object) -> None:
        self._write(pickle.dumps(answer))

    def _write(self, message: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # the process has died, and `_listen` reports that
            self._process.stdin.write(message)
            self._process.stdin.flush()

    def close(self) -> None:
        self._process.kill()
        if self._listener.is_alive():
            self._listener.join()
        stop(self._process)

    def _listen(self) -> None:
        assert self._process.stdout
        report = None
        try:
            self._write(self._task)
            del self._task
            while not isinstance(report, Ended):
                self._deliver(report := _Reader(self._process.stdout, self._problem).load())
        except (EOFError, pickle.UnpicklingError):
            self._deliver(Ended(MemoryError(f"exit code {self._process.wait()}")))
        except Exception as error:
            self._deliver(Ended(error))


def _shared(problem: Problem) -> list[object]:
    """Return the large objects that both processes hold, which reports refer to by index."""
    return [problem, *problem.data.values()]


class _Writer(pickle.Pickler):
    def __init__(self, file: IO[bytes], problem: Problem) -> None:
        super().__init__(file)
        self._places = {id(each): place for place, each in enumerate(_shared(problem))}

    def persistent_id(self, obj: object) -> int | None:
        return self._places.get(id(obj))


class _Reader(pickle.Unpickler):
    def __init__(self, file: IO[bytes], problem: Problem) -> None:
        super().__init__(file)
        self._shared = _shared(problem)

    def persistent_load(self, pid: Any) -> object:
        return self._shared[pid]


def serve() -> None:
    """Run an engine in the child process."""
    keep_freed_memory()
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # keep libraries' output out of the reports
    replies: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        """Queue the parent's messages. Exit when the pipe closes, as it does even on SIGKILL."""
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                replies.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    def send(report: Report) -> None:
        if isinstance(report, Ended) and not isinstance(report.error, _EXPECTED):
            report = Ended(RuntimeError("".join(traceback.format_exception(report.error))))
        _Writer(message := io.BytesIO(), problem).dump(report)
        try:
            out.write(message.getvalue())
            out.flush()
        except OSError:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    engine, problem = replies.get()
    Desk(send, replies.get).serve(engine)
    os._exit(0)


_EXPECTED = DrstlError, MemoryError, type(None)  # other errors are bugs, and need a traceback
