"""Multilinear interpolation in NumPy, of fields, maps and value functions alike.

A *place* on an axis is counted in cells from its first node. Outside an axis, its end serves.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BELOW_AND_ABOVE = np.arange(2)


def bracket(place: Any, points: int, is_periodic: bool = False) -> tuple[Any, Any]:
    """The node below each place, and the weight of the one above."""
    if is_periodic:
        place = place - points * np.floor(place / points)
    top = points if is_periodic else points - 1
    place = np.fmin(np.fmax(place, 0.0), top)
    lower = np.minimum(place.astype(np.intp), top - 1)
    return lower, place - lower


def section(values: NDArray[Any], axis: int, lower: Any, weight: Any) -> NDArray[np.float64]:
    """An array without one of its axes, at a single place on it."""
    below, above = (values.take(lower + n, axis, mode="wrap").astype(np.float64) for n in (0, 1))
    return np.asarray(below + (above - below) * weight)


def multilinear(values: NDArray[Any], places: Sequence[Any]) -> Any:
    """An array between its nodes, at places that have one array an axis and broadcast."""
    for place in places:
        if hasattr(place, "interpolate_in"):  # it is being traced into a kernel
            return place.interpolate_in(values, places)
    places, count = list(places), max(map(np.size, places))
    for axis in reversed(range(values.ndim)):  # one time for all points: cut that slice out first
        if not np.ndim(places[axis]) and values.size < values.shape[axis] * count:
            values = section(values, axis, *bracket(places.pop(axis), values.shape[axis]))
    return in_stack(values[None], 0, places, (), np.float64)


def in_stack(
    stack: NDArray[Any], layer: Any, places: Sequence[Any], periodic: Container[int], kind: type
) -> Any:
    """The same for several arrays, of which `layer` picks one for each point.

    Args:
        periodic: the numbers of the axes on which the first node follows the last.
        kind: the floating-point type to compute in.
    """
    rank, stride = max(map(np.ndim, places), default=0), math.prod(stack.shape[1:])
    parts, weights = [np.asarray(layer * stride)], []
    for axis, (place, points) in enumerate(zip(places, stack.shape[1:], strict=True)):
        lower, weight = bracket(place, points, axis in periodic)
        pair = lower + _BELOW_AND_ABOVE.reshape((2,) + (1,) * (len(places) - 1 - axis + rank))
        stride //= points
        parts.append((pair % points if axis in periodic else pair) * stride)
        weights.append(weight.astype(kind))
    # Along some axes many points lie alike. Their arrays are small, so they are added first.
    corners: Any = stack.take(reduce(np.add, sorted(parts, key=np.size))).astype(kind)
    for weight in weights:
        low, corners = corners
        corners -= low
        corners *= weight
        corners += low
    return corners
