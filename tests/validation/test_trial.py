from itertools import product

import numpy as np
import pytest

import drstl_cli
from drstl_cli.results.read import open_result
from drstl_cli.validation import trial as trials
from drstl_cli.validation.falsify import FALSIFIER, falsify
from drstl_cli.validation.rollout import Traces, roll_out
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trace_monitor import TraceMonitor
from drstl_cli.validation.trial import Trial, run_trial
from drstl_cli.validation.validate import trial_above_a_proof
from tests.support import line, plane


def monitor_of(problem, positions):
    """For one rollout that is at these positions at the times 0 to 4."""
    states, none = np.array(positions, float).reshape(1, 5, 1), np.empty((0, 1))
    traces = Traces(
        np.array(["test"]), np.arange(5.0), np.arange(4), states, none, none, none, none
    )
    return TraceMonitor(problem, traces)


def robustness(problem, positions):
    return monitor_of(problem, positions).robustness()[0]


@pytest.mark.parametrize(
    ("formula", "time"),
    [
        ("G[0,4] x <= 2.2 & F[0,3.5] x >= 9", 2.5),
        ("G[0,4] x <= 2.2 | F[0,3] x >= 9", 3),
        ("G[0,4] x <= 2.2 | F[0,3] x >= 1", np.nan),
        ("x <= 1.2 U[3,4] x >= 3", 1.5),
    ],
)
def test_when_a_formula_is_broken(formula, time):
    np.testing.assert_equal(monitor_of(line(f"formula={formula}"), range(5)).broken_at(), [time])


def test_a_wall_between_two_samples_is_a_violation():
    problem = line("formula=G[0,4] !(1.5 <= x <= 1.5001)")
    assert robustness(problem, [0, 1, 1, 2, 2]) < 0
    assert robustness(problem, [0, 1, 1, 1, 0]) == pytest.approx(0.5)


def test_leaving_the_grid_matters_until_the_formula_is_settled():
    problem = line("formula=F[0,4] goal")
    assert robustness(problem, [0, -7, 0, 2.5, 2.5]) == pytest.approx(-1)
    assert robustness(problem, [0, 2.5, 0, -7, -9]) == pytest.approx(0.5)


@pytest.mark.parametrize("rollouts", [1, 2, 7, 100])
def test_a_trial_has_as_many_rollouts_as_asked(line_result, rollouts):
    assert run_trial(open_result(line_result).law, 0.4, rollouts, seed=0).rollouts == rollouts


def test_a_trial_above_a_proof_keeps_the_disturbance_and_the_sensor_error_at_each_corner(
    tmp_path, monkeypatch
):
    problem, played = line("loop.sensor_error={x: 0.02}", "synthesis.proof=off"), []
    drstl_cli.synthesize(problem, tmp_path / "r.h5")
    monkeypatch.setattr(
        trials, "roll_out", lambda *given: played.append(roll_out(*given)) or played[-1]
    )
    trial_above_a_proof(open_result(tmp_path / "r.h5").law, 0.3)
    pushes, errors = played[0].disturbances[0], played[0].faults[0]
    for push, error in product([-0.3, 0.3], [-1, 1]):
        assert (np.isclose(pushes, push).all(axis=0) & (errors == error).all(axis=0)).sum() >= 5


def test_the_worst_case_is_the_closed_forms_and_obeys_the_dynamics(line_result):
    trial = run_trial(open_result(line_result).law, 0.6, 200, seed=0)
    assert trial.min_robustness == pytest.approx(4 * (1 - 0.6) - 2)
    for tally in trial.tallies.values():
        traces = tally.weakest
        u = traces.controls[0, :, 0]
        speed = np.diff(traces.states[0, :, 0]) / np.diff(traces.times)
        np.testing.assert_allclose(speed, u + traces.disturbances[0, :, 0], atol=1e-9)
        assert abs(traces.disturbances).max() <= 0.6


@pytest.mark.parametrize(("bound", "breaks"), [(0.495, False), (0.501, True)])
def test_the_falsifier_finds_a_violation_just_past_the_exact_bound(line_result, bound, breaks):
    trial = Trial()
    falsify(open_result(line_result).law, bound, 0, trial)
    assert (trial.tallies[FALSIFIER].violations > 0) == breaks


def test_a_complement_fails_at_a_margin_of_zero_but_a_seam_does_not():
    assert robustness(line("formula=G[0,4] !(x >= 2)"), [0, 1, 2, 1, 0]) < 0
    assert robustness(line("formula=G[0,4] !(abs(x - 0.3) <= 0)"), [0, 1, 1, 1, 1]) < 0
    assert robustness(line("formula=G[0,4] (x <= 0.3 | x >= 0.3)"), [0, 1, 1, 1, 1]) == 0
    assert robustness(line("formula=x <= 0.3 U[0,4] x >= 0.3"), [0, 1, 1, 1, 1]) == 0
    assert robustness(line("formula=x <= 0.3 U[0,4] x >= 0.3001"), [0, 1, 1, 1, 1]) < 0


def test_the_hardest_start_may_be_a_speck(line_result):
    speck = "predicates.speck={ball: {center: {x: -0.123}, radius: 1e-7}}"
    starts = Starts(line(speck, "initial=speck | 0.5 <= x <= 1"))
    assert starts.hardest(open_result(line_result).lookahead)[0][0, 0] == pytest.approx(
        -0.123, abs=1e-7
    )


def test_starts_from_a_round_set_lie_in_it_and_reach_its_rim():
    starts = Starts(
        plane("predicates.disc={ball: {center: {x: 1, y: 0}, radius: 0.5}}", "initial=disc")
    )
    for x, y in starts.landmarks, starts.random(300, np.random.default_rng(0)):
        assert 0.4999 < np.hypot(x - 1, y).max() <= 0.5
