"""The optimiser's parts: the regulator, the gradient, its model of the checker, and the plan."""

import random
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from drstl_cli.checker.transitions import RemainderTracker
from drstl_cli.engines.gains.calibration import corrections
from drstl_cli.engines.gains.design import Design
from drstl_cli.engines.gains.fitting import fitted
from drstl_cli.engines.gains.formula_cost import FormulaCost
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.lqr import Regulator
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.optimiser import Optimiser
from drstl_cli.engines.gains.routes import STANDING_STILL
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.engines.gains.true_runs import true_runs_of
from drstl_cli.engines.gains.tuning import SOFT_STIFFNESSES
from drstl_cli.expression.tree import Name, call
from drstl_cli.progress import Progress
from drstl_cli.stl.formula import Atom, horizon
from tests.checker.gains.test_tube import steady
from tests.stl.random_formulas import random_formula
from tests.support import line, plane

pytestmark = pytest.mark.slow

CURVED = "dynamics.x=ux * cos(y) + dx * (1 + x * y / 9)", "dynamics.y=uy + sin(x) / 4 + dy"
OBLIQUE = "formula=G[0,2] x - y <= 3 & F[1,2] hypot(x - 1, y) <= 0.8", "synthesis.period=0.5"
LOOPS = {
    "ideal": (),
    "a ball, a sensor and jitter": (
        "synthesis.norm=2",
        "loop={sensor_error: {y: 0.02}, delay: [0.1, 0.2]}",
    ),
    "many steps": ("synthesis.period=0.01", "loop={sensor_error: {y: 0.02}, delay: [0, 0.005]}"),
    "for ever": ("formula=G[1,inf] hypot(x - 1, y) <= 0.8", "disturbances.dx.scale=[1, 2]"),
}


def test_a_long_regulator_has_the_gain_of_the_riccati_equation():
    a, b = np.array([[1.1, 0.3], [0, 0.9]]), np.array([[0.0], [1.0]])
    cost = scipy.linalg.solve_discrete_are(a, b, np.eye(2), 1)
    found = Regulator(np.tile(np.hstack([a, b]), (200, 1, 1)), np.tile(np.eye(3), (201, 1, 1)))
    np.testing.assert_allclose(found.gains[0], -b.T @ cost @ a / (1 + b.T @ cost @ b))


def test_a_gain_for_ever_steadies_a_slow_mode_that_is_hard_to_steer():
    a, b = np.array([[1.01, 0.02], [0, 0.9]]), np.array([[0.0], [0.01]])
    weight = np.array([[1, 0, 0.2], [0, 1, 0], [0.2, 0, 1]])
    cost = scipy.linalg.solve_discrete_are(a, b, np.eye(2), 1, s=weight[:2, 2:])
    tables = np.tile(np.hstack([a, b]), (20, 1, 1)), np.tile(weight, (21, 1, 1))
    short, long = (Regulator(*tables, doublings).gains[0] for doublings in (0, 12))
    np.testing.assert_allclose(long, -(b.T @ cost @ a + weight[2:, :2]) / (1 + b.T @ cost @ b))
    assert (
        max(abs(np.linalg.eigvals(a + b @ long))) < 1 < max(abs(np.linalg.eigvals(a + b @ short)))
    )


@pytest.mark.parametrize("loop", LOOPS)
def test_the_gradient_is_that_of_finite_differences(loop):
    model, generator = Model(plane(*CURVED, *OBLIQUE, *LOOPS[loop])), np.random.default_rng(0)
    times = model.timing.times[: model.timing.decided + 1]
    design = Design(model, fitted(model.plant, model.stretches, times, STANDING_STILL))
    shapes = design.no_change.shape, design.first_weights.shape
    weights = generator.normal(size=design.evaluate(0.1, design.first_weights).margins.shape)
    weights[0] = 0

    def trial_at(variables):
        changes, logs, level = np.split(variables, [np.prod(shapes[0]), -1])
        return design.evaluate(
            np.exp(level[0]), logs.reshape(shapes[1]), changes.reshape(shapes[0])
        )

    point = np.append(0.1 * generator.normal(size=sum(map(np.prod, shapes))), -3)
    candidate = trial_at(point)
    gradient = design.gradient(candidate, model.reverse(candidate.sections, weights))
    for step in 1e-6 * generator.normal(size=(3, len(point))):
        rise = ((trial_at(point + step).margins - trial_at(point - step).margins) * weights).sum()
        assert gradient @ step == pytest.approx(rise / 2, rel=1e-4)


@pytest.mark.parametrize("loop", LOOPS)
def test_its_tube_is_near_the_checkers(loop):
    model = Model(plane(*CURVED, *OBLIQUE, *LOOPS[loop]))
    optimiser = Optimiser(model, STANDING_STILL, (0.1, 0.1), Progress())
    for stiffness in SOFT_STIFFNESSES:
        optimiser.explore(stiffness)
    candidate = optimiser.iterate.variant
    widths = (
        model.margins(Sections(candidate.sections.centres, 0 * candidate.sections.radii))
        - candidate.margins
    )
    added = corrections(model, optimiser.iterate.funnel(), candidate.level, candidate.margins)
    added = np.where(optimiser.iterate.needed, added, 0)
    assert 0 < abs(added[model.samples[1:]]).max() < 0.5 * widths.max()


def test_the_gradient_of_the_true_runs_is_that_of_finite_differences():
    model, generator = Model(plane(*CURVED, *OBLIQUE)), np.random.default_rng(0)
    optimiser = Optimiser(model, STANDING_STILL, (0.5, 9), Progress())
    design, runs = optimiser.iterate.design, true_runs_of(optimiser.iterate)
    shapes = design.no_change.shape, design.first_weights.shape

    def cost(variables):
        changes, logs, rise = np.split(variables, [np.prod(shapes[0]), -1])
        return runs.cost(design, logs.reshape(shapes[1]), changes.reshape(shapes[0]), rise[0])

    point, step = generator.normal(size=(2, sum(map(np.prod, shapes)) + 1)) * [[0.1], [1e-6]]
    rise = (cost(point + step)[0] - cost(point - step)[0]) / 2
    assert cost(point)[1] @ step == pytest.approx(rise, rel=1e-4) and cost(point)[1][:-1].any()
    assert (
        true_runs_of(Optimiser(Model(plane()), STANDING_STILL, (0.5, 9), Progress()).iterate)
        is None
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_checker_takes_every_plan_as_a_way_to_meet_the_formula(seed):
    atoms = [Atom(call("sub", Name("x"), n)) for n in range(3)]
    formula = random_formula(random.Random(seed), atoms, depth=3, max_window=2)
    problem, steps = replace(line(), formula=formula), max(round(2 * horizon(formula)), 1)
    funnel, literals = steady(problem, steps=steps), Literals(problem)
    mission = FormulaCost(problem, literals, funnel.times, np.arange(steps + 1))
    plan = mission.plan(np.random.default_rng(seed).random((steps + 1, literals.ranges.start)))
    automaton = replace(funnel, guards=plan.guards, holds=plan.holds).automaton
    tracker = RemainderTracker(problem, automaton, funnel.conditions, 1)
    for instant in range(sum(map(len, automaton.layers))):
        assert tracker.advance(instant, [(0, 0)]) is None


def test_no_limit_is_kept_once_the_mission_is_over():
    model = Model(line("formula=G[3,3] goal | G[6,6] x <= -9", "synthesis.period=0.5"))
    needed = Optimiser(model, STANDING_STILL, (0.1, 9.0), Progress()).iterate.needed
    is_limited = needed[:, model.literals.limits].all(axis=1)
    assert is_limited.tolist() == ((model.times > 0) & (model.times <= 3)).tolist()


@pytest.mark.parametrize("allowed", [-np.inf, np.inf])
def test_a_round_keeps_its_own_gains_where_linearising_again_costs_too_much(allowed, monkeypatch):
    monkeypatch.setattr("drstl_cli.engines.gains.tuning.MOST_COST_OF_RECENTRING", allowed)
    optimiser = Optimiser(Model(plane(*CURVED, *OBLIQUE)), STANDING_STILL, (0.1, 9.0), Progress())
    first = optimiser.iterate.design
    optimiser.explore(SOFT_STIFFNESSES[0])
    found = optimiser.iterate.variant
    assert not np.allclose(first.reference.states, optimiser.iterate.design.reference.states)
    own = first.evaluate(found.level, found.log_weights).gains
    assert np.allclose(found.gains, own) == (allowed < 0)


def test_a_gap_to_the_checker_that_shrinks_with_the_level_costs_no_more_than_it_must(monkeypatch):
    """The model holds 0.5. The checker's tube is the same up to 0.44, and then grows fast."""

    def checked(model, funnel, level, margins):
        added = np.zeros(margins.shape)
        added[:, : model.literals.ranges.start] = -5 * max(level - 0.44, 0)
        return added

    monkeypatch.setattr("drstl_cli.engines.gains.calibration.corrections", checked)
    model = Model(line("predicates.goal=x >= 2", "synthesis.period=0.5"))
    optimiser = Optimiser(model, STANDING_STILL, (0.1, 9.0), Progress())
    for stiffness in SOFT_STIFFNESSES:
        optimiser.explore(stiffness)
    optimiser.finish()
    assert optimiser.level >= 0.44
