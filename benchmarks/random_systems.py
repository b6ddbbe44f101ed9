"""The systems from which random problems are drawn."""

from __future__ import annotations

from math import pi
from typing import NamedTuple


class System(NamedTuple):
    ranges: dict[str, tuple[float, float]]  # `p` is periodic, and `v` and `w` are speeds
    controls: dict[str, list[float]]
    rates: dict[str, str]  # with the random coefficients a and b
    placed: str  # the axes of the regions
    traits: tuple[str, ...] = ()  # the features that it has of itself

    @property
    def features(self) -> set[str]:
        return {*self.traits, f"{len(self.ranges)}-state"}


_LINE, _PLANE = {"x": (-4, 4)}, {"x": (-4, 4), "y": (-4, 4)}
_NOT_AFFINE = "not affine"
SYSTEMS = [
    System(_LINE, {"u": [-1, 1]}, {"x": "-0.4*abs(a)*x + u + d"}, "x"),
    System(_LINE, {"u": [-1, 1]}, {"x": "(0.05 + 0.3*abs(a))*x + u + d"}, "x", ("unstable",)),
    System(
        _LINE,
        {"u": [-2, 2]},
        {"x": "sin(u) + 0.3*a*cos(x) + d*(1 + 0.3*b*sin(t))"},
        "x",
        (_NOT_AFFINE, "time-varying"),
    ),
    System(_LINE, {"u": [-1, 1]}, {"x": "u*(1 + d) + d*(1 - a*d)"}, "x", (_NOT_AFFINE,)),
    System({**_LINE, "v": (-2, 2)}, {"u": [-1, 1]}, {"x": "v", "v": "0.3*a*v + u + d"}, "x"),
    System(
        {"p": (-pi, pi), "w": (-3, 3)},
        {"u": [-1.5, 1.5]},
        {"p": "w", "w": "a*sin(p) - 0.2*w + u + d"},
        "p",
    ),
    System(
        _PLANE, {"u": [-1, 1], "s": [-1, 1]}, {"x": "u + d + 0.2*a*y", "y": "s + e + 0.2*b*x"}, "xy"
    ),
    System(
        _PLANE,
        {"u": [-pi, pi]},
        {"x": "cos(u) + d + 0.2*a", "y": "sin(u) + e"},
        "xy",
        (_NOT_AFFINE,),
    ),
    System(
        {**_PLANE, "p": (-pi, pi)},
        {"u": [-1.5, 1.5], "s": [0.2, 1.2]},
        {"x": "s*cos(p) + d", "y": "s*sin(p) + e", "p": "u"},
        "xy",
    ),
    System(
        {**_PLANE, "p": (-pi, pi)},
        {"u": [-1.5, 1.5]},
        {"x": "cos(p) + 0.1*a*y", "y": "sin(p) + 0.1*b*x + e", "p": "u + d"},
        "xy",
    ),
    System(
        {**_PLANE, "v": (-2, 2), "w": (-2, 2)},
        {"u": [-1.5, 1.5], "s": [-1.5, 1.5]},
        {"x": "v", "y": "w", "v": "u + d - 0.2*v", "w": "s + e + 0.1*a*v"},
        "xy",
    ),
    System(
        {**_PLANE, "v": (-1.5, 1.5), "p": (-pi, pi)},
        {"u": [-3, 3], "s": [-1.2, 1.2]},
        {"x": "v*cos(p) + d*(1 + 0.5*a*sin(p))", "y": "v*sin(p) + e", "v": "u", "p": "s"},
        "xy",
    ),
]
