"""Validation tests the checker, so it must notice what a faulty checker would let through."""

from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.cells.tree import NO_CELL
from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.expression.derivative import ZERO
from drstl_cli.hj import sharp
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.studies.simulation import Simulation
from drstl_cli.validation.validate import check_proof
from tests.support import CASES


@pytest.fixture
def with_a_hole(line_result):
    """The look-ahead would bring every run home from the missing cells."""
    stored = open_result(line_result)
    certificate = stored.law.proof
    cells = list(certificate.cells)
    cells[9] = replace(cells[9], transition=np.full_like(cells[9].transition, NO_CELL))
    return replace(stored, law=CellLaw(stored.lookahead, replace(certificate, cells=cells)))


def test_leaving_the_cells_is_an_internal_error(with_a_hole):
    when = with_a_hole.lookahead.automaton.times[9]
    with pytest.raises(drstl_cli.RunError, match=f"at t = {when:g} a rollout leaves.*bug in drstl"):
        check_proof(with_a_hole.law, 0.3)


def test_simulate_says_so_only_where_the_proof_applies(with_a_hole):
    def run(level):
        simulation = Simulation(with_a_hole, level, with_a_hole.problem.loop, False, 0)
        return simulation.run(8, None, False, Progress())

    with pytest.raises(drstl_cli.RunError, match="drstl verify"):
        run(0.3)
    assert run(0.9).violations


def test_jumps_are_found_without_the_derivative(monkeypatch):
    monkeypatch.setattr(sharp, "derivative", lambda *_: ZERO)
    scheme = Discretisation.of(drstl_cli.load_problem(CASES / "bridge.yaml")).scheme(0.0)
    path = scheme.dynamics.path([np.zeros(1)], [0.0], [0.0], 0.25, 0.25, 1, scheme.is_sharp)
    assert path[0][-1] == pytest.approx(0.04, abs=2e-4)
