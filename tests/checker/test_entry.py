"""However the tube is sorted into cells, no state is lost under a decision that it can get."""

import numpy as np
import pytest

from drstl_cli.checker.cells.entry import by_measurement, by_true_state
from drstl_cli.checker.cells.tree import LEAF, Cells
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.intervals import Interval
from tests.support import plane

RING = "grid.y={range: [-1, 1], points: 20, periodic: true}"


def random_cells(generator, depth=6):
    """A full tree whose cuts need not lie in order, with few distinct decisions."""
    inner = 2**depth - 1
    axis = np.concatenate([generator.integers(2, size=inner), np.full(inner + 1, LEAF)])
    transition, control = generator.integers(2, size=(2, len(axis)))
    return Cells(1, axis, generator.uniform(-1, 1, len(axis)), transition, control)


@pytest.mark.parametrize("enter", [by_measurement, by_true_state])
@pytest.mark.parametrize("seed", range(12))
def test_each_state_lies_in_a_box_with_the_decision_of_its_measurement(seed, enter):
    generator, error = np.random.default_rng(seed), np.array([[0.15], [0.1]])
    sensor, cells = (
        Sensor(plane(RING, "loop.sensor_error={x: 0.15, y: 0.1}")),
        random_cells(generator),
    )
    low = generator.uniform([[-1], [-3]], [[0.8], [3]], (2, 9))
    high = low + generator.uniform(0, 0.6, low.shape)
    entered = enter(sensor, cells, Interval(low, high), np.zeros(9, np.intp))
    assert entered.is_placed.all()

    box = generator.integers(9, size=600)
    states = low[:, box] + generator.uniform(-0.5, 1.5, (2, 600)).clip(0, 1) * (high - low)[:, box]
    measured = states + error * generator.uniform(-2, 2, states.shape).clip(-1, 1)
    turns = np.floor((measured[1] + 1) / 2)
    states[1], measured[1] = states[1] - 2 * turns, measured[1] - 2 * turns
    leaves, at = cells.find(measured, np.zeros(600, np.intp)), states[:, :, None]
    low, high = (corner[:, None] for corner in entered.boxes)
    holds = ((low - 1e-12 <= at) & (at <= high + 1e-12)).all(axis=0)
    for decision in cells.transition, cells.control:
        holds &= decision[leaves, None] == decision[entered.leaves]
    assert holds.any(axis=1).all()


def test_by_the_true_state_a_diagonal_tube_stays_thin():
    sensor, count = Sensor(plane("loop.sensor_error={x: 0.3, y: 0.3}")), 64
    cuts = np.concatenate([(np.arange(2**n) + 0.5) / 2**n for n in range(6)])
    axis = np.concatenate([np.zeros(count - 1, int), np.full(count, LEAF)])
    cells = Cells(1, axis, np.concatenate([cuts, np.zeros(count)]), 0 * axis, 0 * axis)
    along = np.tile((np.arange(count) + 0.5) / count, (2, 1))
    tube = Interval(along - 0.001, along + 0.001), np.zeros(count, np.intp)
    widths = [
        np.subtract(*enter(sensor, cells, *tube).boxes).min()
        for enter in (by_true_state, by_measurement)
    ]
    assert -widths[0] < 0.01 and -widths[1] > 0.5
