"""Small problems whose bounds can be worked out by hand, and ways to solve them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pytest
import yaml

from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.concatenation import Concatenation
from drstl_cli.engines.grid.concatenation.legs import Leg
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress

ROOT = Path(__file__).parents[4]

# Against a bound k, these two move at 1 - k along each axis.
LINE = {
    "grid": {"x": {"range": [-6, 6], "points": 241}},
    "controls": {"u": [-1, 1]},
    "disturbances": {"d": {}},
    "dynamics": {"x": "u + d"},
    "initial": {"x": 0},
}
PLANE = {
    "grid": {"x": {"range": [-5, 5], "points": 51}, "y": {"range": [-5, 5], "points": 51}},
    "controls": {"u": {"values": [-1, 0, 1]}, "w": {"values": [-1, 0, 1]}},
    "disturbances": {"d": {}, "e": {}},
    "dynamics": {"x": "u + d", "y": "w + e"},
    "initial": {"x": 0, "y": 0},
}
CART = {
    "grid": {"x": {"range": [-6, 6], "points": 49}, "v": {"range": [-3, 3], "points": 25}},
    "controls": {"u": [-1, 1]},
    "disturbances": {"d": {}},
    "dynamics": {"x": "v", "v": "u + d"},
    "initial": {"x": 0, "v": 0},
}


def mission(
    system: dict[str, Any], formula: str, regions: dict[str, Any], **settings: Any
) -> Problem:
    """A region given as a list is an interval of x."""
    predicates = {n: {"box": {"x": r}} if isinstance(r, list) else r for n, r in regions.items()}
    synthesis = {"method": "concatenation", "max_bound": 1, "tolerance": 0.01, **settings}
    document = {**system, "predicates": predicates, "formula": formula, "synthesis": synthesis}
    return parse_problem(yaml.safe_dump(document, sort_keys=False), source="p.yaml")


def from_file(path: str, *overrides: str) -> Problem:
    text = (ROOT / path).read_text(encoding="utf-8")
    return parse_problem(
        text, source=path, overrides=["synthesis.method=concatenation", *overrides]
    )


def claimed(problem: Problem) -> float:
    return Concatenation(problem, Progress()).search().bound


def descend(margin_at, levels, lowest, guess):
    """The paper's loop: try every level from the top, and record the first that passes."""
    level, slope = levels.cap, math.inf
    failed = None
    while (margin := margin_at(level)) < 0:
        if level <= lowest:
            return None
        failed, level = (level, margin), levels.below(level - levels.step(level) / 100)
    if failed:
        slope = (margin - failed[1]) / (failed[0] - level)
    return Claim(level, margin, slope)


def tables(problem: Problem, plain: bool = False) -> dict[str, Any]:
    """The semantics and the schedule. `plain` tries every level, and shifts no set in time."""
    with pytest.MonkeyPatch.context() as patch:
        if plain:
            shifts = Leg.shifts.func
            patch.setattr("drstl_cli.engines.grid.concatenation.descent.bracket", descend)
            patch.setattr(Leg, "shifts", property(lambda leg: {n: n for n in shifts(leg)}))
        method = Concatenation(problem, Progress())
        return dict(method.solve(method.search().bound).details["concatenation"])
