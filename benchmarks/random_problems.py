"""Seeded random problems. Regions are laid along a trajectory, so that most missions can be met."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import yaml
from numpy.random import Generator

from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.problem.loading.load import parse_problem

PI = math.pi
_PLANE = {"x": (-4, 4), "y": (-4, 4)}
# Ranges, control ranges, equations with the random coefficients a and b, and the regions' axes.
SYSTEMS: list[tuple[dict[str, Any], dict[str, Any], dict[str, str], str]] = [
    ({"x": (-4, 4)}, {"u": [-1, 1]}, {"x": "0.4*a*x + u + d"}, "x"),
    ({"x": (-4, 4)}, {"u": [-2, 2]}, {"x": "sin(u) + 0.3*a*cos(x) + d*(1 + 0.3*b*sin(t))"}, "x"),
    ({"x": (-4, 4)}, {"u": [-1, 1]}, {"x": "u*(1 + d) + d*(1 - a*d)"}, "x"),
    ({"x": (-4, 4), "v": (-2, 2)}, {"u": [-1, 1]}, {"x": "v", "v": "0.3*a*v + u + d"}, "x"),
    (
        {"p": (-PI, PI), "w": (-3, 3)},
        {"u": [-1.5, 1.5]},
        {"p": "w", "w": "a*sin(p) - 0.2*w + u + d"},
        "p",
    ),
    (_PLANE, {"u": [-1, 1], "s": [-1, 1]}, {"x": "u + d + 0.2*a*y", "y": "s + e + 0.2*b*x"}, "xy"),
    (_PLANE, {"u": [-PI, PI]}, {"x": "cos(u) + d + 0.2*a", "y": "sin(u) + e"}, "xy"),
    (
        {**_PLANE, "p": (-PI, PI)},
        {"u": [-1.5, 1.5], "s": [0.2, 1.2]},
        {"x": "s*cos(p) + d", "y": "s*sin(p) + e", "p": "u"},
        "xy",
    ),
    (
        {**_PLANE, "p": (-PI, PI)},
        {"u": [-1.5, 1.5]},
        {"x": "cos(p) + 0.1*a*y", "y": "sin(p) + 0.1*b*x + e", "p": "u + d"},
        "xy",
    ),
    (
        {**_PLANE, "v": (-2, 2), "w": (-2, 2)},
        {"u": [-1.5, 1.5], "s": [-1.5, 1.5]},
        {"x": "v", "y": "w", "v": "u + d - 0.2*v", "w": "s + e + 0.1*a*v"},
        "xy",
    ),
    (
        {**_PLANE, "v": (-1.5, 1.5), "p": (-PI, PI)},
        {"u": [-3, 3], "s": [-1.2, 1.2]},
        {"x": "v*cos(p) + d*(1 + 0.5*a*sin(p))", "y": "v*sin(p) + e", "v": "u", "p": "s"},
        "xy",
    ),
]
_POINTS = {1: (21, 300), 2: (15, 70), 3: (13, 36), 4: (13, 29)}  # on the regions' axes


def random_problem(seed: int) -> str:
    """The text of a problem file."""
    generator = np.random.default_rng(seed)
    ranges, controls, dynamics, placed = SYSTEMS[seed % len(SYSTEMS)]

    def draw(low: float, high: float) -> float:
        return round(float(generator.uniform(low, high)), 2)

    points = int(generator.integers(*_POINTS[len(ranges)]))
    other_points = points if len(ranges) < 3 else int(generator.integers(9, 17))
    start = {name: draw(-1, 1) * (1 if name in placed else 0.3) for name in ranges}
    width = generator.choice([0, 0.1, 0.3]).item()
    problem: dict[str, Any] = {
        "name": f"random-{seed}",
        "parameters": {"a": draw(-1, 1), "b": draw(-1, 1)},
        "grid": {
            name: {
                "range": list(ends),
                "points": points if name in placed else other_points,
                "periodic": name == "p",
            }
            for name, ends in ranges.items()
        },
        "controls": controls,
        "disturbances": {"d": {}, **({"e": {"scale": draw(0.3, 1)}} if len(placed) > 1 else {})},
        "dynamics": dynamics,
        "initial": {n: [x - width, x + width] if n in placed else x for n, x in start.items()},
        "formula": "G[0,1] true",
        "synthesis": {"norm": "2" if generator.random() < 0.15 else "inf"},
    }
    horizon = draw(3, 6)
    path = _trajectory(problem, list(start.values()), horizon, generator)[:, : len(placed)]

    def region(fraction: float) -> dict[str, Any]:
        centre = path[int(fraction * (len(path) - 1))].round(2).tolist()
        if len(placed) > 1 and generator.random() < 0.4:
            return {
                "ball": {"center": dict(zip(placed, centre, strict=True)), "radius": draw(0.8, 1.5)}
            }
        sides = ([c - draw(0.5, 1.3), c + draw(0.5, 1.3)] for c in centre)
        return {"box": dict(zip(placed, sides, strict=True))}

    hull = zip(
        placed, (path.min(axis=0) - 1).tolist(), (path.max(axis=0) + 1).tolist(), strict=True
    )
    predicates = {"A": region(0.45), "B": region(1.0), "C": region(0.7)}
    predicates["area"] = {"box": {name: [low, high] for name, low, high in hull}}
    a, b, c, end = (round(fraction * horizon, 2) for fraction in (0.35, 0.5, 0.85, 1))
    formulas = [
        f"F[{a},{b}] A & G[{end},{end}] B",
        f"G[{b},{b}] A & F[{c},{end}] B",
        f"F[{a},{b}] A & G[{round(0.95 * horizon, 2)},{end}] B",
        f"(F[{a},{b}] A | G[{c},{c}] C) & G[{end},{end}] B",
        f"area U[{c},{end}] B",
        f"F[0,{end}] A & F[{a},{end}] B & G[0,{end}] area",
        f"F[0,{b}] (A & F[0,{round(end - a, 2)}] B)",
        f"F[0,{c}] G[0,{round(0.1 * horizon, 2)}] C",
    ]
    formula = formulas[int(generator.integers(len(formulas)))]
    if len(placed) > 1 and (obstacle := _obstacle(path, generator)):
        predicates["obstacle"] = obstacle
        formula = f"({formula}) & G[0,{end}] !obstacle"
    problem |= {"predicates": predicates, "formula": formula}
    for feature in _touching, _pulsed, _disconnected, _thin:
        if generator.random() < 0.25:
            feature(problem, placed, horizon, generator)
    return yaml.safe_dump(problem, sort_keys=False)


def _touching(problem: dict[str, Any], placed: str, horizon: float, generator: Generator) -> None:
    """Cut each box in two along one axis, so that the halves share a side."""
    predicates, axis = problem["predicates"], str(generator.choice(list(placed)))
    for name, region in list(predicates.items()):
        if "box" in region and axis != "p":
            low, high = region["box"][axis]
            middle = low + (high - low) * float(generator.uniform(0.3, 0.7))
            del predicates[name]
            for half, side in [("low", [low, middle]), ("high", [middle, high])]:
                predicates[f"{name}_{half}"] = {"box": {**region["box"], axis: side}}
            predicates[name] = f"{name}_low | {name}_high"


def _pulsed(problem: dict[str, Any], placed: str, horizon: float, generator: Generator) -> None:
    """Kick the first state within a few milliseconds, by a step or a bell."""
    at, width, kick = (
        round(float(x), 4) for x in generator.uniform([0.2, 1e-3, -0.3], [horizon, 5e-3, 0.3])
    )
    shape = f"(sign(t - {at}) - sign(t - {at} - {width})) / 2"
    shape = shape if generator.random() < 0.5 else f"exp(-((t - {at}) / {width})**2) / 1.77"
    rates = problem["dynamics"]
    problem["dynamics"] = {**rates, placed[0]: f"{rates[placed[0]]} + ({kick} / {width}) * {shape}"}


def _disconnected(
    problem: dict[str, Any], placed: str, horizon: float, generator: Generator
) -> None:
    """Give the initial set a second part, far smaller than a cell."""
    main = {
        n: side if isinstance(side, list) else [side, side]
        for n, side in problem["initial"].items()
    }
    shifts = {name: float(generator.uniform(-0.4, 0.4)) for name in placed}
    speck = {n: [main[n][0] + shift, main[n][0] + shift + 0.002] for n, shift in shifts.items()}
    problem["predicates"] |= {"mainland": {"box": main}, "speck": {"box": main | speck}}
    problem["initial"] = "mainland | speck"


def _thin(problem: dict[str, Any], placed: str, horizon: float, generator: Generator) -> None:
    """Add to the first rate a narrow peak in the disturbance, which no even sampling meets."""
    at, height = (round(float(x), 3) for x in generator.uniform([-0.1, -0.2], [0.1, 0.2]))
    rates, peak = problem["dynamics"], f"{height} * exp(-(1000 * (d - {at}))**2)"
    problem["dynamics"] = {**rates, placed[0]: f"{rates[placed[0]]} + {peak}"}


def _trajectory(
    problem: dict[str, Any], start: list[float], horizon: float, generator: Generator
) -> np.ndarray:
    """An undisturbed run under gentle controls, shaped (time, state)."""
    dynamics = Dynamics(parse_problem(yaml.safe_dump(problem, sort_keys=False)))
    low, high = np.array(list(problem["controls"].values()), float).T
    calm, steps = [0.0] * len(problem["disturbances"]), 60
    limits = [np.inf if g["periodic"] else 0.8 * g["range"][1] for g in problem["grid"].values()]
    for _ in range(50):
        controls = low + (high - low) * generator.uniform(0.2, 0.8, (3, len(low)))
        path = [start]
        for step in range(steps):
            control, length = controls[step * 3 // steps], horizon / steps
            path.append(dynamics.advance(path[-1], control, calm, step * length, length))
        if (np.abs(path) < limits).all():
            break
    return np.array(path)


def _obstacle(path: np.ndarray, generator: Generator) -> dict[str, Any] | None:
    """A ball or a thin wall near the trajectory, but clear of it."""
    for _ in range(20):
        centre = path[generator.integers(len(path))] + generator.normal(0, 1.2, 2)
        half = generator.permutation([generator.uniform(0.005, 0.1), generator.uniform(0.4, 1.2)])
        x, y = centre.round(2).tolist()
        if generator.random() < 0.5:
            if np.linalg.norm(path - centre, axis=1).min() > half.max() + 0.5:
                return {"ball": {"center": {"x": x, "y": y}, "radius": float(half.max())}}
        elif (np.abs(path - centre) - half).max(axis=1).min() > 0.5:
            dx, dy = half.tolist()
            return {"box": {"x": [x - dx, x + dx], "y": [y - dy, y + dy]}}
    return None
