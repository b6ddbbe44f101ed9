"""Halide's kernels, with their bounds checks on, against the NumPy reference."""

import numpy as np
import pytest
import yaml

from drstl_cli.expression.tree import TIME
from drstl_cli.hj import backup, tuning
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.correction import InterpolationCorrection as Correction
from drstl_cli.hj.grid import HIGHEST, Grid
from drstl_cli.hj.margins import in_cells
from drstl_cli.hj.sampling.samples import product
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.loading.load import parse_problem
from tests.hj import reference

pytestmark = pytest.mark.xdist_group("kernels")  # so that each is compiled once

# Each axis is (points, equation), and those named p are periodic.
LOST = -1  # a step that ends further past the edge is lost, by no exact amount
SYSTEMS = {
    "1 dense": {"a": (37, "u + d")},
    "1 gather": {"a": (700, "0.1*sin(a) + u*u/9 + d/9")},
    "1 periodic": {"p": (30, "3*u + d")},
    "2 dense, several tiles": {"a": (90, "u + d"), "b": (101, "w + e")},
    "2 dense, disturbed rows": {"a": (23, "b"), "b": (11, "u + d*e")},
    "2 gather": {"p": (24, "a"), "a": (27, "-sin(p) + u + d + 0.3*t")},
    "3 dense": {"p": (8, "u"), "a": (13, "cos(p) + d"), "b": (9, "w*sin(p) + e")},
    "3 gather": {"a": (9, "u*b + cos(p)"), "b": (8, "-u*a + e"), "p": (7, "d - w")},
    "4 dense": {"a": (9, "c*cos(p) + d"), "b": (7, "c*sin(p) + e*t"), "c": (5, "u"), "p": (6, "w")},
    "5 dense": {"a": (4, "f"), "b": (5, "g"), "c": (4, "d"), "f": (4, "u"), "g": (5, "w + e")},
    "6 dense": {
        n: (4, rate)
        for n, rate in zip("abcfgp", ["c", "f", "u*p", "w + d", "e*g", "g"], strict=True)
    },
    "6 gather": {n: (4, f"{m}/2 + u*d") for n, m in zip("abcfgp", "bcfgpa", strict=True)},
}


def scheme_of(axes, hold):
    text = {
        "grid": {
            n: {"range": [-2, 2], "points": k, "periodic": n == "p"} for n, (k, _) in axes.items()
        },
        "controls": {"u": [-1, 1], "w": [-1, 1]},
        "disturbances": {"d": {}, "e": {}},
        "dynamics": {name: rate for name, (_, rate) in axes.items()},
        "initial": dict.fromkeys(axes, 0),
        "formula": f"G[0,1] ({hold})",
    }
    problem = parse_problem(yaml.safe_dump(text, sort_keys=False))
    grid = Grid(problem.axes)
    controls, disturbances = (
        product([[-1, 0.1, 0.9], [-0.7, 1]]),
        product([[-0.4, 0, 0.3], [-0.2, 0.5]]),
    )
    return Scheme(problem, grid, controls, disturbances, 2), in_cells(
        problem.formula.body, grid, 1.0
    )


def back_up(scheme, slices, margin, time=0.5):
    step = Backup(scheme)
    arranged = [step.layout.arrange(values) for values in slices]
    step(arranged, [], 0.0, 0.23)  # tables of another time and hold must not be reused wrongly
    values, controls = step(arranged, [margin], time, 0.23)
    return [[step.layout.in_state_order(each) for each in array] for array in (values, controls)]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.thorough] * (n[0] == "6")) for n in SYSTEMS]
)
@pytest.mark.slow
def test_the_kernel_agrees_with_the_reference(name, monkeypatch):
    uncorrected = lambda layout, factors, axes: Correction(layout, 0 * factors, axes)  # noqa: E731
    monkeypatch.setattr(backup, "InterpolationCorrection", uncorrected)
    flat = [axis for axis in SYSTEMS[name] if axis != "p"]
    scheme, margin = scheme_of(SYSTEMS[name], " + ".join([*flat, "0.1*t"]) + " <= 1.5 & t <= 9")
    grid = scheme.grid
    assert bool(Backup(scheme).layout.free) == ("dense" in name)
    slices = np.random.default_rng(0).integers(-HIGHEST, HIGHEST, (2, *grid.shape), dtype=np.int16)
    slack = (len(grid.axes) + 2) / grid.units_per_cell

    for source, values, controls in zip(slices, *back_up(scheme, slices, margin), strict=True):
        expected = reference.outcomes(scheme, source / grid.units_per_cell, margin, 0.5, 0.23)
        expected = expected.clip(min=LOST)
        assert (
            np.abs((values / grid.units_per_cell).clip(min=LOST) - expected.max(axis=0)).max()
            <= slack
        )
        chosen = np.take_along_axis(expected, controls[None].astype(int), axis=0)[0]
        assert (expected.max(axis=0) - chosen).max() <= 2 * slack
        assert len(np.unique(values)) > 10


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.slow
def test_the_correction_agrees_with_the_reference(name):
    scheme, margin = scheme_of(SYSTEMS[name], "t <= 9")
    grid = scheme.grid
    slices = np.random.default_rng(0).integers(-4000, 4000, (2, *grid.shape), dtype=np.int16)
    slack = (30 * len(grid.axes)) / grid.units_per_cell  # the factors have 7 bits
    for source, values in zip(slices, back_up(scheme, slices, margin)[0], strict=True):
        corrected = reference.corrected_values(scheme, source / grid.units_per_cell, 0.5, 0.23)
        expected = reference.outcomes(scheme, corrected, margin, 0.5, 0.23).max(axis=0)
        assert (
            np.abs((values / grid.units_per_cell).clip(min=LOST) - expected.clip(min=LOST)).max()
            <= slack
        )


@pytest.mark.parametrize("bend", [60, -60])
def test_a_parabola_drifts_without_blur(bend):
    """Plain interpolation errs by a quarter of `bend` at each step of half a cell."""
    scheme, margin = scheme_of({"a": (41, "0.05/0.23")}, "t <= 9")
    cells = np.arange(-20, 21)
    values = (bend * cells**2).clip(-HIGHEST, HIGHEST).astype(np.int16)
    for _ in range(4):
        (values,), _ = back_up(scheme, [values], margin)
    np.testing.assert_allclose(values[14:23], bend * (cells[14:23] + 2) ** 2, atol=4)


@pytest.mark.parametrize("name", ["4 dense", "3 gather"])
def test_slabs_and_the_room_for_tables_change_nothing(name, monkeypatch):
    scheme, margin = scheme_of(
        {**SYSTEMS[name], "a": (31, SYSTEMS[name]["a"][1])}, "hypot(a, b) >= 1"
    )
    slices = np.random.default_rng(1).integers(
        -HIGHEST, HIGHEST, (3, *scheme.grid.shape), dtype=np.int16
    )
    monkeypatch.setattr(tuning, "MARGINS_WORTH_COMPILING", np.inf)
    monkeypatch.setattr(tuning, "OUTCOMES_WORTH_COMPILING", np.inf)
    whole = back_up(scheme, slices, margin)
    monkeypatch.setattr(tuning, "SLAB_STEPS", 200)
    monkeypatch.setattr(tuning, "TABLE_BYTES", 0)
    np.testing.assert_array_equal(back_up(scheme, slices, margin), whole)


@pytest.mark.parametrize(
    "hold",
    [
        "hypot(a - 0.1*t, b) >= 1 | abs(wrap(p, -1, 1)) <= 0.3",
        "sin(a)*cos(b) + tanh(a*b) + exp(a/3) + atan2(b + 9, a) + (a + 9)**1.5/9 + b**3/(a+9) >= 5",
    ],
)
def test_halide_and_numpy_give_the_same_clearance(hold, monkeypatch):
    scheme, margin = scheme_of(SYSTEMS["3 dense"], hold)
    won = [np.full(scheme.grid.shape, HIGHEST, np.int16)]
    by_numpy = back_up(scheme, won, margin)[0][0]
    monkeypatch.setattr(tuning, "MARGINS_WORTH_COMPILING", 0)
    by_halide = back_up(scheme, won, margin)[0][0]
    assert np.abs(by_halide.astype(int) - by_numpy).max() <= 4
    at_nodes = scheme.grid.quantise(margin.at({**scheme.grid.mesh(), TIME: 0.5}))
    assert (by_numpy <= at_nodes + 1).all() and (by_numpy > 0).any() and (by_numpy < 0).any()


def test_a_step_into_undefined_dynamics_is_lost_not_nan():
    scheme, margin = scheme_of({"a": (41, "-4*sqrt(a + 2) + u - 2")}, "a <= 9")
    (values,), _ = back_up(scheme, [np.full(41, HIGHEST, np.int16)], margin)
    assert values[1] == -HIGHEST and values[-5] > 0


@pytest.mark.parametrize("name", ["2 gather", "3 gather", "3 dense", "4 dense"])
def test_skipping_the_lost_nodes_changes_no_value_that_matters(name, monkeypatch):
    scheme, margin = scheme_of({**SYSTEMS[name], "a": (61, SYSTEMS[name]["a"][1])}, "t <= 9")
    grid = scheme.grid
    hill = np.broadcast_to(grid.quantise(7 - 30 * np.abs(grid.mesh()["a"] - 0.5)), grid.shape)
    (whole,), _ = back_up(scheme, [hill], margin)
    monkeypatch.setattr(tuning, "OUTCOMES_WORTH_SKIPPING", 0)
    tiles, columns = (step := Backup(scheme))._active([step.layout.arrange(hill)], 0.5, 0.23)
    if name != "2 gather" and name != "3 dense":  # where whole vectors or planes are lost
        share = len(tiles) * step._tile * (columns.stop - columns.start) / step.layout.plane
        assert share < step.layout.rows
    (skipping,), _ = back_up(scheme, [hill], margin)
    # A step off the grid is lost anyway, by no exact amount.
    lowest = LOST * grid.units_per_cell / 100
    np.testing.assert_array_equal(skipping.clip(min=lowest), whole.clip(min=lowest))
    assert (whole > 0).any()
