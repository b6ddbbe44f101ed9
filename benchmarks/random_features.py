"""Features that are added to a random problem once its mission is laid out.

Each is weak against the controls, or clear of the trajectory, so that the mission can still be met.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator


@dataclass
class Draft:
    """A problem in the making."""

    problem: dict[str, Any]
    features: set[str]
    placed: str  # the axes of the regions
    path: np.ndarray  # a trajectory on those axes that meets the mission, shaped (time, axis)
    horizon: float
    period: float  # for the features that need one
    generator: Generator
    files: dict[str, bytes] = field(default_factory=dict)

    def draw(self, low: float, high: float, digits: int = 2) -> float:
        return round(float(self.generator.uniform(low, high)), digits)

    def signed(self, low: float, high: float) -> float:
        return self.draw(low, high) * int(self.generator.choice([-1, 1]))

    def on_the_way(self) -> float:
        """A value that the first state passes."""
        return round(float(self.generator.choice(self.path[:, 0])), 2)

    def push(self, term: str) -> None:
        """Add to the first state's rate."""
        self.problem["dynamics"][self.placed[0]] += f" + {term}"

    def keep_to(self, condition: str) -> None:
        window = "" if "for ever" in self.features else f"[0,{self.horizon}]"
        self.problem["formula"] = f"({self.problem['formula']}) & G{window} {condition}"


def _obstacle(draft: Draft, half: np.ndarray) -> np.ndarray:
    """The centre of a box with these half sides that is near the trajectory, but clear of it."""
    spread = 1.2
    while True:
        on_path = draft.generator.choice(draft.path)
        centre = (on_path + draft.generator.normal(0, spread, 2)).round(2)
        if (np.abs(draft.path - centre) - half).max(axis=1).min() > 0.7:
            return centre
        spread *= 1.02


def _round_obstacle(draft: Draft) -> None:
    radius = draft.draw(0.4, 1.2)
    x, y = _obstacle(draft, np.full(2, radius)).tolist()
    draft.problem["predicates"]["rock"] = {"ball": {"center": {"x": x, "y": y}, "radius": radius}}
    draft.keep_to("!rock")


def _thin_wall(draft: Draft) -> None:
    half = draft.generator.permutation([draft.draw(0.005, 0.1, 3), draft.draw(0.4, 1.2)])
    centre = _obstacle(draft, half)
    x, y = np.transpose([centre - half, centre + half]).tolist()
    draft.problem["predicates"]["wall"] = {"box": {"x": x, "y": y}}
    draft.keep_to("!wall")


def _map(draft: Draft) -> None:
    """A few blocks, of which some are a pixel thin."""
    resolution, corner = draft.draw(0.05, 0.2), -6.0
    centres = corner + resolution * (np.arange(round(-2 * corner / resolution)) + 0.5)
    pixels = np.full((len(centres), len(centres)), 254, np.uint8)
    for _ in range(4):
        half = draft.generator.permutation([draft.draw(resolution / 2, 0.4), draft.draw(0.3, 1)])
        columns, rows = abs(centres - _obstacle(draft, half)[:, None]) <= half[:, None]
        pixels[np.ix_(rows[::-1], columns)] = 0
    draft.files["map.pgm"] = f"P5 {len(centres)} {len(centres)} 255\n".encode() + pixels.tobytes()
    draft.files["map.yml"] = (
        f"image: map.pgm\nresolution: {resolution}\norigin: [{corner}, {corner}, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    ).encode()
    draft.problem["predicates"]["free"] = {"map": {"file": "map.yml", "axes": ["x", "y"]}}
    draft.keep_to("free")


def _field(draft: Draft) -> None:
    """A rough current on uneven nodes."""
    lines = [[-5, *np.sort(draft.generator.uniform(-4, 4, 9)), 5] for _ in draft.placed]
    rows = [[*draft.placed, "speed"]]
    rows += [[*node, draft.draw(-0.2, 0.2)] for node in itertools.product(*lines)]
    draft.files["current.csv"] = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    current = {"file": "current.csv", "variable": "speed", "axes": list(draft.placed)}
    draft.problem["fields"] = {"current": current}
    draft.push(f"current({', '.join(draft.placed)})")


def _touching(draft: Draft) -> None:
    """Cut each box in two along one axis, so that the halves share a side."""
    predicates, axis = draft.problem["predicates"], str(draft.generator.choice(list(draft.placed)))
    for name, region in list(predicates.items()):
        if "box" in region:
            low, high = region["box"][axis]
            middle = low + (high - low) * draft.draw(0.3, 0.7)
            del predicates[name]
            for half, side in [("low", [low, middle]), ("high", [middle, high])]:
                predicates[f"{name}_{half}"] = {"box": {**region["box"], axis: side}}
            predicates[name] = f"{name}_low | {name}_high"


def _start_in_parts(draft: Draft) -> None:
    """Give the initial set a second part, far smaller than a cell."""
    sides = draft.problem["initial"].items()
    main = {name: side if isinstance(side, list) else [side, side] for name, side in sides}
    corners = {name: main[name][0] + draft.draw(-0.4, 0.4, 4) for name in draft.placed}
    speck = {name: [low, low + 0.002] for name, low in corners.items()}
    draft.problem["predicates"] |= {"mainland": {"box": main}, "speck": {"box": main | speck}}
    draft.problem["initial"] = "mainland | speck"


def _pulse(draft: Draft) -> None:
    """A kick within a few milliseconds, by a step or a bell."""
    at, width = draft.draw(0.2, draft.horizon, 4), draft.draw(1e-3, 5e-3, 4)
    step = f"(sign(t - {at}) - sign(t - {at} - {width})) / 2"
    shape = step if draft.generator.random() < 0.5 else f"exp(-((t - {at}) / {width})**2) / 1.77"
    draft.push(f"({draft.signed(0.05, 0.3)} / {width}) * {shape}")


def _narrow_peak(draft: Draft) -> None:
    """In the disturbance, where no even sampling meets it."""
    draft.push(f"{draft.signed(0.05, 0.2)} * exp(-(1000 * (d - {draft.draw(-0.1, 0.1, 3)}))**2)")


def _jump_behind_mod(draft: Draft) -> None:
    """Two square waves in time, which cancel but for a few milliseconds."""
    at, width = draft.draw(0.2, 2, 4), draft.draw(2e-3, 8e-3, 4)
    lead, lag = (f"if(mod(t - {at} - {shift}, 6) <= 3, 1, 0)" for shift in (0, width))
    draft.push(f"({draft.signed(0.05, 0.2)} / {width}) * ({lead} - {lag})")


def _jump_behind_wrap(draft: Draft) -> None:
    argument = f"{draft.placed[0]} - ({draft.on_the_way()})"
    draft.push(f"{draft.signed(0.05, 0.15)} * sign(wrap({argument}, -1, 1))")


def _jump_on_periodic_axis(draft: Draft) -> None:
    """It jumps at the seam too, which is where such a problem starts."""
    draft.push(f"{draft.signed(0.1, 0.3)} * if(p >= {draft.draw(2.2, 3)}, 1, 0)")


def _strict_comparison(draft: Draft) -> None:
    """Its two sides are equal for a whole step: at a control's limit, or at an instant."""
    name, (low, high) = next(iter(draft.problem["controls"].items()))
    conditions = [f"{name} < {high}", f"{name} > {low}"]
    if "updates" in draft.features and "for ever" not in draft.features:
        instant = round(draft.period * int(draft.generator.integers(1, 6)), 2)
        conditions = [f"t < {instant}", f"t > {instant}"]
    draft.push(f"if({draft.generator.choice(conditions)}, 0, {draft.signed(0.1, 0.2)})")


def _sigmoid(draft: Draft) -> None:
    """Its exponential may overflow on the grid, where it is still finite itself."""
    gain, argument = round(10 ** draft.draw(1.2, 2.5)), f"x - ({draft.on_the_way()})"
    draft.push(f"{draft.signed(0.05, 0.2)} * (2 / (1 + exp({gain} * ({argument}))) - 1)")


def _softplus(draft: Draft) -> None:
    """Its exponential comes near to overflow, which would make it infinite."""
    knee, edge = draft.on_the_way(), draft.problem["grid"]["x"]["range"][1]
    gain = round(draft.draw(100, 600) / max(edge - knee, 1))
    draft.push(f"(-{draft.draw(0.05, 0.2)}) * log(1 + exp({gain} * (x - ({knee})))) / {gain}")


def _sensor_error(draft: Draft) -> None:
    errors = {name: draft.draw(0.005, 0.05, 3) for name in draft.problem["grid"]}
    draft.problem.setdefault("loop", {})["sensor_error"] = errors


def _delay(draft: Draft) -> None:
    """Up to a whole period of the loop's own, or else short."""
    delay = draft.draw(0.01, 0.1)
    if draft.generator.random() < 0.5:
        draft.problem["synthesis"]["period"] = draft.period
        delay = min(draft.draw(0.3, 1.2), 1) * draft.period
    draft.problem.setdefault("loop", {})["delay"] = delay


def _jitter(draft: Draft) -> None:
    longest = draft.draw(0.02, 0.08)
    draft.problem.setdefault("loop", {})["delay"] = [draft.draw(0, longest / 2, 3), longest]


def _ball(draft: Draft) -> None:
    draft.problem["synthesis"]["norm"] = "2"


def _updates(draft: Draft) -> None:
    """Euler's steps."""
    rates = draft.problem.pop("dynamics").items()
    draft.problem["updates"] = {x: f"{x} + {draft.period} * ({rate})" for x, rate in rates}
    draft.problem["synthesis"]["period"] = draft.period


# In the order in which they are added.
ADDED: dict[str, Callable[[Draft], None]] = {
    "round obstacle": _round_obstacle,
    "thin wall": _thin_wall,
    "touching regions": _touching,
    "map": _map,
    "start in parts": _start_in_parts,
    "field": _field,
    "pulse": _pulse,
    "narrow peak": _narrow_peak,
    "jump behind mod": _jump_behind_mod,
    "jump behind wrap": _jump_behind_wrap,
    "jump on a periodic axis": _jump_on_periodic_axis,
    "strict comparison": _strict_comparison,
    "sigmoid": _sigmoid,
    "softplus": _softplus,
    "sensor error": _sensor_error,
    "delay": _delay,
    "jitter": _jitter,
    "ball of disturbances": _ball,
    "updates": _updates,
}
