"""Written controllers whose exact bounds are known, and spoilt certificates for them."""

from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.failure import Failure
from drstl_cli.checker.gains.certificate import Stage
from drstl_cli.checker.gains.pieces import Branch, Cut, Join
from drstl_cli.checker.gains.tube import check
from drstl_cli.control.laws.own import OwnLaw
from drstl_cli.engines.own.outline import outlined
from drstl_cli.engines.tubes.builder import Builder
from drstl_cli.search.referee import as_stored
from tests.support import line


def own(command, formula, *more):
    changes = f"controller.commands.u={command}", f"formula={formula}", "synthesis.period=0.5"
    return line(*changes, *more)


def built(problem, level, pieces=16):
    return Builder(problem, outlined(problem, OwnLaw, 0.01).funnel, level, pieces).build()


NEAR, WIDE = "G[0,4] abs(x) <= 0.5", "controls.u=[-9, 9]"
DISCRETE = "dynamics=null", "updates.x=x + (u + d) / 2"
HYSTERESIS = "controller.memory.was=1", "controller.updates.was=u", "controls.u={values: [-1, 1]}"
EXACT = {
    # A gain of -2 takes the whole error back in each step, which leaves k / 2.
    "deadbeat": (1.0, own("-2 * x", NEAR, WIDE)),
    "a sensor error": (0.8, own("-2 * x", NEAR, WIDE, "loop.sensor_error.x=0.1")),
    "for ever": (1.0, own("-2 * x", "G abs(x) <= 0.5", WIDE)),
    # It remembers the command that is still on its way.
    "a delay": (
        0.5,
        own(
            "-2 * x - sent",
            NEAR,
            WIDE,
            "loop.delay=0.5",
            "controller.memory.sent=0",
            "controller.updates.sent=u",
        ),
    ),
    # Clipped all the way, x(4) is 4 (1 - k).
    "saturated": (0.5, own("5 * (3 - x)", "G[4,4] x >= 2")),
    "in discrete time": (0.5, own("5 * (3 - x)", "G[4,4] x >= 2", *DISCRETE)),
    "nested": (0.5, own("5 * (3 - x)", "F[0,4] G[0,1] x >= 2")),
    "an until": (0.5, own("5 * (3 - x)", "x >= -1 U[0,4] x >= 2")),
    "the time": (0.5, own("if(t < 1.9, -1, 1)", "G[2,2] x <= -1")),
    # One step from just above 0 takes it (1 + k) / 2 below.
    "a relay": (0.6, own("-sign(x)", "G[0,4] abs(x) <= 0.8", "initial.x=[-0.1, 0.1]")),
    "a relay for ever": (0.6, own("-sign(x)", "G abs(x) <= 0.8", "initial.x=[-0.1, 0.1]")),
    "hysteresis": (
        0.4,
        own("if(x > 0.2, -1, if(x < -0.2, 1, was))", "G[0,6] abs(x) <= 0.9", *HYSTERESIS),
    ),
    # Out to x = 2 and back. The slowest gets there at 2 / (1 - k).
    "a mode": (
        0.5,
        own(
            "if(been > 0.5 | x >= 2.1, -2 * x, 1)",
            "F[0,4] x >= 2 & G[12,12] abs(x) <= 0.5",
            "controller.memory.been=0",
            "controller.updates.been=if(x >= 2.1, 1, been)",
        ),
    ),
    # No one instant finds every run in the goal. The slowest gets there at 8 (1 - k).
    "a gate that is passed": (0.5, own("1", "F[0,8] 4 <= x <= 5", "grid.x.range=[-1, 20]")),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_is_proved_just_below_its_exact_bound_and_not_above(name):
    exact, problem = EXACT[name]
    funnel = built(problem, 0.98 * exact)
    assert not isinstance(funnel, Failure), funnel
    funnel = as_stored(problem, funnel)
    assert check(problem, funnel, 0.98 * exact) is None
    for level in exact * (1 + 1e-4), 1e9, 1e300:
        assert check(problem, funnel, level) is not None
    assert isinstance(built(problem, exact * (1 + 1e-4)), Failure)


@pytest.mark.parametrize("name", ["a relay", "a gate that is passed"])
def test_one_piece_is_not_enough(name):
    exact, problem = EXACT[name]
    assert isinstance(built(problem, exact / 2, pieces=1), Failure)


def with_stage(funnel, change):
    """Of the first instant that has several pieces."""
    instant = min(n for n, stage in funnel.stages.items() if len(stage.guards) > 1)
    return replace(funnel, stages={**funnel.stages, instant: change(funnel.stages[instant])})


def with_changes(*changes):
    return lambda f: with_stage(f, lambda stage: stage._replace(changes=changes))


SPOILT = {
    "a piece is left out": lambda f: with_stage(
        f, lambda s: Stage(s.changes, s.guards[1:], s.holds[1:])
    ),
    "every piece claims the goal": lambda f: with_stage(
        f, lambda s: s._replace(guards=s.guards | True)
    ),
    "no piece is cut": lambda f: replace(f, stages={}),
    "no such piece": with_changes(Cut(7, np.ones(1), 4.0)),
    "a piece from the end": with_changes(Cut(-1, np.ones(1), 4.0)),
    "no such test": with_changes(Branch(0, 99)),
    "a test from the end": with_changes(Branch(0, -1)),
    "a cut at NaN": with_changes(Cut(0, np.ones(1), np.nan)),
    "a normal of another size": with_changes(Cut(0, np.ones(2), 4.0)),
    "a join of one that is not there": with_changes(Join((0, 5), np.eye(1))),
    "the last pieces claim nothing": lambda f: replace(
        f, stages={n: s._replace(guards=s.guards & (n < 12)) for n, s in f.stages.items()}
    ),
    "every other tick": lambda f: replace(
        f,
        times=f.times[::2],
        **{
            name: getattr(f, name)[::2]
            for name in ["states", "controls", "gains", "guards", "holds"]
        },
    ),
}


@pytest.fixture(scope="module")
def gate():
    problem = EXACT["a gate that is passed"][1]
    funnel = built(problem, 0.45)
    assert check(problem, funnel, 0.45) is None
    return problem, funnel


@pytest.mark.parametrize("name", SPOILT)
def test_a_spoilt_certificate_is_refused(name, gate):
    problem, funnel = gate
    assert check(problem, SPOILT[name](funnel), 0.45) is not None


def test_the_proof_is_about_the_problems_controller_whatever_its_tables_say(gate):
    problem, funnel = gate
    idle = own("0", "F[0,8] 4 <= x <= 5", "grid.x.range=[-1, 20]")
    assert check(idle, funnel, 0.45) and check(replace(problem, controller=None), funnel, 0.45)
    assert check(problem, replace(funnel, controls=0 * funnel.controls), 0.45) is None


def test_a_memory_that_drifts_is_not_proved_for_ever():
    """Nothing shows in the steps that are listed, but in the end the command is all drift."""
    drift = "controller.memory.m=0", "controller.updates.m=m + 1e-5"
    problem = own("-2 * x + m", "G abs(x) <= 0.5", WIDE, *drift)
    funnel = built(
        own("-2 * x + m", "G abs(x) <= 0.5", WIDE, drift[0], "controller.updates.m=0"), 0.1
    )
    assert "settle" in check(problem, funnel, 0.1).condition
