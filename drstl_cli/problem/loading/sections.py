"""The top level of a file: its sections, read in the order in which they depend on each other."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.tree import Expression, Number
from drstl_cli.problem.loading.controller import read_controller
from drstl_cli.problem.loading.coverage import check_coverage
from drstl_cli.problem.loading.entries import (
    read_axis,
    read_control,
    read_disturbance,
    read_settings,
)
from drstl_cli.problem.loading.equations import read_equations
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.field_files import read_fields
from drstl_cli.problem.loading.initial import read_initial, survey_initial
from drstl_cli.problem.loading.keys import entries, match_keys, missing_keys
from drstl_cli.problem.loading.loop import read_loop
from drstl_cli.problem.loading.mission import read_formula
from drstl_cli.problem.loading.node import Fault, Node, Report, located
from drstl_cli.problem.loading.reach import reach_of
from drstl_cli.problem.loading.scope import DataSource, Reach, Scope, Use
from drstl_cli.problem.model import Control, Disturbance, Feedback, Problem, Settings
from drstl_cli.problem.regions.shapes import read_region
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula

MAX_STATES = 20
MAX_GRID_STATES = 6
MAX_GRID_NODES = 500_000_000
MAX_NAMES = 1000

EXAMPLES = {
    "name": "name: docking",
    "start_time": "start_time: 2026-01-31T12:00",
    "parameters": "parameters: {speed: 2}",
    "fields": "fields: {depth: {file: chart.nc, variable: depth, axes: [lon, lat]}}",
    "grid": "grid: {x: {range: [-5, 5], points: 101}}",
    "controls": "controls: {u: [-1, 1]}",
    "disturbances": "disturbances: {d: {}}",
    "definitions": "definitions: {thrust: 2 * u}",
    "dynamics": "dynamics: {x: u + d}",
    "updates": "updates: {x: x / 2 + u + d}",
    "controller": "controller: {commands: {u: -2 * x}}",
    "predicates": "predicates: {goal: {box: {x: [2, 3]}}}",
    "initial": "initial: {x: 0}",
    "formula": 'formula: "F[0,4] x >= 2"',
    "loop": "loop: {delay: 0.05}",
    "synthesis": "synthesis: {max_bound: 2}",
}
REQUIRED = ("grid", "dynamics", "initial", "formula")
DECLARED_IN = {
    "parameter": "parameters",
    "field": "fields",
    "state": "grid",
    "control": "controls",
    "disturbance": "disturbances",
    "definition": "definitions",
    "predicate": "predicates",
}

T = TypeVar("T")


def read_problem(root: Node, report: Report, default_name: str, data: DataSource) -> Problem:
    """Return the problem, with `text` still empty. Raises InputError with all faults found."""
    scope = Scope(report, data, _survey(root, data))
    sections = _sections(root, scope)
    controls, disturbances, regions = _read_names(sections, scope)
    initial = _section(sections, "initial", scope, partial(read_initial, regions=regions))
    settings, formula, dynamics = _read_mission(sections, scope)
    settings = (
        _section(sections, "grid", scope, partial(_method_for, settings=settings)) or settings
    )
    is_discrete = "updates" in sections
    name = _section(sections, "name", scope, _name)
    growing = [d for d in disturbances.values() if d.grows]
    for d in growing if settings.norm == "2" and len(growing) > 1 else ():
        if d.sides[0] != d.sides[1]:
            cause = "a ball has one `scale` for both sides; give one, or use `norm: inf`"
            report.add(scope.declared["disturbance", d.name].say(cause))
    with report.collect():
        loop = read_loop(sections.get("loop"), scope, controls, settings, is_discrete)
    controller = _read_controller(sections, scope, settings, formula)
    report.raise_if_any()
    assert dynamics and initial and formula
    for state in (x for x in loop.unmeasured if controller and x in controller.reads):
        cause = f"this reads {quote(state)}, which is in loop.unmeasured"
        report.add(sections["controller"].say(f"{cause}; estimate it in `memory`, or measure it"))
    if loop.unmeasured and settings.method == "direct":
        if settings.is_method_named:
            remark = "a grid needs every state to be measured, so only gains are sought"
            scope.warnings.append(sections["loop"].say(remark))
        settings = replace(settings, method="funnel", is_method_named=False)
    problem = Problem(
        name=name or printable(default_name, 200) or "problem",
        axes=tuple(scope.axes.values()),
        controls=tuple(controls.values()),
        disturbances=tuple(disturbances.values()),
        dynamics=dynamics,
        predicates=scope.predicates,
        initial=initial,
        formula=formula,
        settings=settings,
        loop=loop,
        text="",
        is_discrete=is_discrete,
        controller=controller,
        data=scope.data,
        places=_places(sections, scope),
        definitions=scope.definitions,
    )
    check_coverage(problem, scope)
    report.raise_if_any()
    return replace(problem, warnings=tuple(scope.all_warnings()))


def _survey(root: Node, data: DataSource) -> Reach:
    """Read the file a first time, to find which part of each field is needed.

    Faults are ignored here, since the second reading reports them.
    """
    scope = Scope(Report(), data, reach=None)
    with suppress(InputError):  # raised if there are too many faults
        sections = _sections(root, scope)
        if isinstance(data, Path) and "fields" in sections:
            controls, *_ = _read_names(sections, scope)
            start = _section(sections, "initial", scope, survey_initial)
            settings, formula, _ = _read_mission(sections, scope)
            with scope.report.collect():  # the loop's numbers may come from fields too
                read_loop(sections.get("loop"), scope, controls, settings, "updates" in sections)
            _read_controller(sections, scope, settings, formula)
            return reach_of(scope, controls.values(), formula, start)
    return {}


def _read_names(
    sections: dict[str, Node], scope: Scope
) -> tuple[dict[str, Control], dict[str, Disturbance], dict[int, Extent]]:
    """Declare and define the file's names in the scope.

    Returns the controls, the disturbances, and each region's extent by the `id` of its condition.
    """
    for kind, key in DECLARED_IN.items():
        _declare(kind, sections.get(key), scope)
    regions: dict[int, Extent] = {}
    read_fields(sections.get("start_time"), scope)
    _define("parameter", scope, lambda _, node, s: Number(s.constant(node)), scope.parameters)
    _define("state", scope, read_axis, scope.axes)
    _section(sections, "grid", scope, _check_grid)
    controls = _define("control", scope, read_control, {})
    disturbances = _define("disturbance", scope, read_disturbance, {})

    def read_predicates() -> None:
        scope.read_predicates = lambda: None
        _define("predicate", scope, partial(_predicate, regions=regions), scope.predicates)

    scope.read_predicates = read_predicates
    _define("definition", scope, lambda _, n, s: s.expression(n, Use.DYNAMICS), scope.definitions)
    scope.read_predicates()
    return controls, disturbances, regions


def _read_mission(
    sections: dict[str, Node], scope: Scope
) -> tuple[Settings, Formula | None, tuple[Expression, ...] | None]:
    settings = _section(sections, "synthesis", scope, read_settings) or Settings()
    if is_discrete := "updates" in sections:
        settings = replace(settings, period=settings.period or 1.0)
    mission = partial(read_formula, settings=settings, is_discrete=is_discrete)
    formula = _section(sections, "formula", scope, mission)
    equations = partial(read_equations, is_forever=bool(formula and endless(formula)))
    dynamics = _section(sections, "updates" if is_discrete else "dynamics", scope, equations)
    return settings, formula, dynamics


def _read_controller(
    sections: dict[str, Node], scope: Scope, settings: Settings, formula: Formula | None
) -> Feedback | None:
    is_forever = bool(formula and endless(formula))
    reader = partial(read_controller, settings=settings, is_forever=is_forever)
    return _section(sections, "controller", scope, reader)


def _section(
    sections: dict[str, Node], key: str, scope: Scope, reader: Callable[[Node, Scope], T]
) -> T | None:
    with scope.report.collect():
        return reader(sections[key], scope) if key in sections else None
    return None


def _places(sections: dict[str, Node], scope: Scope) -> dict[str, str]:
    equations = match_keys(
        entries(sections.get("updates") or sections["dynamics"], ""), scope.states, Report()
    )[0]
    nodes = {
        "formula": sections["formula"],
        **{f"dynamics.{name}": node for name, node in equations.items()},
        **{f"predicates.{name}": scope.declared["predicate", name] for name in scope.predicates},
    }
    return {
        key: node.say(quote(node.value, 100) if isinstance(node.value, str) else "it").text
        for key, node in nodes.items()
    }


def _sections(root: Node, scope: Scope) -> dict[str, Node]:
    given = entries(root, EXAMPLES["grid"])
    matched = match_keys(given, EXAMPLES, scope.report)[0]
    sections = {key: node for key, node in matched.items() if node.value not in (None, [], {})}
    absent = missing_keys(given, REQUIRED, EXAMPLES)
    if "updates" in sections and "dynamics" in sections:
        cause = "`updates` is for discrete time, and `dynamics` for continuous time"
        scope.report.add(sections["updates"].say(f"{cause}; keep one"))
    for key in REQUIRED:
        if key == "dynamics" and "updates" in sections:
            continue
        if key in absent:
            scope.report.add(root.say(f"`{key}` is missing; add it, as in {EXAMPLES[key]}"))
        elif key in matched and key not in sections:
            scope.report.add(matched[key].say(f"this is empty; write as in {EXAMPLES[key]}"))
    # A misspelt section declares no names. Do not report each use of them as a further fault.
    hidden = (
        set(DECLARED_IN.values()) - matched.keys() - set(missing_keys(given, EXAMPLES, EXAMPLES))
    )
    scope.complete = "grid" in sections and not hidden
    return sections


def _declare(kind: str, section: Node | None, scope: Scope) -> None:
    try:
        given = entries(section, EXAMPLES[DECLARED_IN[kind]])
        if section and len(given) > MAX_NAMES:
            raise Fault(section.say(f"there are over {MAX_NAMES:,} entries; use fewer"))
    except Fault as fault:
        scope.report.add(*fault.remarks)
        scope.complete = False
        return
    for name, node in given.items():
        with scope.report.collect():
            scope.declare(kind, name, node)


def _define(
    kind: str, scope: Scope, reader: Callable[[str, Node, Scope], T], values: dict[str, T]
) -> dict[str, T]:
    """Fill `values` in the file's order, so that each entry can use the ones before it."""
    for (other_kind, name), node in scope.declared.items():
        if other_kind == kind:
            with scope.report.collect():
                values[name] = reader(name, node, scope)
            scope.reached.add((kind, name))
    return values


def _check_grid(node: Node, scope: Scope) -> None:
    if (states := len(scope.states)) > MAX_STATES:
        raise Fault(node.say(f"{states} states are over the limit of {MAX_STATES}; use fewer"))


def _method_for(grid: Node, scope: Scope, settings: Settings) -> Settings:
    """Return the settings with the method settled: by default `funnel`, if too many states."""
    states = len(scope.states)
    if settings.method == "funnel" or (states > MAX_GRID_STATES and not settings.is_method_named):
        return replace(settings, method="funnel")
    if states > MAX_GRID_STATES:
        cause = f"{states} states are over the limit of {MAX_GRID_STATES} for `{settings.method}`"
        raise Fault(grid.say(f"{cause}; use fewer, or the method `funnel`"))
    if (nodes := math.prod(axis.points for axis in scope.axes.values())) > MAX_GRID_NODES:
        cause = f"{nodes:,} nodes are over the limit of {MAX_GRID_NODES:,}"
        raise Fault(grid.say(f"{cause}; use fewer `points`, or the method `funnel`"))
    return settings


def _predicate(name: str, node: Node, scope: Scope, regions: dict[int, Extent]) -> Formula:
    if isinstance(node.value, str):
        condition = scope.formula(node, temporal=False)
        extent = regions.get(id(condition))
    else:
        region = read_region(node, scope)
        condition, extent = region.condition, region.extent
    condition = replace(condition, text=name)
    with located(node):
        scope.gauge.check(condition)
    if extent:
        regions[id(condition)] = extent
    return condition


def _name(node: Node, scope: Scope) -> str:
    if not isinstance(node.value, str):
        raise Fault(node.say(f"expected text, not {node.describe()}; put the name in quotes"))
    return printable(node.value, 200)
