"""The controller of a result: the proved cells while a run is in them, else the look-ahead."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.cells import Flags
from drstl_cli.control import tuning
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.control.proved import ProvedCells
from drstl_cli.control.safety_filter import filtered
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.stl.automaton import ACCEPTING


class Policy:
    """A result's feedback law for many runs at once. The caller keeps each run's memory."""

    def __init__(self, lookahead: Lookahead) -> None:
        self.lookahead, certificate = lookahead, lookahead.certificate
        self.cells = None if certificate is None else ProvedCells(lookahead, certificate)

    def folded(self, instant: int) -> int:
        """For ever, the first instant at which the feedback law is the same as at this one."""
        automaton, certificate = self.lookahead.automaton, self.lookahead.certificate
        return certificate.folded(instant) if certificate else min(instant, automaton.own_instants)

    def act(
        self,
        instant: int,
        measured: Floats,
        last: Floats,
        modes: Integers,
        proved: Flags,
        preferred: Integers | None = None,
        lookahead: Lookahead | None = None,
    ) -> tuple[Decision, Flags]:
        """Decisions for runs, one a column, and which of the runs the proof still covers.

        `last` holds their last commands, and `preferred` rows of the controls for the safety
        filter. `lookahead` stands in for the policy's own, as for a call that is late.
        """
        lookahead = lookahead or self.lookahead
        is_delayed = lookahead.scheme.problem.loop.is_delayed
        states = np.vstack([measured, last]) if is_delayed else measured
        decision = Decision(*np.zeros((3, len(modes)), np.intp), *np.zeros((2, len(modes))))
        proved = proved & (self.cells is not None)
        if self.cells is not None and proved.any():
            found, covered = self.cells.decide(instant, states[:, proved], modes[proved])
            _fill(decision, proved, found)
            proved[proved.copy()] = covered
        if preferred is None:
            if (rest := ~proved).any():
                _fill(decision, rest, lookahead.decide(instant, states[:, rest], modes[rest]))
            return decision, proved
        wanted, done = filtered(lookahead, instant, states, modes, preferred), modes == ACCEPTING
        controls = lookahead.scheme.controls
        agrees = (controls[wanted.control] == controls[decision.control]).all(axis=1)
        # A run keeps to its cell where the filter agrees with it, or has no reserve to give.
        keeps = proved & ~done & (agrees | (wanted.value < tuning.RESERVE))
        _fill(decision, ~keeps, Decision._make(field[~keeps] for field in wanted))
        return decision, keeps | (proved & done)


def _fill(whole: Decision, runs: Flags, part: Decision) -> None:
    for field, values in zip(whole, part, strict=True):
        field[runs] = values
