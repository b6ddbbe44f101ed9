"""Small certificates, written out here. Each is accepted for a mission that it only just meets, and
refused for one that it only just fails, so that each step of the checker has a test that needs it.
"""

from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.cells import flow, pace, step
from drstl_cli.checker.cells.certificate import Certificate, Precision
from drstl_cli.checker.cells.tree import LEAF, NO_CELL, Cells
from drstl_cli.checker.cells.tube import check
from drstl_cli.expression.intervals import Interval
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.conditions import conditions_of
from tests.support import line

CONTROLS = np.array([[0.0], [1.0], [-1.0]])
REST, UP, DOWN = range(3)
HOLD, HOLD_LAST = Transition((), (0,), 0), Transition((), (0,), ACCEPTING)
WAIT, CLAIM = Transition((), (), 0), Transition((0,), (), ACCEPTING)


def cells(*parts):
    """Controls, or None for no cell, with a rising cut of x between each two."""
    axis, threshold, control = [], [], []
    for row, cut in zip(parts[:-1:2], parts[1::2], strict=True):
        axis, threshold, control = [*axis, 0, LEAF], [*threshold, cut, 0], [*control, 0, row]
    axis, threshold, control = [*axis, LEAF], [*threshold, 0], [*control, parts[-1]]
    transition = [NO_CELL if a != LEAF or c is None else 0 for a, c in zip(axis, control)]  # noqa: B905
    return Cells(
        1, *map(np.array, [axis, np.float64(threshold), transition, [c or 0 for c in control]])
    )


def failure(problem, ways, trees=None, bound=0.0, times=None, tolerance=0.02, cycle_start=None):
    """One mode an instant, with one transition. By default the control is 0, and steps last 1."""
    times = times or tuple(map(float, range(len(ways) + (ways[-1] != CLAIM))))
    layers = [(Mode("", (way,)),) for way in ways] + [()] * (len(times) - len(ways))
    certificate = Certificate(
        Automaton(times, tuple(layers)),
        conditions_of(problem.formula),
        CONTROLS,
        trees or [cells(REST)] * len(ways),
        1,
        Precision(tolerance),
        cycle_start,
    )
    return check(problem, certificate, bound)


RING = "grid.x={range: [0, 4], points: 40, periodic: true}"
STEPS = "dynamics=null", "synthesis.period=1"
# What is checked: the changes to the line, a value of c that holds and one that does not, and the
# rest of `failure`'s arguments.
NEAR_MISSES = {
    "all that a substep sweeps": (
        ["dynamics.x=1 + u + d", "formula=G[0,1] abs(x - c) >= 0.01"],
        (1.1, 0.3),
        {"ways": [HOLD_LAST]},
    ),
    "all the times of a substep": (
        ["formula=G[0,1] abs(t - c) >= 0.01"],
        (1.1, 0.3),
        {"ways": [HOLD_LAST]},
    ),
    "Picard's test": (  # x = 1 / (1/c - t) is unbounded if c > 1, however coarse the tolerance
        [
            "dynamics.x=x**2 + u + d",
            "initial.x=c",
            "grid.x.range=[-1e9, 1e9]",
            "formula=G[0,1] x <= 1e8",
        ],
        (0.5, 1.05),
        {"ways": [HOLD_LAST], "tolerance": 1e9},
    ),
    "the last command, until the longest delay": (
        ["loop={delay: [0, 0.5], idle: {u: 1}}", "formula=G[1,1] x <= c"],
        (0.51, 0.49),
        {"ways": [WAIT, CLAIM]},
    ),
    "the new command, from the shortest delay": (
        ["loop={delay: [0, 0.5], idle: {u: -1}}", "formula=G[1,1] x <= c"],
        (0.01, -0.01),
        {"ways": [WAIT, CLAIM]},
    ),
    "the phase before the delay": (
        ["loop={delay: 0.5}", "formula=G[0,1] abs(t - c) >= 0.01"],
        (1.1, 0.2),
        {"ways": [HOLD_LAST]},
    ),
    "the length of a step against the delay": (
        ["loop={delay: c}", "formula=G[0,2] x <= 1"],
        (1, 1.01),
        {"ways": [HOLD, HOLD_LAST]},
    ),
    "the whole sensor error": (
        ["loop={sensor_error: {x: c}}", "formula=G[0,1] x <= 0.5"],
        (0.19, 0.21),
        {"ways": [HOLD_LAST], "trees": [cells(REST, 0.2, UP)]},
    ),
    "what wraps round a periodic axis": (
        [RING, "initial.x=[3.5, c]", "formula=G[0,1] t <= 2"],
        (3.99, 4.01),
        {"ways": [HOLD_LAST], "trees": [cells(None, 2.0, REST)]},
    ),
    "the whole box of an update": (
        [*STEPS, "updates.x=2*x + u + d", "initial.x=[0, 1]", "formula=G[1,1] x <= c"],
        (2.01, 1.99),
        {"ways": [WAIT, CLAIM]},
    ),
    "an update that jumps at a seam": (
        [
            *STEPS,
            "updates.x=floor(mod(x, 2)) + u + d",
            "initial.x=[c, 2.5]",
            "formula=G[1,1] x <= 0.5",
        ],
        (2.01, 1.99),
        {"ways": [WAIT, CLAIM]},
    ),
    "a step of an update against the period": (
        ["dynamics=null", "synthesis.period=c", "updates.x=x + u + d", "formula=G[1,1] x <= 1"],
        (1, 0.5),
        {"ways": [WAIT, CLAIM]},
    ),
    "the initial set's own predicate, later on": (
        [
            "dynamics.x=c + u + d",
            "predicates.home=abs(x) <= 1",
            "initial=home",
            "formula=G[1,1] home",
        ],
        (None, 0.1),
        {"ways": [WAIT, CLAIM]},
    ),
    "the margin": (
        ["synthesis.margin=c", "formula=G[0,1] x <= 1"],
        (0.99, 1.01),
        {"ways": [HOLD_LAST]},
    ),
    "the longer side of a disturbance": (
        ["disturbances.d={scale: [0.5, 1]}", "formula=G[0,1] x <= c"],
        (1.01, 0.99),
        {"ways": [HOLD_LAST], "bound": 1.0},
    ),
    "the boundary of a complement": (
        ["formula=G[0,1] !(x >= c)"],
        (1e-9, 0),
        {"ways": [HOLD_LAST]},
    ),
    "the range between instants": (
        ["dynamics.x=c*cos(pi*t) + u + d", "formula=G[0,1] t <= 2"],
        (18, 19),
        {"ways": [HOLD_LAST]},
    ),
    "the whole of a cycle's cells": (  # the run at 0 comes back, but one at the cells' edge leaves
        ["dynamics.x=-x + c * max(x - 0.5, 0) + u + d", "formula=G x <= 5"],
        (1, 3),
        {
            "ways": [HOLD] * 4,
            "trees": [cells(None, -1.0, REST, 1.0, None)] * 2,
            "times": (0.0, 1.0, 2.0, 3.0),
            "cycle_start": 1,
        },
    ),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_the_checker_looks_at(name):
    changes, (holds, fails), arguments = NEAR_MISSES[name]
    if holds is not None:
        assert failure(line(f"parameters.c={holds}", *changes), **arguments) is None
    assert failure(line(f"parameters.c={fails}", *changes), **arguments)


def test_a_guard_at_each_instant_is_no_hold_between_them():
    problem = line("formula=G[0,1] x <= 1")
    assert failure(problem, [HOLD_LAST]) is None
    assert "does not allow" in failure(problem, [Transition((0,), (), 0), CLAIM]).condition


def test_a_cycle_says_nothing_of_dynamics_that_change():
    _, _, arguments = NEAR_MISSES["the whole of a cycle's cells"]
    problem = line("dynamics.x=-x + u + d", "formula=G x <= 5")
    later = line("dynamics.x=-x + u + d + max(t - 9, 0)").dynamics
    assert failure(problem, **arguments) is None
    assert "for ever" in failure(replace(problem, dynamics=later), **arguments).condition


def test_a_substep_that_is_not_enclosed_does_not_count(monkeypatch):
    substep = flow.substep
    monkeypatch.setattr(pace.Pace, "is_accurate", lambda _, step: np.ones_like(step.enclosed))
    monkeypatch.setattr(
        flow, "substep", lambda *given: substep(*given)._replace(enclosed=np.zeros(1, bool))
    )
    assert "unbounded" in failure(line("formula=G[0,1] x <= 1"), [HOLD_LAST]).condition


def test_a_box_that_reaches_no_leaf_is_not_forgotten(monkeypatch):
    nowhere = Interval(*np.full((2, 1, 1), np.nan)), np.zeros(1, np.intp)
    monkeypatch.setattr(step.Stepper, "step", lambda *_: nowhere)
    trees = [cells(REST, 1.0, REST)] * 2
    assert "no cell" in failure(line("formula=G[0,2] x <= 1"), [HOLD, HOLD_LAST], trees).condition
