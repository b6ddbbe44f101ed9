"""The checker can fail: each way of spoiling a certificate that matters is refused."""

from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.cells.tree import NO_CELL
from drstl_cli.checker.cells.tube import check
from drstl_cli.results.read import open_result
from drstl_cli.stl.automaton import ACCEPTING, Mode, Transition
from tests.support import line

# Out 1 and back 1 in 4 s, so the exact bound is 0.5.
MISSION = "formula=F[0,3] x >= 1 & G[4,4] x <= 0 & G[0,4] x >= -3"


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("tube") / "result.h5"
    drstl_cli.synthesize(line(MISSION, "synthesis.period=0.2", "synthesis.max_bound=0.42"), path)
    stored = open_result(path)
    return stored.problem, stored.law.proof, stored.bound


def with_cells(certificate, instant, **arrays):
    cells = list(certificate.cells)
    cells[instant] = replace(cells[instant], **arrays)
    return replace(certificate, cells=cells)


def with_transitions(certificate, instant, change):
    layers = list(certificate.automaton.layers)
    layers[instant] = tuple(
        Mode(m.label, tuple(map(change, m.transitions))) for m in layers[instant]
    )
    return replace(certificate, automaton=replace(certificate.automaton, layers=tuple(layers)))


def test_the_certificate_as_written_is_accepted(proof):
    assert proof[2] == 0.42
    assert check(*proof) is None


def test_one_changed_control_is_refused(proof):
    problem, certificate, bound = proof
    cells = certificate.cells[5]
    (slowest,) = cells.find(np.array([[1.0 - bound + 1e-9]]), np.array([0]))
    control = cells.control.copy()
    control[slowest] = certificate.controls[:, 0].argmin()
    assert check(problem, with_cells(certificate, 5, control=control), bound).time > 1


@pytest.mark.parametrize("instant", [0, 7, 20])
def test_any_one_dropped_cell_is_refused(proof, instant):
    problem, certificate, bound = proof
    transition = certificate.cells[instant].transition.copy()
    transition[np.flatnonzero(transition != NO_CELL)[-1]] = NO_CELL
    failure = check(problem, with_cells(certificate, instant, transition=transition), bound)
    assert (failure.time, failure.condition) == (
        certificate.automaton.times[instant],
        "the state may lie in no cell of the controller",
    )


def test_a_certificate_for_a_shrunken_disturbance_is_refused(proof):
    problem, certificate, bound = proof
    assert check(problem, certificate, 0.505)
    wider = replace(problem, disturbances=(replace(problem.disturbances[0], scale=1.2),))
    assert check(wider, certificate, bound)


def test_a_larger_initial_set_is_refused(proof):
    problem, certificate, bound = proof
    initial = replace(problem.initial, low=(-0.5,))
    assert check(replace(problem, initial=initial), certificate, bound).time == 0


@pytest.mark.parametrize(
    ("instant", "change"),
    [
        (3, lambda transition: Transition((), (), ACCEPTING)),
        (3, lambda transition: transition._replace(holds=())),
        (20, lambda transition: transition._replace(guards=())),
    ],
    ids=["settles early", "holds nothing", "skips the last guard"],
)
def test_an_illegal_transition_is_refused(proof, instant, change):
    problem, certificate, bound = proof
    failure = check(problem, with_transitions(certificate, instant, change), bound)
    assert failure.condition == "the formula does not allow this transition"


@pytest.mark.parametrize("target", [-2, 99])
def test_a_transition_to_no_mode_is_refused(proof, target):
    problem, certificate, bound = proof
    spoilt = with_transitions(certificate, 0, lambda transition: transition._replace(target=target))
    assert check(problem, spoilt, bound).condition == "the transition leads to no mode"


def test_a_claim_outside_its_region_is_refused(proof):
    problem, certificate, bound = proof
    claim = next(
        n for n, s in enumerate(certificate.automaton.layers[1][0].transitions) if s.guards
    )
    transition = np.where(certificate.cells[1].transition == NO_CELL, NO_CELL, claim)
    failure = check(problem, with_cells(certificate, 1, transition=transition), bound)
    assert failure.condition == "`x >= 1` may not hold"
    assert failure.box["x"][1] < 1


def test_a_control_out_of_range_is_refused(proof):
    problem, certificate, bound = proof
    failure = check(problem, replace(certificate, controls=certificate.controls * 1.001), bound)
    assert "not one that the problem allows" in failure.condition


def test_a_mission_cut_short_is_refused(proof):
    problem, certificate, bound = proof
    longer = line(MISSION.replace("G[0,4]", "G[0,5]")).formula
    assert "horizon" in check(replace(problem, formula=longer), certificate, bound).condition
    assert check(problem, replace(certificate, cells=certificate.cells[:-1]), bound).time == 4


@pytest.mark.parametrize("bound", [-0.1, np.nan, np.inf])
def test_a_bound_that_is_none_is_refused(proof, bound):
    assert "bound" in check(*proof[:2], bound).condition


@pytest.mark.parametrize(("period", "is_kept"), [(0.1, True), (0.4, False), (0.15, False)])
def test_every_instant_must_be_a_tick_of_the_users_loop(proof, period, is_kept):
    problem, certificate, bound = proof
    other = replace(problem, settings=replace(problem.settings, period=period))
    assert (check(other, certificate, bound) is None) == is_kept
