"""Problems with a written controller: memory, saturation and switches, in a real loop."""

from __future__ import annotations

import random
from pathlib import Path
from typing import Any

import yaml

# Each has the command for the error e, and the updates of its memory m.
_LAWS = {
    "PI, clipped": ("{kp} * e + m", "clip(m + {ki} * e, -0.5, 0.5)"),
    "PI, back-calculated": ("{kp} * e + m", "m + {ki} * e + 0.5 * (u - wanted)"),
    "PI, frozen at the limit": ("{kp} * e + m", "if(abs(wanted) < 1, m + {ki} * e, m)"),
    "filtered": ("{kp} * (m + e) / 2", "0.4 * m + 0.6 * e"),
    "slew limit": ("clip({kp} * e, m - 0.6, m + 0.6)", "u"),
    "dead band": ("{kp} * sign(e) * max(abs(e) - 0.05, 0) + m", "0.9 * m + {ki} * tanh(e)"),
    "hysteresis": ("if(e > 0.1, 1, if(e < -0.1, -1, m))", "u"),
}
_FORMULAS = [
    "G[6,9] near",
    "F[0,6] G[0,2] near",
    "F[0,7] G near",
    "x <= 3 U[0,7] near",
    "G[0,3] F[0,6] near",
    "(G[5,7] near | F[0,2] x <= -3) & G[0,7] x <= 3.5",
]
_FORCES = ["-0.2 * x", "0.1 * sin(2 * x)", "-0.05 * x * abs(x)", "0.1 * u * cos(x)", "0.1 * d * x"]


def write_loop(seed: int, folder: Path) -> Path:
    """The seeds take the laws in turn. Each is saturated at the start."""
    draw = random.Random(seed)
    kind, (command, update) = list(_LAWS.items())[seed % len(_LAWS)]
    period, goal = draw.choice([0.1, 0.125, 0.2]), round(draw.uniform(1, 2), 2)
    gains = {"kp": round(draw.uniform(1.5, 3), 2), "ki": round(draw.uniform(0.2, 0.6) * period, 3)}
    rate = f"u + d + {draw.choice(_FORCES)}"
    file: dict[str, Any] = {
        "grid": {"x": {"range": [-5, 5]}},
        "controls": {"u": {"values": [-1, 1]} if kind == "hysteresis" else [-1, 1]},
        "disturbances": {"d": {}},
        "dynamics": {"x": rate},
        "controller": {
            "memory": {"m": int(kind == "hysteresis")},
            "definitions": {"e": f"{goal} - x", "wanted": command.format(**gains)},
            "commands": {"u": "wanted"},
            "updates": {"m": update.format(**gains)},
        },
        "predicates": {"near": f"abs(x - {goal}) <= {draw.uniform(0.45, 0.8):.2f}"},
        "initial": {"x": [-draw.choice([0, 0.3]), 0]},
        "formula": draw.choice(_FORMULAS),
        "synthesis": {"period": period},
        "loop": draw.choice([{}, {"delay": 0.05}, {"delay": [0, 0.04]}]),
    }
    if draw.random() < 0.5:
        file["loop"]["sensor_error"] = {"x": 0.02}
    if draw.random() < 0.4:  # an actuator that lags
        file["grid"]["a"], file["initial"]["a"] = {"range": [-2, 2]}, 0
        file["dynamics"] = {"x": rate.replace("u", "a"), "a": "5 * (u - a)"}
    if draw.random() < 0.5 and "delay" not in file["loop"]:
        file["updates"] = {x: f"{x} + {period} * ({f})" for x, f in file.pop("dynamics").items()}
    if draw.random() < 0.4:
        file["disturbances"]["d"] = {"rate": draw.choice([0, 0.01, 0.1])}
    if "a" in file["grid"]:
        file["loop"]["unmeasured"] = ["a"]
    (path := folder / f"loop-{seed}.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    return path
