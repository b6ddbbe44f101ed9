"""Seeded random systems from the whole expression language, and an oracle that shares no code with
drstl: it runs the same text as Python.
"""

import math
import random
import re
from typing import NamedTuple

import numpy as np
import yaml
from scipy.interpolate import RegularGridInterpolator

from drstl_cli.expression.data.field import Field
from drstl_cli.problem.loading.load import parse_problem

_SAME = "sin cos tan sinh cosh tanh exp log log2 log10 sqrt abs sign floor ceil square"
_ARC = "sin cos tan sinh cosh tanh"
UNARY = {
    **{name: getattr(np, name) for name in [*_SAME.split(), "degrees", "radians"]},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _ARC.split()},
    "sec": lambda x: 1 / np.cos(x),
    "csc": lambda x: 1 / np.sin(x),
    "cot": lambda x: 1 / np.tan(x),
}
BINARY = {"min": np.minimum, "max": np.maximum, "atan2": np.arctan2, "hypot": np.hypot}
OTHERS = {
    "pow": np.power,
    "clip": np.clip,
    "mod": np.mod,
    "wrap": lambda x, low, high: low + np.mod(x - low, high - low),
}
NODES = np.array([-99.0, -1.0, -0.3, 0.2, 1.1, 99.0])
VALUES = np.random.default_rng(0).uniform(-1, 1, (6, 6))
_FIELD = RegularGridInterpolator((NODES, NODES), VALUES, bounds_error=False)
ORACLE = {
    **UNARY,
    **BINARY,
    **OTHERS,
    "if_": np.where,
    "sea": lambda x, y: _FIELD(tuple(np.broadcast_arrays(x, y))),
}


class System(NamedTuple):
    file: dict
    rates: list[str]

    @property
    def problem(self):
        sea = Field("fields/sea", {"values": VALUES, "axis0": NODES, "axis1": NODES})
        return parse_problem(yaml.safe_dump(self.file, sort_keys=False), data={sea.key: sea})

    def oracle(self):
        """f(x, y, u, d, e, t), for arrays."""
        source = re.sub(r"\bif\(", "if_(", ", ".join(self.rates))
        f = eval(f"lambda x, y, u, d, e, t: np.broadcast_arrays({source})", {**ORACLE, "np": np})
        if not self.file["grid"]["y"].get("periodic"):
            return f
        return lambda x, y, *rest: f(x, OTHERS["wrap"](y, -1, 1), *rest)


class Writer(random.Random):
    """Writes expressions in x, y, u, d, e and t."""

    def number(self, low=-1.0, high=1.0):
        return f"({self.uniform(low, high):.3f})"

    def leaf(self):
        return f"({self.number(0.5, 2)} * {self.choice('xxxyyudett')} + {self.number()})"

    def seam(self, depth):
        inner = self.expression(depth) if self.random() < 0.3 else self.leaf()
        return self.choice([f"mod({inner}, 2)", f"wrap({inner}, -0.7, 0.9)", "y"])

    def test(self, depth):
        left = self.seam(depth) if self.random() < 0.6 else self.expression(depth)
        one = f"({left} {self.choice(['<', '<=', '>', '>='])} {self.number(0, 1)})"
        return one if self.random() < 0.75 else f"({one} {self.choice('&|')} {self.test(0)})"

    def expression(self, depth):
        if not depth:
            return self.leaf()
        a, b = self.expression(depth - 1), self.expression(self.randrange(depth))
        steep = self.choice([30, 100, 300])
        forms = [
            *[lambda: f"{self.choice(sorted(UNARY))}({a})"] * 6,
            *[lambda: f"{self.choice(sorted(BINARY))}({a}, {b})"] * 2,
            *[lambda: f"({a} {self.choice('+-**/')} {b})"] * 3,
            *[lambda: f"if({self.test(depth - 1)}, {a}, {b})"] * 3,
            lambda: f"{self.choice(['sign', 'floor', 'ceil'])}({self.seam(depth - 1)} - 0.5)",
            lambda: self.seam(depth - 1),
            lambda: f"clip({self.seam(depth - 1)}, 0.3, 0.6)",
            lambda: f"pow({a}, {self.choice([2, 3, -1, -2, 0.5, 1.5, b])})",
            lambda: f"min(pow(t, -0.5), {self.number(1, 3)})",
            lambda: f"(1 / (1 + exp({steep} * {a})))",
            lambda: f"(log(1 + exp({steep} * {self.leaf()})) / {steep})",
            lambda: "(log(1 + exp(100 * (x - e))) / 100)",
            lambda: f"exp(-square({steep} * {a}))",
            lambda: f"sea({self.leaf()}, mod({self.leaf()}, 2))",
        ]
        return self.choice(forms)()


def random_system(seed):
    write = Writer(seed)
    rates = [
        f"{write.number()} * {own} + {write.expression(write.choice([1, 1, 2, 3]))}"
        for own in ("u + 0.5 * d", "x + 0.1 * e")
    ]
    if seed % 3 == 0:  # nothing reads x, so that boxes share their displacements
        rates = [re.sub(r"\bx\b", "y", rate) for rate in rates]
    kind = write.choice(["plain", "plain", "delay", "jitter", "updates"])
    y = write.choice([{}, {"periodic": True}, {"saturate": True}])
    file = {
        "grid": {
            "x": {"range": [-30, 30], "points": 601},
            "y": {"range": [-1, 1] if y else [-30, 30], "points": 21 if y else 601, **y},
        },
        "controls": {"u": [-1, 1]},
        "disturbances": {"d": {}, "e": write.choice([{}, {"fixed": [-1, 1]}, {"center": 0.2}])},
        "updates" if kind == "updates" else "dynamics": dict(zip("xy", rates, strict=True)),
        "initial": {"x": 0, "y": 0},
        "formula": "G[0,1] x <= 30",
        "synthesis": {"period": 0.5, "norm": write.choice(["inf", "2"])},
    }
    if "sea(" in "".join(rates):
        file["fields"] = {"sea": {"file": "sea.npz", "variable": "sea", "axes": ["a", "b"]}}
    if kind in ("delay", "jitter"):
        file["loop"] = {"delay": [0.2 if kind == "delay" else 0.05, 0.2]}
    return System(file, rates)


def pushes(file, bound, count, generator):
    """d and e, mostly at the ends of their ranges."""
    units = generator.uniform(-1, 1, (2, count))
    units = np.where(generator.random(count) < 0.7, np.sign(units), units)
    if "fixed" in (e := file["disturbances"]["e"]):
        return bound * units[0], units[1]
    if file["synthesis"]["norm"] == "2":
        units /= np.maximum(np.hypot(*units), 1)
    return bound * units[0], e.get("center", 0) + bound * units[1]


def trajectories(system, starts, last, new, bound, times, generator, steps=400):
    """States shaped (time, axis, run), by the midpoint rule."""
    f, file, count = system.oracle(), system.file, starts.shape[1]
    limit = np.array([[math.inf], [1 if file["grid"]["y"].get("saturate") else math.inf]])
    inputs = pushes(file, bound, count, generator)
    if "updates" in file:
        return np.clip([f(*starts, new, *inputs, np.float64(times[0]))], -limit, limit)
    delays = generator.choice(file.get("loop", {}).get("delay", [0]), count)
    h, path, is_fickle = np.diff(times)[0] / steps, [starts], generator.random(count) < 0.5
    for n in range(steps):
        if n % 40 == 0:
            inputs = np.where(is_fickle, pushes(file, bound, count, generator), inputs)
        u, t = np.where((n + 0.5) * h < delays, last, new), np.float64(times[0] + n * h)
        ahead = np.clip(path[-1] + h / 2 * np.array(f(*path[-1], u, *inputs, t)), -limit, limit)
        moved = path[-1] + h * np.array(f(*ahead, u, *inputs, t + h / 2))
        path.append(np.clip(moved, -limit, limit))
    return np.array(path)
