"""Small problems, and a closed loop that shares no code with drstl's own."""

import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from drstl_cli.problem.loading.load import parse_problem

ROOT = Path(__file__).parents[1]
CASES, PROBLEMS = ROOT / "tests" / "cases", ROOT / "problems"

# Net speed 1 - k must cover 2 in 4 s, so the exact bound is 0.5.
LINE = """
name: line
grid: {x: {range: [-6, 6], points: 241}}
controls: {u: [-1, 1]}
disturbances: {d: {}}
dynamics: {x: u + d}
predicates: {goal: {box: {x: [2, 3]}}}
initial: {x: 0}
formula: G[4,4] goal
"""

PLANE = """
name: plane
grid: {x: {range: [-1, 4], points: 51}, y: {range: [-3, 3], points: 61}}
controls: {ux: [-1, 1], uy: [-1, 1]}
disturbances: {dx: {}, dy: {}}
dynamics: {x: ux + dx, y: uy + dy}
predicates: {goal: {box: {x: [2, 3], y: [-0.5, 0.5]}}}
initial: {x: 0, y: 0}
formula: G[4,4] goal
"""


def line(*overrides):
    return parse_problem(LINE, overrides=overrides)


def plane(*overrides):
    return parse_problem(PLANE, overrides=overrides)


def drive_in_loop(control, times, rates, start, push, error, delays, idle, generator):
    """Times and states with a sensor and a delay that take random extremes, by Runge-Kutta.

    `control(t, x)` gives a command, and `push(t, x)` a disturbance.
    """
    clock, states, last = [0.0], [np.array(start, float)], np.array(idle, float)
    for begin, end in pairwise(times):
        new = control(begin, states[-1] + generator.choice([-1, 1], len(start)) * error)
        acts = min(begin + generator.choice([*delays, generator.uniform(*delays)]), end)
        for u, span in [(last, (begin, acts)), (new, (acts, end))]:
            for now, then in pairwise(np.unique(np.linspace(*span, 5))):
                x, h, d = states[-1], then - now, push(now, states[-1])
                a = rates(x, u, d)
                b = rates(x + h / 2 * a, u, d)
                c = rates(x + h / 2 * b, u, d)
                states.append(x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c, u, d)))
                clock.append(then)
        last = new
    return np.array(clock), np.array(states)


def drive(result, rates, start, disturbance, substeps=8):
    """Times and states under `result.controller()`, by the midpoint rule."""
    control, times, states = result.controller(), [0.0], [np.array(start, float)]
    for begin, end in pairwise(result.times):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            u = control(begin, states[-1])
        for now, then in pairwise(np.linspace(begin, end, substeps + 1)):
            x, d, step = states[-1], disturbance(now), then - now
            states.append(x + step * rates(x + step / 2 * rates(x, u, d), u, d))
            times.append(then)
    return np.array(times), np.array(states)
