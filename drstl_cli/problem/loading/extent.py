"""The box round a condition, as far as its form shows it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from drstl_cli.expression.tree import Call, Expression, Name, Number, is_affine, names
from drstl_cli.problem.model import Axis, Ends
from drstl_cli.stl.formula import And, Atom, Formula, Not, Or

FREE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Extent:
    """A box that holds a set. An axis with no side is free, and a reversed side is empty."""

    sides: Mapping[str, Ends]
    # The set is the whole box.
    is_box: bool = False
    # The set reaches every side, and depends on no axis that lacks one.
    is_tight: bool = False

    @property
    def is_empty(self) -> bool:
        return any(low > high for low, high in self.sides.values())


def extent_of(
    condition: Formula, regions: Mapping[int, Extent], axes: Mapping[str, Axis]
) -> Extent:
    """The box round a condition.

    `regions` has the extents of boxes, balls and polygons, by the id of their conditions.
    """
    if id(condition) in regions:
        return regions[id(condition)]
    if isinstance(condition, Atom):
        return _comparison(condition.margin, axes)
    if isinstance(condition, Not) and isinstance(condition.body, Atom):
        return _comparison(Call("neg", (condition.body.margin,)), axes)
    if isinstance(condition, And | Or):
        first, *others = (extent_of(part, regions, axes) for part in condition.parts)
        for other in others:
            first = (
                _both(first, other, axes) if isinstance(condition, And) else _either(first, other)
            )
        return first
    return Extent({})


def _both(a: Extent, b: Extent, axes: Mapping[str, Axis]) -> Extent:
    sides = {**a.sides, **b.sides}
    shared = a.sides.keys() & b.sides.keys()
    is_box = a.is_box and b.is_box
    for name in shared:
        (low, high), (other_low, other_high) = a.sides[name], b.sides[name]
        axis = axes[name]
        past_seam = min(low, other_low) < axis.low or max(high, other_high) > axis.high
        if axis.periodic and past_seam:
            period = axis.length
            if (high - low) + (other_high - other_low) >= period:
                # The arcs may overlap at both ends. The shorter holds whatever they share.
                sides[name] = min(a.sides[name], b.sides[name], key=lambda s: s[1] - s[0])
                is_box = False
                continue
            shift = period * round((low + high - other_low - other_high) / (2 * period))
            other_low, other_high = other_low + shift, other_high + shift
        sides[name] = max(low, other_low), min(high, other_high)
    return Extent(sides, is_box, is_box or (a.is_tight and b.is_tight and not shared))


def _either(a: Extent, b: Extent) -> Extent:
    if a.is_empty or b.is_empty:
        return b if a.is_empty else a
    sides = {}
    for name in {**a.sides, **b.sides}:
        lows, highs = zip(a.sides.get(name, FREE), b.sides.get(name, FREE), strict=True)
        sides[name] = min(lows), max(highs)
    return Extent(sides, is_tight=a.is_tight and b.is_tight)


def _comparison(margin: Expression, axes: Mapping[str, Axis]) -> Extent:
    """Exact for a linear comparison of one state, and for `abs(linear) <= constant`."""
    match margin:
        case Number(value) if value >= 0:
            return Extent({}, is_box=True, is_tight=True)
        case Call("sub", (Number() as reach, Call("abs", (inner,)))):
            halves = [_comparison(Call(sign, (reach, inner)), axes) for sign in ("add", "sub")]
            return _both(halves[0], halves[1], axes)
    variables = names(margin)
    if len(variables) != 1:
        return Extent({})
    axis = axes[next(iter(variables))]
    margin = _unwrapped(margin, axis)
    if not is_affine(margin, variables):
        return Extent({})
    slope, offset = _line(margin)
    if slope == 0 or not math.isfinite(root := -offset / slope + 0.0):
        return Extent({})
    low, high = (axis.low, axis.high) if axis.periodic else FREE
    side = (max(low, root), high) if slope > 0 else (low, min(high, root))
    return Extent({axis.name: side}, is_box=True, is_tight=True)


def _line(affine: Expression) -> tuple[float, float]:
    """Slope and offset, read from the tree: a difference of two values would lose digits."""
    if not isinstance(affine, Call):
        return (0.0, affine.value) if isinstance(affine, Number) else (1.0, 0.0)
    lines = [_line(argument) for argument in affine.arguments]
    (a, b), (c, d) = lines[0], lines[-1]
    if affine.function == "div":
        return (a / d, b / d) if d else (math.nan, math.nan)
    if affine.function == "mul":
        return a * d + b * c, b * d
    return {"add": (a + c, b + d), "sub": (a - c, b - d), "neg": (-a, -b)}[affine.function]


def _unwrapped(expression: Expression, axis: Axis) -> Expression:
    """The expression as it reads within a periodic axis's own range."""
    if not isinstance(expression, Call):
        return expression
    wrapped = Call("wrap", (Name(axis.name), Number(axis.low), Number(axis.high)))
    if axis.periodic and expression == wrapped:
        return Name(axis.name)
    return Call(expression.function, tuple(_unwrapped(a, axis) for a in expression.arguments))
