"""The kinds of controller, behind one interface: the look-ahead, cells, gains and one's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.checker.proofs import Proof
from drstl_cli.control.lookahead import Decision
from drstl_cli.errors import InputError
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import Automaton
from drstl_cli.tables import Tables

if TYPE_CHECKING:
    from drstl_cli.control.export.templates import Exported
    from drstl_cli.control.laws.funnel import FunnelLaw
    from drstl_cli.control.laws.lookahead import LookaheadLaw


class Memory(NamedTuple):
    """What one run brings to an instant."""

    mode: int
    command: Floats  # the last one
    state: Floats | None = None  # as last measured
    has_missed: bool = False  # an obligation
    kept: Floats = np.empty(0)  # the law's own memory


class Law(ABC):
    """A feedback law for many runs at once, one a column. The caller keeps each run's memory.

    `automaton` has its instants and modes, and `scheme` integrates its plant.
    """

    kind: ClassVar[str]  # as the summary's `controller` names it
    scheme: Scheme
    automaton: Automaton
    proof: Proof | None = None

    @property
    def problem(self) -> Problem:
        return self.scheme.problem

    @property
    def events(self) -> Floats:
        """Times at which f changes so fast that a rollout must end a substep there."""
        return np.empty(0)

    @property
    def allowance(self) -> float:
        """How far below zero a real loop may put the value of a state that wins."""
        return 0.0

    @property
    def guide(self) -> LookaheadLaw | None:
        """Itself, if it steers by value functions. Adversaries and the safety filter need those."""
        return None

    @property
    def by_feedback(self) -> FunnelLaw | None:
        """What it is within its proof, if that is a law that an attack by gradients can follow."""
        return None

    @property
    def first_memory(self) -> Floats:
        """What it remembers besides its mode and its last command, at the start."""
        return np.empty(0)

    @abstractmethod
    def act(
        self, instant: int, measured: Floats, past: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        """The decisions at an instant, and which runs the proof still covers.

        Args:
            measured: the states as the sensor gives them, shaped (state, run).
            past: the commands of the instant before and then the memory, shaped (row, run).
            modes, proved: each run's, shaped (run,). A run that has left the proof never returns.
        """

    def updated(self, instant: int, measured: Floats, past: Floats, commands: Floats) -> Floats:
        """The memory after `act` has given some commands. All have a column for each run."""
        return past[:0]

    def tables(self) -> Tables:
        """What a result file keeps of it, besides any value functions."""
        return {}

    def exported(self, bound: float, name: str) -> Exported:
        """Its C source and header, whose functions begin with `name`.

        Any proof is checked first, at `bound`. Raises InputError if it fails, or C cannot hold it.
        """
        raise InputError(
            "this result has no proof, and C cannot hold its look-ahead; "
            "synthesize with --proof required"
        )

    @abstractmethod
    def folded(self, instant: int) -> int:
        """For ever, the first instant at which the law is the same as at this one."""

    @abstractmethod
    def unrolled(self, repeats: int | None = None) -> Law:
        """For ever, with so many steps after its own instants; by default, as in a test."""

    @abstractmethod
    def after_dropping(self, dropped: range, memory: Memory, state: Floats) -> Memory:
        """The memory of a run whose calls at some instants never came."""

    def starting(self, instant: int, time: float) -> Law:
        """The law for a step that begins at another time than its instant."""
        return self

    def prepare(self) -> None:
        """Work out now what a first call would otherwise wait for."""
        return

    def with_last(self, measured: Floats, last: Floats) -> Floats:
        """The closed loop's state: with a delay, the last command follows the measurement."""
        return np.vstack([measured, last]) if self.problem.loop.is_delayed else measured
