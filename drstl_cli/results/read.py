"""Loads a result file as a controller and its value function."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.control.laws import Law
from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.control.laws.fallback import TRANSITIONS, FallbackLaw
from drstl_cli.control.laws.kinds import kind_of
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.control.laws.slack import tightened
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.errors import NEEDS_VALUES, InputError
from drstl_cli.hj.grid import Grid, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.patch import coarse_grid
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.problem.model import Problem
from drstl_cli.results import slices, tables
from drstl_cli.results.archive import Archive, open_archive, refusing_damage
from drstl_cli.results.script import Script, read_script
from drstl_cli.stl.automaton import Automaton
from drstl_cli.tables.funnel import BOUNDS, SLACK_RULE


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A result file in memory. Its value slices stay compressed until they are needed."""

    archive: Archive
    law: Law
    lookahead: Lookahead | None  # None if the file has no value functions

    @property
    def path(self) -> Path:
        return self.archive.path

    @property
    def summary(self) -> dict[str, Any]:
        return self.archive.summary

    @property
    def problem(self) -> Problem:
        return self.archive.problem

    @property
    def bound(self) -> float:
        return self.archive.bound

    @property
    def assurance(self) -> str:
        return str(self.summary["assurance"])

    @property
    def violation(self) -> Script | None:
        """The adversary's script that broke the controller at the summary's `broken_at`, if any."""
        with refusing_damage(self.path):
            return read_script(self.archive.tables, self.problem)

    def values_for(self, purpose: str) -> Lookahead:
        """Return the look-ahead. Without value functions, raise an InputError naming `purpose`."""
        if self.lookahead is None:
            raise InputError(f"{purpose} {NEEDS_VALUES}")
        return self.lookahead

    def assurance_at(self, level: float) -> str | None:
        """The result's assurance at a level of disturbance, or None above its bound."""
        return self.assurance if level <= self.bound else None

    def spell(self, level: float) -> str:
        """Return a title with the problem's name, a disturbance level and the assurance."""
        reach = "" if level == self.bound else f" up to {self.bound:g}"
        return f"{self.problem.name} at bound {level:g} ({self.assurance}{reach})"


def open_result(location: str | os.PathLike[str]) -> StoredResult:
    """Read a result of any released format into memory, and close the file.

    Raises InputError unless every checksum holds. The proof is not checked: `verify` does that.
    """
    archive = open_archive(location)
    proof, lookahead = archive.proof, None
    if archive.automaton:
        with refusing_damage(archive.path):
            scheme, margins = _scheme(archive), list(map(Margin, archive.margins))
            values = _values(archive, archive.automaton, scheme.grid)
        lookahead = Lookahead(scheme, archive.automaton, margins, values).unrolled()
    if funnel := archive.funnel:
        bounds = archive.tables[BOUNDS].astype(float)
        if SLACK_RULE not in archive.tables:
            bounds = tightened(archive.problem, funnel, bounds)
        law = kind_of(funnel)(archive.problem, funnel, bounds if proof else None)
        if lookahead and TRANSITIONS in archive.tables:
            with refusing_damage(archive.path):
                both = FallbackLaw(law, lookahead, archive.tables[TRANSITIONS].tolist())
            return StoredResult(archive, both, lookahead)
        return StoredResult(archive, law, lookahead)
    assert lookahead is not None and not isinstance(proof, Funnel)
    return StoredResult(
        archive, CellLaw(lookahead, proof) if proof else LookaheadLaw(lookahead), lookahead
    )


def _scheme(archive: Archive) -> Scheme:
    table = {name.removeprefix("controller/"): array for name, array in archive.tables.items()}
    inputs, problem = (table["control_samples"], table["disturbance_samples"]), archive.problem
    substeps, is_sharp = int(table["runge_kutta_steps"]), bool(table.get("adaptive", 0))
    return Scheme(problem, Grid(problem.axes), *inputs, substeps, is_sharp)


def _values(archive: Archive, automaton: Automaton, grid: Grid) -> ValueFunction:
    outside = None
    if coarse := archive.values.get(tables.COARSE):
        outside = slices.unpacking(
            coarse_grid(grid, coarse.shape), automaton, coarse.chunks.__getitem__
        )
    stored = slices.unpacking(grid, automaton, archive.values[""].chunks.__getitem__, outside)

    def values(instant: int, mode: int) -> Values:
        with refusing_damage(archive.path):
            return stored.slice(instant, mode)

    return ValueFunction(grid, values)
