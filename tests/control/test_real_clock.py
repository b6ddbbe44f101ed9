"""The controller with `strict=False`, and as a safety filter."""

import numpy as np
import pytest

import drstl_cli
from tests.support import line

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the winning set")


@pytest.fixture
def result(line_result):
    return drstl_cli.load_result(line_result)


def sail(control, calls, push, end=4.0):
    """Where x' = u + push ends up, and whether each call was winning."""
    x, wins = np.zeros(1), []
    for t, then in zip(calls, [*calls[1:], end], strict=True):
        x = x + (then - t) * (control(t, x) + push)
        wins.append(control.winning)
    return x[0], wins


def test_jitter_costs_the_proof_but_not_the_mission(result):
    calls = result.times[:-1] + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(result.times) - 1)
    control = result.controller(strict=False)
    x, wins = sail(control, calls, -0.4)
    assert 2 <= x <= 3 and all(wins) and not control.proved


@pytest.mark.parametrize("dropped", [[0], [5], [5, 6, 7]])
def test_it_goes_on_after_dropped_samples(result, dropped):
    control = result.controller(strict=False)
    x, wins = sail(control, np.delete(result.times[:-1], dropped), -0.2)
    assert 2 <= x <= 3 and wins[-1] and not control.proved


def test_a_faster_loop_stays_proved(result):
    control = result.controller(strict=False)
    x, _ = sail(control, np.linspace(0, 4, 4 * len(result.times) - 3)[:-1], -0.4)
    assert 2 <= x <= 3 and control.proved


@pytest.mark.parametrize("strict", [True, False])
def test_a_late_call_is_neither_proved_nor_winning_on_time_that_is_gone(result, strict):
    control, step = result.controller(strict), result.times[1]
    control(0, [0])
    control(1.45 * step, [step * (1 - result.bound)])  # where it should have been long before
    assert (control.proved, control.winning) == (False, False)


@pytest.mark.parametrize(("at", "is_met"), [(0.0, False), (2.5, True)])
def test_an_obligation_at_a_dropped_instant_is_met_only_if_it_must_be(tmp_path, at, is_met):
    changes = "formula=G[3,3] goal & G[4,4] x >= -5", "synthesis={period: 0.25, max_bound: 0.1}"
    control = drstl_cli.synthesize(line(*changes), tmp_path / "r.h5").controller(strict=False)
    for t in [*np.arange(0, 3, 0.25), 3.25, 3.5]:
        control(t, [at])
    assert control.winning == is_met


@pytest.mark.parametrize(
    ("t", "x"), [(0.5, [0]), (np.nan, [0]), (9, [0]), (2, [np.nan]), (2, [0, 0])]
)
def test_nonsense_still_raises(result, t, x):
    control = result.controller(strict=False)
    control(1, [1])
    with pytest.raises(drstl_cli.InputError):
        control(t, x)


def test_the_filter_passes_a_safe_control_and_mends_the_rest(tmp_path):
    changes = "formula=G[0,4] abs(x) <= 2", "synthesis={period: 0.25, max_bound: 0.5}"
    result = drstl_cli.synthesize(line(*changes), tmp_path / "r.h5")
    control = result.controller()
    assert control(0, [0], prefer=[0.123]) == 0.123 and control.winning and not control.proved
    assert control(0.25, [0], prefer=[7]) == 1
    # From 1.9, a drift of 0.5 leaves room for u = -0.1 at most.
    assert -0.5 <= control(0.5, [1.9], prefer=[1])[0] <= -0.1
    with pytest.raises(drstl_cli.InputError, match=r"`prefer` must be the finite numbers \[u\]"):
        control(0.75, [0], prefer=[np.nan])


def test_the_filter_holds_against_hostile_preferences(result):
    report = drstl_cli.simulate(result, bound=0.8 * result.bound, filter=True, rollouts=100)
    assert (report["violations"], report["assurance"]) == (0, "tested")
    assert report["traces"]["undisturbed"]["controls"].min() < 0  # it was let off the best course
