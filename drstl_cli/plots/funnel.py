"""Draws a funnel's tube: the checker's zonotopes, projected onto the axes of a view."""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.checker.gains.law import law_of
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.slow import slowed
from drstl_cli.checker.gains.tube import check
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.plots import style
from drstl_cli.plots.panel import Panel
from drstl_cli.plots.view import View
from drstl_cli.progress import Progress

_SIDES = 32  # of the polygon that encloses a projected zonotope
_MEANING = "proved funnel"


class FunnelTube:
    """A funnel's tube, ready to draw. A result does not store it, so the checker is run again."""

    def __init__(self, view: View, funnel: Funnel, bound: float, progress: Progress) -> None:
        self._view, self._funnel = view, funnel
        plant = slowed(view.problem, funnel.precision.leaks, bound)
        self._rows = Rows.of(plant, memory=len(law_of(view.problem, funnel)[0].memory))
        self._at_instants: dict[int, list[Floats]] = {}  # polygons
        self._all: list[Floats] = []
        self._boxes: list[tuple[int, Floats]] = []  # over all the rows, each with its instant

        def watch(instant: int, states: Zonotope | Sweep) -> None:
            progress.reach(instant)
            self._boxes.append((instant, np.array(states.box)))
            if not view.has_time:
                self._all.append(self._shadow(states))
                if isinstance(states, Zonotope):
                    self._at_instants.setdefault(instant, []).append(self._all[-1])

        progress.begin("following the proof", len(funnel.gains))
        self.is_proved = check(view.problem, funnel, bound, watch) is None

    def draw(self, panel: Panel, time: float | None) -> None:
        """Draw the tube at the instant nearest to `time`, or the whole tube if that is None."""
        view = self._view
        if view.has_time:
            self.draw_band(panel.axes, view.problem.state_names.index(view.up.name), panel.key)
            return
        polygons = self._all
        if time is not None:
            instant = int(np.abs(np.array(self._funnel.times) - time).argmin())
            instant = self._funnel.folded(instant) if self._funnel.settling else instant
            polygons = self._at_instants.get(instant, [])
        turns = (
            {0.0, *(n * a.length * a.periodic for n in (-1, 1))} for a in (view.across, view.up)
        )
        _fill(
            panel.axes, [each + shift for shift in product(*turns) for each in polygons], panel.key
        )

    def draw_band(self, axes: Axes, row: int, key: style.Key) -> None:
        """Draw the tube's range over time, for a state's index or a command's `control_row`."""
        funnel, rectangles, problem = self._funnel, [], self._view.problem
        for instant, box in self._boxes:
            start, end = box[:, self._rows.time]
            if problem.is_discrete:
                end = funnel.times[min(instant + 1, len(funnel.gains))]
            if funnel.settling and instant == len(funnel.gains) - 1:
                end = max(end, self._view.horizon)
            low, high = box[:, row]
            if row < len(problem.axes) and (axis := problem.axes[row]).periodic:
                turn = axis.length
                low, high = box[:, row] - turn * np.floor(((low + high) / 2 - axis.low) / turn)
            if start < end:
                rectangles.append(np.array([(start, low), (end, low), (end, high), (start, high)]))
        _fill(axes, rectangles, key)

    def control_row(self, control: int) -> int:
        return int(self._rows.command.start + control)

    def _shadow(self, states: Zonotope | Sweep) -> Floats:
        """Return a polygon round the set's projection, from its support in evenly spread angles."""
        shown = self._view.across, self._view.up
        rows = [self._view.problem.state_names.index(axis.name) for axis in shown]
        angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
        normals = np.column_stack([np.cos(angles), np.sin(angles)]) / [a.length for a in shown]
        ends = [states] if isinstance(states, Zonotope) else [states.start, states.end]
        supports = np.max([_support(each, rows, normals) for each in ends], axis=0)
        pairs = np.column_stack([np.arange(_SIDES), np.roll(np.arange(_SIDES), -1)])
        return np.linalg.solve(normals[pairs], supports[pairs][..., None])[..., 0]


def _support(states: Zonotope, rows: list[int], normals: Floats) -> Floats:
    balls = np.linalg.norm(np.tensordot(normals, states.balls[rows], 1), axis=2).sum(axis=1)
    segments = abs(normals @ states.segments[rows]).sum(axis=1) + abs(normals) @ states.fuzz[rows]
    return np.asarray(normals @ states.centre[rows] + segments + balls)


def _fill(axes: Axes, polygons: list[Floats], key: style.Key) -> None:
    """Draw the union of the polygons, with a single outline."""
    face, edge = style.TUBE["facecolor"], style.TUBE["edgecolor"]
    for colour, width in (edge, 1.8), (face, 0.4):
        shapes = PolyCollection(polygons, color=colour, linewidth=width, zorder=1.7)
        axes.add_collection(shapes, autolim=True)
    key.setdefault(_MEANING, Patch(**style.TUBE))
