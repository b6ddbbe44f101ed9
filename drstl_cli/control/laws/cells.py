"""The controller by cells: the proved cells while a run is in them, and else the look-ahead."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats, Integers
from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.control import tuning
from drstl_cli.control.export.templates import Exported
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.control.lookahead import Decision, Lookahead
from drstl_cli.control.proved import ProvedCells
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.tables import Tables
from drstl_cli.tables.cells import proof_tables


class CellLaw(LookaheadLaw):
    """A law that takes each decision from the certificate's cells, or else from `lookahead`."""

    kind = "cells"
    proof: Certificate

    def __init__(self, lookahead: Lookahead, certificate: Certificate) -> None:
        super().__init__(lookahead.unrolled(_tested_steps(lookahead, certificate)))
        self.proof, self.cells = certificate, ProvedCells(self.lookahead, certificate)

    def act(
        self, instant: int, measured: Floats, past: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        decision, proved = self._from_cells(instant, self.with_last(measured, past), modes, proved)
        return self.outside_the_proof(instant, measured, past, modes, decision, proved), proved

    def filter(
        self,
        instant: int,
        measured: Floats,
        last: Floats,
        modes: Integers,
        proved: Flags,
        preferred: Integers,
    ) -> tuple[Decision, Flags]:
        wanted, _ = super().filter(instant, measured, last, modes, proved, preferred)
        decision, proved = self._from_cells(instant, self.with_last(measured, last), modes, proved)
        agrees, done = (wanted.command == decision.command).all(axis=1), modes == ACCEPTING
        # Keep the cell's decision if the filter agrees, or finds no control with enough reserve.
        keeps = proved & ~done & (agrees | (wanted.value < tuning.RESERVE))
        decision.fill(~keeps, Decision._make(field[~keeps] for field in wanted))
        return decision, keeps | (proved & done)

    def folded(self, instant: int) -> int:
        return self.proof.folded(instant)

    def unrolled(self, repeats: int | None = None) -> CellLaw:
        usual = _tested_steps(self.lookahead, self.proof)
        other = super().unrolled(usual if repeats is None else repeats)
        other.cells = ProvedCells(other.lookahead, self.proof)
        return other

    def prepare(self) -> None:
        self.cells.prepare()

    def tables(self) -> Tables:
        return proof_tables(self.problem, self.proof)

    def exported(self, bound: float, name: str) -> Exported:
        from drstl_cli.control.export.cells import cell_files

        return cell_files(self, bound, name)

    def _from_cells(
        self, instant: int, states: Floats, modes: Integers, proved: Flags
    ) -> tuple[Decision, Flags]:
        """The cells' decisions, and which runs they cover. Other runs' decisions are zero."""
        count, still = len(modes), proved.copy()
        commands = np.zeros((count, len(self.problem.controls)))
        decision = Decision(commands, *np.zeros((2, count), np.intp), *np.zeros((2, count)))
        if proved.any():
            found, still[proved] = self.cells.decide(instant, states[:, proved], modes[proved])
            decision.fill(proved, found)
        return decision, still


def _tested_steps(lookahead: Lookahead, certificate: Certificate) -> int:
    """The steps for which an unending mission is tested: enough to pass through all the cells."""
    return max(lookahead.tested_steps, len(certificate.cells) + 2)
