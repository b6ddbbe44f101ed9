"""The builder by itself: its guide, its repair, and the closing of a cycle."""

from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.cells.tree import NO_CELL
from drstl_cli.checker.cells.tube import check
from drstl_cli.checker.sensor import Sensor
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.builder import build
from drstl_cli.engines.grid.cells.guides import Guides
from drstl_cli.engines.grid.cells.repair import Lost, Repairs
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.progress import Progress
from tests.support import line, plane

SMALL_PLANE = "grid={x: {range: [-1, 4], points: 26}, y: {range: [-2, 2], points: 21}}"


def guide_of(problem, level, folder):
    solver = Solver(Direct(problem, Progress()), folder / "r.h5", Progress())
    return Guides(solver, Claim(level, 0.0, 10.0)).main


def built(guide, level, most=1e6):
    return build(guide, level, 2000, most, lambda *_: None)


def is_proof(guide, attempt, level):
    problem = guide.lookahead.scheme.problem
    return attempt.certificate is not None and check(problem, attempt.certificate, level) is None


@pytest.fixture(scope="module")
def guide(tmp_path_factory):
    return guide_of(line("synthesis.period=0.2"), 0.49, tmp_path_factory.mktemp("guide"))


def test_a_tube_holds_up_to_the_true_bound_and_no_further(guide):
    assert is_proof(guide, built(guide, 0.49), 0.49)
    failed = built(guide, 0.52)
    assert failed.certificate is None and not failed.too_large and "at t =" in failed.reason


def test_the_cells_of_a_low_proof_end_near_its_tube(tmp_path):
    """In one step the tube is a box about the start's image, whose width is known."""
    problem = plane(SMALL_PLANE, "synthesis.period=0.25")
    guide, level = guide_of(problem, 0.4, tmp_path), 0.02
    attempt, spacing = built(guide, level), guide.lookahead.scheme.grid.spacing[:, None]
    assert is_proof(guide, attempt, level)
    first, second = attempt.certificate.cells[:2]
    start, mode = np.array(problem.initial.low)[:, None], np.zeros(1, np.intp)
    centre = start + 0.25 * attempt.certificate.controls[first.control[first.find(start, mode)]].T
    sides, modes = np.hstack([np.eye(2), -np.eye(2)]), mode.repeat(4)
    edge = centre + 0.25 * level * sides
    beyond = edge + (tuning.TRIMMED_AT + tuning.WORTH_A_TRIM + 0.05) * spacing * sides
    assert (second.transition[second.find(edge, modes)] != NO_CELL).all()
    assert (second.transition[second.find(beyond, modes)] == NO_CELL).all()


def test_work_counts_as_it_is_done(guide):
    stopped = built(guide, 0.4, most=1000)
    assert stopped.too_large and 1000 < stopped.boxes < 2000 and stopped.reached < 0.5


def test_a_repair_lowers_the_guide_where_a_state_failed_and_only_there(guide):
    values, problem = guide.lookahead.values, guide.lookahead.scheme.problem
    repairs, states, modes = (
        Repairs(values, Sensor(problem)),
        np.array([[2.01, 2.4]]),
        np.zeros(2, int),
    )
    assert (values.at(10, states, modes) > 0).all()
    repairs.learn(10, Lost(states[:, :1], modes[:1], np.zeros(1)))
    failed, other = repairs.values.at(10, states, modes)
    assert failed < 0 and other == values.at(10, states, modes)[1]
    assert repairs.to_avoid(10, Interval(states - 0.1, states + 0.1), modes).tolist() == [
        True,
        False,
    ]
    assert (repairs.values.slice(9, 0) == values.slice(9, 0)).all()


def test_a_false_hope_in_the_guide_is_repaired(guide, monkeypatch):
    values = guide.lookahead.values
    x = values.grid.coordinates[0]
    lure = values.grid.quantise(np.where(np.abs(x - 3.45) < 0.16, 30, -99))  # too far to come back

    def lured(instant, mode):
        return (
            np.maximum(values.slice(instant, mode), lure)
            if instant == 19
            else values.slice(instant, mode)
        )

    def away(instant, mode):
        """Until just before that, the run is drawn to where it can reach the lure."""
        peak = values.grid.quantise(30 - np.abs(x - 3.2) * 20)
        return peak if instant < 19 else lured(instant, mode)

    misled = replace(
        guide, lookahead=replace(guide.lookahead, values=ValueFunction(values.grid, away))
    )
    assert is_proof(misled, built(misled, 0.1), 0.1)
    monkeypatch.setattr(tuning, "MOST_REPAIRS", 0)
    assert built(misled, 0.1).certificate is None


def test_a_cycle_closes_only_where_the_state_can_be_held(tmp_path):
    problem = line("dynamics.x=x + u + d", "formula=G abs(x) <= 0.6", "synthesis.period=0.1")
    guide = guide_of(problem, 0.8, tmp_path)
    closed = built(guide, 0.7)
    assert is_proof(guide, closed, 0.7)
    assert 0 < closed.certificate.cycle_start < len(closed.certificate.cells)
    assert built(guide, 1.01).certificate is None


def test_the_guide_keeps_off_walls_only_as_far_as_that_is_free(tmp_path):
    def room_in_a_corridor(width):
        """By how many cells the wall is thickened, and the value at the start that is left."""
        problem = plane(SMALL_PLANE, f"formula=G[4,4] goal & G[0,4] abs(y) <= {width}")
        method = Direct(problem, Progress())
        plain, roomy = (list(m.solve(0.2).layers) for m in (method, method.with_room()))
        halfway, cell = len(plain) // 2, method.game.discretisation.grid.units_per_cell
        at_the_wall = plain[halfway].values[0][14, 7] - roomy[halfway].values[0][14, 7]
        return at_the_wall / cell, roomy[-1].values[0][5, 10] / cell

    room, left = room_in_a_corridor(0.6)
    assert room == pytest.approx(0.5, abs=0.01) and left > 0
    room, left = room_in_a_corridor(0.2)
    assert 0 < room < 0.25 and left >= 0
    assert room_in_a_corridor(0.1)[0] == 0


@pytest.mark.slow
def test_with_a_large_sensor_error_the_builder_takes_hulls_as_the_checker_does(tmp_path):
    changes = (
        "loop.sensor_error={x: 0.1, y: 0.1}",
        "formula=G[2,2] x + y >= 2",
        "synthesis.period=0.1",
    )
    guide = guide_of(
        plane(SMALL_PLANE, "dynamics.y=uy + dy + 0.5 * (x - y)", *changes), 0.45, tmp_path
    )
    attempt = built(guide, 0.35)
    assert attempt.certificate.precision.by_true_state and is_proof(guide, attempt, 0.35)
