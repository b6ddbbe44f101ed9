"""NetCDF files, against netCDF4's own masking and scaling where it has a say."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.errors import InputError
from drstl_cli.problem.files.netcdf import open_netcdf
from tests.problem.data_files import load, netcdf, netCDF4, put, rate

X = np.arange(5.0)
KINDS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


def read(path):
    source = open_netcdf(path, "f", ("x",), ())
    return source.read([np.arange(len(source.coordinates[0].stored))])


@st.composite
def variables(draw):
    """Stored numbers, and attributes that are drawn from among them."""
    kind = np.dtype(draw(st.sampled_from(KINDS)))
    limits = np.iinfo("i4" if kind.kind == "f" else kind)
    numbers = draw(st.lists(st.integers(limits.min, limits.max), min_size=6, max_size=6))
    stored = np.array([*numbers, netCDF4.default_fillvals[kind.str[1:]], 0, 1], kind)
    attributes, seen = {}, stored[:6]
    if kind.kind == "i" and draw(st.booleans()):
        attributes["_Unsigned"], seen = "true", seen.view(f"u{kind.itemsize}")
    low, high = np.sort(seen[:2]).view(kind)
    scale = draw(st.sampled_from([np.float32, np.float64]))
    options = {
        "_FillValue": stored[2],
        "missing_value": stored[3 : draw(st.integers(4, 5))],
        "valid_range": np.array([low, high]),
        "valid_min": low,
        "valid_max": high,
        "scale_factor": scale(draw(st.sampled_from([0.01, -0.5, 3]))),
        "add_offset": scale(273.15),
    }
    return stored, attributes | {key: v for key, v in options.items() if draw(st.booleans())}


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(variables())
def test_what_is_missing_and_what_the_rest_is_are_as_netcdf4_says(tmp_path_factory, variable):
    stored, attributes = variable
    path = tmp_path_factory.getbasetemp() / "masked.nc"
    netcdf(path, stored, attributes=attributes, x=np.arange(len(stored)))
    with netCDF4.Dataset(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth = file["f"][:].astype(float).filled(np.nan)
    truth[stored > 9e36] = np.nan  # never written, whatever _FillValue says
    np.testing.assert_allclose(read(path).values, truth, rtol=1e-6)


N = np.nan


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (
            np.int32([-2000, -99999999]),
            {"_FillValue": -99999999, "scale_factor": np.float32(0.01)},
            [-20, N],
        ),
        (np.int8([5, -7, -5]), {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [5, 249, N]),
        (np.int8([5, -1]), {"_Unsigned": "true", "missing_value": np.int16(255)}, [5, N]),
        (np.float32([50, 500]), {"scale_factor": 0.1, "valid_max": np.float32(100)}, [5, N]),
        (np.float32([5, -999.9]), {"missing_value": -999.9}, [5, N]),
        (np.int64([5, -9223372036854775806]), {}, [5, N]),
        (np.float32([5, -9, 101]), {"valid_range": "0, 100"}, [5, N, N]),
        (np.int16([5, -9, 7]), {"valid_min": "0.f", "missing_value": "7"}, [5, N, N]),
        (np.int16([100, 300]), {"scale_factor": 0.01, "valid_max": 2.5}, [1, N]),
    ],
)
def test_missing_values(stored, attributes, expected, tmp_path):
    path = netcdf(tmp_path / "f.nc", stored, attributes=attributes, x=X[: len(stored)])
    values, doubts = read(path)
    np.testing.assert_allclose(values, expected, rtol=1e-6)
    assert not doubts


@pytest.mark.parametrize(
    ("most", "expected", "reading"), [(350.0, [1, 2, 3, N], "before"), (3.0, [1, 2, 3, N], "after")]
)
def test_a_range_that_may_be_meant_either_way_gets_a_warning(most, expected, reading, tmp_path):
    attributes = {"scale_factor": 0.01, "valid_max": most}
    path = netcdf(tmp_path / "f.nc", np.int16([100, 200, 300, 400]), attributes=attributes, x=X[:4])
    values, (doubt,) = read(path)
    np.testing.assert_allclose(values, expected)
    assert f"{reading} `scale_factor`" in doubt


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"valid_range": "any"}, "`valid_range` of `f` is `any`; give two numbers"),
        ({"valid_range": np.int8([0, -6])}, "is reversed.*_Unsigned"),
        ({"scale_factor": "a tenth"}, "`scale_factor` of `f` is `a tenth`; give a number"),
    ],
)
def test_an_attribute_that_cannot_be_read_is_named(attributes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(netcdf(tmp_path / "f.nc", np.int8(X), attributes=attributes, x=X))


def test_a_coordinate_outside_its_stale_range_stands(tmp_path):
    assert rate(load(netcdf(tmp_path / "f.nc", 2 * X, x=(X, {"valid_max": 2.0}))), 3.5) == 7


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("length", [0, 700, 4100])
def test_a_small_file_with_a_long_header(kind, length, tmp_path):
    path = netcdf(tmp_path / "f.nc", 2 * X, kind, {"history": "a" * length}, x=X)
    assert rate(load(path), 3.5) == 7
    whole = path.read_bytes()
    for cut in 1, 50, len(whole) // 2:
        path.write_bytes(whole[:-cut])
        with pytest.raises(InputError, match="cut short"):
            load(path)


def test_a_large_file_that_is_cut_short_is_refused_whatever_part_is_used(tmp_path):
    x = np.arange(100_000.0)
    path = netcdf(tmp_path / "f.nc", x, "NETCDF3_CLASSIC", x=x)
    assert rate(load(path)) == 1
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        load(path)


def test_groups(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "f.nc", "w") as file:
        put(file, "x", ["x"], X)
        put(file.createGroup("sea"), "f", ["x"], 2 * X)
        put(file["sea"], "g", ["x"], 3 * X)
        (air := file.createGroup("air")).createDimension("x", 2)
        put(air, "x", ["x"], [0.0, 8.0])
        put(air, "f", ["x"], [0.0, 40.0])
    found = [rate(load(path, variable=name)) for name in ("sea/f", "g", "/air/f")]
    assert found == [2, 3, 5]
    with pytest.raises(InputError, match="several groups have a `f`; name one of sea/f, air/f"):
        load(path)
    with pytest.raises(InputError, match="`/x` is no axis of `f`"):
        load(path, variable="air/f", axes="[/x]")


@pytest.fixture
def layers(tmp_path):
    """Its value is x + 10 depth's index + 100 member's + 1000 time's + 10000 run's."""
    values = sum(np.ix_(1e4 * X[:2], 1e3 * X[:2], 100 * X[:2], 10 * X[:3], X))
    with netCDF4.Dataset(path := tmp_path / "f.nc", "w") as file:
        put(file, "f", ["run", "time", "member", "depth", "x"], values)
        put(file, "x", ["x"], X)
        put(file, "depth", ["depth"], np.float32([0.49402499, 1.541375, 5]))
        put(file, "member", ["member"], np.array(["low", "high"]))
        put(file, "time", ["time"], [0, 6], units="hours since 2026-01-01")
    return path


def selecting(**changes):
    chosen = {"depth": 5, "member": "low", "time": 0, "run": 0} | changes
    return f", select: {{{', '.join(f'{k}: {v}' for k, v in chosen.items() if v is not None)}}}"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 21),
        ({"depth": 0.494025, "member": "high"}, 101),
        ({"depth": 1.541375, "time": 6, "run": 1}, 11011),
        ({"time": "2026-01-01T07:00+01:00"}, 1021),
    ],
)
def test_select(changes, expected, layers):
    assert rate(load(layers, more=selecting(**changes))) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depth": 4}, "`depth` has no entry `4`; `select` one of 0.494025, 1.541375, 5$"),
        ({"time": "2026-01-02"}, "one of 2026-01-01T00:00:00Z, 2026-01-01T06:00:00Z"),
        ({"member": None}, "along `member`, with the entries low, high.*select: {member: low}"),
        ({"x": 1}, "`x` is in `axes` and in `select`"),
        ({"dept": 1}, "did you mean `depth`"),
    ],
)
def test_a_wrong_selection(changes, message, layers):
    with pytest.raises(InputError, match=message):
        load(layers, more=selecting(**changes))
