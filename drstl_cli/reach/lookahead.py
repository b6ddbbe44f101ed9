"""The backup's maximisation at true states in place of nodes. This is the controller."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.expression.tree import TIME
from drstl_cli.reach.grid import ROUNDING, Floats, Integers, Values
from drstl_cli.reach.margins import Margin, edge_margin
from drstl_cli.reach.scheme import Scheme
from drstl_cli.reach.threads import in_parallel
from drstl_cli.stl.plan import SETTLED, Plan, Switch

_STAY = (Switch((), (), SETTLED),)
_CORNERS_AT_ONCE = 600_000  # keeps temporary arrays in the cache
_THREADED_OUTCOMES = 15_000  # in a batch; smaller ones would only queue for the interpreter


class Decision(NamedTuple):
    """Each field has one entry a state."""

    control: Integers  # a row of the scheme's controls
    switch: Integers  # which of its mode's switches
    mode: Integers  # the mode at the next instant
    value: Floats  # in cells; negative outside the winning set
    guard: Floats  # negative if no switch was open, so that the mission has failed


class Outcomes(NamedTuple):
    """Each field is shaped (disturbance, state), and the feet have the axes before that."""

    clearance: Floats
    value: Floats
    feet: Floats


@dataclass(frozen=True, eq=False)
class Lookahead:
    scheme: Scheme
    plan: Plan
    margins: Sequence[Margin]
    values: Callable[[int, int], Values]  # of an instant and a mode

    def decide(self, instant: int, states: Floats, modes: Integers) -> Decision:
        """The best switch and control for states shaped (axis, state)."""
        count = len(modes)
        decision = Decision(*np.empty((3, count), np.intp), *np.empty((2, count)))

        def fill(batch: tuple[int, Integers]) -> None:
            mode, members = batch
            with np.errstate(all="ignore"):
                part = self._decide(instant, states[:, members], self._switches(instant, mode))
            for whole, piece in zip(decision, part, strict=True):
                whole[members] = piece

        batches = list(self._batches(modes, len(self.scheme.controls)))
        pairs = len(self.scheme.controls) * len(self.scheme.disturbances)
        worth_threads = len(batches) > 1 and count * pairs > _THREADED_OUTCOMES * len(batches)
        list((in_parallel if worth_threads else map)(fill, batches))
        return decision

    def outcomes(
        self, instant: int, states: Floats, modes: Integers, decision: Decision, candidates: Floats
    ) -> Outcomes:
        """Where each candidate disturbance, one a row, would lead after a decision."""
        shape = len(candidates), len(modes)
        result = Outcomes(np.empty(shape), np.empty(shape), np.empty((len(states), *shape)))
        controls = self.scheme.controls[decision.control].T
        with np.errstate(all="ignore"):
            for mode, batch in self._batches(modes, len(candidates)):
                for number, switch in enumerate(self._switches(instant, mode)):
                    members = batch[decision.switch[batch] == number]
                    if len(members):
                        inputs = controls[:, None, None, members], candidates.T[:, :, None, None]
                        step = _Step(self, instant, states[:, members], *inputs)
                        rows = np.s_[:, None, members]
                        result.clearance[rows] = step.clearance(switch.holds)
                        result.value[rows] = step.value(switch.target)
                        for whole, foot in zip(result.feet, step.feet, strict=True):
                            whole[rows] = foot
                        if switch.settles_now:
                            result.clearance[rows] = result.value[rows] = (
                                self.scheme.grid.saturation
                            )
        return result

    def _decide(self, instant: int, states: Floats, switches: Sequence[Switch]) -> Decision:
        count, limit = states.shape[1], self.scheme.grid.saturation
        here = dict(zip(self.scheme.dynamics.states, states, strict=True))
        here[TIME] = np.float64(self.plan.times[instant])
        guards = np.full((len(switches), count), float(limit))
        # A start may lie on a boundary but for rounding. Later claims get no such benefit.
        least_open = 0.0 if instant else -ROUNDING
        for guard, switch in zip(guards, switches, strict=True):
            for number in switch.guards:
                margin = np.fmax(self.margins[number].at(here), -limit)
                np.minimum(guard, margin, out=guard, where=margin < least_open)
        is_open = guards >= guards.max(axis=0)

        step = _Step(self, instant, states)
        shape = len(switches), len(self.scheme.controls), count
        values, scores = np.full(shape, -np.inf), np.full(shape, -np.inf)
        for number, switch in enumerate(switches):
            if is_open[number].any():
                clearance = step.clearance(switch.holds).min(axis=0)
                ahead = step.value(switch.target)
                value = np.minimum(clearance, ahead.min(axis=0))
                # A step that is sure to be safe beats any that is not. Ties go to the better
                # prospects, then to the switch that asks for more, then to the gentler control.
                score = value + 4 * limit * (clearance >= -ROUNDING) + 1e-6 * number - self._effort
                score += 1e-4 * (clearance + ahead.sum(axis=0) / len(ahead))
                if switch.target == SETTLED:
                    score -= 1e-3 * np.minimum(step.travel(), limit)
                if switch.settles_now:
                    value, score = np.full_like(value, limit), score + 16 * limit
                values[number], scores[number] = value, np.where(is_open[number], score, -np.inf)
        chosen, control = np.divmod(scores.reshape(-1, count).argmax(axis=0), shape[1])
        each = np.arange(count)
        targets = np.array([switch.target for switch in switches])
        value = np.minimum(values[chosen, control, each], guards[chosen, each])
        return Decision(control, chosen, targets[chosen], value + ROUNDING, guards[chosen, each])

    @cached_property
    def _effort(self) -> Floats:
        controls = self.scheme.controls
        reach = np.maximum(np.abs(controls).max(axis=0), np.finfo(float).tiny)
        return np.asarray(1e-8 * np.abs(controls / reach).sum(axis=1, keepdims=True))

    def _switches(self, instant: int, mode: int) -> Sequence[Switch]:
        return _STAY if mode == SETTLED else self.plan.layers[instant][mode].switches

    def _batches(self, modes: Integers, choices: int) -> Iterator[tuple[int, Integers]]:
        corners = choices * len(self.scheme.disturbances) << len(self.scheme.grid.axes)
        size = max(_CORNERS_AT_ONCE // corners, 16)
        for mode in set(modes.tolist()):
            (members,) = (modes == mode).nonzero()
            count = -(-len(members) // size)
            yield from ((mode, members[start::count]) for start in range(count))


class _Step:
    """One step from some states. Results are in cells, and broadcast to (d, u, state)."""

    def __init__(self, lookahead: Lookahead, instant: int, states: Floats, *inputs: Floats) -> None:
        self._lookahead, self._instant, self._states = lookahead, instant, states
        scheme = lookahead.scheme
        self._grid, self._limit = scheme.grid, float(scheme.grid.saturation)
        self._tracks = scheme.tracks(states, *lookahead.plan.step(instant), *inputs)
        self.feet = [self._tracks[axis.name][-1] for axis in scheme.grid.axes]
        self._edges: Any = self._limit
        for axis, commanded in zip(scheme.grid.axes, scheme.dynamics.commanded, strict=True):
            track = self._tracks[axis.name][1:]
            margin = edge_margin(axis, commanded, track.min(axis=0), track.max(axis=0))
            self._edges = np.minimum(self._edges, margin)
        self._along: dict[int, Floats] = {}
        self._values: dict[int, Floats] = {SETTLED: np.full((1, 1, 1), self._limit)}

    def clearance(self, holds: tuple[int, ...]) -> Floats:
        for number in holds:
            if number not in self._along:
                clauses = self._lookahead.margins[number].clauses
                self._along[number] = reduce(np.minimum, (c.along(self._tracks) for c in clauses))
        least = reduce(np.minimum, (self._along[number] for number in holds), self._edges)
        return np.asarray(np.fmax(least, -self._limit))

    def value(self, target: int) -> Floats:
        if target not in self._values:
            values = self._lookahead.values(self._instant + 1, target)
            self._values[target] = self._grid.interpolate(values, self.feet)
        return self._values[target]

    def travel(self) -> Floats:
        """How far the worst disturbance would carry the state, shaped (u, state)."""
        moves = zip(self.feet, self._states, self._grid.spacing, strict=True)
        return np.asarray(
            np.fmin(sum(np.abs(b - a) / cell for b, a, cell in moves).max(axis=0), 1e9)
        )
