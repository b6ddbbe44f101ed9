"""Problems of many states for funnels: chains of bodies that are coupled by springs."""

from __future__ import annotations

import random
from pathlib import Path
from typing import Any

import yaml


def _chain(accelerations: list[str], spread: float) -> dict[str, Any]:
    """Body n is at x<n> with the speed v<n>. It is driven by u<n>, and pushed by d<n>."""
    file: dict[str, Any] = {
        key: {} for key in ("grid", "controls", "disturbances", "dynamics", "initial")
    }
    for n, acceleration in enumerate(accelerations):
        file["grid"] |= {f"x{n}": {"range": [-4, 4]}, f"v{n}": {"range": [-4, 4]}}
        file["controls"][f"u{n}"], file["disturbances"][f"d{n}"] = [-3, 3], {}
        file["dynamics"] |= {f"x{n}": f"v{n}", f"v{n}": f"u{n} + d{n} + {acceleration}"}
        file["initial"] |= {f"x{n}": [-spread, spread], f"v{n}": 0}
    return file


def _springs(n: int, bodies: int) -> str:
    return " + ".join(f"0.5 * sin(x{k} - x{n})" for k in (n - 1, n + 1) if 0 <= k < bodies)


def train(carts: int, duration: float) -> str:
    """Carts with drag that must all move up by 2, and stay there for half of the time."""
    file = _chain([f"{_springs(n, carts)} - 0.1 * v{n} * abs(v{n})" for n in range(carts)], 0.05)
    file["predicates"] = {"there": {"box": {f"x{n}": [1.7, 2.3] for n in range(carts)}}}
    file["formula"] = f"G[{duration / 2},{duration}] there"
    file["synthesis"] = {"method": "funnel", "period": 0.125}
    return yaml.safe_dump(file, sort_keys=False)


def write_observed(seed: int, folder: Path) -> Path:
    """One body with no speed sensor, or in a slow push, or both."""
    draw = random.Random(seed)
    force = draw.choice(["-0.3 * v0", "-0.2 * v0 * abs(v0)", "0.5 * sin(x0)", "0.2 * d0 * x0"])
    file = _chain([f"{force} + e"], draw.choice([0, 0.1]))
    file["disturbances"]["e"] = draw.choice([{"scale": 0.3}, {"fixed": [-0.05, 0.1], "rate": 0.02}])
    near = f"abs(x0 - {draw.uniform(0.5, 2):.2f}) <= {draw.uniform(0.2, 0.5):.2f}"
    file["formula"] = draw.choice([f"G[5,8] {near}", f"F[0,6] G[0,2] {near}", f"F[0,6] G {near}"])
    file["synthesis"] = {"norm": draw.choice(["inf", "2"]), "period": draw.choice([0.125, 0.25])}
    file["loop"] = draw.choice([{}, {"delay": 0.05}, {"delay": [0, 0.04]}])
    file["loop"]["sensor_error"] = {"x0": draw.choice([0, 0.01])}
    if seed % 3 != 1:
        file["disturbances"]["d0"] = {"rate": draw.choice([0, 0.01, 0.1])}
    if seed % 3 != 2:
        file["loop"]["unmeasured"] = ["v0"]
    (path := folder / f"observed-{seed}.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    return path


def write_machine(seed: int, folder: Path) -> Path:
    """Two to six bodies, with random forces, loop and mission."""
    draw = random.Random(seed)
    bodies, kind = (
        draw.randint(2, 6),
        draw.choice(["reach", "dwell", "until", "either", "for ever"]),
    )
    forces = [
        "-0.3 * v@",
        "-0.2 * v@ * abs(v@)",
        "0.8 * sin(x@)",
        "-0.3 * tanh(4 * v@)",
        "-0.2 * sign(v@ - 0.3)",
        "-0.05 * x@**3",
        "0.3 * u@ * cos(x@)",
        "0.2 * d@ * x@",
        "-max(x@ - 1.5, 0)",
        "0.4 * v0 / (2 + x@**2)",
        *["0.4 * sin(2 * t)"] * (kind != "for ever"),
    ]
    accelerations = [
        " + ".join([_springs(n, bodies), *draw.sample(forces, 2)]).replace("@", str(n))
        for n in range(bodies)
    ]
    file = _chain(accelerations, draw.choice([0, 0.1]))
    a, b, size = draw.uniform(1.5, 2.5), draw.uniform(-2, 2), draw.uniform(0.3, 0.7)
    drift = " + 0.05 * t" * (kind != "for ever" and draw.random() < 0.3)
    file["predicates"] = {
        "goal": {"box": {"x0": [a - size, a + size], "x1": [b - size, b + size]}},
        "other": {"ball": {"center": {"x0": -a, "x1": b}, "radius": size}},
        "rock": {"ball": {"center": {"x0": f"{a / 2}{drift}", "x1": b / 2 + 0.1}, "radius": 0.25}},
        "close": f"abs(x{bodies - 1} - x{bodies - 2}) <= 5",
    }
    file["formula"] = {
        "reach": "F[0,4] goal & G[0,4] (!rock & close)",
        "dwell": "F[0,4] G[0,1] goal & G[0,5] !rock",
        "until": "!rock U[2,4] goal",
        "either": "(G[3,4] goal | F[2,4] other) & G[0,4] close",
        "for ever": "F[0,4] G goal & G !rock",
    }[kind]
    file["synthesis"] = {
        "norm": draw.choice(["inf", "inf", "2"]),
        "period": draw.choice([0.1, 0.125]),
    }
    errors = {x: 0.01 for x in file["grid"] if draw.random() < 0.5}
    file["loop"] = draw.choice(
        [{}, {"sensor_error": errors}, {"delay": 0.05}, {"delay": [0, 0.04]}]
    )
    if draw.random() < 0.2 and "delay" not in file["loop"]:
        step = file["synthesis"]["period"]
        file["updates"] = {
            x: f"{x} + {step} * ({rate})" for x, rate in file.pop("dynamics").items()
        }
    (path := folder / f"machine-{seed}.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    return path
