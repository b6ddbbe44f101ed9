"""A funnel's instants, its stretches and its events."""

import numpy as np
import pytest

from drstl_cli.checker.claim import fault_in_claim
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.powers import Powers
from drstl_cli.engines.gains.timing import timing_of
from drstl_cli.engines.tubes.events import events_of
from tests.support import line

MISSIONS = (
    "G[4,4] goal",
    "F[0.33,1.7] G[0,0.41] goal",
    "F[12.3,18.4] G[0,4.6] goal & G[41.4,46] x <= 1",  # only one tick divides its windows
    "G[0,3000] x <= 1",
    "G[2,inf] goal",
    "G x <= 1",
)
LOOPS = (
    (),
    ("synthesis.period=0.1",),
    ("synthesis.period=0.07", "loop.delay=[0, 0.07]"),
    ("loop.delay=0.09",),
)


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("mission", MISSIONS)
def test_the_instants_are_ones_that_the_checker_takes_in_few_stretches(mission, loop):
    problem = line(f"formula={mission}", *loop)
    timing = timing_of(Plant(problem), Literals(problem))
    cycle = len(timing.ticks) - 2 if problem.is_forever else None
    assert fault_in_claim(problem, timing.ticks.tolist(), cycle, 0.1) is None
    assert len(timing.repeats) < 200


def test_a_jump_gets_a_sliver_and_a_smooth_wave_nothing():
    ticks = np.linspace(0, 4, 17)
    events = events_of(line("dynamics.x=u + d + if(1.23 <= t <= 1.232 & x > 0, 200, 0)"), ticks)
    assert events == pytest.approx([1.23, 1.23, 1.232, 1.232], abs=1e-8)
    assert not len(events_of(line("dynamics.x=u + d * sin(t)"), ticks))


def test_a_pulse_is_cut_finely_enough_to_be_integrated():
    ticks, problem = np.linspace(0, 4, 17), line("dynamics.x=u + d + exp(-((t - 1.1) / 1e-3)^2)")
    times = np.union1d(ticks, events := events_of(problem, ticks))
    assert len(events) < 40
    middles = np.exp(-((((times[1:] + times[:-1]) / 2 - 1.1) / 1e-3) ** 2))
    assert middles @ np.diff(times) == pytest.approx(1e-3 * np.pi**0.5, rel=0.03)


@pytest.mark.parametrize("count", [1, 2, 5, 7, 148])
def test_powers_add_up(count):
    matrix = np.array([[0.9, 0.2], [-0.3, 0.8]])
    powers, each = (
        Powers(matrix, count),
        [np.linalg.matrix_power(matrix, n) for n in range(count + 1)],
    )
    np.testing.assert_allclose(powers.whole, each[-1], atol=1e-12)
    np.testing.assert_allclose(powers.bins.sum(axis=0), np.sum(each[:-1], axis=0), atol=1e-12)


@pytest.mark.parametrize("room", [0.2, 0.5])
def test_for_ever_a_step_is_too_short_to_cross_what_the_formula_allows(room):
    problem = line(f"formula=G abs(x) <= {room}")
    ticks = timing_of(Plant(problem), Literals(problem)).ticks
    assert np.diff(ticks).max() <= room  # at the greatest speed, which is 1
