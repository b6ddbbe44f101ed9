"""From UTC to atomic time and back, by the list of the IERS."""

from __future__ import annotations

from bisect import bisect_right
from datetime import datetime, timezone

_AT_FIRST = 10  # seconds by which TAI led UTC in 1972; taken for all earlier dates too
_JULYS = [1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015]
_JANUARIES = [*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017]
# The POSIX time just after each leap second.
_LEAPS = sorted(
    datetime(year, month, 1, tzinfo=timezone.utc).timestamp()
    for month, years in [(1, _JANUARIES), (7, _JULYS)]
    for year in years
)


def to_tai(utc: float) -> float:
    return utc + _AT_FIRST + bisect_right(_LEAPS, utc)


def to_utc(tai: float) -> float:
    return tai - _AT_FIRST - bisect_right(_LEAPS, tai, key=to_tai)
