"""A validated problem. Parameters are already folded into the expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from drstl_cli.expression.tree import Expression
from drstl_cli.stl.formula import Formula

Interval = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    """One state's axis of the grid: `points` evenly spaced nodes over its range."""

    name: str
    low: float
    high: float
    points: int
    periodic: bool = False

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.points if self.periodic else self.points - 1)


@dataclass(frozen=True)
class Control:
    """A control input: a range, with `levels` if the sample count is fixed, or finite `values`."""

    name: str
    low: float
    high: float
    levels: int | None = None
    values: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Disturbance:
    """A disturbance input, which at bound k ranges over center ± k·scale, or else over `fixed`.

    `known` is its measured range, with which the bound is compared.
    """

    name: str
    center: float = 0.0
    scale: float = 1.0
    known: Interval | None = None
    fixed: Interval | None = None

    @property
    def grows(self) -> bool:
        return self.fixed is None and self.scale > 0

    def interval(self, bound: float) -> Interval:
        return self.fixed or (self.center - bound * self.scale, self.center + bound * self.scale)


@dataclass(frozen=True)
class InitialSet:
    """The states of a box that also meet `condition`, if there is one.

    On a periodic axis the box may run past the range, and then wraps.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    condition: Formula | None = None
    predicate: Formula | None = None  # that the file gave, even if it is just the box


@dataclass(frozen=True)
class Settings:
    """The file's `synthesis` section: the method, and how the bound is searched for and proved."""

    method: Literal["direct", "concatenation"] = "direct"
    max_bound: float | None = None
    tolerance: float | None = None
    period: float | None = None
    until: Literal["standard", "window"] = "standard"
    norm: Literal["inf", "2"] = "inf"
    margin: float = 0.0
    proof: Literal["auto", "required", "off"] = "auto"


@dataclass(frozen=True)
class Problem:
    """A synthesis problem: dynamics dx/dt = f(x, u, d, t), a grid, an initial set and a formula."""

    name: str
    axes: tuple[Axis, ...]
    controls: tuple[Control, ...]
    disturbances: tuple[Disturbance, ...]
    dynamics: tuple[Expression, ...]
    # Conditions wrap periodic states themselves, so they may be given unwrapped ones.
    predicates: Mapping[str, Formula]
    initial: InitialSet
    formula: Formula
    settings: Settings
    # The file's text and the `key.path=value` overrides, which together rebuild this problem.
    text: str
    overrides: tuple[str, ...] = ()
    # Things that are allowed but look like slips, such as a name that nothing uses.
    warnings: tuple[str, ...] = ()
    # How to begin a message about `formula`, `dynamics.<state>` or `predicates.<name>`: the file,
    # the line and the user's own text.
    places: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def ball_members(self) -> list[int]:
        """The disturbances that share a Euclidean ball; a ball of one is just a range."""
        growing = [index for index, d in enumerate(self.disturbances) if d.grows]
        return growing if self.settings.norm == "2" and len(growing) > 1 else []

    def allows(self, control: Sequence[float]) -> bool:
        return all(
            value in c.values if c.values is not None else c.low <= value <= c.high
            for c, value in zip(self.controls, control, strict=True)
        )
