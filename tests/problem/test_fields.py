"""Each way to store the field f(x, y) = x + 10 y gives that field, or a message."""

import io
import sys
import zipfile

import numpy as np
import pytest

import drstl_cli
from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.problem.files.table import rows as splitting

X, Y = np.array([0, 1, 2.5, 4]), np.array([-1, 0.5, 2])
VALUES = X[:, None] + 10 * Y
PROBLEM = """
fields: {{f: {{file: {file}, variable: f, axes: {axes}}}}}
grid: {{x: {{range: [0, 4], points: 9}}, y: {{range: [-1, 2], points: 7}}}}
dynamics: {{x: "{call}", y: 0}}
initial: {{x: 1, y: 0}}
formula: G[0,{end}] x >= 0
"""
ROWS = [(x, y, x + 10 * y) for y in Y.tolist() for x in X.tolist()]


def load(path, axes="[x, y]", call="f(x, y)", end=1):
    file = path.with_name("problem.yaml")
    file.write_text(PROBLEM.format(file=path.name, axes=axes, call=call, end=end))
    return drstl_cli.load_problem(file)


def at(problem, x=3.0, y=1.0, t=0.0):
    return float(evaluate(problem.dynamics[0], {"x": x, "y": y, "@t": t}))


def table(rows=ROWS, header="x,y,f", separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8-sig"),
        (table(ROWS[::-1]).replace("\n", "\r\n"), "utf-16"),
        (
            "Strömung\n\n" + table(header="X [m];Y [m];F (m/s)", separator=";").replace(".", ","),
            "cp1252",
        ),
        ("海流\n" + table(header="# x y f", separator="  "), "shift-jis"),
        (table(header="x\ty\tf\nm\tm\tm/s", separator="\t").replace("-", "−") + "\t\t\n", "utf-8"),
        (table([(f, "a", y, x) for x, y, f in ROWS + ROWS], "f,note,y,x"), "utf-8"),
        (table([[f'"{n}"'.replace(".", ",") for n in row] for row in ROWS]), "utf-8"),
    ],
)
def test_a_csv_as_people_save_it(text, encoding, tmp_path):
    (path := tmp_path / "f.csv").write_bytes(text.encode(encoding))
    problem = load(path)
    assert at(problem) == pytest.approx(13) and not problem.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace(".", ","), "line 2 does not fit the 3 titles"),
        (table([*ROWS, (1, 2, 7)]), "line 11: a later row gives this node another value"),
        (table([*ROWS, (1, "two", 7)]), "line 14: `y` is `two`"),
        (table([*ROWS, ("", 3, 7)]), "line 14: `x` is missing"),
        (table([*ROWS, (1, 3, '"1,200"')]), "line 14: `1,200` may have a decimal comma"),
        (table([*ROWS, ("#DIV/0!", 3, 7)]), "line 14: `x` is missing"),
        (table(header="x,y,g"), "no line names the columns"),
        (table([]), "no rows"),
        (table([(n / 3, n / 7, 0) for n in range(20)]), "do not lie on a grid"),
        (table([(x + 9, y, f) for x, y, f in ROWS]), "give data that cover the mission"),
    ],
)
def test_a_csv_that_is_unclear_is_refused(text, message, tmp_path):
    (path := tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize("rows", [ROWS[:-1], [*ROWS[:-1], (4, 2, "")], [*ROWS[:-1], (4, 2, "NaN")]])
def test_a_missing_value_is_never_zero(rows, tmp_path):
    (path := tmp_path / "f.csv").write_text(table(rows))
    problem = load(path)
    assert np.isnan(at(problem)) and at(problem, x=2.0) == pytest.approx(12)
    assert "lacks 1 of its values" in problem.warnings[0] and "forbidden" in problem.warnings[0]


def test_a_query_outside_the_data_is_never_zero(tmp_path):
    (path := tmp_path / "f.csv").write_text(table())
    problem = load(path, call="f(2 * x, y)")
    assert np.isnan(at(problem)) and "runs from 0 to 8" in problem.warnings[0]


@pytest.mark.parametrize(
    "arrays",
    [
        {"f": VALUES, "x": X, "y": Y},
        {"f": VALUES.T[None, ::-1].astype("f4"), "x": X, "y": Y[::-1]},
        dict(zip("xy", np.meshgrid(X[1:], Y), strict=True)) | {"f": VALUES[1:].T},
    ],
)
def test_an_archive_in_any_order(arrays, tmp_path):
    np.savez_compressed(path := tmp_path / "f.npz", **arrays)
    assert at(load(path)) == pytest.approx(13)


def test_an_archive_whose_order_does_not_show_says_how_it_is_taken(tmp_path):
    np.savez(path := tmp_path / "f.npz", f=VALUES[1:], x=X[1:], y=Y)
    problem = load(path)
    assert at(problem) == pytest.approx(13) and any("[x, y]" in w for w in problem.warnings)


def test_an_archive_is_not_unpickled_or_unpacked_past_the_limit(tmp_path):
    np.savez(path := tmp_path / "f.npz", f=VALUES.astype(object), x=X, y=Y)
    with pytest.raises(InputError, match="holds object"):
        load(path)
    header = io.BytesIO()
    about = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
    np.lib.format.write_array_header_1_0(header, about)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("f.npy", header.getvalue())
    with pytest.raises(InputError, match="over the limit of 60,000,000"):
        load(path)


def forecast(path, kind, mask=False, **attributes):
    """Packed, with a falling axis and a depth of one entry. It grows by 1 an hour."""
    import netCDF4

    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, nodes in {"time": [7, 9], "depth": [5], "y": Y[::-1], "x": X}.items():
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f8", name)[:] = nodes
        file["time"].setncatts({"units": "hours since 2026-01-01 00:00", "calendar": "360_day"})
        field = file.createVariable("f", "i2", ("time", "depth", "y", "x"), fill_value=mask and -99)
        field.setncatts({"scale_factor": 0.25, "add_offset": 3.0, **attributes})
        values = np.ma.array([[VALUES.T[::-1] + hours] for hours in (0, 2)])
        values[0, 0, 0, -1] = np.ma.masked if mask is not False else values[0, 0, 0, -1]
        field[:] = values
    return path


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_forecast(kind, tmp_path):
    path, call = forecast(tmp_path / "f.nc", kind), ("[x, y, time]", "f(x, y, t)")
    assert at(load(path, *call, end=7200), t=1800.0) == pytest.approx(13.5)
    with pytest.raises(InputError, match="runs from 0 to 7300, and the data from 0 to 7200"):
        load(path, *call, end=7300)
    with pytest.raises(InputError, match="also varies along `time`"):
        load(path)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match=r"no readable NetCDF|cut short"):
        load(path, *call)


@pytest.mark.parametrize("how", [{"mask": True}, {"mask": None}, {"valid_max": np.int16(82)}])
def test_what_netcdf_marks_as_missing_is_missing(how, tmp_path):
    problem = load(forecast(tmp_path / "f.nc", "NETCDF4", **how), "[x, y, time]", "f(x, y, t)")
    assert np.isnan(at(problem)) and at(problem, x=0.5) == pytest.approx(10.5)


def test_without_netcdf4_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    (path := tmp_path / "f.nc").write_bytes(b"CDF\x01")
    with pytest.raises(InputError, match=r"drstl\[netcdf\]"):
        load(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [("f(x)", "each of its 2 `axes`"), ("f + 1", "is a field; call it"), ("f(9, 0)", "no value")],
)
def test_a_wrong_call(call, message, tmp_path):
    (path := tmp_path / "f.csv").write_text(table())
    with pytest.raises(InputError, match=message):
        load(path, call=call)


def as_r_writes(separator, quote):
    rows = [(f"{quote}{n + 1}{quote}", *row) for n, row in enumerate(ROWS)]
    return table(rows, separator.join(f"{quote}{name}{quote}" for name in "xyf"), separator)


@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("separator", " \t,;")
def test_rows_with_names_as_r_writes_them(separator, quote, tmp_path):
    (path := tmp_path / "f.txt").write_text(as_r_writes(separator, quote))
    assert at(load(path)) == pytest.approx(13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;f\n500;1\n1.000;2\n1.500;3\n", "line 3: `1.000` may have a decimal point or group"),
        ("x;f\n0;1.234\n4;2.345\n", "line 2: `1.234` may have a decimal point or group"),
        ("x;f\n500;0.5\n1.000;2\n", "line 3: `1.000` may have"),
        ("x,f\n13/01/2026,1\n", "write a time as in 2026-01-31T12:00"),
        ("x\tf\n500\t1\n1.000\t2\n", "line 3: `1.000` may have"),
        ("x;f\n500;1\n1,000;2\n", "line 3: `1,000` may have a decimal comma"),
        ("x,f\n(2),(1)\n0,1\n4,1\n", r"line 2: `x` is `\(2\)`"),
        ("x,f\n$2,$1\n0,1\n4,1\n", r"line 2: `x` is `\$2`"),
        ("x,f\n1,0,5\n2,0,7\n", "line 2 does not fit the 2 titles"),
    ],
)
def test_numbers_that_could_be_misread_are_refused(text, message, tmp_path):
    (path := tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(path, "[x]", "f(x)")


@pytest.mark.parametrize(
    "text",
    ["x;f\n0.000;1.500\n4.000;1.500\n", "x;f\n0,000;1,500\n4;1,500\n", "x,f\n0,1.500\n4,1.500"],
)
def test_three_decimals_that_cannot_be_thousands_are_read(text, tmp_path):
    (path := tmp_path / "f.csv").write_text(text)
    assert at(load(path, "[x]", "f(x)")) == 1.5


def test_absent_coordinates_get_a_warning_whose_advice_works(tmp_path):
    rows = [(x, y, 1) for x in (0, 0.5, 1, 3.5, 4) for y in (-1, 2)]
    (path := tmp_path / "f.csv").write_text(table(rows))
    assert "`x` between 1 and 3.5" in load(path).warnings[0] and at(load(path)) == 1
    path.write_text(table([*rows, (2, -1, "")]))
    (warning,) = load(path).warnings
    assert "forbidden" in warning and np.isnan([at(load(path), x) for x in (1.1, 3.4)]).all()


@pytest.mark.parametrize("odd", ["", "# a comment", "x,y,f", ",,", '"4", 2, 24'])
def test_a_long_table_is_read_alike_wherever_it_is_split(odd, tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "_LINES_AT_A_TIME", 3)
    monkeypatch.setattr(splitting, "_PIECE", 20)
    lines = table().splitlines()
    (path := tmp_path / "f.csv").write_text("\r\n".join([*lines[:8], odd, *lines[8:]]))
    np.testing.assert_array_equal(load(path).data["fields/f"].values, VALUES)
    path.write_text("\r\n".join([*lines[:8], odd, *lines[8:], "0,1,1e"]))
    with pytest.raises(InputError, match="line 15: `f` is `1e`"):
        load(path)


def test_rows_are_selected_by_a_text_or_a_date(tmp_path):
    days = "2026-01-01T00:00Z", "2026-01-02T00:00Z"
    rows = [
        (x, run, day, n + 10 * m)
        for n, run in enumerate("ab")
        for m, day in enumerate(days)
        for x in (0, 4)
    ]
    (path := tmp_path / "f.csv").write_text(table(rows, "x,run,time,f"))
    assert at(load(path, "[x], select: {run: b, time: 2026-01-02}", "f(x)")) == 11
    with pytest.raises(InputError, match="`select` one of a, b"):
        load(path, "[x], select: {run: c, time: 2026-01-02}", "f(x)")
