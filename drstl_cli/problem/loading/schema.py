"""A JSON Schema of the problem file, for completion and checking in editors."""

from __future__ import annotations

from typing import Any

from drstl_cli.problem.loading.entries import (
    AxisEntry,
    ControlEntry,
    DisturbanceEntry,
    SynthesisEntry,
)
from drstl_cli.problem.loading.field_files import FieldEntry
from drstl_cli.problem.loading.fields import NUMBER_JSON, RANGE_JSON, Entry
from drstl_cli.problem.loading.loop import LoopEntry
from drstl_cli.problem.loading.sections import MAX_STATES, REQUIRED
from drstl_cli.problem.regions.ball import BallEntry
from drstl_cli.problem.regions.occupancy import MapEntry
from drstl_cli.problem.regions.polygon import PolygonEntry

Json = dict[str, Any]


def json_schema() -> Json:
    """Return the schema, for standard spellings. The loader accepts others, and checks more."""
    text, empty = {"type": "string"}, {"type": "null"}
    per_state = _mapping(_any_of(NUMBER_JSON, RANGE_JSON), minProperties=1)
    shapes = {
        "box": per_state | {"description": "[low, high] for each axis. Axes left out are free."},
        "ball": _entry(BallEntry),
        "polygon": _entry(PolygonEntry),
        "map": _entry(MapEntry),
    }
    region = _object(shapes, minProperties=1, maxProperties=1)
    parts = {
        "memory": "What it remembers: each name, with its value at the start.",
        "definitions": "Named expressions. Each may use earlier ones.",
        "commands": "The command for each control. It is clipped to the control's range.",
        "updates": "The next value of each name of the memory. It may read the commands.",
    }
    controller = {k: {"description": about, **_optional(NUMBER_JSON)} for k, about in parts.items()}
    sections = {
        "name": ("The problem's name; the file's stem by default.", text),
        "start_time": ("The ISO 8601 date and time of t = 0, for fields that have dates.", text),
        "parameters": ("Named constants. Each may use earlier ones.", _optional(NUMBER_JSON)),
        "fields": ("Gridded data, called as name(x, y).", _optional(_entry(FieldEntry))),
        "grid": (
            "One axis for each state, in state order.",
            _mapping(_entry(AxisEntry), minProperties=1, maxProperties=MAX_STATES),
        ),
        "controls": (
            "The inputs that the controller chooses.",
            _optional(_any_of(RANGE_JSON, _entry(ControlEntry))),
        ),
        "disturbances": (
            "The inputs whose bound is maximised.",
            _optional(_any_of(_entry(DisturbanceEntry), empty)),
        ),
        "definitions": ("Named expressions. Each may use earlier ones.", _optional(NUMBER_JSON)),
        "dynamics": ("The time derivative of each state.", _mapping(NUMBER_JSON, minProperties=1)),
        "updates": (
            "In place of `dynamics`: the next value of each state, in discrete time.",
            _mapping(NUMBER_JSON, minProperties=1),
        ),
        "controller": (
            "A controller of your own, for `drstl assess`.",
            _any_of(_object(controller), empty),
        ),
        "predicates": (
            "Named sets: a box, a ball, a polygon, a map, or comparisons and earlier predicates.",
            _optional(_any_of({"type": ["string", "boolean"]}, region)),
        ),
        "initial": (
            "A number or [low, high] for every state, or a predicate that bounds every state.",
            _any_of(per_state, text),
        ),
        "formula": ("The mission in STL, such as F[0,4] goal & G[0,4] !rock.", text),
        "loop": ("Sensor error and delay.", _any_of(_entry(LoopEntry), empty)),
        "synthesis": ("How the bound is searched for.", _any_of(_entry(SynthesisEntry), empty)),
    }
    properties = {key: {"description": about, **shape} for key, (about, shape) in sections.items()}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "drstl problem",
        **_object(properties, required=[key for key in REQUIRED if key != "dynamics"]),
        "oneOf": [{"required": ["dynamics"]}, {"required": ["updates"]}],
    }


def _entry(model: type[Entry]) -> Json:
    return model.model_json_schema() | {"title": model.__name__.removesuffix("Entry")}


def _object(properties: Json, **limits: Any) -> Json:
    return {"type": "object", "properties": properties, "additionalProperties": False, **limits}


def _mapping(value: Json, **limits: Any) -> Json:
    return {"type": "object", "additionalProperties": value, **limits}


def _optional(value: Json) -> Json:
    return _mapping(value) | {"type": ["object", "null"]}


def _any_of(*options: Json) -> Json:
    return {"anyOf": list(options)}
