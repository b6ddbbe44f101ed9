"""Seeded random problems. Regions are laid along a trajectory, so that most missions can be met."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.random import Generator

from benchmarks.random_features import ADDED, Draft
from benchmarks.random_systems import SYSTEMS, System
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.problem.loading.load import parse_problem

# The seeds take these in turn, so that any 26 in a row have every feature.
PLANS = [
    {"sensor error", "1-state"},
    {"updates", "strict comparison"},
    {"for ever", "unstable"},
    {"field", "2-state"},
    {"jump behind mod"},
    {"round obstacle", "3-state"},
    {"delay"},
    {"map"},
    {"sigmoid"},
    {"saturation"},
    {"pulse", "1-state"},
    {"disjunction", "start in parts"},
    {"jump on a periodic axis"},
    {"jitter"},
    {"updates", "jump behind wrap"},
    {"for ever", "2-state"},
    {"softplus"},
    {"until", "touching regions"},
    {"4-state"},
    {"jump behind wrap"},
    {"ball of disturbances", "thin wall"},
    {"strict comparison", "nesting"},
    {"sensor error", "jitter"},
    {"narrow peak", "time-varying", "not affine"},
    {"updates", "for ever"},
    {"3-state"},
]
FEATURES = sorted(set().union(*PLANS))

_FORMULAS = {
    "for ever": ["G area", "F[0,{end}] G B", "G area & F[{a},{b}] A"],
    "disjunction": ["(F[{a},{b}] A | G[{c},{c}] C) & G[{end},{end}] B"],
    "until": ["area U[{c},{end}] B"],
    "nesting": ["F[0,{b}] (A & F[0,{rest}] B)", "F[0,{c}] G[0,{short}] C"],
}
_PLAIN_FORMULAS = [
    "F[{a},{b}] A & G[{end},{end}] B",
    "G[{b},{b}] A & F[{c},{end}] B",
    "F[{a},{b}] A & G[{late},{end}] B",
    "F[0,{end}] A & F[{a},{end}] B & G[0,{end}] area",
]
_SHARES = {"a": 0.35, "b": 0.5, "c": 0.85, "end": 1, "late": 0.95, "rest": 0.65, "short": 0.1}

_IN_THE_PLANE = {"round obstacle", "thin wall", "map", "ball of disturbances"}
_NOT_PERIODIC = {"touching regions", "field", "jump behind wrap", "sigmoid", "softplus"}
# The solver shortens its steps at these, so they get a coarse grid, a period and a short search.
_SHARP = {
    "pulse",
    "narrow peak",
    "jump behind mod",
    "jump behind wrap",
    "jump on a periodic axis",
    "sigmoid",
    "softplus",
}
# A problem has at most one feature of each of these.
_RIVALS = [
    _SHARP,
    set(_FORMULAS),
    {"updates", "delay", "jitter"},
    *({"for ever", other} for other in ("time-varying", "pulse", "jump behind mod")),
    *({"updates", other} for other in ("pulse", "jump behind mod")),
]
# The others make a problem of three or four states take minutes.
_CHEAP = {*_FORMULAS, *_IN_THE_PLANE, "touching regions", "start in parts"} - {"for ever"}
_EXTRA = 0.05  # the chance of each feature that the plan does not name
_POINTS = {1: (21, 300), 2: (21, 60), 3: (13, 36), 4: (13, 29)}  # on the regions' axes
_SHARP_POINTS = {1: (21, 100), 2: (17, 30)}


class Drawn(NamedTuple):
    features: set[str]
    files: dict[str, bytes]  # `problem.yaml`, and the data that it reads

    def write(self, folder: Path) -> Path:
        for name, data in self.files.items():
            (folder / name).write_bytes(data)
        return folder / "problem.yaml"


def random_problem(seed: int) -> Drawn:
    generator = np.random.default_rng(seed)
    system, features = _kind(PLANS[seed % len(PLANS)], generator)
    problem, start = _plant(system, features, generator)
    period = generator.choice([0.1, 0.2, 0.25, 0.3]).item()
    horizon = round(float(generator.uniform(3, 6)), 2)
    if features & _SHARP:
        period, horizon = max(period, 0.2), min(horizon, 4)
        problem["synthesis"] |= {"period": period, "tolerance": 0.02}
    if _has_instants(features):
        horizon = round(period * round(horizon / period), 2)
    path = _trajectory(problem, start, horizon, generator)[:, : len(system.placed)]
    draft = Draft(problem, features, system.placed, path, horizon, period, generator)
    _add_mission(draft)
    for feature, add in ADDED.items():
        if feature in features:
            add(draft)
    text = yaml.safe_dump({"name": f"random-{seed}", **problem}, sort_keys=False)
    return Drawn(features, {"problem.yaml": text.encode(), **draft.files})


def _kind(plan: set[str], generator: Generator) -> tuple[System, set[str]]:
    """A system that suits a plan, and all the features that the problem is to have."""
    is_large = bool(plan & {"3-state", "4-state"})
    systems = [s for s in SYSTEMS if _suits(s, plan) and (len(s.ranges) > 2) == is_large]
    system = systems[generator.integers(len(systems))]
    features = plan | system.features
    for extra in generator.permutation(sorted(_CHEAP) if is_large else FEATURES).tolist():
        if generator.random() < _EXTRA and _suits(system, features | {extra}):
            features.add(extra)
    return system, features


def _suits(system: System, features: set[str]) -> bool:
    possible = {*system.features, *ADDED, *_FORMULAS}
    possible |= {"saturation"} if {"v", "w"} & set(system.ranges) else set()
    possible -= _IN_THE_PLANE if len(system.placed) == 1 else set()
    possible -= _NOT_PERIODIC if system.placed == "p" else {"jump on a periodic axis"}
    together = features | system.features
    return features <= possible and all(len(together & rivals) <= 1 for rivals in _RIVALS)


def _has_instants(features: set[str]) -> bool:
    """Whether the problem may fix its period, so that each window must hold a multiple of it."""
    return bool(features & {"updates", "delay", *_SHARP})


def _plant(
    system: System, features: set[str], generator: Generator
) -> tuple[dict[str, Any], list[float]]:
    """A problem that asks for nothing yet, and the middle of its initial set."""

    def draw(low: float, high: float) -> float:
        return round(float(generator.uniform(low, high)), 2)

    ranges, placed = system.ranges, system.placed
    points = int(
        generator.integers(*(_SHARP_POINTS if features & _SHARP else _POINTS)[len(ranges)])
    )
    other_points = points if len(ranges) < 3 else int(generator.integers(9, 17))
    grid = {
        name: {
            "range": list(ends),
            "points": points if name in placed else other_points,
            "periodic": name == "p",
        }
        for name, ends in ranges.items()
    }
    if "saturation" in features:
        limit = draw(0.5, 1)
        grid["v" if "v" in grid else "w"] |= {"range": [-limit, limit], "saturate": True}
    start = {name: draw(-1, 1) * (1 if name in placed else 0.3) for name in ranges}
    if "jump on a periodic axis" in features:
        start["p"] = draw(2.8, 3.1)
    width = generator.choice([0, 0.1, 0.3]).item()
    problem = {
        "parameters": {"a": draw(-1, 1), "b": draw(-1, 1)},
        "grid": grid,
        "controls": system.controls,
        "disturbances": {"d": {}, **({"e": {"scale": draw(0.3, 1)}} if len(placed) > 1 else {})},
        "dynamics": dict(system.rates),
        "initial": {n: [x - width, x + width] if n in placed else x for n, x in start.items()},
        "formula": "G[0,1] true",
        "synthesis": {},
    }
    return problem, list(start.values())


def _add_mission(draft: Draft) -> None:
    placed, path, draw = draft.placed, draft.path, draft.draw

    def region(fraction: float) -> dict[str, Any]:
        centre = path[int(fraction * (len(path) - 1))].round(2).tolist()
        if len(placed) > 1 and "touching regions" not in draft.features and draw(0, 1) < 0.4:
            return {
                "ball": {"center": dict(zip(placed, centre, strict=True)), "radius": draw(0.8, 1.5)}
            }
        sides = ([c - draw(0.5, 1.3), c + draw(0.5, 1.3)] for c in centre)
        return {"box": dict(zip(placed, sides, strict=True))}

    hull = np.transpose([path.min(axis=0) - 1, path.max(axis=0) + 1]).tolist()
    predicates = {"A": region(0.45), "B": region(1.0), "C": region(0.7)}
    predicates["area"] = {"box": dict(zip(placed, hull, strict=True))}
    grain = draft.period if _has_instants(draft.features) else 0.01
    times = {n: round(grain * round(s * draft.horizon / grain), 2) for n, s in _SHARES.items()}
    formulas = next((f for n, f in _FORMULAS.items() if n in draft.features), _PLAIN_FORMULAS)
    formula = str(draft.generator.choice(formulas)).format(**times)
    draft.problem |= {"predicates": predicates, "formula": formula}


def _trajectory(
    problem: dict[str, Any], start: list[float], horizon: float, generator: Generator
) -> np.ndarray:
    """An undisturbed run under gentle controls, shaped (time, state)."""
    dynamics = Dynamics(parse_problem(yaml.safe_dump(problem, sort_keys=False)))
    low, high = np.array(list(problem["controls"].values()), float).T
    calm, steps = [0.0] * len(problem["disturbances"]), 60
    limits = [
        np.inf if axis["periodic"] or "saturate" in axis else 0.8 * axis["range"][1]
        for axis in problem["grid"].values()
    ]
    for _ in range(50):
        controls = low + (high - low) * generator.uniform(0.2, 0.8, (3, len(low)))
        path = [start]
        for step in range(steps):
            control, length = controls[step * 3 // steps], horizon / steps
            path.append(dynamics.advance(path[-1], control, calm, step * length, length))
        if (np.abs(path) < limits).all():
            break
    return np.array(path)
