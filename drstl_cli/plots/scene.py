"""The figures of `plot`: one overview, a sheet of snapshots, or an animation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from drstl_cli.plots import style
from drstl_cli.plots.files import save_animation, save_figure
from drstl_cli.plots.funnel import FunnelTube
from drstl_cli.plots.panel import Panel, finish
from drstl_cli.plots.tracks import Track
from drstl_cli.plots.tube import CellTube
from drstl_cli.plots.view import View, time_label
from drstl_cli.plots.winning import WinningSets
from drstl_cli.progress import Progress

_TALLEST = 4.6  # inches, of a panel on its own


@dataclass(frozen=True)
class Scene:
    """A problem's regions, and whatever a result adds to them."""

    view: View
    title: str
    tracks: Sequence[Track] = ()
    sets: WinningSets | None = None
    tube: CellTube | FunnelTube | None = None

    def draw(self, panel: Panel, time: float | None) -> None:
        """At one time, or over the whole mission."""
        panel.draw_tracks(self.tracks, math.inf if time is None else time)
        if not time or self.view.has_time:
            panel.draw_initial_set()
        panel.draw_regions(time, over="sets" if self.sets or self.tube else None)
        if self.sets:
            self.sets.draw(panel, time or 0.0)
        if self.tube:
            self.tube.draw(panel, time)
        if time is not None:
            done = ", mission over" if self.sets and self.sets.is_settled(time) else ""
            panel.axes.set_title(f"{time_label(self.view.problem)} = {time:.4g}{done}")
            if self.view.has_time:
                panel.axes.axvline(time, color=style.GREY, linewidth=0.6)


def single_size(view: View) -> tuple[float, float]:
    height = min(5.4 * view.aspect, _TALLEST)
    return max(height / view.aspect + 0.7, 5.2), height + 1.55


def draw_overview(scene: Scene, path: Path) -> None:
    with style.page(*single_size(scene.view)) as figure:
        panel = Panel(figure.add_subplot(), scene.view, style.Key())
        scene.draw(panel, None)
        style.add_title(figure, scene.title, scene.view.caption)
        finish(figure, [panel], panel.key)
        save_figure(figure, path)


def draw_snapshots(scene: Scene, times: Sequence[float], path: Path) -> None:
    columns = min(len(times), 2 if len(times) == 4 or scene.view.aspect < 0.6 else 3)
    rows, key = math.ceil(len(times) / columns), style.Key()
    height = min((style.PAGE_WIDTH - 0.7) / columns * scene.view.aspect, _TALLEST)
    size = (style.PAGE_WIDTH, rows * (height + 0.35) + 1.45)
    with style.page(*(size if columns > 1 else single_size(scene.view))) as figure:
        panels = []
        for n, time in enumerate(times):
            panels.append(Panel(figure.add_subplot(rows, columns, n + 1), scene.view, key))
            scene.draw(panels[-1], time)
            axes = panels[-1].axes
            if n % columns:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if n + columns < len(times):
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
        style.add_title(figure, scene.title, scene.view.caption)
        finish(figure, panels, key)
        save_figure(figure, path)


def animate(scene: Scene, times: Sequence[float], path: Path, progress: Progress) -> None:
    with style.page(*single_size(scene.view)) as figure:
        save_animation(_frames(figure, scene, times, progress), path)


def _frames(
    figure: Figure, scene: Scene, times: Sequence[float], progress: Progress
) -> Iterator[Figure]:
    # The legend and the layout must not jump, so they are settled on a sample of the frames.
    panel = Panel(figure.add_subplot(), scene.view, style.Key())
    for time in [*times[:: len(times) // 8 + 1], times[-1]]:
        scene.draw(panel, time)
    style.add_title(figure, scene.title, scene.view.caption)
    finish(figure, [], panel.key)
    for time in progress.track("drawing", len(times), times):
        panel.clear()
        scene.draw(panel, time)
        panel.keep_clear_of(scene.tracks)  # whole, so that the names stay where they are
        panel.place_labels()
        yield figure
