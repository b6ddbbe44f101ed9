"""Calls that are late by no more than the declared delay keep the proof, and later ones lose it."""

from functools import cache

import numpy as np
import pytest

import drstl_cli
from drstl_cli.control.clock import Clock
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from tests.support import line

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the winning set")

EITHER = pytest.mark.parametrize("strict", [True, False])
# The instants, the period if the problem has one, and whether the mission lasts for ever.
TIMINGS = {
    "even": (np.arange(9) * 0.1, None, False),
    "uneven": ([0, 0.1, 0.25, 0.35, 0.6, 0.7], None, False),
    "a short last step": ([0, 0.1, 0.2, 0.3, 0.32], 0.1, False),
    "held decisions": ([0, 0.3, 0.6, 0.8, 1.1], 0.1, False),
    "for ever": ([0, 0.15, 0.25, 0.35], None, True),
    "held for ever": ([0, 0.2, 0.5, 0.8], 0.1, True),
}


def clock_of(times, period, is_forever, delay, strict):
    problem = line(f"loop.delay=[0, {delay}]", f"synthesis.period={period or 'null'}")
    layer = (Mode("", (Transition((), (), 0 if is_forever else ACCEPTING),)),)
    return Clock(problem, Automaton(tuple(times), (layer,) * len(times)), strict)


@EITHER
@pytest.mark.parametrize("delay", [0.03, 0.06, 0.1])
@pytest.mark.parametrize("name", TIMINGS)
def test_each_call_within_the_delay_serves_its_own_tick(name, delay, strict):
    times, period, is_forever = TIMINGS[name]
    instants = [*times, *(times[-1] + np.arange(1, 200 * is_forever) * (times[-1] - times[-2]))]
    ticks = np.arange(0, instants[-1] - 1e-9, period) if period else np.array(instants[:-1])
    expected = np.searchsorted(instants, ticks + 1e-9) - 1
    generator = np.random.default_rng(0)
    for shares in [0], [1], [0, 1], [0, 0.3, 0.7, 1]:
        clock = clock_of(*TIMINGS[name], delay, strict)
        late = np.maximum.accumulate(ticks + delay * generator.choice(shares, len(ticks)))
        calls = list(map(clock.advance, late))
        assert [call.instant for call in calls] == expected.tolist()
        assert [call.decides for call in calls] == (np.diff(expected, prepend=-1) > 0).tolist()
        assert all(call.on_time for call in calls if call.decides)


@EITHER
@pytest.mark.parametrize("calls_a_step", [2, 4, 5])
@pytest.mark.parametrize("late", [0.013, 0.04, 0.06])
def test_a_loop_that_is_faster_than_the_ticks_decides_in_time(late, calls_a_step, strict):
    clock = clock_of(*TIMINGS["even"], 0.06, strict)
    times = late + np.arange(0, 0.7, 0.1 / calls_a_step)
    decisions = [call for call in map(clock.advance, times) if call.decides]
    assert [call.instant for call in decisions][:7] == list(range(7))
    assert all(call.on_time for call in decisions)


@EITHER
@pytest.mark.parametrize("name", TIMINGS)
def test_a_call_that_is_later_than_declared_is_not_on_time(name, strict):
    clock, second = clock_of(*TIMINGS[name], 0.06, strict), TIMINGS[name][0][1]
    assert clock.advance(0.06).on_time
    call = clock.advance(second + 0.061)
    assert call.decides and not call.on_time


@pytest.mark.parametrize("delay", [0, 0.06, 0.1])
def test_an_early_call_is_not_on_time_whatever_the_delay(delay):
    clock = clock_of(*TIMINGS["even"], delay, strict=False)
    clock.advance(0)
    assert clock.advance(0.099) == (1, True, False)


@pytest.mark.parametrize(("error", "is_on_time"), [(9e-5, True), (-9e-5, True), (11e-5, False)])
def test_the_slack_is_a_thousandth_of_a_step(error, is_on_time):
    clock = clock_of(*TIMINGS["even"], 0, strict=True)
    clock.advance(0)
    assert clock.advance(0.1 + error) == (1, True, is_on_time)


def test_no_tick_of_a_very_fast_loop_passes_for_an_instant():
    clock = clock_of([0, 2, 4], 0.001, False, 0, strict=True)
    assert [tick for tick in range(4000) if clock.advance(tick * 0.001).decides] == [0, 2000]


def test_the_horizon_takes_a_call_only_if_the_last_is_still_awaited():
    clock = clock_of([0, 0.1], None, False, 0.1, strict=True)
    assert clock.advance(0.1) == (0, True, True)
    with pytest.raises(drstl_cli.InputError, match="outside the mission"):
        clock.advance(0.1)


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    @cache
    def solve(delay):
        changes = "synthesis={period: 0.5, max_bound: 0.1}", f"loop.delay={delay}"
        return drstl_cli.synthesize(line(*changes), tmp_path_factory.mktemp("late") / "r.h5")

    return solve


@EITHER
@pytest.mark.parametrize("delay", [0.3, 0.5])
def test_a_run_whose_calls_are_all_late_stays_proved(delayed, delay, strict):
    result, x, last = delayed(delay), 0.0, 0.0
    control, punctual = result.controller(strict), result.controller()
    for t in result.times[:-1]:
        (u,) = control(t + delay, [x])
        assert control.proved and u == punctual(t, [x])
        x, last = x + delay * last + (0.5 - delay) * u - 0.5 * result.bound, u
    assert 2 <= x <= 3
