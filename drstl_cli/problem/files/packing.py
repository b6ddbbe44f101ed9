"""A NetCDF variable's stored numbers to its values, by the NetCDF and CF attribute conventions.

Fill values and valid ranges are about the numbers as they are stored, before they are scaled.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.spelling import quote
from drstl_cli.problem.files.common import Block, DataError, check_real

# What the NetCDF library leaves in entries that were never written. Bytes have no such value.
_DEFAULT_FILL = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
}
_DEFAULT_FILL_OF_FLOATS = 9.96e36  # or more


class Packing:
    """How one variable is stored."""

    def __init__(self, name: str, kind: np.dtype[Any], attributes: Mapping[str, Any]) -> None:
        check_real(kind, name)
        self._name, self._attributes = name, attributes
        self._declared = self._kind = kind.newbyteorder("=")
        sign = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower())
        if sign and kind.kind in "iu":
            self._kind = np.dtype(f"{sign}{kind.itemsize}")

    def coordinates(self, raw: NDArray[Any]) -> NDArray[Any]:
        """The valid range does not count: it often stays behind when coordinates are shifted."""
        stored = raw.astype(self._declared).view(self._kind)
        is_fill = self._is_fill(stored)
        values = self._scaled(stored) if self._is_packed else stored
        return np.where(is_fill, np.nan, values) if is_fill.any() else values

    def values(self, raw: NDArray[Any]) -> Block:
        stored = raw.astype(self._declared, copy=False).view(self._kind)
        values, is_data = self._scaled(stored), ~self._is_fill(stored)
        is_valid, warnings = is_data.copy(), []
        for key, is_inside in [("valid_min", np.greater_equal), ("valid_max", np.less_equal)]:
            if (limit := self._limit(key)) is None:
                continue
            as_stored = is_data & is_inside(stored, self._as_stored(limit))
            if not (self._is_packed and self._kind.kind != "f" and limit.dtype.kind == "f"):
                is_valid &= as_stored
                continue
            # Against the conventions, some give packed integers a range of floats, once scaled.
            as_scaled = is_data & is_inside(values, limit)
            may_be_stored = float(limit).is_integer() and limit == self._as_stored(limit)
            is_stored = may_be_stored and 2 * as_stored.sum() >= as_scaled.sum()
            is_valid &= as_stored if is_stored else as_scaled
            if may_be_stored and (as_stored != as_scaled).any():
                warnings.append(
                    f"the valid range of {quote(self._name)} has the float {limit:g}, though "
                    f"integers are stored, and is taken as {'before' if is_stored else 'after'} "
                    "`scale_factor`; to be sure, give it as stored integers"
                )
        return Block(np.where(is_valid, values, np.nan), tuple(warnings))

    @property
    def _is_packed(self) -> bool:
        return "scale_factor" in self._attributes or "add_offset" in self._attributes

    def _scaled(self, stored: NDArray[Any]) -> NDArray[Any]:
        scale, offset = (self._numbers(key, 1) for key in ("scale_factor", "add_offset"))
        values = stored.astype(np.result_type(stored, np.float32, *scale, *offset))
        with np.errstate(all="ignore"):  # a fill value may overflow
            return np.asarray(values * (*scale, 1)[0] + (*offset, 0)[0])

    def _is_fill(self, stored: NDArray[Any]) -> NDArray[np.bool_]:
        fills = [*self._numbers("_FillValue"), *self._numbers("missing_value")]
        if "_FillValue" not in self._attributes and self._declared.str[1:] in _DEFAULT_FILL:
            fills.append(self._declared.type(_DEFAULT_FILL[self._declared.str[1:]]))
        is_fill = np.zeros(stored.shape, bool)
        for fill in fills:
            is_fill |= stored == self._as_stored(fill)
        return is_fill | (stored >= _DEFAULT_FILL_OF_FLOATS) if self._kind.kind == "f" else is_fill

    def _limit(self, key: str) -> Any:
        if not (ends := self._numbers("valid_range", 2)):
            return (*self._numbers(key, 1), None)[0]
        if self._as_stored(ends[0]) > self._as_stored(ends[1]) and ends[0] > ends[1]:
            raise DataError(
                f"the `valid_range` of {quote(self._name)} is reversed; put the low end first, "
                "or if the data are unsigned, give them the attribute _Unsigned = true"
            )
        return ends[key == "valid_max"]

    def _as_stored(self, number: Any) -> Any:
        """An attribute's number as the data hold it: for an unsigned byte, -6 is 250."""
        if self._kind.kind == "f":
            with np.errstate(over="ignore"):
                return self._kind.type(number)
        limits = np.iinfo(self._declared)
        if float(number).is_integer() and limits.min <= int(number) <= limits.max:
            return np.array(int(number), self._declared).view(self._kind)[()]
        return number

    def _numbers(self, key: str, count: int | None = None) -> list[Any]:
        """None if there is no such attribute. Some writers give numbers as text."""
        if key not in self._attributes:
            return []
        given = np.atleast_1d(self._attributes[key])
        text = " ".join(map(str, given.astype(str)))
        if given.dtype.kind not in "iuf":
            try:
                words = re.findall(r"[^\s,;\[\]()]+", text)
                given = np.array([re.sub(r"(?<=[\d.])[fdsbL]$", "", w) for w in words], np.float64)
            except ValueError:
                given = np.empty(0)  # as a fill value, it matches nothing
        if count and (len(given) != count or np.isnan(given).any()):
            wanted = "a number" if count == 1 else "two numbers"
            raise DataError(f"the `{key}` of {quote(self._name)} is {quote(text)}; give {wanted}")
        return list(given)
