"""A validated problem. Parameters are already folded into the expressions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.tree import TIME, Expression, names
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula

Ends = tuple[float, float]

FEWEST_CHOSEN_CELLS = 8  # on an axis whose `points` the file leaves out


@dataclass(frozen=True)
class Axis:
    """One state's axis of the grid: `points` evenly spaced nodes over its range."""

    name: str
    low: float
    high: float
    points: int
    periodic: bool = False
    unit: str = ""
    saturates: bool = False  # whether the state stops at the ends of the range
    is_limit: bool = False  # whether the range is meant as a limit, and so is not to be widened
    is_open: bool = False  # whether `points` is still to be chosen; until then it is the minimum
    is_unlimited: bool = False  # whether the range is only a scale; never so in a file

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def spacing(self) -> float:
        return self.length / (self.points if self.periodic else self.points - 1)


def ranges_of(axes: Sequence[Axis]) -> NDArray[np.float64]:
    """Return the low and the high corner of the axes' box, shaped (2, axis)."""
    return np.array([[axis.low for axis in axes], [axis.high for axis in axes]])


@dataclass(frozen=True)
class Control:
    """A control input: a range, with `levels` if the sample count is fixed, or finite `values`."""

    name: str
    low: float
    high: float
    levels: int | None = None
    values: tuple[float, ...] | None = None
    unit: str = ""

    def nearest(self, wanted: float) -> float:
        """Return the allowed value that is nearest to `wanted`."""
        if self.values is None:
            return min(max(wanted, self.low), self.high)
        return min(self.values, key=lambda value: abs(value - wanted))


@dataclass(frozen=True)
class Disturbance:
    """A disturbance input, which at bound k ranges over center ± k·scale, or else over `fixed`.

    A pair of scales applies below and above the centre. `known` is the measured range, with which
    the bound is compared. `rate` limits the change per unit of time, or per step in discrete time.
    """

    name: str
    center: float = 0.0
    scale: float | Ends = 1.0
    known: Ends | None = None
    fixed: Ends | None = None
    unit: str = ""
    rate: float | None = None

    @property
    def sides(self) -> Ends:
        """The scales below and above the centre."""
        return self.scale if isinstance(self.scale, tuple) else (self.scale, self.scale)

    @property
    def grows(self) -> bool:
        return self.fixed is None and any(self.sides)

    @property
    def calm(self) -> float:
        """The middle of its range at bound 0."""
        return sum(self.interval(0.0)) / 2

    def interval(self, bound: float) -> Ends:
        below, above = self.sides
        return self.fixed or (self.center - bound * below, self.center + bound * above)

    def bound_for(self, low: float, high: float) -> float:
        """Return the least bound at which the range covers [low, high]; infinite if none does."""
        gaps = zip((self.center - low, high - self.center), self.sides, strict=True)
        return max(0 if gap <= 0 else gap / side if side else math.inf for gap, side in gaps)


def points_as_overrides(points: Mapping[str, int]) -> list[str]:
    return [f"grid.{name}.points={count}" for name, count in points.items()]


def label(variable: Axis | Control | Disturbance) -> str:
    """A variable's name, with its unit if it has one."""
    return f"{variable.name} [{variable.unit}]" if variable.unit else variable.name


@dataclass(frozen=True)
class InitialSet:
    """The states of a box that also meet `condition`, if there is one.

    On a periodic axis the box may run past the range, and then wraps.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    condition: Formula | None = None
    predicate: Formula | None = None  # the predicate that the file gave, even if it is just a box

    @property
    def middle(self) -> NDArray[np.float64]:
        """The centre of the box, which need not meet `condition`."""
        return np.add(self.low, self.high) / 2


@dataclass(frozen=True)
class Settings:
    """The file's `synthesis` section: the method, and how the bound is searched for and proved."""

    method: Literal["direct", "concatenation", "funnel"] = "direct"
    max_bound: float | None = None
    tolerance: float | None = None
    period: float | None = None
    until: Literal["standard", "window"] = "standard"
    norm: Literal["inf", "2"] = "inf"
    margin: float = 0.0
    proof: Literal["auto", "required", "off"] = "auto"
    time_limit: float | None = None  # in seconds
    effort: float = 1.0  # scales the budget of counted work
    is_method_named: bool = field(default=False, compare=False)  # if not, drstl may choose a funnel


@dataclass(frozen=True)
class Loop:
    """How the real control loop falls short of an ideal one."""

    sensor_error: tuple[float, ...]  # the largest error of each state's measurement
    delay: Ends  # from measuring to acting; each command may take any time in this range
    idle: tuple[float, ...]  # the control that acts until the first command does
    is_declared: bool = False  # whether the file has a `loop` section
    unmeasured: tuple[str, ...] = ()  # the states that the controller never reads

    @property
    def is_delayed(self) -> bool:
        return self.delay[1] > 0

    @property
    def is_ideal(self) -> bool:
        return not (self.is_delayed or any(self.sensor_error) or self.unmeasured)

    def covers(self, other: Loop) -> bool:
        """Whether this loop's sensor errors and delays include all those of `other`."""
        errors = zip(self.sensor_error, other.sensor_error, strict=True)
        delays = self.delay[0] <= other.delay[0] and other.delay[1] <= self.delay[1]
        return delays and all(mine >= theirs for mine, theirs in errors)

    def acts_within(self, step: float) -> bool:
        """Whether the longest delay is at most `step`, up to rounding error."""
        return self.delay[1] <= step * (1 + 1e-9)


@dataclass(frozen=True)
class Feedback:
    """A control law as expressions of the measurement, the memory and the instant's row of a table.

    Each command is then moved to the nearest value that its control allows. An update may read that
    value, by the control's name.
    """

    commands: tuple[Expression, ...]  # one for each control
    memory: Mapping[str, float] = field(default_factory=dict)  # each name's initial value
    updates: tuple[Expression, ...] = ()  # one for each name of the memory
    columns: tuple[str, ...] = (TIME,)  # the names of the table's columns

    @property
    def reads(self) -> frozenset[str]:
        return frozenset().union(*map(names, (*self.commands, *self.updates)))


@dataclass(frozen=True)
class Problem:
    """A synthesis problem: dynamics dx/dt = f(x, u, d, t), a grid, an initial set and a formula.

    In discrete time, f is the state one `settings.period` later.
    """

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
    loop: Loop
    # The file's text and the `key.path=value` overrides, which together rebuild this problem.
    text: str
    overrides: tuple[str, ...] = ()
    is_discrete: bool = False
    controller: Feedback | None = None  # the user's own
    data: Mapping[str, Gridded] = field(default_factory=dict)  # its fields and maps, by key
    # Things that are allowed but look like mistakes, such as a name that nothing uses.
    warnings: tuple[str, ...] = ()
    # How to begin a message about `formula`, `dynamics.<state>` or `predicates.<name>`: the file,
    # the line and the user's own text.
    places: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    definitions: Mapping[str, Expression] = field(default_factory=dict, compare=False, repr=False)
    chosen: tuple[str, ...] = field(default=(), compare=False)  # axes whose points drstl chose

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def is_forever(self) -> bool:
        return bool(endless(self.formula))

    @property
    def variables(self) -> tuple[Axis | Control | Disturbance, ...]:
        return (*self.axes, *self.controls, *self.disturbances)

    @property
    def finite_controls(self) -> list[str]:
        """The names of the controls that are limited to several `values`, which gains cannot do."""
        return [c.name for c in self.controls if c.values is not None and c.low < c.high]

    @property
    def loop_axes(self) -> tuple[Axis, ...]:
        """The axes of the closed loop's state: the plant's, and with a delay the last command's."""
        commands = (
            Axis(f"last {c.name}", c.low, c.high + (c.low == c.high) * max(abs(c.low), 1), 2)
            for c in self.controls
        )
        return (*self.axes, *commands) if self.loop.is_delayed else self.axes

    @property
    def known_bound(self) -> float | None:
        """The bound that just covers the measured ranges, if any (the paper's Remark 1)."""
        needs = [d.bound_for(*d.known) for d in self.disturbances if d.known and d.grows]
        return None if not needs else math.hypot(*needs) if self.ball_members else max(needs)

    @property
    def ball_members(self) -> list[int]:
        """The indices of the disturbances that share a Euclidean ball. A ball needs two or more."""
        growing = [index for index, d in enumerate(self.disturbances) if d.grows]
        return growing if self.settings.norm == "2" and len(growing) > 1 else []

    @property
    def blurred_states(self) -> list[str]:
        """The names of the states whose sensor error spans a cell, so a finer grid cannot help."""
        errors = zip(self.axes, self.loop.sensor_error, strict=True)
        return [axis.name for axis, error in errors if 2 * error >= axis.spacing * (1 - 1e-9)]

    @property
    def rates(self) -> dict[str, float]:
        return {d.name: d.rate for d in self.disturbances if d.rate is not None}

    @property
    def is_measured(self) -> NDArray[np.bool_]:
        """Whether each state is measured, shaped (state,)."""
        return ~np.isin(self.state_names, self.loop.unmeasured)

    def as_measured(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return states shaped (state, run), with unmeasured ones at the initial box's centre."""
        if not self.loop.unmeasured:
            return states
        return np.where(self.is_measured[:, None], states, self.initial.middle[:, None])

    @property
    def known_ranges(self) -> dict[str, list[float]]:
        return {d.name: list(d.known) for d in self.disturbances if d.known and d.grows}

    def with_points(self, points: Mapping[str, int]) -> Problem:
        """Return a copy with these numbers of points, by axis name, also recorded as overrides."""
        axes = tuple(
            replace(axis, points=points[axis.name], is_open=False) if axis.name in points else axis
            for axis in self.axes
        )
        return replace(self, axes=axes, overrides=(*self.overrides, *points_as_overrides(points)))

    def by_funnel(self) -> Problem:
        """Return a copy with the method `funnel`, which is also recorded as an override."""
        settings = replace(self.settings, method="funnel", is_method_named=True)
        return replace(
            self, settings=settings, overrides=(*self.overrides, "synthesis.method=funnel")
        )

    def describe_chosen(self) -> dict[str, dict[str, object]]:
        """The axes whose points drstl chose, with the file's keys."""

        def entry(axis: Axis) -> dict[str, object]:
            others = {"periodic": axis.periodic, "saturate": axis.saturates, "limit": axis.is_limit}
            given = {key: value for key, value in {**others, "unit": axis.unit}.items() if value}
            return {"range": [axis.low, axis.high], "points": axis.points, **given}

        return {axis.name: entry(axis) for axis in self.axes if axis.name in self.chosen}

    def describe_loop(self, loop: Loop | None = None) -> dict[str, object] | None:
        """A loop, by default the problem's own, with the file's keys; None if it is ideal."""
        if (loop := loop or self.loop).is_ideal:
            return None
        errors = zip(self.state_names, loop.sensor_error, strict=True)
        return {
            "sensor_error": {name: error for name, error in errors if error},
            "delay": list(loop.delay),
            "idle": {c.name: value for c, value in zip(self.controls, loop.idle, strict=True)},
            **({"unmeasured": list(loop.unmeasured)} if loop.unmeasured else {}),
        }

    def allows(self, control: Sequence[float]) -> bool:
        return all(
            value in c.values if c.values is not None else c.low <= value <= c.high
            for c, value in zip(self.controls, control, strict=True)
        )
