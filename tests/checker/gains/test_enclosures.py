"""The zonotopes hold every run, by oracles that share no code with them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import yaml
from flint import arb, arb_mat

from drstl_cli.checker.gains.certificate import Precision
from drstl_cli.checker.gains.enclosure import NotEnclosedError
from drstl_cli.checker.gains.exponential import exponential
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.loading.load import parse_problem
from tests.checker.random_systems import random_system, trajectories
from tests.support import line

MATRICES = {
    "a rotation": [[0, 2], [-2, 0]],
    "stiff": [[-6, 1], [0, -0.01]],
    "in very different units": [[-0.1, 1e7], [-1e-8, -0.2]],
    "nilpotent": [[0, 1e3, 0], [0, 0, 1e3], [0, 0, 0]],
}


@pytest.mark.parametrize("name", MATRICES)
def test_the_exponential_is_within_its_error(name):
    found = exponential(matrix := np.array(MATRICES[name], float))
    exact, half = (arb_mat((share * matrix).tolist()).exp() for share in (1, 0.5))
    for place in np.ndindex(matrix.shape):
        assert abs(exact[place] - found.value[place]) <= arb(found.error[place])
        assert abs(half[place]) <= arb(found.bound[place])
    assert (found.error <= 1e-6 * scipy.linalg.expm(abs(matrix)).max()).all()


@pytest.mark.parametrize("seed", range(12))
def test_squaring_keeps_to_the_exact_exponential_of_a_stiff_matrix(seed):
    generator, halvings = np.random.default_rng(seed), 3 + seed
    units = 10.0 ** generator.uniform(-6, 6, 3)
    matrix = generator.normal(size=(3, 3)) - np.diag([2.0**halvings / 2, 1, 0])
    matrix *= units[:, None] / units
    found = exponential(matrix / 2**halvings, units)
    for _ in range(halvings):
        found = found.squared()
    for share in 1, 0.3, 1 / 2**halvings:
        exact = (arb_mat(matrix.tolist()) * share).exp()
        later = arb_mat(matrix.tolist()) * (arb_mat(matrix.tolist()) * (1 + share)).exp()
        for place in np.ndindex(matrix.shape):
            assert share < 1 or abs(exact[place] - found.value[place]) <= arb(found.error[place])
            assert abs(exact[place]) <= arb(found.bound[place])
            assert abs(later[place]) <= arb(found.times(matrix)[place])
    assert (found.error <= 1e-4 * units[:, None] / units).all()


@pytest.mark.parametrize("seed", range(8))
def test_every_mixture_of_sensor_errors_and_delays_is_enclosed(seed):
    """Those at their extremes, over four steps of a double integrator, are all tried."""
    generator = np.random.default_rng(seed)
    problem = line(
        "grid.v={range: [-9, 9]}",
        "dynamics={x: v, v: u + d}",
        "initial={x: 0.1, v: 0}",
        "loop={sensor_error: {x: 0.2}, delay: [0.1, 0.4]}",
    )
    loop, runs = ClosedLoop(problem, 0.0, Precision(1 + seed % 2)), np.array([[0.1, 0, 0]])
    states = loop.start()
    for step in range(4):
        gain, v = -generator.random((1, 3)) * [2, 2, 0.5], generator.normal(size=1) * (seed % 3)
        *_, states = loop.moved(
            loop.decided(states, np.zeros(3), v, gain), (step / 2, step / 2 + 0.5)
        )
        ends = []
        for (x, speed, last), error, delay in product(runs, (-0.2, 0.2), (0.1, 0.25, 0.4)):
            new = (v + gain @ [x + error, speed, last])[0]
            for u, h in (last, delay), (new, 0.5 - delay):
                x, speed = x + speed * h + u * h * h / 2, speed + u * h
            ends.append((x, speed, new))
        runs, directions = np.array(ends), generator.normal(size=(20, 3))
        padded = np.pad(directions, ((0, 0), (0, loop.rows.size - 3)))
        low, high = states.extent(padded, np.zeros(loop.rows.size))
        assert (low <= (runs @ directions.T).min(axis=0)).all()
        assert (high >= (runs @ directions.T).max(axis=0)).all()


@pytest.mark.parametrize("rate", [11.0, 13.0, 40.0, 1e9])
def test_a_matrix_that_is_too_large_gets_a_true_or_an_infinite_error(rate):
    with np.errstate(all="ignore"):
        found = exponential(np.array([[-rate]]))
    assert not abs(found.value[0, 0] - np.exp(-rate)) > found.error[0, 0]


def test_rounding_in_a_map_is_allowed_for():
    point = Zonotope.of_box(Interval(*np.array([[0.1, 0.2, 0.3]] * 2)), 0)
    summed = point.assigned(slice(1), np.zeros(1), np.array([[1e6, 1e6, -1e6]]), np.zeros(3), 0)
    exact = (arb(0.1) + arb(0.2) - arb(0.3)) * 10**6
    assert arb(summed.hull.low[0]) < exact < arb(summed.hull.high[0])


def test_a_reduced_zonotope_holds_the_whole():
    generator, everywhere = np.random.default_rng(0), Interval(*np.outer([-1, 1], [np.inf] * 3))
    parts = generator.normal(size=(3, 40)), generator.normal(size=(3, 9, 2)), np.ones(3)
    whole = Zonotope(np.zeros(3), *parts, everywhere)
    assert (fewer := whole.reduced(12)).segments.shape[1] <= 12 >= fewer.balls[0].size
    for direction in generator.normal(size=(50, 3)):
        assert (
            fewer.extent(direction, np.zeros(3)).high >= whole.extent(direction, np.zeros(3)).high
        )


def linear_loop(seed, stiffness=0.0):
    generator = np.random.default_rng(seed)
    a, b, e = (
        generator.normal(size=(3, 3)) * 2,
        generator.normal(size=3),
        generator.normal(size=(3, 2)),
    )
    rows = np.column_stack([a, b, e, generator.normal(size=3)])
    rows[2] *= 1 + stiffness
    rows[2, 2] -= 9 * stiffness
    terms = [
        " + ".join(f"({k}) * {x}" for k, x in zip(row, "xyzudet", strict=True)) for row in rows
    ]
    file = {
        "grid": {x: {"range": [-1e3, 1e3]} for x in "xyz"},
        "controls": {"u": [-1e3, 1e3]},
        "disturbances": {"d": {}, "e": {}},
        "dynamics": dict(zip("xyz", terms, strict=True)),
        "initial": {"x": [0, 0.1], "y": 0, "z": [-0.2, 0]},
        "formula": "G[0,1] x <= 1000",
        "loop": {"sensor_error": {"y": 0.05}},
        "synthesis": {"norm": ["inf", "2"][seed % 2]},
    }
    return parse_problem(yaml.safe_dump(file)), rows, generator


@pytest.mark.parametrize(("substeps", "stiffness"), [(1, 0), (8, 0), (1, 5), (2, 300)])
@pytest.mark.parametrize("seed", range(6))
def test_a_linear_loop_is_enclosed_and_closely(seed, substeps, stiffness):
    """The exact support, at the instants and between them, by the adjoint on a fine grid."""
    problem, rows, generator = linear_loop(seed, stiffness)
    gain, step, fine = generator.normal(size=(1, 3)) * 0.5, 0.25, 64
    whole = np.zeros((8, 8))  # of x, y, z, u, d, e, t and 1
    whole[:3, :7], whole[6, 7] = rows, 1
    tick, decide = scipy.linalg.expm(whole * step / fine), np.eye(8)
    decide[3] = [*gain[0], 0, 0, 0, 0, 0.3]

    def support(direction, ticks):
        costate, total = np.array([*direction, 0, 0, 0, 0, 0]), 0.0
        for n in reversed(range(ticks)):
            costate = costate @ tick
            total += 0.4 * np.linalg.norm(costate[4:6], [1, 2][seed % 2])
            costate[4:6] = 0
            if n % fine == 0:
                total, costate = total + 0.05 * abs(costate[3] * gain[0, 1]), costate @ decide
        return total + max(0.1 * costate[0], 0) + max(-0.2 * costate[2], 0) + costate[7]

    padding = [0.003, 0.0 if stiffness else None, 0.05][seed % 3]
    loop = ClosedLoop(problem, 0.4, Precision(substeps, padding=padding))
    states, directions = loop.start(), generator.normal(size=(3, 3))
    for n in range(3):
        decided = loop.decided(states, np.zeros(3), np.array([0.3]), gain)
        *sweeps, states = loop.moved(decided, (n * step, (n + 1) * step))
        for direction in [*directions, *-directions]:
            padded, origin = np.array([*direction, 0, 0]), np.zeros(5)
            found, exact = states.extent(padded, origin).high, support(direction, (n + 1) * fine)
            width = exact + support(-direction, (n + 1) * fine)
            assert exact <= found and (substeps < 8 or found - exact < 0.01 * width)
            for ticks in 1, fine // substeps // 2:
                assert support(direction, n * fine + ticks) <= sweeps[0].extent(padded, origin).high


def lies_in(states, points, generator):
    """Whether points of (x, y) are within the box, and within the extent along some directions."""
    low, high = (corner[:2, None] for corner in states.box)
    inside, slack = np.ones(points.shape[1], bool), 2e-3 * (high - low).max() + 1e-6
    for direction in generator.normal(size=(4, 2)):
        padded = np.pad(direction, (0, len(states.box.low) - 2))
        least, most = states.extent(padded, 0 * padded)
        inside &= (least - 3 * slack <= direction @ points) & (
            direction @ points <= most + 3 * slack
        )
    return bool((inside & ((low - slack <= points) & (points <= high + slack)).all(axis=0)).all())


def follows_a_random_system(seed):
    """False if the checker gave it up. It fails if a run gets out."""
    system, generator = random_system(seed), np.random.default_rng(seed)
    problem, bound, count = system.problem, 0.2, 60
    precision = Precision(4, generators=[8, 999][seed % 2], padding=[0.003, None, 0.1][seed % 3])
    precision = replace(precision, is_closest=seed % 4 < 2)
    loop, centre = ClosedLoop(problem, bound, precision), generator.uniform(-0.6, 0.6, 2)
    radii, last = generator.choice([0, 0.01, 0.1], 2), generator.uniform(-1, 1)
    rest = [last] * (loop.rows.time - 2) + [0.5] + [0] * (loop.rows.size - 1 - loop.rows.time)
    states = loop.of_box(
        Interval(np.array([*centre - radii, *rest]), np.array([*centre + radii, *rest]))
    )
    gain, v = generator.normal(size=(1, loop.rows.measured.stop)), generator.uniform(-1, 1, 1)
    z = np.array([*centre, last][: gain.size])
    starts = centre[:, None] + radii[:, None] * generator.uniform(-1.5, 1.5, (2, count)).clip(-1, 1)
    with np.errstate(all="ignore"):
        try:
            sets = list(loop.moved(loop.decided(states, z, v, gain), (0.5, 1.0)))
        except NotEnclosedError:
            return False
        commands = v + gain[0, :2] @ (starts - centre[:, None])
        path = trajectories(system, starts, last, commands, bound, (0.5, 1.0), generator)
    stops = problem.axes[1].saturates and max(np.abs(each.box)[:, 1].max() for each in sets) >= 1
    if stops or not all(np.isfinite(each.box).all() for each in sets):
        return False
    assert lies_in(sets[-1], path[-1], generator)
    times = np.linspace(0.5, 1, len(path))
    for sweep in (each for each in sets if isinstance(each, Sweep)):
        begin, end = (corner[loop.rows.time] for corner in sweep.box)
        during = path[(begin <= times) & (times <= end)]
        assert lies_in(sweep, np.hstack([np.empty((2, 0)), *during]), generator)
    return True


@pytest.mark.parametrize(
    "first", [0, 20, 40, *(pytest.param(n, marks=pytest.mark.thorough) for n in range(60, 600, 20))]
)
@pytest.mark.slow
def test_random_systems_stay_in_their_zonotopes(first):
    assert sum(map(follows_a_random_system, range(first, first + 20))) >= 5
