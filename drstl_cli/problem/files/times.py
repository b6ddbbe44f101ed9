"""Dates, calendars and the units of a time axis, as the CF conventions have them."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

from drstl_cli.expression.spelling import quote
from drstl_cli.problem.files.common import DataError
from drstl_cli.problem.files.leap_seconds import to_tai, to_utc

ISO_CALENDAR = "proleptic_gregorian"
# The real calendars count actual days, so they share one clock. The model calendars do not.
_REAL_CALENDARS = ("standard", "gregorian", "julian", ISO_CALENDAR)
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_ATOMIC = "tai"  # the clock of the calendars `tai` and `utc`, whose times count leap seconds
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EPOCH_UNITS = "seconds since 1970-01-01"

_SECONDS = {
    **dict.fromkeys(["week", "wk"], 604800.0),
    **dict.fromkeys(["day", "d"], 86400.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["millisecond", "millisec", "msec", "ms"], 1e-3),
    **dict.fromkeys(["microsecond", "microsec", "usec", "us", "µs"], 1e-6),
    **dict.fromkeys(["nanosecond", "nsec", "ns"], 1e-9),
}
_UNITS = re.compile(r"(\w+)\.?(?:(\s+(?:since|after|from|ref)\b|\s*@)\s*(.*))?", re.DOTALL)
_REFERENCE = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:(?:t|_|\s+)(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+]|(?<=\s))(\d\d?)(?::?(\d\d))?)?"
)


class Date(NamedTuple):
    """An instant, in seconds from 1970-01-01T00:00 UTC of its calendar."""

    seconds: float
    calendar: str = ISO_CALENDAR

    def __str__(self) -> str:
        return str(self._spelt().isoformat()).replace("+00:00", "") + "Z"

    def after(self, seconds: float) -> Date:
        """Return the date `seconds` later.

        It is rounded to a millisecond, since a floating-point count of days can just miss the hour.
        """
        return Date(round(self.seconds + seconds, 3), self.calendar)

    def since(self, other: Date) -> float:
        """Return the seconds since `other`. Across calendars, dates match by month and day."""
        if _ATOMIC in (self.calendar, other.calendar):
            return self._in_utc().since(other._in_utc())
        if other.calendar == self.calendar:
            return self.seconds - other.seconds
        try:
            at = other._spelt()
            midnight = _midnight(at.year, at.month, at.day, self.calendar)
        except ValueError:
            cause = f"the calendar {quote(self.calendar)} has no {other}"
            raise DataError(f"{cause}; give a `start_time` that it has") from None
        return self.seconds - midnight.seconds - other.seconds % 86400

    def _in_utc(self) -> Date:
        return Date(to_utc(self.seconds)) if self.calendar == _ATOMIC else self

    def _spelt(self) -> Any:
        try:
            if self.calendar in (ISO_CALENDAR, _ATOMIC):
                return _EPOCH + timedelta(seconds=self._in_utc().seconds)
            import cftime

            return cftime.num2date(self.seconds, _EPOCH_UNITS, self.calendar)
        except OverflowError:
            raise DataError("a date lies outside the years 1 to 9999; check its units") from None


class TimeUnit(NamedTuple):
    seconds: float
    zero: Date | None  # the reference date, if the units name one
    has_reference: bool  # whether the units have a `since` part, even one that is not a date


def parse_date(text: str) -> Date:
    """Parse an ISO 8601 date, in UTC unless it has an offset. Raises ValueError."""
    time = datetime.fromisoformat(re.sub(r" ?(Z|UTC|GMT)$", "+00:00", text.upper()))
    return Date((time.replace(tzinfo=time.tzinfo or timezone.utc) - _EPOCH).total_seconds())


def time_unit(name: str, units: str, calendar: str) -> TimeUnit | None:
    """Parse CF units such as "hours since 2000-01-01". Return None if they are not of time.

    `name` is the variable's name, for error messages.
    """
    if not (found := _UNITS.fullmatch(units.strip().lower())):
        return None
    word, has_reference = found[1], bool(found[2])
    if not (seconds := _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"))):
        is_time = "since" in (found[2] or "") or _REFERENCE.fullmatch(found[3] or "")
        if is_time:  # unlike `metres from the shore`
            raise DataError(f"{quote(name)} counts in {quote(units)}, of no fixed length; use days")
        return None
    return TimeUnit(seconds, _reference(found[3] or "", calendar.strip().lower()), has_reference)


def _reference(text: str, calendar: str) -> Date | None:
    """The date after `since`. Its numbers need not be padded, as in 1-1-1 0:0:0 -6:00."""
    if not (found := _REFERENCE.fullmatch(text)):
        return None
    if calendar == "none":  # CF's word for a time that has no dates
        return None
    if calendar not in (known := (*_REAL_CALENDARS, *_MODEL_CALENDARS, "tai", "utc")):
        raise DataError(f"the calendar {quote(calendar)} is unknown; use {', '.join(known)}")
    *numbers, sign, zone_hours, zone_minutes = found.groups("0")
    year, month, day, hours, minutes, seconds = map(float, numbers)
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    try:
        midnight = _midnight(int(year), int(month), int(day), calendar)
    except ValueError:
        return None
    return midnight.after(3600 * hours + 60 * (minutes - zone) + seconds)


def _midnight(year: int, month: int, day: int, calendar: str) -> Date:
    """Return the start of a day. Raises ValueError if the calendar has no such day."""
    if calendar == ISO_CALENDAR:
        return Date((datetime(year, month, day, tzinfo=timezone.utc) - _EPOCH).total_seconds())
    if calendar in ("tai", "utc"):
        seconds = _midnight(year, month, day, ISO_CALENDAR).seconds
        return Date(to_tai(seconds) if calendar == "utc" else seconds, _ATOMIC)
    import cftime  # only NetCDF has other calendars, and netCDF4 brings it

    is_real = calendar in _REAL_CALENDARS
    own = ISO_CALENDAR if is_real else calendar
    first, epoch = (year, month, day, calendar), (1970, 1, 1, own)
    days = [cftime.datetime(y, m, d, calendar=c).toordinal() for y, m, d, c in (first, epoch)]
    return Date(86400.0 * (days[0] - days[1]), own)
