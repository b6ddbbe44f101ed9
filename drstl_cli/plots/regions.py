"""Which regions a formula speaks of, what it asks about each, and when."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.plots.view import View
from drstl_cli.problem.model import Ends
from drstl_cli.stl.formula import (
    Always,
    And,
    Formula,
    Not,
    Or,
    Temporal,
    Until,
    children,
    describe,
    is_condition,
    margin,
)


class Role(Enum):
    """What the formula asks about a region, as the legend words it."""

    TARGET = "region to be in"
    OBSTACLE = "region to keep out of"
    TRIGGER = "region that triggers a task"


@dataclass(frozen=True)
class ShownRegion:
    """A named set of the formula, with its role and the time windows in which it matters."""

    name: str
    margin: Expression  # not negative inside
    role: Role
    windows: tuple[Ends, ...]  # the times at which it can matter

    @property
    def moves(self) -> bool:
        return TIME in names(self.margin)

    def matters_at(self, time: float) -> bool:
        return any(start * (1 - 1e-9) <= time <= end * (1 + 1e-9) for start, end in self.windows)


@dataclass(frozen=True)
class _Context:
    """What the operators above a part of the formula make of it."""

    window: Ends = (0.0, 0.0)
    negated: bool = False
    throughout: bool = True  # it must hold all the way from time 0
    optional: bool = False  # it is one side of a choice, as p is in `p -> F[0,1] q`

    def within(self, start: float, end: float, held: bool) -> _Context:
        window = self.window[0] + start, self.window[1] + end
        return _Context(window, self.negated, self.throughout and held and start == 0)


def regions_of(formula: Formula) -> list[ShownRegion]:
    merged: dict[tuple[str, Role], ShownRegion] = {}
    for region in _find(formula, _Context()):
        if names(region.margin) - {TIME}:
            first = merged.setdefault((region.name, region.role), region)
            windows = _joined([*first.windows, *region.windows])
            merged[region.name, region.role] = replace(first, windows=windows)
    return list(merged.values())


def out_of_sight(view: View) -> list[str]:
    """The regions that read only projected states, so that their projection is the whole view."""
    hidden = {TIME, *(axis.name for axis in view.projected)}
    regions = regions_of(view.problem.formula)
    return list(dict.fromkeys(region.name for region in regions if names(region.margin) <= hidden))


def _find(part: Formula, context: _Context) -> Iterator[ShownRegion]:
    if isinstance(part, Temporal):
        held = isinstance(part, Always) != context.negated
        if isinstance(part, Until):
            yield from _find(part.left, context.within(part.hold_from, part.end, not held))
        yield from _find(children(part)[-1], context.within(part.start, part.end, held))
    elif is_condition(part) and not _comes_apart(part, context):
        yield _region(part, context)
    elif isinstance(part, Not):
        yield from _find(part.body, replace(context, negated=not context.negated))
    else:
        optional = context.optional or _is_choice(part, context)
        for child in children(part):
            yield from _find(child, replace(context, optional=optional))


def _is_choice(part: Formula, context: _Context) -> bool:
    return isinstance(part, And if context.negated else Or)


def _comes_apart(condition: Formula, context: _Context) -> bool:
    """Whether its parts show what a condition asks better than the whole does."""
    if not all(map(_has_name, children(condition))) or not children(condition):
        return False
    if isinstance(condition, Not):
        return True
    if _is_choice(condition, context):  # of targets, or else the whole is what counts
        parts = children(condition)
        plain = not context.negated and not any(isinstance(part, Not) for part in parts)
        return plain and not condition.text and not _is_limit(context)
    # Obstacles add up, but a target is where all of its parts overlap.
    avoids = context.negated or any(isinstance(part, Not) for part in children(condition))
    return _is_limit(context) or (avoids and not condition.text)


def _has_name(part: Formula) -> bool:
    """False for the sides of a box, and whatever else the user did not write."""
    return bool(part.text) or (bool(children(part)) and all(map(_has_name, children(part))))


def _is_limit(context: _Context) -> bool:
    return context.throughout and context.window[1] > 0 and not context.optional


def _region(condition: Formula, context: _Context) -> ShownRegion:
    role = Role.TARGET
    if context.negated:
        role = Role.TRIGGER if context.optional else Role.OBSTACLE
    elif _is_limit(context):  # show where not to go, rather than cover the figure
        condition, role = Not(condition), Role.OBSTACLE
    name = describe(condition)
    spoken = "not " + name[1:] if name.startswith("!") and role is Role.OBSTACLE else name
    return ShownRegion(spoken, margin(condition), role, (context.window,))


def _joined(windows: list[Ends]) -> tuple[Ends, ...]:
    joined: list[Ends] = []
    for start, end in sorted(windows):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return tuple(joined)
