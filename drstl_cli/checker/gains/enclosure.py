"""Finds a relaxation of f that is valid on the whole of the sweep computed from it.

A solution obeys a relaxation until it leaves the set over which f was relaxed, so until then it is
in the sweep. If the sweep lies strictly within that set, the solution therefore never leaves it.
The set is only a guess: any guess is sound, because this inclusion is tested.
"""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from drstl_cli.checker import tuning
from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.flow import Flow
from drstl_cli.checker.gains.relaxation import Relaxation, Relaxer
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.expression.intervals import Interval

Span = tuple[float, float]


class NotEnclosedError(Exception):
    """No set was found that a substep stays in."""


class Flows:
    """The flows of one relaxation, cached by the substep's length and the new command's share."""

    def __init__(self, rows: Rows, f: Relaxation, may_be_stiff: bool = True) -> None:
        self.f, self._flow = f, cache(partial(Flow, rows, f, may_be_stiff=may_be_stiff))

    def swept(self, states: Zonotope, span: Span, share: float, intervals: bool = True) -> Sweep:
        return self._flow(span[1] - span[0], share)(states, span, intervals)


class _Domain(NamedTuple):
    """A set of y = (x, u, t): the points of `box` at which normals·(y - origin) is in `slabs`."""

    box: Interval
    origin: Floats
    normals: Floats  # one a row
    slabs: Interval
    least_widths: Floats  # a set *fills* the slabs if it is at least this wide along each normal


class WithinSlabs:
    """Encloses substeps by relaxing f over a box cut by slabs.

    There is a slab for each argument of a nonlinear function, so the set can be as thin as the
    zonotope. A slab is wider than the sweep by the fraction `padding` on each side. A relaxation is
    reused for as long as the sweeps fill its set and stay within it.
    """

    def __init__(self, rows: Rows, relaxer: Relaxer, padding: float) -> None:
        self._rows, self._relaxer, self._padding = rows, relaxer, padding
        self._last: tuple[_Domain, Flows] | None = None

    def swept(self, states: Zonotope, span: Span, share: float) -> Sweep:
        """Return the sweep over the times `span`; `share` is as in `Flow`.

        Raises NotEnclosedError.
        """
        guess: Zonotope | Sweep = states
        is_sharp = self._has_a_known_side(states)
        if self._last:
            sweep = self._last[1].swept(states, span, share, is_sharp)
            if self._holds(self._last[0], sweep, share, must_fill=True):
                return sweep
            guess = sweep if np.isfinite(sweep.box).all() else states
        for trial in range(tuning.MOST_TRIAL_SETS):
            padding = (tuning.LEAST_PADDING if is_sharp else self._padding) * 2**trial
            domain, flows = self._relaxed(guess, span, share, padding, is_sharp)
            if self._holds(domain, sweep := flows.swept(states, span, share, is_sharp), share):
                self._last = domain, flows
                return sweep
            guess = sweep if np.isfinite(sweep.box).all() else states
        raise NotEnclosedError

    def over(self, states: Zonotope, time: float) -> Relaxation:
        """Return a relaxation over `states` alone, for discrete time, where nothing is swept."""
        if self._padding <= tuning.LEAST_PADDING or self._has_a_known_side(states):
            box = self._rows.of_inputs(states.box, 1.0)
            return self._relaxer.relax(box, partial(self._extent, states, share=1.0))
        if not (self._last and self._holds(self._last[0], states, 1.0, must_fill=True)):
            self._last = self._relaxed(states, (time, time), 1.0, self._padding, is_sharp=False)
            if not self._holds(self._last[0], states, 1.0):
                raise NotEnclosedError
        return self._last[1].f

    def _has_a_known_side(self, states: Zonotope) -> bool:
        """Whether the `known` box is at least as tight as the zonotope on some side of a state."""
        (low, high), (least, most) = states.known, states.box
        return bool(((low == least) | (high == most))[self._rows.states].any())

    def _relaxed(
        self, guess: Zonotope | Sweep, span: Span, share: float, padding: float, is_sharp: bool
    ) -> tuple[_Domain, Flows]:
        rows, slabs = self._rows, dict[tuple[float, ...], tuple[float, float, float]]()
        low, high = rows.of_inputs(guess.box, share)
        sizes = rows.lengths + abs(low) + abs(high)
        # The slabs keep the set tight, so the box can be wide. The time gets no padding: it is
        # known exactly, and f may switch at the ends of the span.
        room = tuning.BOX_PADDING * padding * (high - low) + rows.lengths * (not is_sharp)
        room[rows.states] += tuning.LEAST_ROOM * sizes[rows.states]
        box = Interval(low - room, high + room)
        box.low[-1], box.high[-1] = span
        travel = np.zeros(len(low))  # the motion expected over the next few sweeps
        if isinstance(guess, Sweep) and not is_sharp:
            moved = (guess.end.centre - guess.start.centre)[rows.states]
            travel[rows.states] = (
                tuning.SWEEPS_AHEAD * (self._padding - tuning.LEAST_PADDING) * moved
            )

        def extent(normal: Floats, origin: Floats) -> Interval:
            if not normal.any():
                return Interval(0.0, 0.0)
            if (key := tuple(normal.tolist())) not in slabs:
                least, most = self._extent(guess, normal, origin, share)
                floor = tuning.LEAST_ROOM * abs(normal) @ sizes
                pad, ahead = padding * (most - least) + floor, normal @ travel
                width = (most - least) * (1 - 2 * padding) - floor - abs(ahead)
                slabs[key] = least - pad + min(ahead, 0), most + pad + max(ahead, 0), width
            return Interval(*slabs[key][:2])

        f = self._relaxer.relax(box, extent)
        normals = np.reshape([*slabs], (-1, len(low)))
        lowest, highest, widths = np.reshape([*slabs.values()], (-1, 3)).T
        return _Domain(box, f.origin, normals, Interval(lowest, highest), widths), Flows(rows, f)

    def _holds(
        self, domain: _Domain, states: Zonotope | Sweep, share: float, must_fill: bool = False
    ) -> bool:
        """Whether the set lies strictly within the domain and, if `must_fill`, fills its slabs.

        The commands and the time are not moved by f, so they may touch the box's sides.
        """
        (low, high), x = self._rows.of_inputs(states.box, share), self._rows.states
        is_inside = (domain.box.low <= low) & (high <= domain.box.high)
        is_inside[x] = ((domain.box.low < low) & (high < domain.box.high))[x]
        if not is_inside[self._relaxer.is_read].all():
            return False
        if not len(domain.normals):
            return True
        least, most = self._extent(states, domain.normals, domain.origin, share)
        if must_fill and (most - least < domain.least_widths).any():
            return False
        return bool(((domain.slabs.low < least) & (most < domain.slabs.high)).all())

    def _extent(
        self, states: Zonotope | Sweep, normals: Floats, origin: Floats, share: float
    ) -> Interval:
        """The range of normals·((x, u, t) - origin), whichever command acts."""
        rows, least, most = self._rows, np.inf, -np.inf
        for acting in rows.acting(share):
            directions, point = np.zeros((*normals.shape[:-1], rows.size)), np.zeros(rows.size)
            directions[..., rows.inputs(acting)], point[rows.inputs(acting)] = normals, origin
            low, high = states.extent(directions, point)
            least, most = np.minimum(least, low), np.maximum(most, high)
            if not normals[..., rows.states.stop : -1].any():
                break
        return Interval(least, most)


class WithinBoxes:
    """Encloses each substep in a new box. Proofs in result format 3 were built for this."""

    def __init__(self, rows: Rows, relaxer: Relaxer) -> None:
        self._rows, self._relaxer = rows, relaxer
        self._motion = Interval(*np.zeros((2, rows.states.stop)))  # of each face in the last sweep

    def swept(self, states: Zonotope, span: Span, share: float) -> Sweep:
        """Like `WithinSlabs.swept`. Raises NotEnclosedError."""
        x, (low, high) = self._rows.states, self._rows.of_inputs(states.box, share)
        first = Interval(low[x].copy(), high[x].copy())
        low[-1], high[-1] = span
        for _ in range(tuning.MOST_TRIAL_BOXES):
            low[x], high[x] = padded(first, self._motion)
            f = self._relaxer.relax(Interval(low, high))
            sweep = Flows(self._rows, f, may_be_stiff=False).swept(states, span, share)
            swept = Interval(*(corner[x] for corner in sweep.box))
            self._motion = Interval(swept.low - first.low, swept.high - first.high)
            if ((low[x] < swept.low) & (swept.high < high[x])).all():
                return sweep
        raise NotEnclosedError

    def over(self, states: Zonotope, time: float) -> Relaxation:
        return self._relaxer.relax(states.box, states.extent)


def padded(box: Interval, motion: Interval) -> Interval:
    """Return a trial enclosure: the box with its faces moved by `motion`, and then padded."""
    room = tuning.TRIAL_PADDING * (motion.high - motion.low + (box.high - box.low) / 64)
    room += 1e-12 * (abs(box.low) + abs(box.high)) + 1e-80
    return Interval(box.low + motion.low - room, box.high + motion.high + room)
