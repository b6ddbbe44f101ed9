"""Puts each region's name in or near it, clear of lines and of the other names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from numpy.lib.stride_tricks import sliding_window_view

from drstl_cli.hj.grid import Floats
from drstl_cli.plots import style
from drstl_cli.plots.fields import Raster

_CELL = 3.0  # pixels: how finely places are tried
# Costs, in cells of distance from the middle of the region.
_COVERING_A_LINE, _COVERING_AN_OUTLINE, _COVERING_A_LABEL = 8.0, 3.0, 1000.0
_OUTSIDE, _IN_ANOTHER_REGION = 8.0, 8.0


class Label(NamedTuple):
    """A region's name, with the shape in or near which it is to be placed."""

    text: str
    field: Raster
    outline: Path
    faint: bool = False
    patterned: bool = False  # letters need a backing to be read on it


def place_labels(
    axes: Axes, labels: Sequence[Label], lines: Sequence[Floats], outlines: Sequence[Path]
) -> None:
    """Write each label clear of the lines and of the others, once the layout is final.

    Lines and outlines are in data coordinates.
    """
    board = _Board(axes)
    insides = [board.inside(label.field) for label in labels]
    clutter = np.zeros(board.shape)
    for line in lines:
        clutter[board.crossed_by(line)] = _COVERING_A_LINE
    for outline in outlines:
        for ring in outline.to_polygons(closed_only=False):
            clutter[board.crossed_by(np.asarray(ring))] += _COVERING_AN_OUTLINE
    taken, patterned = np.zeros((2, *board.shape), bool)
    for label, inside in zip(labels, insides, strict=True):
        taken |= inside
        patterned |= inside & label.patterned

    # Small regions have the least choice, so they go first.
    for label, inside in sorted(zip(labels, insides, strict=True), key=lambda p: p[1].sum()):
        text = axes.text(0, 0, label.text, ha="center", va="center", fontsize=8, zorder=8)
        text.set(color="#555555" if label.faint else style.INK, in_layout=False)
        size = np.ceil(np.flip(text.get_window_extent().size) / _CELL).astype(int) + 1
        size = np.minimum(size | 1, (np.array(board.shape) - 1) | 1)
        members = np.argwhere(inside)
        places = np.moveaxis(np.indices(np.array(board.shape) - size + 1), 0, -1) + size // 2
        cover = _sums(inside.astype(float), size)
        deep = places[cover == cover.max()]  # the centroid of a ring or a pair lies outside it
        middle = deep[np.linalg.norm(deep - deep.mean(axis=0), axis=1).argmin()]
        centred = tuple(np.moveaxis(places, -1, 0))
        costs = _sums(clutter, size) + np.linalg.norm(places - middle, axis=-1)
        costs += ~inside[centred] * (_OUTSIDE + _IN_ANOTHER_REGION * taken[centred])
        best = places.reshape(-1, 2)[costs.argmin()]
        text.set_position(board.to_data(best))
        box = tuple(slice(b - s // 2, b + s // 2 + 1) for b, s in zip(best, size, strict=True))
        clutter[box] += _COVERING_A_LABEL
        if patterned[box].any() or axes.collections:
            text.set_bbox({"boxstyle": "round,pad=0.12", "fc": "white", "alpha": 0.85, "lw": 0})
        gaps = np.linalg.norm(np.maximum(np.abs(members - best) - size // 2, 0), axis=1)
        if gaps.min() > 3:
            nearest = members[(gaps + 0.3 * np.linalg.norm(members - best, axis=1)).argmin()]
            edge = np.clip(nearest, best - size // 2, best + size // 2)
            leader = np.array([board.to_data(edge), board.to_data(nearest)])
            axes.plot(*leader.T, color=style.GREY, linewidth=0.5, zorder=7)


def _sums(costs: Floats, size: np.ndarray) -> Floats:
    """The total under a box of this size, at each place where it fits."""
    for axis, length in enumerate(size):
        costs = sliding_window_view(costs, length, axis=axis).sum(axis=-1)
    return costs


class _Board:
    """A panel as cells, in rows from the bottom."""

    def __init__(self, axes: Axes) -> None:
        self.shape = tuple(max(int(side / _CELL), 3) for side in axes.bbox.size[::-1])
        self._low, high = np.array([axes.get_ylim(), axes.get_xlim()]).T
        self._step = (high - self._low) / self.shape

    def to_data(self, cell: np.ndarray) -> tuple[float, float]:
        up, across = self._low + (cell + 0.5) * self._step
        return across, up

    def inside(self, field: Raster) -> np.ndarray:
        rows, columns = (field.values >= 0).nonzero()
        points = np.column_stack([field.up[rows], field.across[columns]])
        return self._marked((points - self._low) / self._step)

    def crossed_by(self, line: Floats) -> np.ndarray:
        cells = np.clip((line[:, ::-1] - self._low) / self._step, -1, self.shape)
        starts, moves = cells[:-1], np.diff(cells, axis=0)
        counts = np.nan_to_num(np.ceil(np.abs(moves).max(axis=1, initial=0))).astype(int) + 1
        segment = np.repeat(np.arange(len(moves)), counts)
        along = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment]) / counts[segment]
        return self._marked(np.vstack([cells, starts[segment] + along[:, None] * moves[segment]]))

    def _marked(self, cells: Floats) -> np.ndarray:
        cells = cells[np.isfinite(cells).all(axis=1)]
        marked = np.zeros(self.shape, bool)
        marked[tuple(np.clip(cells, 0, np.array(self.shape) - 1).astype(int).T)] = True
        return marked
