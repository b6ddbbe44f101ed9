"""Fields against SciPy's interpolation, and maps against the pixels themselves."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from drstl_cli.expression.data import minima
from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.intervals import Interval


def random_field(generator, shape, missing=0.0):
    axes = [np.cumsum(generator.uniform(0.1, 2, n)) for n in shape]
    axes[0] = np.linspace(-3, 4, shape[0])
    values = generator.normal(0, 5, shape).astype(np.float32)
    values[generator.random(shape) < missing] = np.nan
    field = Field("fields/f", {"values": values, **{f"axis{n}": a for n, a in enumerate(axes)}})
    return field, RegularGridInterpolator(axes, values.astype(float), bounds_error=False)


def random_boxes(generator, low, high, count=400):
    low, span = np.array(low)[:, None], np.subtract(high, low)[:, None]
    first = low + span * generator.uniform(-0.02, 1, (len(low), count))
    last = first + span * 10 ** generator.uniform(-5, -0.3, first.shape)
    shares = generator.uniform(-0.3, 1.3, (60, *first.shape)).clip(0, 1)
    return list(map(Interval, first, last)), np.minimum(first + shares * (last - first), last)


@pytest.mark.parametrize("most_blocks", [10**6, 20])
@pytest.mark.parametrize("shape", [(2,), (300,), (40, 9), (7, 30, 5)])
def test_a_field_and_its_slopes_lie_within_their_enclosures(shape, most_blocks, monkeypatch):
    monkeypatch.setattr(minima, "_MOST_BLOCKS", most_blocks)
    monkeypatch.setattr(minima, "_MOST_DOUBLES", most_blocks)
    generator = np.random.default_rng(len(shape))
    field, truth = random_field(generator, shape, missing=0.004 * (len(shape) == 2))
    box, points = random_boxes(generator, *np.array([axis[[0, -1]] for axis in field.axes]).T)
    values = truth(points.swapaxes(1, 2))
    np.testing.assert_allclose(field.at(*points.swapaxes(0, 1)), values, atol=1e-11)
    low, high = field.over(*box)
    known = ~np.isnan(low)
    assert known.mean() > 0.3 and not np.isnan(values[:, known]).any()
    assert (low <= values.min(axis=0))[known].all() and (values.max(axis=0) <= high)[known].all()
    for axis, side in enumerate(box):
        ends = points.copy(), points.copy()
        ends[0][:, axis], ends[1][:, axis] = side
        rise = truth(ends[1].swapaxes(1, 2)) - truth(ends[0].swapaxes(1, 2))
        least, most = (end * (side.high - side.low) for end in field.slope(axis, *box))
        assert ((least - 1e-11 <= rise) & (rise <= most + 1e-11))[:, known].all()


def test_the_enclosure_of_a_plane_is_exact():
    x, y = np.array([0.0, 1, 3, 7]), np.array([0.0, 2, 4])
    field = Field("fields/f", {"values": 2.0 * np.arange(4)[:, None] - y, "axis0": x, "axis1": y})
    np.testing.assert_allclose(field.over(Interval(1.5, 2.0), Interval(1.0, 3.0)), [-0.5, 2])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("over", [Occupancy.over, Occupancy.closely_over])
def test_a_box_is_free_just_if_every_pixel_that_it_touches_is(seed, over):
    generator = np.random.default_rng(seed)
    free = generator.random((30, 20)) > 0.04
    occupancy = Occupancy("maps/m", {"free": free.astype(np.uint8), "pose": np.zeros(4)})
    (across, up), points = random_boxes(generator, [-2, -2], [30, 20])
    across.low[::3] = np.floor(across.low[::3])  # on the edge of a pixel
    i, j = np.argwhere(~np.pad(free, 25)).T[:, :, None] - 25
    touched = (across.low <= i + 1) & (i <= across.high) & (up.low <= j + 1) & (j <= up.high)
    low, high = over(occupancy, across, up)
    np.testing.assert_array_equal(low >= 0, ~touched.any(axis=0))

    x, y = points[:4].swapaxes(0, 1)[:, :, None]
    distance = np.hypot(np.abs(x - i - 0.5).clip(0.5) - 0.5, np.abs(y - j - 0.5).clip(0.5) - 0.5)
    distance, margin = distance.min(axis=1), occupancy.at(x[:, 0], y[:, 0])
    np.testing.assert_array_equal(margin >= 0, distance > 0)
    assert np.abs(margin - distance)[distance > 0].max() < 0.71
    assert ((low <= margin) & (margin <= high) & (low <= distance)).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_small_box_is_never_nearer_to_a_lone_pixel_than_its_bound_says(seed):
    """Round a wall's corner the distance is convex, so interpolation overstates it."""
    generator, free = np.random.default_rng(seed), np.ones((41, 41), np.uint8)
    free[20, 20] = 0
    occupancy = Occupancy("maps/m", {"free": free, "pose": np.zeros(4)})
    low = generator.uniform(14, 26, (2, 2000))
    high = low + generator.choice([0, 0.01, 0.6, 2.5], low.shape) * generator.random(low.shape)
    distance = np.hypot(*np.maximum(np.maximum(20 - high, low - 21), 0))
    least = occupancy.closely_over(*map(Interval, low, high)).low
    assert (least <= distance).all()
    assert np.median(distance - least) < 0.15


def test_a_box_in_a_corridor_is_not_rounded_out_to_whole_pixels():
    free = np.pad(np.ones((40, 11), np.uint8), ((0, 0), (2, 2)))  # from 2 to 13
    occupancy = Occupancy("maps/m", {"free": free, "pose": np.zeros(4)})
    least = occupancy.closely_over(Interval(18.2, 21.7), Interval(6.8, 8.2)).low
    assert 4.5 < least <= 4.8


def test_minima_in_single_precision_err_downward(monkeypatch):
    monkeypatch.setattr(minima, "_MOST_DOUBLES", 0)
    values = np.array([0.1, -0.1, 0.7, 20, 1e300, -1e300, 1e-300, -1e-300])
    places = np.arange(len(values))[None]
    (found,) = minima.Minima(values.shape, 1, [values]).over(places, places)
    assert (found <= values).all() and found[3] == 20
    np.testing.assert_allclose(found[:3], values[:3], rtol=2e-7)
