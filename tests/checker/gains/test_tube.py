"""Funnels written by hand, whose exact bounds are known; and spoilt ones, which must be refused."""

from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.checker.gains.tube import check
from drstl_cli.stl.conditions import conditions_of
from tests.support import line, plane


def steady(problem, v=0.0, gain=0.0, z=0.0, steps=8, guards=(), holds=(), settling=0):
    """Steps of 0.5 with one decision. Each promise is a condition's number and its instants."""
    conditions = conditions_of(problem.formula)
    asks = np.zeros((2, steps + 1, len(conditions)), bool)
    for table, promises in zip(asks, (guards, holds), strict=True):
        for number, instants in promises:
            table[instants, number] = True
    m, n = len(problem.controls), len(problem.loop_axes)
    tables = (
        np.broadcast_to(x, (steps, *s)) + 0.0 for x, s in [(z, [n]), (v, [m]), (gain, [m, n])]
    )
    return Funnel(
        tuple(0.5 * np.arange(steps + 1)), *tables, conditions, *asks, Precision(4), settling
    )


AT_THE_END, ALL_ALONG = {"guards": [(0, 8)]}, {"holds": [(0, slice(8))]}
FOR_EVER = {"holds": [(0, slice(None))], "settling": 30}
NEAR, WIDE = "formula=G[0,4] abs(x) <= 0.5", "controls.u=[-9, 9]"
WHEEL = "grid.w={range: [-1, 1], periodic: true}", "dynamics.w=1 + x", "initial.w=0", WIDE
WHEEL += ("formula=G abs(x) <= 0.5",)
EXACT = {
    # 2.5 ± 4 k must lie from 2 to 3.
    "open loop": (0.125, line(), {"v": 0.625, **AT_THE_END}),
    "a margin": (0.075, line("synthesis.margin=0.2"), {"v": 0.625, **AT_THE_END}),
    "an initial box": (0.1, line("initial.x=[-0.1, 0.1]"), {"v": 0.625, **AT_THE_END}),
    "one side": (0.125 / 3, line("disturbances.d.scale=[0, 3]"), {"v": 0.625, **AT_THE_END}),
    "a fixed range": (
        0.025,
        line("disturbances.e={fixed: [-0.1, 0]}", "dynamics.x=u + d + e"),
        {"v": 0.625, **AT_THE_END},
    ),
    # A gain of -2 takes the whole error back in each step, which leaves k / 2.
    "deadbeat": (1.0, line(NEAR, WIDE), {"gain": -2, **ALL_ALONG}),
    "the control's range": (0.4, line(NEAR, "controls.u=[-0.4, 9]"), {"gain": -2, **ALL_ALONG}),
    "the state's range": (
        0.6,
        line(NEAR, WIDE, "grid.x.range=[-0.3, 6]"),
        {"gain": -2, **ALL_ALONG},
    ),
    "a sensor error": (0.8, line(NEAR, WIDE, "loop.sensor_error.x=0.1"), {"gain": -2, **ALL_ALONG}),
    "a delay": (0.5, line(NEAR, WIDE, "loop.delay=0.5"), {"gain": [[-2, -1]], **ALL_ALONG}),
    "for ever": (1.0, line("formula=G abs(x) <= 0.5", WIDE), {"gain": -2, **FOR_EVER}),
    "a wheel that turns for ever": (1.0, line(*WHEEL), {"gain": [[-2, 0]], **FOR_EVER}),
    "a state that rests for ever": (
        0.8,
        line(
            *WHEEL,
            "dynamics.w=0",
            "dynamics.x=u + d + w",
            "grid.w={range: [-1, 1]}",
            "initial.w=0.2",
        ),
        {"gain": [[-2, 0]], **FOR_EVER},
    ),
    "a stiff actuator": (
        0.125,
        line(
            "grid.a={range: [-2, 2]}", "dynamics={x: a + d, a: (u - a) / 1e-4}", "initial.a=0.625"
        ),
        {"v": 0.625, **AT_THE_END},
    ),
    # A gain of -0.1 settles at 10 k, long after the steps that are listed.
    "slowly, for ever": (
        0.05,
        line("formula=G abs(x) <= 0.5"),
        {"gain": -0.1, **FOR_EVER, "settling": 150},
    ),
    "a region that moves": (
        0.1,
        line("formula=G[0,4] x <= 0.4 + t * 0.5"),
        {"v": 0.5, **ALL_ALONG},
    ),
    "discrete time": (
        0.5 / (2 - 2**-7),
        line("dynamics=null", "updates.x=x / 2 + u + d", "synthesis.period=0.5", NEAR),
        {"guards": [(0, slice(None))]},
    ),
    "a box": (0.125, plane("formula=G[4,4] x + y <= 1"), AT_THE_END),
    "a ball": (0.25 / 2**0.5, plane("formula=G[4,4] x + y <= 1", "synthesis.norm=2"), AT_THE_END),
    # Both move alike, so their difference is far narrower than the box round them.
    "a thin tube": (
        0.5,
        plane(
            "formula=G[0,4] abs(x - y) <= 0.02",
            "dynamics.y=uy + dx + 0.01 * dy",
            "grid.x.range=[-3, 3]",
        ),
        ALL_ALONG,
    ),
    # The worst d changes its sign in every step, where a held one would have no effect at all.
    "within a step": (
        0.5 * np.pi / 8,
        line("formula=G[4,4] x <= 0.5", "dynamics.x=u + d * sin(4 * pi * t)"),
        AT_THE_END,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_holds_just_below_its_exact_bound_and_not_above(name):
    exact, problem, settings = EXACT[name]
    funnel = steady(problem, **settings)
    funnel = replace(funnel, precision=Precision(128)) if name == "within a step" else funnel
    assert check(problem, funnel, exact * (0.9 if name == "within a step" else 0.99)) is None
    for level in exact * (1 + 1e-4), 1e9, 1e300:
        assert check(problem, funnel, level) is not None


def test_jitter_counts_even_without_a_disturbance():
    """The first command takes 0.1 to 0.3 to act, so x(4) is 0.5 times 3.7 to 3.9."""

    def holds(goal):
        problem = line("loop.delay=[0.1, 0.3]", f"predicates.goal={goal}")
        return check(problem, steady(problem, v=0.5, **AT_THE_END), 0.0) is None

    assert holds("1.849 <= x <= 1.951")
    assert not holds("1.851 <= x <= 3") and not holds("0 <= x <= 1.949")


def test_a_sensor_error_counts_once_under_jitter():
    """Under a soft gain, x settles where that error and k / 0.2 put it, whichever command acts."""
    problem = line("loop={sensor_error: {x: 0.3}, delay: [0, 0.5]}", "formula=G abs(x) <= 0.5")
    funnel = steady(problem, gain=[[-0.2, 0]], **{**FOR_EVER, "settling": 100})
    assert check(problem, funnel, 0.025) is None and check(problem, funnel, 0.0401) is not None


WALL = "formula=G[0,4] !(1.0101 <= x <= 1.0102)"
REFUSED = {
    "a thin wall": ("may not hold", line(WALL), {"v": 0.5, **ALL_ALONG}),
    "a peak between two substeps": (
        "may not hold",
        line("dynamics.x=u + d + 1 - t / 2.06", "formula=G[0,4] x <= 1.0295"),
        ALL_ALONG,
    ),
    "a pulse between two substeps": (
        "",
        line("dynamics.x=u + d + if(1.01 < t < 1.011, 900, 0)", NEAR),
        ALL_ALONG,
    ),
    "a pole": ("undefined", line("dynamics.x=u + d + 0 / (x - 1)"), {"v": 0.625, **AT_THE_END}),
    "an escape in finite time": (
        "",
        line("dynamics.x=u + d + 99 * x**2"),
        {"v": 0.6, **AT_THE_END},
    ),
    "too stiff": ("", line("dynamics.x=u + d - 1e12 * x", NEAR), ALL_ALONG),
    "a fast instability": ("", line("dynamics.x=u + d + 99 * x + 1e-9", NEAR), ALL_ALONG),
    "a wheel that is read, for ever": (
        "settle",
        line(*WHEEL, "dynamics.x=u + d + 0 * sin(w)"),
        {"gain": [[-2, 0]], **FOR_EVER},
    ),
    "a counter that nothing reads, for ever": (
        "settle",
        line(*WHEEL, "grid.w={range: [-1e9, 1e9]}"),
        {"gain": [[-2, 0]], **FOR_EVER},
    ),
    "a drift, for ever": ("settle", line("formula=G abs(x) <= 0.5"), {"v": 1e-4, **FOR_EVER}),
    "a slow instability, for ever": (
        "settle",
        line("formula=G abs(x) <= 0.5", "dynamics.x=u + d + x / 1000", "initial.x=0.01"),
        FOR_EVER,
    ),
    "a for-ever mission that ends": ("cycle", line("formula=G x <= 1"), ALL_ALONG),
    "time, for ever": ("", line("formula=G[0,4] x <= 1"), FOR_EVER),
    "the long way round": (
        "half a turn",
        line("grid.x={range: [-1, 1], periodic: true}", "formula=G[0,4] t >= 0"),
        {"gain": -0.01, "z": 1.2, **ALL_ALONG},
    ),
    "a stop": (
        "range",
        line("grid.x={range: [-1, 1], saturate: true}", "formula=G[4,4] x >= 1.5"),
        {"v": 0.5, **AT_THE_END},
    ),
    "finite values": (
        "finite set",
        line("controls.u={values: [0, 1]}"),
        {"v": 0.625, **AT_THE_END},
    ),
    "another period": ("period", line("synthesis.period=0.3"), {"v": 0.625, **AT_THE_END}),
    "a step under the delay": ("delay", line("loop.delay=0.6"), {"v": 0.7, **AT_THE_END}),
    "an open set's boundary": (
        "may not hold",
        line("formula=G[0,4] !(x <= 0)"),
        {"v": 1, **ALL_ALONG},
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_even_without_a_disturbance(name):
    words, problem, settings = REFUSED[name]
    failure = check(problem, steady(problem, **settings), 0.0)
    assert failure is not None and words in failure.condition


def test_a_start_may_lie_on_a_boundary_that_it_moves_away_from():
    problem = line("grid.x.range=[0, 9]", "formula=G[0,4] x >= 0")
    assert check(problem, steady(problem, v=1, **ALL_ALONG), 0.9) is None


def changed(table, place, value):
    table = table.copy()
    table[place] = value
    return table


MISSION = line("formula=F[3,4] goal & G[0,4] x <= 3")
GOOD = steady(MISSION, v=0.625, guards=[(0, 8)], holds=[(1, slice(8))])
SPOILT = {
    "no claim": {"guards": changed(GOOD.guards, 8, False)},
    "a claim before its window": {"guards": np.roll(GOOD.guards, -3, axis=0)},
    "a claim that is too early": {"guards": np.roll(GOOD.guards, -2, axis=0)},
    "a step without its condition": {"holds": changed(GOOD.holds, 3, False)},
    "a condition at the instants alone": {
        "guards": GOOD.guards | GOOD.holds,
        "holds": 0 & GOOD.holds,
    },
    "a step after the end": {"holds": changed(GOOD.holds, 8, True)},
    "no promise at all": {"guards": GOOD.guards & False, "holds": GOOD.holds & False},
    "other conditions": {"conditions": GOOD.conditions[::-1]},
    "a control out of range": {"controls": changed(GOOD.controls, [0, 1], [[1.01], [0.24]])},
    "a gain that is NaN": {"gains": changed(GOOD.gains, 2, np.nan)},
    "a huge gain": {"gains": changed(GOOD.gains, 2, 1e308)},
    "a reference that is infinite": {"states": changed(GOOD.states, 0, np.inf)},
    "too few gains": {"gains": GOOD.gains[1:]},
    "a shorter mission": {"times": tuple(0.99 * np.array(GOOD.times))},
    "a late start": {"times": (0.1, *GOOD.times[1:])},
    "time that runs back": {"times": tuple(changed(np.array(GOOD.times), 2, 0.2))},
    "no substeps": {"precision": Precision(0)},
    "no generators": {"precision": Precision(4, generators=0)},
    "too many generators": {"precision": Precision(4, generators=10**6)},
    "a negative padding": {"precision": Precision(4, padding=-0.5)},
    "a padding that is NaN": {"precision": Precision(4, padding=np.nan)},
    "events out of order": {"precision": Precision(4, events=np.array([2.0, 1.0]))},
    "an opening that is NaN": {"precision": Precision(4, openings=np.array([np.nan]))},
    "a cycle": {"settling": 5},
}


@pytest.mark.parametrize("name", SPOILT)
def test_a_spoilt_funnel_is_refused(name):
    assert check(MISSION, GOOD, 0.1) is None
    assert check(MISSION, replace(GOOD, **SPOILT[name]), 0.1) is not None


@pytest.mark.parametrize("level", [-0.1, np.nan, np.inf])
def test_a_level_that_is_no_bound_is_refused(level):
    assert check(MISSION, GOOD, level) is not None


@pytest.mark.parametrize("opens", [0, 2])
@pytest.mark.slow
def test_too_many_alternatives_are_refused_when_they_open(opens):
    problem = line("formula=" + " & ".join(f"F[{opens},4] x >= {-n}" for n in range(17)))
    failure = check(problem, steady(problem, **AT_THE_END), 0.0)
    assert "too many alternatives" in failure.condition and failure.time == opens


@pytest.mark.parametrize("error", [0, 0.1])
def test_no_run_may_be_handed_to_another_controller(error):
    """After each deadbeat step x lies within k / 2 + error, and is measured with that error."""
    problem = line(NEAR, WIDE, f"loop.sensor_error.x={error}")
    funnel, reach = steady(problem, gain=-2, **ALL_ALONG), 0.2 + 2 * error
    limits = np.multiply.outer([-1, 1], np.full(funnel.states.shape, 1.001 * reach))
    assert check(problem, replace(funnel, handover=limits), 0.4) is None
    for side, instant, share in [(0, 1, 0.99), (1, 7, 0.99), (0, 4, np.nan), (1, 0, -1)]:
        spoilt = limits.copy()
        spoilt[side, instant] *= share
        failure = check(problem, replace(funnel, handover=spoilt), 0.4)
        assert failure.time == instant / 2 and "handed" in failure.condition
    assert "do not fit" in check(problem, replace(funnel, handover=limits[:, 1:]), 0.4).condition


def test_an_angle_that_may_be_half_a_turn_off_cannot_decide_the_hand_over():
    problem = line(*WHEEL, NEAR)
    funnel = steady(problem, gain=[[-2, 0]], **ALL_ALONG)
    limits = np.multiply.outer([-1, 1], np.full(funnel.states.shape, 99.0))
    assert "handed" in check(problem, replace(funnel, handover=limits), 0.4).condition
    limits[..., 1] *= np.inf
    assert check(problem, replace(funnel, handover=limits), 0.4) is None
