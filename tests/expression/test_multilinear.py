"""The one interpolator of fields, maps and value functions, against SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from drstl_cli.expression.data.multilinear import in_stack, multilinear

SHAPES = [(5,), (4, 2), (3, 5, 4)]


def by_scipy(values, places):
    nodes = [np.arange(points) for points in values.shape]
    inside = [np.clip(x, 0, each[-1]) for x, each in zip(places, nodes, strict=True)]
    return RegularGridInterpolator(nodes, values)(np.column_stack(np.broadcast_arrays(*inside)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("is_first_shared", [False, True])
def test_an_array_is_read_between_its_nodes_and_at_its_edge_outside(shape, is_first_shared):
    generator = np.random.default_rng(0)
    values, places = generator.normal(size=shape), list(generator.uniform(-1, 6, (len(shape), 99)))
    places[0] = np.float64(1.3) if is_first_shared else places[0]
    assert multilinear(values, places) == pytest.approx(by_scipy(values, places))


@pytest.mark.parametrize("shape", SHAPES)
def test_each_point_reads_its_own_layer_round_a_periodic_axis(shape):
    generator = np.random.default_rng(0)
    stack, places = generator.normal(size=(2, *shape)), generator.uniform(-9, 9, (len(shape), 99))
    layers = generator.integers(2, size=99)
    closed = np.concatenate([stack, stack[:, :1]], axis=1)
    each = [by_scipy(values, [places[0] % shape[0], *places[1:]]) for values in closed]
    found = in_stack(stack, layers, list(places), [0], np.float64)
    assert found == pytest.approx(np.choose(layers, each))
