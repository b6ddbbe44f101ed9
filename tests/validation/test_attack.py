"""The attack by gradients, on linear loops whose worst case is known exactly."""

import numpy as np
import pytest
import scipy.linalg
import yaml

from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.search.assessment import assessed
from drstl_cli.search.levels import Levels
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.validation.attack.adjoint import AdjointRun
from drstl_cli.validation.attack.steady import Steady
from tests.checker.gains.test_tube import ALL_ALONG, NEAR, WIDE, steady
from tests.support import line, plane

STEPS, PERIOD, FINE = 40, 0.1, 16


def law_of(problem, funnel):
    return GainLaw(problem, funnel, np.multiply.outer([-np.inf, np.inf], 1 + 0 * funnel.states))


def linear_loop(seed):
    """A regulator with a sensor error and an initial box, and the level at which it first fails."""
    lots = np.random.default_rng(seed)
    n, p, norm = int(lots.integers(2, 6)), int(lots.integers(1, 4)), int(lots.integers(1, 3))
    rows, error, spread = lots.normal(size=(n, n + 1 + p)).round(3), 1e-3, 2e-3
    rows[:, :n] = 1.5 * rows[:, :n] - np.eye(n)
    whole = np.vstack([rows, np.zeros((1 + p, n + 1 + p))])
    step, tick = (scipy.linalg.expm(whole * PERIOD / parts) for parts in (1, FINE))
    a, b = step[:n, :n], step[:n, n : n + 1]
    cost = scipy.linalg.solve_discrete_are(a, b, np.eye(n), 1)
    gain = -np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a)

    ends = np.arange(1, STEPS * FINE + 1)  # one costate for each, all carried back together
    costates, pushed, fixed = np.zeros((len(ends), n + 1 + p)), 0.0, 0.0
    for now in reversed(range(len(ends))):
        costates[now, 0] = 1
        costates = costates @ tick
        pushed += np.linalg.norm(costates[:, n + 1 :], norm, axis=1)
        costates[:, n + 1 :] = 0
        if now % FINE == 0:
            fixed += error * abs(costates[:, n]) * abs(gain).sum()
            costates[:, :n] += np.outer(costates[:, n], gain)
            costates[:, n] = 0
    fixed += spread * abs(costates[:, :n]).sum(axis=1)
    limit = float(f"{1 + 2 * fixed.max():.3g}")

    x, d = [f"x{i}" for i in range(n)], [f"d{i}" for i in range(p)]
    rates = (
        " + ".join(f"({k!r}) * {v}" for k, v in zip(r, [*x, "u", *d], strict=True))
        for r in rows.tolist()
    )
    file = {
        "grid": {name: {"range": [-1e5, 1e5]} for name in x},
        "controls": {"u": [-1e9, 1e9]},
        "disturbances": {name: {} for name in d},
        "dynamics": dict(zip(x, rates, strict=True)),
        "initial": {name: [-spread, spread] for name in x},
        "formula": f"G[0,{STEPS * PERIOD}] abs(x0) <= {limit}",
        "loop": {"sensor_error": dict.fromkeys(x, error)},
        "synthesis": {"norm": ["inf", "2"][norm - 1]},
    }
    problem = parse_problem(yaml.safe_dump(file, sort_keys=False))
    tables = np.zeros((STEPS, n)), np.zeros((STEPS, 1)), np.array([gain] * STEPS)
    holds = np.arange(STEPS + 1)[:, None] < STEPS
    times, asks = tuple(PERIOD * np.arange(STEPS + 1)), conditions_of(problem.formula)
    funnel = Funnel(times, *tables, asks, holds & False, holds, Precision(4))
    return law_of(problem, funnel), ((limit - fixed) / pushed).min()


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.thorough) for n in range(4, 50))]
)
def test_a_linear_loop_breaks_near_its_exact_worst_case(seed):
    law, exact = linear_loop(seed)
    found = assessed(law, exact / 3, None, Levels(1e9, None), 0.5)
    assert 0.999 * exact <= found.broken <= 1.03 * exact
    assert 0.97 * exact <= found.tested <= 1.01 * exact


def test_the_gradient_by_every_choice_is_that_of_finite_differences():
    problem = plane(
        "dynamics.x=ux * cos(y) + dx * (1 + x)",
        "initial.x=[0, 0.1]",
        "loop={sensor_error: {x: 0.1, y: 0.02}, delay: [0.1, 0.3]}",
    )
    lots = np.random.default_rng(0)
    run = AdjointRun(
        law_of(problem, steady(problem, 0.2, -0.2 * lots.random((2, 4)))), problem.loop
    )
    script = run.script(Steady(np.zeros(2), np.array([0.5, -0.3]), np.array([0.2, 0.6]), 0.4))
    weights = lots.normal(size=run.states(script, 0.3).shape)
    gradient = run.gradient(weights, 0.3)
    for name in "start", "pushes", "errors", "delays":
        own = getattr(script, name)
        step = 1e-6 * lots.normal(size=own.shape)
        up, down = (run.states(script._replace(**{name: own + s}), 0.3) for s in (step, -step))
        rise = ((up - down) * weights).sum() / 2
        assert (getattr(gradient, name) * step).sum() == pytest.approx(rise, rel=1e-5) and rise


LIMITS = {
    # The command saturates at 0.4, after which x gains k - 0.4 for each of 3.5 s.
    "control": ("u", 0.4, 0.475, ["controls.u=[-0.4, 0.4]"]),
    "range": ("x", 0.6, 0.6, [WIDE, "grid.x.range=[-0.3, 6]"]),
    "condition": ("abs(x) <= 0.5", 1.0, 1.0, [WIDE]),
}


@pytest.mark.parametrize("kind", LIMITS)
def test_it_tells_what_gives_way_first_and_what_the_controller_really_holds(kind):
    name, proved, exact, changes = LIMITS[kind]
    problem = line(NEAR, *changes)
    law = law_of(problem, steady(problem, gain=-2, **ALL_ALONG))
    found = assessed(law, 0.99 * proved, None, Levels(1e9, None), 0.5)
    assert (found.limit.kind, found.limit.name) == (kind, name)
    assert 0.98 * exact <= found.tested <= exact <= found.broken <= 1.02 * exact


def test_it_finds_the_worst_of_many_corners_that_each_look_worst_to_a_gradient():
    names = [f"d{n}" for n in range(12)]
    push = " + ".join(f"abs({d}) {'+-'[n % 2]} 0.3 * {d}" for n, d in enumerate(names))
    disturbances = "disturbances=" + str({d: {} for d in names})
    problem = line(NEAR, WIDE, disturbances, f"dynamics.x=u + ({push}) / (12 * 1.3)")
    law = law_of(problem, steady(problem, gain=-2, **ALL_ALONG))
    found = assessed(law, 0.5, None, Levels(1e9, None), 3)
    assert 0.98 <= found.tested <= 1 <= found.broken <= 1.02


def test_nothing_is_tested_above_the_cap():
    problem = line(NEAR, WIDE)
    law = law_of(problem, steady(problem, gain=-2, **ALL_ALONG))
    assert assessed(law, 0.5, None, Levels(0.8, None), 0.5)[:2] == (0.8, None)
