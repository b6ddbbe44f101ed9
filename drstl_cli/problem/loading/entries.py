"""The entries of `grid`, `controls`, `disturbances` and `synthesis`."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from drstl_cli.problem.loading.fields import (
    NUMBER_JSON,
    Count,
    Entry,
    Flag,
    NotNegative,
    Positive,
    Range,
    Real,
    Reals,
    Unit,
    choice,
    each,
    interval,
    items,
    list_json,
    not_negative,
    read_by,
    read_entry,
)
from drstl_cli.problem.loading.node import Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import (
    FEWEST_CHOSEN_CELLS,
    Axis,
    Control,
    Disturbance,
    Ends,
    Settings,
)

MAX_LEVELS = 10_000


class AxisEntry(Entry):
    """One state's axis of the grid."""

    example = "{range: [-5, 5], points: 101}"
    range: Range = Field(description="The state's limits. Leaving them fails, unless periodic.")
    points: Count | None = Field(None, description="The number of nodes; chosen if left out.")
    periodic: Flag = Field(False, description="The axis wraps round, and leaves out its upper end.")
    saturate: Flag = Field(False, description="The state stops at the ends, which is no failure.")
    limit: Flag = Field(False, description="The range is meant: do not advise widening it.")
    unit: Unit = ""

    @model_validator(mode="after")
    def _has_width(self) -> AxisEntry:
        low, high = self.range
        if high - low <= max(1e-12 * max(abs(low), abs(high)), 1e-18):
            raise ValueError("the range has no width; widen it, or make this state a parameter")
        if self.periodic and self.saturate:
            raise ValueError("a `periodic` axis has no ends at which to `saturate`; keep one")
        if self.periodic and self.limit:
            raise ValueError("a `periodic` axis has no ends to be a `limit`; keep one")
        return self


class ControlEntry(Entry):
    """A control's range, or the only values that it can take."""

    example = "[-1, 1], {range: [-1, 1], levels: 5} or {values: [-1, 0, 1]}"
    range: Range | None = Field(None, description="The control's limits.")
    levels: Count | None = Field(None, description="How many evenly spaced values of it to try.")
    values: Reals | None = Field(None, description="The values of a discrete control.")
    unit: Unit = ""

    @model_validator(mode="after")
    def _has_one_form(self) -> ControlEntry:
        if self.values and (self.range or self.levels):
            raise ValueError("`values` cannot go with `range` or `levels`; keep one form")
        if not self.values and not self.range:
            raise ValueError(f"`range` or `values` is missing; write as in {self.example}")
        if self.levels and self.levels > MAX_LEVELS:
            raise ValueError(f"`levels` is over {MAX_LEVELS:,}; use fewer")
        if self.levels and self.range and self.range[0] == self.range[1]:
            raise ValueError("a range of no width has no `levels`; widen it or leave them out")
        return self


def _scale(node: Node, scope: Scope) -> float | Ends:
    if not isinstance(node.value, list):
        return not_negative(node, scope)
    below, above = each(items(node, "[below, above]", 2), scope, not_negative)
    return below if below == above else (below, above)


_SCALE_JSON = {
    "anyOf": [NUMBER_JSON | {"minimum": 0}, list_json(NUMBER_JSON | {"minimum": 0}, 2, 2)]
}


class DisturbanceEntry(Entry):
    """At bound k, a disturbance ranges over center ± k·scale."""

    example = "{}, {center: 0, scale: 1} or {fixed: [-0.1, 0.1]}"
    center: Real = Field(0.0, description="The value at bound 0.")
    scale: Annotated[float | Ends, read_by(_scale, _SCALE_JSON)] = Field(
        1.0, description="The half-width at bound 1, or [below, above]; 0 switches it off."
    )
    known: Range | None = Field(None, description="A measured range to compare the bound with.")
    fixed: Range | None = Field(None, description="A range that does not grow with the bound.")
    rate: Annotated[float | None, read_by(not_negative, NUMBER_JSON)] = Field(
        None, description="The most it changes in a unit of time, or in a step; 0 is a constant."
    )
    unit: Unit = ""

    @model_validator(mode="after")
    def _has_one_form(self) -> DisturbanceEntry:
        if self.fixed and (others := sorted(self.model_fields_set - {"fixed", "rate", "unit"})):
            listed = " or ".join(f"`{key}`" for key in others)
            raise ValueError(f"a `fixed` range does not grow, so it has no {listed}; keep one form")
        if self.known and self.scale == 0:
            raise ValueError("with `scale: 0` no bound covers `known`; remove one, or use `fixed`")
        sided = Disturbance("", self.center, self.scale)
        if self.known and math.isinf(sided.bound_for(*self.known)):
            raise ValueError("`known` lies on a side whose `scale` is 0, so no bound covers it")
        return self


NORM_SYNONYMS = {
    **dict.fromkeys([".inf", "infinity", "∞", "linf"], "inf"),
    **dict.fromkeys(["2.0", "l2"], "2"),
}


class SynthesisEntry(Entry):
    """How the bound is searched for."""

    example = "{max_bound: 2, tolerance: 0.01}"
    method: Annotated[
        Literal["direct", "concatenation", "funnel"], choice("direct", "concatenation", "funnel")
    ] = Field(
        "direct",
        description="Solve on a grid, at once or leg by leg; or seek a gain schedule alone.",
    )
    max_bound: Positive | None = Field(None, description="The largest bound to try.")
    tolerance: Positive | None = Field(None, description="How closely to find the bound.")
    period: Positive | None = Field(None, description="The controller's sample time.")
    until: Annotated[Literal["standard", "window"], choice("standard", "window")] = Field(
        "standard", description="In p U[a,b] q, whether p holds from time 0 or from a."
    )
    norm: Annotated[Literal["inf", "2"], choice("inf", "2", synonyms=NORM_SYNONYMS)] = Field(
        "inf", description="Whether the disturbances range over a box or a ball."
    )
    margin: NotNegative = Field(0.0, description="The least robustness the mission must keep.")
    proof: Annotated[Literal["auto", "required", "off"], choice("auto", "required", "off")] = Field(
        "auto",
        description="Whether the bound must be proved, may be only tested, or is not proved.",
    )
    time_limit: Positive | None = Field(
        None, description="Seconds, after which the best result so far is written."
    )
    effort: Positive = Field(1.0, description="Scales the work that the search may do.")


def read_axis(name: str, node: Node, scope: Scope) -> Axis:
    entry = read_entry(AxisEntry, node, scope)
    return Axis(
        name,
        *entry.range,
        points=entry.points or FEWEST_CHOSEN_CELLS + (not entry.periodic),
        periodic=entry.periodic,
        unit=entry.unit,
        saturates=entry.saturate,
        is_limit=entry.limit,
        is_open=entry.points is None,
    )


def read_control(name: str, node: Node, scope: Scope) -> Control:
    if isinstance(node.value, list):
        return Control(name, *interval(node, scope))
    entry = read_entry(ControlEntry, node, scope)
    if entry.range:
        return Control(name, *entry.range, levels=entry.levels, unit=entry.unit)
    values = tuple(sorted(set(entry.values or ())))
    return Control(name, values[0], values[-1], values=values, unit=entry.unit)


def read_disturbance(name: str, node: Node, scope: Scope) -> Disturbance:
    entry = read_entry(DisturbanceEntry, node, scope)
    return Disturbance(name, **dict(entry))


def read_settings(node: Node, scope: Scope) -> Settings:
    entry = read_entry(SynthesisEntry, node, scope)
    return Settings(**dict(entry), is_method_named="method" in entry.model_fields_set)
