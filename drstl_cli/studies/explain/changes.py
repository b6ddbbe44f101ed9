"""The single changes to a problem that `explain` tries, each as overrides."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.problem.model import Axis, Control, Disturbance, Problem
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import describe, horizon
from drstl_cli.studies import tuning
from drstl_cli.studies.explain.dropping import drops, spell


@dataclass(frozen=True)
class Change:
    """One change that makes a problem easier."""

    kind: str  # operator, disturbance, control, range, loop or rate
    subject: str
    label: str
    overrides: tuple[str, ...] | None  # None if no mission is left to solve
    is_alone: bool = False  # keeps only one disturbance, so a high bound means that it is mild


def changes(problem: Problem) -> list[Change]:
    """Every change to try on a problem: of operators, inputs, ranges and the loop."""
    read = Dynamics(problem).read
    disturbances = [d for d in problem.disturbances if d.name in read]
    controls = [c for c in problem.controls if c.name in read and c.low < c.high]
    found = [*_operators(problem), *_disturbances(disturbances), *map(_wider, controls)]
    bounded = (axis for axis in problem.axes if not axis.periodic)
    return [
        *found,
        *map(_wider_range, bounded),
        *_halved_loop(problem),
        *_rates(problem, disturbances),
    ]


def _wider_range(axis: Axis) -> Change:
    """Widen a state's range by whole cells, so that the existing nodes do not move."""
    cells = math.ceil((axis.points - 1) * tuning.RANGE_WIDENING / 2)
    ends = [axis.low - cells * axis.spacing, axis.high + cells * axis.spacing]
    overrides = (
        f"grid.{axis.name}.range={ends}",
        f"grid.{axis.name}.points={axis.points + 2 * cells}",
    )
    label = f"range of {axis.name} {tuning.RANGE_WIDENING:.0%} wider"
    return Change("range", axis.name, label, overrides[: 2 - axis.is_open])


def _halved_loop(problem: Problem) -> Iterator[Change]:
    for name, error in zip(problem.state_names, problem.loop.sensor_error, strict=True):
        if error:
            override = f"loop.sensor_error.{name}={error / 2!r}"
            yield Change("loop", name, f"half the sensor error of {name}", (override,))
    for name in problem.loop.unmeasured:
        others = json.dumps([x for x in problem.loop.unmeasured if x != name], ensure_ascii=False)
        yield Change("loop", name, f"a sensor for {name}", (f"loop.unmeasured={others}",))
    if problem.loop.is_delayed:
        halves = [end / 2 for end in problem.loop.delay]
        yield Change("loop", "delay", "half the delay", (f"loop.delay={halves}",))


def _rates(problem: Problem, disturbances: list[Disturbance]) -> Iterator[Change]:
    """Make each disturbance constant, which gains the most that any rate limit could.

    Only a funnel can use a rate limit, so there are no such changes where none is possible.
    """
    if problem.settings.method == "concatenation" or (
        problem.finite_controls and not problem.controller
    ):
        return
    for d in disturbances:
        if d.rate != 0 and d.interval(1.0)[0] < d.interval(1.0)[1]:
            yield Change("rate", d.name, f"{d.name} constant", (f"disturbances.{d.name}.rate=0",))


def _operators(problem: Problem) -> Iterator[Change]:
    end = horizon(problem.formula) or problem.settings.period or 1.0
    for part, rest in drops(problem.formula):
        overrides = None
        if rest is not None:
            # A formula must last beyond time 0, so pad it with a term that does and is always true.
            padding = "" if horizon(rest) or endless(rest) else f" & F[0,{end!r}] true"
            text = f"({spell(rest)}){padding}"
            overrides = (f"formula={json.dumps(text, ensure_ascii=False)}",)
        yield Change("operator", describe(part), f"without {describe(part)}", overrides)


def _disturbances(disturbances: list[Disturbance]) -> Iterator[Change]:
    growing = [d for d in disturbances if d.grows]
    for alone in growing if len(growing) > 1 else ():
        others = tuple(_switched_off(d) for d in growing if d is not alone)
        yield Change("disturbance", alone.name, f"{alone.name} alone", others, is_alone=True)
    # A fixed range does not grow with the bound, so its cost is measured by removing it.
    for d in disturbances:
        if d.fixed and d.fixed[0] < d.fixed[1]:
            yield Change("disturbance", d.name, f"{d.name} switched off", (_switched_off(d),))


def _switched_off(disturbance: Disturbance) -> str:
    middle = disturbance.calm
    return f"disturbances.{disturbance.name}={{center: {middle!r}, scale: 0}}"


def _wider(control: Control) -> Change:
    middle = (control.low + control.high) / 2
    points = control.values or (control.low, control.high)
    spread = [
        float(f"{middle + (point - middle) * (1 + tuning.CONTROL_WIDENING):.15g}")
        for point in points
    ]
    levels = f", levels: {control.levels}" if control.levels else ""
    entry = f"{{{'values' if control.values else 'range'}: {spread}{levels}}}"
    label = f"{control.name} {tuning.CONTROL_WIDENING:.0%} wider"
    return Change("control", control.name, label, (f"controls.{control.name}={entry}",))
