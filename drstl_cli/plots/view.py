"""A view: two axes to draw on, and what becomes of the other states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.expression.tree import TIME, names
from drstl_cli.plots.units import time_unit, with_unit
from drstl_cli.problem.loading.assignments import parse_assignments
from drstl_cli.problem.model import Axis, Problem, label
from drstl_cli.stl.formula import Atom, horizon, walk

_MOST_STRETCH = 2.5  # sides that differ by more are not drawn to one scale


@dataclass(frozen=True)
class View:
    """A 2-D view of the state space: the two axes shown, and the values of the sliced states.

    Only `across` can be time. States that are neither shown nor sliced are projected away.
    """

    problem: Problem
    across: Axis
    up: Axis
    sliced: Mapping[str, float] = field(default_factory=dict)
    duration: float | None = None  # how much to show of a mission that lasts for ever

    @property
    def has_time(self) -> bool:
        return self.across.name == TIME

    @property
    def definitions(self) -> list[str]:
        """The shown axes that are definitions, not states. Only rollouts can be drawn on them."""
        return [a.name for a in (self.across, self.up) if a.name in self.problem.definitions]

    @property
    def horizon(self) -> float:
        return time_axis(self.problem, self.duration).high

    @property
    def projected(self) -> list[Axis]:
        kept = self.across.name, self.up.name, *self.sliced
        return [axis for axis in self.problem.axes if axis.name not in kept]

    @property
    def aspect(self) -> float:
        """Height over width. Two states of like range share a scale, so that balls are round."""
        ratio = (self.up.high - self.up.low) / (self.across.high - self.across.low)
        if self.has_time:
            return 0.55
        alike = self.up.periodic == self.across.periodic
        return ratio if alike and 1 / _MOST_STRETCH <= ratio <= _MOST_STRETCH else 0.75

    @property
    def caption(self) -> str:
        parts = [f"sliced at {spell_state(self.sliced)}"] if self.sliced else []
        if self.projected:
            parts.append("projected along " + ", ".join(axis.name for axis in self.projected))
        return "; ".join(parts)

    def label(self, axis: Axis) -> str:
        if axis.name == TIME:
            return label(replace(axis, name=time_label(self.problem), unit=time_unit(self.problem)))
        return label(with_unit(axis))


def spell_state(state: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in state.items())


def time_label(problem: Problem) -> str:
    return "time" if "t" in problem.state_names else "t"


def time_axis(problem: Problem, duration: float | None = None) -> Axis:
    end = horizon(problem.formula)
    return Axis(TIME, 0.0, (duration or 2 * end or 1.0) if problem.is_forever else end, 2)


def choose_view(
    problem: Problem,
    axes: str | None = None,
    at: str | None = None,
    duration: float | None = None,
    has_only_rollouts: bool = False,
) -> View:
    """Return the view that the options ask for; by default, of states that the formula reads.

    Args:
        axes: the text of --axes, such as "x,y".
        at: the text of --at, such as "v=1,theta=0".
        duration: how much to show of a mission that lasts for ever.
        has_only_rollouts: whether only rollouts are drawn, so that an axis may be a definition.
    """
    sliced = {} if at is None else parse_assignments(at, problem.axes, "--at")
    shown = _default_axes(problem, sliced) if axes is None else _parse_axes(axes, problem)
    for axis in shown:
        if axis.name in problem.definitions and not has_only_rollouts:
            raise InputError(
                f"--axes: {quote(axis.name)} is a definition, along which only rollouts can be "
                "drawn; use `drstl simulate --plot` with a still figure"
            )
        if axis.name in sliced:
            raise InputError(
                f"--at: {quote(axis.name)} is an axis of the figure; slice only the other states"
            )
    across = time_axis(problem, duration) if shown[0].name == TIME else shown[0]
    return View(problem, across, shown[1], sliced, duration)


def _default_axes(problem: Problem, sliced: Mapping[str, float]) -> list[Axis]:
    atoms = [part for part in walk(problem.formula) if isinstance(part, Atom)]
    read = frozenset().union(*(names(atom.margin) for atom in atoms))
    free = [axis for axis in problem.axes if axis.name not in sliced] or [problem.axes[0]]
    chosen = sorted(free, key=lambda axis: axis.name not in read)[:2]
    return [time_axis(problem)] * (len(chosen) == 1) + [a for a in free if a in chosen]


def _parse_axes(text: str, problem: Problem) -> list[Axis]:
    known = dict.fromkeys(["t", "time"], time_axis(problem)) | {a.name: a for a in problem.axes}
    known |= {
        name: Axis(name, 0.0, 1.0, 2) for name in problem.definitions
    }  # rollouts set its range
    words = [word.strip() for word in text.split(",")]
    for word in words:
        if word not in known:
            raise InputError(f"--axes: {quote(word)} is not a state; {suggest(word, known)}")
    shown = [known[word] for word in words]
    if len(shown) != 2 or shown[0] == shown[1]:
        example = ",".join((time_label(problem), *problem.state_names[:2])[-2:])
        raise InputError(f"--axes: {quote(text)} is not two different axes; write as in {example}")
    if shown[1].name == TIME:
        raise InputError(f"--axes: time runs across; write {words[1]},{words[0]}")
    return shown
