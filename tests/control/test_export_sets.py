"""The C returns 1 only from a start that the proof covers, and only where a cell's guards hold."""

from collections import Counter

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.cells.tree import LEAF, NO_CELL
from drstl_cli.control.export.boxes import merged
from drstl_cli.expression.intervals import Interval
from drstl_cli.results.read import open_result
from tests.control.compiled import compiled
from tests.support import line, plane

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*outside the winning set")]

DISC = [
    "grid={x: {range: [-2, 2], points: 21}, y: {range: [-2, 2], points: 21}}",
    "controls={u: [0, 1]}",
    "disturbances={d: {}}",
    "dynamics={x: u + d, y: 0}",
    "predicates={disc: {ball: {center: {x: 0, y: 0}, radius: 1}}}",
    "initial=disc",
    "formula=G[0,1] x + y <= 1.5",
    "synthesis={period: 0.25, max_bound: 0.04}",
]
# The changes, the centre of the disc as it is measured, and a start that its hull would let in.
STARTS = {
    "a disc": ([], (0, 0), (1, 0.735)),
    "in a real loop": (
        ["loop={sensor_error: {x: 0.02, y: 0.01}, delay: 0.1}", "formula=G[0,1] x + y <= 1.8"],
        (0, 0),
        (1, 0.735),
    ),
    "across a seam": (
        [
            "grid.y={range: [-2, 2], points: 20, periodic: true}",
            "predicates.disc.ball.center.y=1.7",
            "formula=G[0,1] x <= 1.5",
        ],
        (0, -2.3),
        (0.9, -1.5),
    ),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_c_takes_the_starts_that_python_does(name, tmp_path):
    (changes, centre, outside), path = STARTS[name], tmp_path / "r.h5"
    drstl_cli.synthesize(plane(*DISC, *changes), path)
    fresh, law = compiled(path, tmp_path, 1), open_result(path).law
    cells, generator = law.cells, np.random.default_rng(0)
    assert cells.starts.low.shape[1] > 256 and fresh()(outside)[0] == 0

    angle, radius = generator.uniform([0, 0.97], [2 * np.pi, 1.05], (500, 2)).T
    rim = np.array(centre)[:, None] + radius * [np.cos(angle), np.sin(angle)]
    some = generator.choice(cells.starts.low.shape[1], 200)
    low, high = (corner[:2, some] for corner in cells.starts)
    starts = np.hstack([rim, low, high, np.nextafter(low, -9), np.nextafter(high, 9)])
    idle = np.zeros((len(cells.starts.low) - 2, starts.shape[1]))
    covered = cells.decide(0, np.vstack([starts, idle]), np.zeros(starts.shape[1], int))[1]
    assert [fresh()(x)[0] for x in starts.T] == covered.tolist()
    assert covered[:500][radius <= 1].all() and not covered[:500][radius > 1.04].any()


def test_merging_adds_no_point_and_loses_none():
    generator = np.random.default_rng(0)
    points = np.mgrid[0:9:0.5, 0:9:0.5, 0:4].reshape(3, -1, 1)

    def members(boxes):
        return ((boxes[0, :, None] <= points) & (points <= boxes[1, :, None])).all(0).any(1)

    for _ in range(20):
        low = generator.integers(0, [[6], [6], [3]], (3, 60))
        boxes = np.array([low, low + generator.integers(0, [[3], [2], [1]], (3, 60))], float)
        fewer = merged(boxes)
        assert fewer.shape[2] < 60 and (members(fewer) == members(boxes)).all()


GUARDED = {
    "a box": line("formula=F[0,4] goal", "synthesis.max_bound=0.3"),
    "a moving goal": line("formula=F[0,4] x >= 2.77 - 0.213 * t", "synthesis.max_bound=0.3"),
    "a noisy sensor": line(
        "formula=F[0,4] goal", "synthesis.max_bound=0.3", "loop.sensor_error.x=0.01"
    ),
    "a ball": plane(
        "grid.x.points=21",
        "grid.y.points=21",
        "predicates.goal={ball: {center: {x: 2.5, y: 1}, radius: 0.9}}",
        "formula=F[0,4] goal",
        "synthesis.max_bound=0.2",
    ),
}


@pytest.mark.parametrize("name", GUARDED)
def test_a_run_in_a_cell_whose_claim_it_misses_is_turned_away(name, tmp_path):
    problem, path, generator = GUARDED[name], tmp_path / "r.h5", np.random.default_rng(0)
    result, law = drstl_cli.synthesize(problem, path), open_result(path).law
    fresh, certificate = compiled(path, tmp_path, len(result.controls)), law.proof
    cells, size = law.cells, len(result.states)
    ranges = Interval(*np.array([(axis.low, axis.high) for axis in problem.axes]).T[:, :, None])
    answers = Counter()
    for instant, trees in enumerate(certificate.cells[: len(result.times) - 1]):
        leaves = np.flatnonzero((trees.axis == LEAF) & (trees.transition != NO_CELL))
        some = generator.choice(leaves, 1000)
        states = generator.uniform(*(corner[:, some] for corner in trees.regions(ranges)))
        covered = cells.decide(instant, states, np.zeros(len(some), int))[1]
        codes = [fresh(instant)(x)[0] for x in states.T]
        answers.update(zip(codes, covered.tolist(), strict=True) if instant else ())
    assert answers[0, False] and not answers[1, False]
    assert size > 1 or not answers[0, True]  # boxes fit an interval exactly, and a ball only nearly

    for _ in range(20):
        step, x = fresh(), np.zeros(size)
        push = result.bound * generator.choice([-1, 1], size)
        for length in np.diff(result.times):
            code, u = step(x + generator.choice([-1, 1], size) * problem.loop.sensor_error)
            assert code == 1
            x = x + length * (u + push)
