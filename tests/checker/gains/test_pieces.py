"""Whatever its numbers, a change loses no run, and a piece's decision holds those of its runs.

A set holds a point only if it does so along every direction, which Arb works out exactly.
"""

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.checker.gains.pieces import Branch, Cut, Join, Piece
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.steering import Steering
from drstl_cli.checker.gains.zonotope import Zonotope
from drstl_cli.expression.intervals import Interval
from drstl_cli.problem.feedback import Decider
from tests.support import plane

seeds = st.integers(0, 2**32)


def random_set(generator, rows, units=1.0, spread=None):
    """With some of its points, most of them far out. Rows after the first `spread` are at 0."""
    scales = units * (np.arange(rows) < (spread or rows))
    centre = generator.normal(size=rows) * scales
    segments = generator.normal(size=(rows, generator.integers(1, 6))) * scales[:, None]
    balls = generator.normal(size=(rows, generator.integers(2), 2)) * scales[:, None, None]
    fuzz = generator.choice([0, 0.1], rows) * scales
    everywhere = Interval(*np.outer([-1, 1], [np.inf] * rows))

    def point():
        a, c = (generator.uniform(-4, 4, n).clip(-1, 1) for n in (segments.shape[1], rows))
        b = generator.normal(size=balls.shape[1:])
        b /= np.linalg.norm(b, axis=1, keepdims=True)
        return centre + (segments @ a + np.tensordot(balls, b, 2) + fuzz * c) * (1 - 1e-12)

    return Zonotope(centre, segments, balls, fuzz, everywhere), [point() for _ in range(12)]


def dot(direction, point):
    return sum(arb(d) * arb(y) for d, y in zip(direction, point, strict=True))


def holds(states, point, directions):
    if states is None or not ((states.box.low <= point) & (point <= states.box.high)).all():
        return False
    ends = zip(directions, *states.extent(directions, 0 * point), strict=True)
    return not any(dot(d, point) < arb(low) or dot(d, point) > arb(high) for d, low, high in ends)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(seeds)
def test_each_side_of_a_cut_holds_its_points(seed):
    generator = np.random.default_rng(seed)
    units = 10.0 ** generator.uniform(-6, 6, 4)
    states, points = random_set(generator, 4, units)
    normal = generator.normal(size=3) / units[:3] * generator.choice([0, 1, 1], 3)
    offset = float(normal @ points[0][:3])
    with np.errstate(all="ignore"):
        sides = Cut(0, normal, offset).applied([Piece(states, frozenset([0]))], None)
    directions = np.vstack([generator.normal(size=(8, 4)) / units, [*normal, 0]])
    for point in points:
        side = sides[bool(dot(normal, point[:3]) > arb(offset))]
        assert holds(side.states, point, directions) and side.origins == {0}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(seeds, st.sampled_from([1, 1e-6, 1e-14, 0]), st.sampled_from([(0, 1), None]))
def test_a_join_holds_its_parts_even_if_its_normals_are_singular(seed, flatness, pair):
    generator = np.random.default_rng(seed)
    units = 10.0 ** generator.uniform(-6, 6, 4)
    sets, points = zip(*(random_set(generator, 4, units) for _ in range(2)), strict=True)
    normals = generator.normal(size=(3, 3)) / units[:3]
    normals[2] = normals[1] + flatness * normals[2]
    pieces = [Piece(each, frozenset([n]), ((0, True),)) for n, each in enumerate(sets)]
    (whole,) = Join(pair, normals).applied(pieces, None)
    directions = np.vstack(
        [generator.normal(size=(8, 4)) / units, np.pad(normals, [(0, 0), (0, 1)])]
    )
    assert whole.origins == {0, 1} and not whole.outcomes
    assert all(holds(whole.states, point, directions) for point in [*points[0], *points[1]])


LAWS = [
    ("3 * x - y + m", "m + 0.1 * (ux - x)"),
    ("if(x > 0.2, 1, if(y < -0.1, -x, m))", "ux"),
    ("-sign(x + y) * max(abs(m) - 0.3, 0)", "clip(m + x, -0.5, 0.5)"),
    ("sign(min(x, y)) + abs(sin(3 * x) - y)", "if(abs(uy) < 1, m + y, m)"),
    ("if(m > 0.5 | x >= 0.1, -x, sign(x - 0.1))", "if(x >= 0.1, 1, m) + sign(x - 0.1)"),
    ("atan2(y, x + 5) - floor(2 * m) + t", "max(m, x * y)"),
]


@pytest.mark.parametrize(("command", "update"), LAWS)
@settings(max_examples=12, derandomize=True, deadline=None)
@given(seed=seeds, error=st.sampled_from([0, 0.2]), branches=st.integers(0, 6))
def test_some_piece_holds_each_decision_as_a_computer_makes_it(
    command, update, seed, error, branches
):
    generator = np.random.default_rng(seed)
    problem = plane(
        "synthesis.period=0.5",
        "controls.uy={values: [-1, 0, 0.5]}",
        f"loop.sensor_error.x={error}",
        f"controller={{memory: {{m: 0}}, commands: {{ux: '{command}', uy: x - m}}}}",
        f"controller.updates={{m: '{update}'}}",
    )
    rows, law = Rows.of(problem, memory=1), problem.controller
    steering = Steering(problem, rows, law, np.array([[0.5]]))
    states, points = random_set(generator, rows.size, 0.3, spread=3)
    with np.errstate(all="ignore"):
        pieces, tests = (
            [Piece(states, frozenset())],
            len(steering.evaluated(states, 0, ())[0].tests),
        )
        for _ in range(branches):
            branch = Branch(*generator.integers([len(pieces), tests]).tolist())
            pieces = branch.applied(pieces, lambda piece, test: steering.test(0, piece, test))
        decided = [steering.decided(p.states, 0, p.outcomes) for p in pieces if p.states]
    directions = generator.normal(size=(12, rows.size))
    for x, y, m, *_ in points:
        measured = x + error * generator.choice([-1, 1, 0.3]) * (1 - 1e-12)
        _, commands, memory = Decider(problem, law)([measured, y, m, 0.5])
        after = np.array([x, y, *memory, *commands, 0], float)
        assert any(holds(each, after, directions) for each in decided)


def test_an_undefined_test_has_no_outcome():
    problem = plane(
        "synthesis.period=0.5", "controller.commands={ux: 'if(sqrt(x) > 0.5, 1, 0)', uy: 0}"
    )
    rows = Rows.of(problem)
    steering = Steering(problem, rows, problem.controller, np.zeros((1, 1)))
    states = Zonotope.of_box(Interval(*np.outer([-1, 1], np.eye(rows.size)[0])), 0)
    with np.errstate(all="ignore"):
        pieces = Branch(0, 0).applied([Piece(states, frozenset())], lambda *a: steering.test(0, *a))
        assert all(np.isnan(steering.decided(p.states, 0, p.outcomes).box).any() for p in pieces)
