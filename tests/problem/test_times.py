"""Time axes: their units, their dates, and the one clock that they share."""

from datetime import datetime

import cftime
import numpy as np
import pytest

from drstl_cli.errors import InputError
from tests.problem.data_files import load, netcdf, rate

CALL = "dynamics.x=f(t)"


def series(path, times, units, **about):
    """A field that rises from 0 to 1."""
    return netcdf(path, [0.0, 1.0], time=(times, {"units": units, **about}))


@pytest.mark.parametrize(
    ("units", "seconds"),
    [
        *((unit, 3600) for unit in ["h", "hr", "hrs", "Hours", "hours after 2026-01-01 00:00"]),
        *[("min", 60), ("d", 86400), ("weeks", 604800), ("s", 1), ("ms since 2026-1-1", 1e-3)],
        *[("m", 1), ("metres from the shore", 1)],
    ],
)
def test_units(units, seconds, tmp_path):
    (table := tmp_path / "f.csv").write_text(f"time ({units}),f\n0,0\n2000,1\n")
    (with_row := tmp_path / "g.csv").write_text(f"time,f\n{units},m/s\n0,0\n2000,1\n")
    for path in series(tmp_path / "f.nc", [0, 2000], units), table, with_row:
        problem = load(path, CALL, axes="[time]")
        assert problem.data["fields/f"].axes[0].tolist() == [0, 2000 * seconds]
        assert not problem.warnings


def test_a_span_that_overflows_its_integers(tmp_path):
    path = series(tmp_path / "f.nc", np.int16([-30000, 30000]), "minutes since 2026-01-01")
    assert rate(load(path, CALL, axes="[time]"), t=60 * 15000) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard"),
        ("days since 1950-01-01T00:00:00Z", "gregorian"),
        ("seconds since 1970-01-01 00:00:00 +02:00", "proleptic_gregorian"),
        ("minutes since 2025-12-30 12:30 -06:00", "standard"),
        ("days since 1900-01-01", "noleap"),
        ("days since 2000-02-30", "360_day"),
    ],
)
def test_start_time_against_cftime(units, calendar, tmp_path):
    dates = [cftime.datetime(2026, 3, 1, hour, calendar=calendar) for hour in (1, 11)]
    times = np.float64(cftime.date2num(dates, units, calendar))
    path = series(tmp_path / "f.nc", times, units, calendar=calendar)
    for start, expected in [("null", 0), ("2026-03-01T01:00", 0), ("2026-03-01 05:00+02:00", 0.2)]:
        problem = load(path, CALL, f"start_time={start}", axes="[time]")
        assert rate(problem) == pytest.approx(expected, abs=1e-6)


def test_by_default_all_kinds_of_file_share_the_latest_first_entry(tmp_path):
    path = series(tmp_path / "f.nc", [0, 10], "hours since 2026-01-01")
    (tmp_path / "g.csv").write_text("time,g\n2026-01-01T12:00Z,1\n2026-01-01T03:00+01:00,0\n")
    dates = np.array([datetime(2026, 1, 1, 5), datetime(2026, 1, 1, 15)], "M8[ns]")
    np.savez(tmp_path / "h.npz", h=[0, 1], time=dates)
    others = [
        f"fields.{n[0]}={{file: {n}, variable: {n[0]}, axes: time}}" for n in ("g.csv", "h.npz")
    ]
    problem = load(path, *others, "dynamics.x=f(t) + 10 * g(t) + 100 * h(t)", axes="[time]")
    assert rate(problem) == pytest.approx(0.5 + 3 + 0)
    assert {field.start_time for field in problem.data.values()} == {"2026-01-01T05:00:00Z"}


@pytest.mark.parametrize(
    ("units", "start", "message"),
    [
        (
            "hours since 2026-01-01",
            "2025-12-31T23:00",
            "data from 3600 to 39600, in seconds from 2025",
        ),
        ("hours since 2026-01-01", "2026-01-01T10:00", "or change `start_time`"),
        ("hours since 2026-01-01", "01/02/2026", "is no ISO 8601 date"),
        ("months since 2026-01-01", "null", "of no fixed length"),
    ],
)
def test_a_clock_that_does_not_fit_is_refused(units, start, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(series(tmp_path / "f.nc", [0, 10], units), CALL, f"start_time={start}", axes="[time]")


@pytest.mark.parametrize(
    ("times", "units", "start", "warning"),
    [
        ([6, 16], "hours", "null", "its earliest entry, 6, is taken as t = 0"),
        ([0, 10], "hours since launch", "null", "gives no date"),
        ([0, 10], "hours", "2026-01-01", "no field has dates"),
    ],
)
def test_a_time_without_a_date_is_not_placed_in_silence(times, units, start, warning, tmp_path):
    path = series(tmp_path / "f.nc", times, units)
    problem = load(path, CALL, f"start_time={start}", axes="[time]")
    assert rate(problem, t=3600) == pytest.approx(0.1) and warning in problem.warnings[0]


@pytest.mark.parametrize(
    ("calendar", "since", "first"),
    [
        ("utc", "2026-03-01", 3600),
        ("TAI", "2026-03-01", 3600 + 37),
        # A leap second ended 2016.
        (
            "utc",
            "2016-12-31",
            (datetime(2026, 3, 1, 1) - datetime(2016, 12, 31)).total_seconds() + 1,
        ),
    ],
)
def test_a_calendar_that_counts_leap_seconds_keeps_its_date(calendar, since, first, tmp_path):
    times = np.array([first, first + 10.0])
    path = series(tmp_path / "f.nc", times, f"seconds since {since}", calendar=calendar)
    problem = load(path, CALL, "start_time=2026-03-01T01:00:02", axes="[time]")
    assert rate(problem) == pytest.approx(0.2, abs=1e-6)


def test_an_unknown_calendar_is_refused(tmp_path):
    path = series(tmp_path / "f.nc", [0, 10], "days since 2026-03-01", calendar="martian")
    with pytest.raises(InputError, match="the calendar `martian` is unknown"):
        load(path, CALL, axes="[time]")
