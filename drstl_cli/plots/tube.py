"""The tube of a proof, as a view sees it: the boxes in which the checker keeps every run."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Boxes, Floats
from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.tube import check
from drstl_cli.plots import style
from drstl_cli.plots.fields import Raster
from drstl_cli.plots.panel import Panel
from drstl_cli.plots.view import View
from drstl_cli.progress import Progress

_PIXELS = 300  # along each side


class CellTube:
    """Its shadow at each instant. The checker is run again for them, as a file holds only cells."""

    def __init__(
        self, view: View, certificate: Certificate, bound: float, progress: Progress
    ) -> None:
        self._view, self._certificate = view, certificate
        self._shown = [view.up] if view.has_time else [view.up, view.across]
        self._shadows: list[np.ndarray] = []

        def on_instant(instant: int, boxes: Boxes) -> None:
            progress.reach(instant)
            self._shadows.append(self._shadow(boxes))

        progress.begin("following the proof", len(certificate.cells))
        self.is_proved = check(view.problem, certificate, bound, on_instant) is None

    def draw(self, panel: Panel, time: float | None) -> None:
        """At the instant nearest to a time, or else at all of them."""
        view, times = self._view, np.array(self._certificate.automaton.times)
        up, across = (_centres(axis.low, axis.high) for axis in (view.up, view.across))
        if view.has_time:
            inside = np.array([self._at(np.abs(times - t).argmin()) for t in across]).T
        elif time is None:
            inside = np.any(self._shadows, axis=0)
        else:
            inside = self._at(np.abs(times - time).argmin())
        meaning = "proved tube" if time is not None else "proved tube, at the sample instants"
        panel.fill(Raster(across, up, inside - 0.5), meaning, zorder=1.7, **style.TUBE)

    def _at(self, instant: np.intp) -> np.ndarray:
        folded = self._certificate.folded(int(instant))
        return self._shadows[folded] if folded < len(self._shadows) else self._shadows[0] & False

    def _shadow(self, boxes: Boxes) -> np.ndarray:
        names, kept = self._view.problem.state_names, np.ones(boxes.low.shape[1], bool)
        for name, value in self._view.sliced.items():
            n = names.index(name)
            reach = self._view.problem.axes[n].spacing / 2
            kept &= (boxes.low[n] <= value + reach) & (boxes.high[n] >= value - reach)
        # Each box adds 1 from its first pixel on and takes it off after its last.
        steps = np.zeros((_PIXELS + 1,) * len(self._shown), np.intp)
        sides = []
        for axis in self._shown:
            ends = np.array([corner[names.index(axis.name), kept] for corner in boxes])
            pixels = (ends - axis.low) / axis.length * _PIXELS
            sides.append(pixels.clip(0, _PIXELS - 1).astype(np.intp) + np.array([[0], [1]]))
        for corner in np.ndindex(*(2,) * len(sides)):
            np.add.at(steps, tuple(map(np.ndarray.__getitem__, sides, corner)), (-1) ** sum(corner))
        for dimension in range(steps.ndim):
            steps = steps.cumsum(dimension)
        return np.asarray(steps[(slice(_PIXELS),) * steps.ndim] > 0)


def _centres(low: float, high: float) -> Floats:
    return low + (np.arange(_PIXELS) + 0.5) * (high - low) / _PIXELS
