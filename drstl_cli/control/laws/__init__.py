"""The interface of all controllers: the look-ahead, cells, gains and the user's own."""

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
    """What one run carries from one instant to the next."""

    mode: int
    command: Floats  # the previous command
    state: Floats | None = None  # as last measured
    has_missed: bool = False  # whether an obligation of the formula has been missed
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
        """How far below zero, in cells, a measured state's value may be if the true state wins."""
        return 0.0

    @property
    def guide(self) -> LookaheadLaw | None:
        """This law, if it has value functions. Adversaries and the safety filter need them."""
        return None

    @property
    def by_feedback(self) -> FunnelLaw | None:
        """The feedback law that acts while the proof holds, if any. The attack targets it."""
        return None

    @property
    def first_memory(self) -> Floats:
        """The initial value of the law's own memory, which excludes the mode and last command."""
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
        """The law's memory after a call of `act` with these arguments, shaped (row, run).

        Args:
            commands: those that `act` returned, transposed to (control, run).
        """
        return past[:0]

    def tables(self) -> Tables:
        """The datasets that a result file stores for this law, besides any value functions."""
        return {}

    def exported(self, bound: float, name: str) -> Exported:
        """The law's C source and header, whose functions begin with `name`.

        Any proof is checked first, at `bound`. Raises InputError if that fails, or if the law
        cannot be written as C.
        """
        raise InputError(
            "this result has no proof, and C cannot hold its look-ahead; "
            "synthesize with --proof required"
        )

    @abstractmethod
    def folded(self, instant: int) -> int:
        """The first instant with the same law as `instant`. Only unending missions repeat."""

    @abstractmethod
    def unrolled(self, repeats: int | None = None) -> Law:
        """The law with an unending mission cut off `repeats` steps after the law's own instants.

        The default is the number of steps that validation runs for.
        """

    @abstractmethod
    def after_dropping(self, dropped: range, memory: Memory, state: Floats) -> Memory:
        """A run's memory after the calls at the instants `dropped` were skipped."""

    def starting(self, instant: int, time: float) -> Law:
        """The law for a step that begins at `time`, and not exactly at its `instant`."""
        return self

    def prepare(self) -> None:
        """Precompute whatever would otherwise delay the first call."""
        return

    def with_last(self, measured: Floats, last: Floats) -> Floats:
        """The closed loop's state: with a delay, the last command follows the measurement."""
        return np.vstack([measured, last]) if self.problem.loop.is_delayed else measured
