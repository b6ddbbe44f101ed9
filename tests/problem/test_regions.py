import math
import random

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import TIME, Name
from drstl_cli.problem.regions.half_planes import polygon
from drstl_cli.stl.formula import Atom, margin, walk
from tests.problem.samples import with_settings

TRIANGLE = "{polygon: {axes: [theta, y], vertices: [[3, 0], [4, 0], [3, 1]]}}"


@pytest.mark.parametrize(
    ("region", "state", "expected"),
    [
        ("{box: {x: [1, 3], y: [0, 1]}}", {"x": 2, "y": 0.25}, 0.25),
        ("{box: {x: [-.inf, 3], y: [1, inf]}}", {"x": -50, "y": 70}, 53),
        ("{box: {x: [t, t + 1]}}", {"x": 2, TIME: 4}, -2),
        ("{box: {theta: [3, 4]}}", {"theta": 3.6 - math.tau}, 0.4),
        ("{box: {theta: [3, 4]}}", {"theta": 2.5 + math.tau}, -0.5),
        ("{box: {theta: [0, 2*pi], x: [0, 10]}}", {"x": 5}, 5),
        ("{ball: {center: {x: 1, y: 1}, radius: 2}}", {"x": 4, "y": 5}, -3),
        ("{ball: {center: {theta: pi}, radius: t}}", {"theta": 0.25 - math.pi, TIME: 1}, 0.75),
        (TRIANGLE, {"theta": 3.5 - math.tau, "y": 0.4}, 0.1 / math.sqrt(2)),
        ("0 <= theta <= 1", {"theta": 0.25 + math.tau}, 0.25),
    ],
)
def test_margins(region, state, expected):
    condition = with_settings(f"predicates.goal={region}").predicates["goal"]
    assert condition.text == "goal"
    assert evaluate(margin(condition), state) == pytest.approx(expected)


def tangled_ring(rng):
    """Lattice points, joined in an order from which crossings have been taken out."""
    ring = rng.sample([(x, y) for x in range(7) for y in range(7)], rng.randint(3, 16))
    for _ in range(600):
        i, j = sorted(rng.sample(range(len(ring)), 2))
        a, b, c, d = ring[i - 1], ring[i], ring[j - 1], ring[j]
        if math.dist(a, c) + math.dist(b, d) < math.dist(a, b) + math.dist(c, d):
            ring[i:j] = ring[i:j][::-1]
    return ring


def skyline_ring(rng):
    """Upright and level edges only, many of them parallel or in line."""
    top = [(x + side, h) for x in range(6) for h in [rng.randint(4, 6)] for side in (0, 1)]
    bottom = [(x + side, h) for x in range(6) for h in [rng.randint(0, 3)] for side in (0, 1)]
    return top + bottom[::-1]


SPIRAL = [(0, 0), (6, 0), (6, 6), (0, 6), (0, 2), (4, 2), (4, 4), (3, 4), (3, 3), (1, 3), (1, 5)]
SPIRAL += [(5, 5), (5, 1), (0, 1)]


def distance_to_outline(points, ring):
    starts = np.array(ring, dtype=float)
    steps = np.roll(starts, -1, axis=0) - starts
    offsets = points[:, None] - starts
    along = ((offsets * steps).sum(-1) / (steps**2).sum(-1).clip(1e-9)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * steps, axis=-1).min(axis=1)


def check_polygon(ring):
    # Lattice points lie on the edges' extensions, which is where a seam would be.
    points = np.mgrid[-2:8.1:0.25, -2:8.1:0.25].reshape(2, -1).T
    condition = polygon(ring, Name("x"), Name("y"))
    margins = evaluate(margin(condition), {"x": points[:, 0], "y": points[:, 1]})
    distance = distance_to_outline(points, ring)
    clear = distance > 1e-9
    assert ((margins > 0) == Outline(ring).contains_points(points))[clear].all()
    assert (abs(margins[clear]) > 1e-9).all()
    assert (abs(margins) <= distance + 1e-9).all()
    assert sum(isinstance(part, Atom) for part in walk(condition)) <= len(ring)


def test_polygons_agree_with_matplotlib_and_have_no_seams():
    rng = random.Random(0)
    checked = 0
    for ring in [SPIRAL, *(make(rng) for make in [tangled_ring, skyline_ring] * 25)]:
        try:
            check_polygon(ring)
        except InputError:
            continue
        check_polygon([(y, x) for x, y in ring])
        checked += 1
    assert checked > 45


@pytest.mark.parametrize(
    "ring",
    [
        [(0, 0), (2, 0), (1, 0), (1, 1)],
        [(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)],
        [(0, 0), (1, 1), (2, 0), (2, 2), (1, 1), (0, 2)],
    ],
)
def test_outlines_that_touch_themselves_are_refused(ring):
    with pytest.raises(InputError, match="touches"):
        polygon(ring, Name("x"), Name("y"))
