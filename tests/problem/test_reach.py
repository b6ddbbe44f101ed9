"""Only the part of a field that a problem can reach is read, and longitudes go round."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from drstl_cli.engines.grid.edges import _widened
from drstl_cli.errors import InputError
from drstl_cli.problem.files import common, npz
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.studies.explain.changes import changes
from tests.problem.data_files import load, netcdf, rate

EAST = {"units": "degrees_east"}
WIDE = np.arange(-100.0, 101)


def on(low, high):
    return f"grid.x.range=[{low}, {high}]", f"initial.x={low}"


@pytest.mark.parametrize("kind", ["nc", "npz", "fortran", "mesh", "csv"])
def test_the_part_is_that_of_the_whole(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(npz, "_PIECE_BYTES", 1000)
    axes = {"y": np.arange(30.0, 0, -1), "z": np.arange(3.0), "x": np.arange(-20.0, 21)}
    values = np.random.default_rng(0).normal(size=(30, 3, 41))
    meshes = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    if kind == "nc":
        path = netcdf(tmp_path / "f.nc", values, **axes)
    elif kind == "csv":
        rows = np.column_stack([each.ravel() for each in (*meshes.values(), values)])
        np.savetxt(path := tmp_path / "f.csv", rows, header="y z x f")
    else:
        stored = np.asfortranarray(values) if kind == "fortran" else values
        np.savez(path := tmp_path / "f.npz", f=stored, **(meshes if kind == "mesh" else axes))
    problem = load(path, "dynamics.x=f(x, 9 + 2 * t)", axes="[x, y]", more=", select: {z: 1}")
    x, t = np.random.default_rng(1).uniform(0, [4, 1], (50, 2)).T
    truth = RegularGridInterpolator((axes["y"], axes["x"]), values[:, 1])((9 + 2 * t, x))
    np.testing.assert_allclose(rate(problem, x, t), truth)
    assert problem.data["fields/f"].values.size < 100 and not problem.warnings


def test_the_limit_is_on_the_part_that_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(common, "MAX_FIELD_VALUES", 250)
    path = netcdf(tmp_path / "f.nc", np.outer(WIDE, [1, 1]), x=WIDE, y=[0, 1])
    assert rate(load(path, "dynamics.x=f(x, 0)", axes="[x, y]"), 3) == 3
    with pytest.raises(InputError, match=r"402 values to read, .* narrow the grid's ranges"):
        load(path, "dynamics.x=f(x, 0)", *on(-90, 90), axes="[x, y]")


@pytest.mark.parametrize(
    ("overrides", "covered"),
    [
        (["dynamics.x=f(x) + f(x - 50)"], (-50, 4)),
        (["dynamics.x=f(x + u)", "controls.u=[-30, 0]"], (-30, 4)),
        (["dynamics.x=f(x + d)", "disturbances.d={}"], (-100, 100)),
        (["dynamics.x=f(f(x))"], (-100, 100)),
        (["dynamics.x=f(t)", "formula=G[0,30] F[0,40] x >= 0"], (0, 70)),
        (["parameters.far=f(60)", "grid.x.range=[0, far + 10]"], (0, 70)),
        (["predicates.unused=f(-x * 10) >= 0"], (-40, 4)),
        (["loop.delay=f(80) / 1000"], (0, 80)),
        (["formula=G x >= 0"], (0, 4)),
    ],
)
def test_nothing_that_can_be_reached_is_cut(overrides, covered, tmp_path):
    problem = load(netcdf(tmp_path / "f.nc", WIDE, x=WIDE), *overrides)
    assert problem.data["fields/f"].covers(0, *covered)


def test_a_stray_part_of_the_initial_set_is_still_found(tmp_path):
    values = (abs(WIDE - 2) <= 1) | (WIDE >= 50)
    with pytest.raises(InputError, match="is off the grid"):
        load(netcdf(tmp_path / "f.nc", 1.0 * values, x=WIDE), "initial=f(x) >= 0.9 & x <= 99")


@pytest.mark.parametrize("points", [2, 4, 30])
def test_the_wider_ranges_that_advice_tries_have_their_data(points, tmp_path):
    overrides = *on(-20, 20), f"grid.x.points={points}", "controls.u=[-9, 9]", "dynamics.x=f(x + u)"
    problem = load(netcdf(tmp_path / "f.nc", WIDE, x=WIDE), *overrides)
    for change in changes(problem):
        changed = [*overrides, *(change.overrides or ())]
        assert not parse_problem(problem.text, overrides=changed, data=problem.data).warnings
    wider = _widened(problem.axes[0], -20, 20)
    assert problem.data["fields/f"].covers(0, wider.low - 9, wider.high + 9)


GLOBAL = {
    "from 0": np.arange(0, 360, 7.5),
    "from -180, closed": np.arange(-180, 181, 7.5),
    "falling": np.arange(356.25, 0, -7.5),
    "with a halo": np.arange(-15, 376, 7.5),
    "rolled": np.roll(np.arange(0, 360, 7.5), 20),
    "rounded": np.float32(np.arange(0, 360, 1 / 3)),
}
REGIONAL = {  # from 30 W to 45 E
    "signed": np.arange(-30, 46, 7.5),
    "past 360": np.arange(330, 406, 7.5),
    "across the seam": np.arange(-30, 46, 7.5) % 360,
    "sorted": np.sort(np.arange(-30, 46, 7.5) % 360),
}


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([*GLOBAL, *REGIONAL]),
    st.integers(-800, 800),
    st.sampled_from([5, 60, 200, 235, 360, 900]),
)
def test_a_longitude_is_taken_modulo_360(tmp_path_factory, name, low, width):
    nodes = (GLOBAL | REGIONAL)[name].astype(float)
    values = np.sin(np.radians(nodes)) + np.cos(np.radians(5 * nodes))
    path = tmp_path_factory.getbasetemp() / f"{name.replace(',', '')}.nc"
    if not path.exists():
        netcdf(path, values, x=(nodes, EAST))
    x = np.linspace(low, low + width, 501)
    truth = np.interp(x, nodes, values, period=360)
    truth[((x + 30) % 360 > 75) & (name in REGIONAL)] = np.nan
    if np.isnan(truth).all():
        with pytest.raises(InputError, match="give data that cover"):
            load(path, *on(low, low + width))
    else:
        problem = load(path, *on(low, low + width))
        np.testing.assert_allclose(rate(problem, x), truth, atol=1e-9)
        assert bool(problem.warnings) == np.isnan(truth).any()


@pytest.mark.parametrize(
    ("about", "goes_round"),
    [
        ({"units": "degree_E"}, True),
        ({"units": "degrees", "standard_name": "longitude"}, True),
        ({"units": "degrees"}, False),
        ({"units": "degrees_north"}, False),
    ],
)
def test_what_is_a_longitude(about, goes_round, tmp_path):
    path = netcdf(tmp_path / "f.nc", [0.0, 1, 2, 3], x=([0, 90, 180, 270], about))
    np.testing.assert_equal(rate(load(path, *on(-50, 50)), -45), 1.5 if goes_round else np.nan)


def test_a_table_with_a_row_of_units_as_erddap_writes_it(tmp_path):
    (path := tmp_path / "f.csv").write_text("x,f\ndegrees_east,1\n0,2\n5,3\n350,0\n355,1\n")
    problem = load(path, *on(-10, 5))
    assert rate(problem, -2.5) == 1.5 and not problem.warnings
