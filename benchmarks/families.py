"""Families of problems from industry, buildings and space, each with a plain controller.

    python -m benchmarks.families [COUNT [FIRST_SEED]]

Each draw is assessed with its plain controller, and then synthesised without it.
"""

from __future__ import annotations

import math
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from benchmarks.process import drstl

File = dict[str, Any]


def _between(draw: random.Random, low: float, high: float) -> float:
    """Uniform in the logarithm, to three digits."""
    return float(f"{low * (high / low) ** draw.random():.3g}")


def _ramp(duration: float) -> str:
    """From 0 to 1, with no speed at either end."""
    return f"(1 - cos(pi * min(t / {duration:.4g}, 1))) / 2"


def crane(draw: random.Random) -> File:
    """A trolley carries a hanging load in the wind, and must hold it over a spot.

    The plain controller is a PD on the trolley, which also follows the swing to damp it.
    """
    rope, way = _between(draw, 2, 12), _between(draw, 3, 15)
    swing = math.sqrt(9.81 / rope)  # rad/s
    arrival, pace = round(max(16 / swing, 6 * math.sqrt(way))), 0.5 * swing
    return {
        "grid": {
            "x": {"range": [-3, way + 3], "unit": "m"},
            "v": {"range": [-3, 3], "unit": "m/s"},
            "angle": {"range": [-0.5, 0.5], "unit": "rad"},
            "rate": {"range": [-1, 1], "unit": "rad/s"},
        },
        "controls": {"a": [-1, 1]},
        "disturbances": {"wind": {"unit": "m/s²"}},
        "dynamics": {
            "x": "v",
            "v": "a",
            "angle": "rate",
            "rate": f"((wind - a) * cos(angle) - 9.81 * sin(angle)) / {rope} - 0.02 * rate",
        },
        "predicates": {"over": f"abs(x + {rope} * sin(angle) - {way}) <= {0.2 + 0.03 * rope:.2f}"},
        "initial": {"x": [-0.05, 0.05], "v": 0, "angle": [-0.01, 0.01], "rate": 0},
        "formula": f"G[{arrival},{arrival + 10}] over & G[0,{arrival + 10}] abs(angle) <= 0.25",
        "loop": {"sensor_error": {"x": 0.005, "angle": 0.002}},
        "synthesis": {"period": 0.1},
        "controller": {
            "definitions": {"aim": f"{way} * {_ramp(0.6 * arrival)}"},
            "commands": {"a": f"{pace**2:.3g} * (aim - x) - {2 * pace:.3g} * v + 15 * angle"},
        },
    }


def heating(draw: random.Random) -> File:
    """Rooms in a row are warmed by their floors, and must be comfortable by day. Time is in hours.

    The plain controller is a thermostat for each room, which also reads its floor.
    """
    rooms, outside = draw.randint(2, 5), draw.randint(-5, 8)
    loss, wall, floor = _between(draw, 0.05, 0.2), _between(draw, 0.1, 0.4), _between(draw, 0.5, 2)
    needed = loss * (21 - outside)  # K/h
    file: File = {key: {} for key in ("grid", "controls", "dynamics", "initial")}
    commands = {}
    for n in range(rooms):
        air, slab, heat = f"air{n}", f"floor{n}", f"heat{n}"
        walls = "".join(f" + {wall} * (air{k} - {air})" for k in (n - 1, n + 1) if 0 <= k < rooms)
        file["grid"] |= {air: {"range": [10, 30]}, slab: {"range": [10, 45]}}
        file["controls"][heat] = [0, round(2.5 * needed, 2)]
        file["initial"] |= {air: [16.5, 17.5], slab: [18, 19]}
        file["dynamics"] |= {
            air: f"{loss} * ({outside} + weather - {air}) + {floor} * ({slab} - {air}){walls}",
            slab: f"({heat} - {floor} * ({slab} - {air})) / 2",
        }
        steady = 21 + needed / floor
        commands[heat] = f"{needed:.3g} + 6 * (21 - {air}) + 3 * ({steady:.4g} - {slab})"
    return file | {
        "disturbances": {"weather": {"unit": "K"}},
        "predicates": {"warm": {"box": {f"air{n}": [20, 22] for n in range(rooms)}}},
        "formula": "G[12,24] warm",
        "loop": {"sensor_error": {f"air{n}": 0.1 for n in range(rooms)}},
        "synthesis": {"period": 0.1},
        "controller": {"commands": commands},
    }


def satellite(draw: random.Random) -> File:
    """A rigid body turns to an attitude, in Rodrigues parameters, and holds it against torques.

    The plain controller is a PD for each axis.
    """
    inertias, torque = [_between(draw, 6, 12) for _ in "xyz"], _between(draw, 0.02, 0.2)
    aims = [round(draw.uniform(-0.3, 0.3), 2) for _ in "xyz"]
    arrival = round(5 * math.sqrt(max(inertias) / torque))
    period, pace = float(f"{arrival / 150:.1g}"), 15 / arrival
    fastest = round(8 / arrival, 3)
    file: File = {key: {} for key in ("grid", "controls", "disturbances", "dynamics", "initial")}
    commands, dot = {}, "(g0 * w0 + g1 * w1 + g2 * w2)"
    for i, j, k in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        gyroscopic = f"{inertias[j] - inertias[k]:.3g} * w{j} * w{k}"
        file["grid"] |= {f"g{i}": {"range": [-0.6, 0.6]}, f"w{i}": {"range": [-fastest, fastest]}}
        file["controls"][f"u{i}"], file["disturbances"][f"d{i}"] = [-torque, torque], {}
        file["initial"] |= {f"g{i}": [-0.005, 0.005], f"w{i}": 0}
        file["dynamics"] |= {
            f"g{i}": f"(w{i} + g{j} * w{k} - g{k} * w{j} + g{i} * {dot}) / 2",
            f"w{i}": f"({gyroscopic} + u{i} + d{i}) / {inertias[i]}",
        }
        error = f"{aims[i]} * {_ramp(0.6 * arrival)} - g{i}"
        commands[f"u{i}"] = (
            f"{inertias[i]} * ({2 * pace**2:.3g} * ({error}) - {2 * pace:.3g} * w{i})"
        )
    box = {f"g{i}": [round(aim - 0.02, 2), round(aim + 0.02, 2)] for i, aim in enumerate(aims)}
    return file | {
        "predicates": {"aimed": {"box": box}},
        "formula": f"G[{arrival},{2 * arrival}] aimed",
        "loop": {"sensor_error": {f"g{i}": 0.0005 for i in range(3)}, "delay": period / 2},
        "synthesis": {"period": period},
        "controller": {"commands": commands},
    }


FAMILIES: list[Callable[[random.Random], File]] = [crane, heating, satellite]


def compare(folder: Path, count: int = 2, first_seed: int = 0) -> None:
    """Prints a row for each draw. The bounds are also given as shares of the plain one."""
    print("\n| problem | states | the plain controller, tested | proved | tested | seconds |")
    print("| --- " * 6 + "|")
    for seed in range(first_seed, first_seed + count):
        for family in FAMILIES:
            file, path = family(random.Random(seed)), folder / f"{family.__name__}-{seed}.yaml"
            output = path.with_suffix(".h5")
            path.write_text(yaml.safe_dump(file, sort_keys=False))
            plain = drstl("assess", path, "-o", output, "--proof=off").output.get("tested_bound")
            found, seconds, _ = drstl("synthesize", path, "-o", output, "--set=controller=null")
            bounds = (_share(found.get(key), plain) for key in ("proved_bound", "tested_bound"))
            cells = path.stem, len(file["grid"]), plain or "none", *bounds, f"{seconds:.0f}"
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _share(bound: float | None, plain: float | None) -> str:
    return f"{bound:g} ({bound / plain:.0%})" if bound and plain else str(bound or "none")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), *map(int, sys.argv[1:]))
