"""Disturbances with a rate, and observers, in funnels whose exact bounds are known."""

from dataclasses import replace

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.checker.gains.certificate import Observer, Precision
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.tube import check
from drstl_cli.search.referee import as_stored
from tests.checker.gains.test_tube import ALL_ALONG, AT_THE_END, FOR_EVER, WIDE, steady
from tests.support import line, plane

END = "formula=G[4,4] abs(x) <= 0.1"


def funnel_of(problem, leaks, has_observer=True, **how):
    """With the observer, u is -4 x + 2 (last x) + (last u), which takes back a steady push."""
    funnel = steady(problem, gain=-4.0 * has_observer, **how)
    # It remembers m = 2 x + u, which is -2 x + m.
    tables = (np.full((8, 1, 1), value) for value in (1.0, 1.0, -2.0, 0.0))
    observer = Observer(*tables) if has_observer else None
    return replace(funnel, precision=Precision(4, leaks=np.array(leaks)), observer=observer)


CONSTANT = line(END, "controls.u=[-2, 2]", "disturbances.d.rate=0")
BALL = "synthesis.norm=2", "disturbances.dx.rate=0", "formula=G[4,4] x + y <= 1"
EXACT = {
    # The first step goes k / 2 astray, and the second command is -2 k.
    "a constant": (1.0, CONSTANT, [0.0], AT_THE_END),
    "for ever": (
        1.0,
        line("formula=G abs(x) <= 0.5", WIDE, "disturbances.d.rate=0"),
        [0.0],
        FOR_EVER,
    ),
    "beside one that jumps": (
        0.1,
        line(END, WIDE, "disturbances={d: {}, c: {fixed: [-1, 1], rate: 0}}", "dynamics.x=u+d+c"),
        [np.nan, 0.0],
        AT_THE_END,
    ),
    "one side": (
        1 / 3,
        line(END, "controls.u=[-2, 2]", "disturbances.d={rate: 0, scale: [0, 3]}"),
        [0.0],
        AT_THE_END,
    ),
    "a ball": (
        0.25 / 2**0.5,
        plane(*BALL, "disturbances.dy.rate=0"),
        [0.0, 0.0],
        {**AT_THE_END, "has_observer": False},
    ),
    "discrete time": (
        1.0,
        line(
            "dynamics=null",
            "updates.x=x + (u + d) / 2",
            "synthesis.period=0.5",
            "disturbances.d.rate=0",
            "controls.u=[-2, 2]",
            END,
        ),
        [0.0],
        AT_THE_END,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_holds_just_below_its_exact_bound_and_not_above(name):
    exact, problem, leaks, how = EXACT[name]
    funnel = as_stored(problem, funnel_of(problem, leaks, **how))
    assert check(problem, funnel, 0.99 * exact) is None
    assert all(check(problem, funnel, level) for level in (exact * (1 + 1e-4), 1e9, 1e300))


def test_a_rate_gains_nothing_unless_the_file_declares_it():
    funnel = funnel_of(CONSTANT, [0.0], **AT_THE_END)
    assert "may jump" in check(line(END, "controls.u=[-2, 2]"), funnel, 0.5).condition
    assert check(CONSTANT, replace(funnel, precision=Precision(4)), 0.5)
    assert check(line(END, "controls.u=[-2, 2]", "disturbances.d.rate=0.5"), funnel, 0.5)


@pytest.mark.parametrize("leaks", [[np.inf], [0.0, 0.0], [[0.0]]])
def test_leaks_that_do_not_fit_are_refused(leaks):
    assert "leaks" in check(CONSTANT, funnel_of(CONSTANT, leaks, **AT_THE_END), 0.1).condition


@pytest.mark.parametrize("table", Observer._fields)
@pytest.mark.parametrize("spoilt", [np.full((8, 1, 1), np.nan), np.ones((8, 1, 2)), np.ones(())])
def test_an_observer_that_does_not_fit_is_refused(table, spoilt):
    funnel = funnel_of(CONSTANT, [0.0], **AT_THE_END)
    funnel = replace(funnel, observer=funnel.observer._replace(**{table: spoilt}))
    assert "observer" in check(CONSTANT, funnel, 0.1).condition


def test_a_law_that_reads_an_unmeasured_state_is_refused():
    problem = line("formula=G[0,4] abs(x) <= 1", "loop.unmeasured=[x]")
    blind = steady(problem, **ALL_ALONG)
    assert check(problem, blind, 0.2) is None
    by_observer = replace(blind, observer=funnel_of(CONSTANT, []).observer)
    for peeking in steady(problem, gain=-1e-9, **ALL_ALONG), by_observer:
        assert "not measured" in check(problem, peeking, 0.01).condition


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([-0.3, 0, 0.1, 1.5]), st.sampled_from([0, 0.2, 3]))
def test_every_signal_within_its_rate_is_enclosed_whatever_the_leak(seed, leak, rate):
    """Of x' = t d, whose solution for a d that is linear in each step is a cubic."""
    generator, level = np.random.default_rng(seed), 0.75
    problem = line(f"disturbances.d={{rate: {rate}, center: 0.25}}", "dynamics.x=t * d")
    loop = ClosedLoop(problem, level, Precision(4, leaks=np.array([leak], float)))
    states, x, d = loop.start(), arb(0), generator.choice([-0.5, 1.0])
    for start in 0.5 * np.arange(6):
        *_, states = loop.moved(states, (start, start + 0.5))
        end = float(np.clip(d + generator.choice([-0.4999, 0.4999]) * rate, -0.5, 1))
        x += (arb(d) * (3 * start + 0.5) + arb(end) * (3 * start + 1)) / 12
        d, origin = end, np.zeros(loop.rows.size)
        for a, b in generator.normal(size=(6, 2)):
            low, high = states.extent(np.pad([a, b], (0, len(origin) - 2)), origin)
            assert not (x * a + arb(d) * b < arb(low) or x * a + arb(d) * b > arb(high))
