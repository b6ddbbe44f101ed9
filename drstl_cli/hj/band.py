"""Refinement within a band that moves with time. Outside it, a coarse grid's values serve."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.grid import HIGHEST, Floats, Grid, ValueLayer, Values
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.patch import Patch, coarse_grid, raised
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.sweep import step_back, sweep
from drstl_cli.stl.automaton import Automaton


class Band(NamedTuple):
    """A box of states at each of some times, shaped (axis, time). Periodic states are unwrapped."""

    coarse: Grid
    times: Floats
    low: Floats
    high: Floats

    def stages(self, times: Sequence[float]) -> list[tuple[range, Patch]]:
        """Runs of instants, each with one patch for all its steps, as tables cost several steps."""
        count, stages = math.ceil(len(times) / tuning.STEPS_A_STAGE), []
        for first, stop in pairwise(len(times) * n // count for n in range(count + 1)):
            since = np.searchsorted(self.times, times[first], side="right") - 1
            until = np.searchsorted(self.times, times[min(stop, len(times) - 1)]) + 1
            low, high = self.low[:, since:until].min(axis=1), self.high[:, since:until].max(axis=1)
            stages.append((range(first, stop), Patch.around(self.coarse, low, high)))
        return stages

    def share(self, times: Sequence[float]) -> float:
        """Of all nodes at all instants."""
        nodes = sum(len(run) * patch.grid.nodes for run, patch in self.stages(times))
        return nodes / len(times) / self.coarse.nodes


def sweep_within(
    band: Band,
    scheme: Scheme,
    automaton: Automaton,
    margins: Sequence[Margin],
    with_controls: bool,
    error: Floats,
) -> Iterator[ValueLayer]:
    """As `sweep`. Each layer is lost outside the band, and carries the coarse layer with it."""
    coarse = coarse_grid(scheme.grid, band.coarse.shape)
    coarse_error = error * scheme.grid.spacing / coarse.spacing
    outside = sweep(
        Backup(replace(scheme, grid=coarse)), automaton, margins, with_controls, coarse_error
    )
    layer = ValueLayer(len(automaton.times), [], [])
    for instants, rough in reversed(band.stages(automaton.times)):
        patch = rough.on(scheme.grid)
        backup = Backup(replace(scheme, grid=patch.grid))
        within = layer._replace(values=list(map(patch.cut, layer.values)))
        for _ in instants:
            beneath = map(rough.cut, layer.outside.values if layer.outside else [])
            later = list(map(partial(raised, patch.grid), within.values, beneath))
            within = within._replace(values=later)
            within = step_back(backup, automaton, margins, within, with_controls, error)
            layer = _pasted(patch, within)._replace(outside=next(outside))
            yield layer


def _pasted(patch: Patch, layer: ValueLayer) -> ValueLayer:
    """On the whole grid. What is lost by far is left to the coarse values too, to save room."""
    useful = [each >= -tuning.BAND_DEPTH * patch.grid.units_per_cell for each in layer.values]

    def pasted(slices: list[Any], outside: int) -> list[Any]:
        kept = (np.where(flags, part, outside) for flags, part in zip(useful, slices, strict=False))
        return [patch.pasted(part, outside) for part in kept]

    return ValueLayer(layer.instant, pasted(layer.values, -HIGHEST), pasted(layer.controls, 0))


def whole_values(layer: ValueLayer, grid: Grid) -> list[Values]:
    """A layer's slices, with those of its coarse layer where they are higher."""
    if layer.outside is None:
        return list(map(np.ascontiguousarray, layer.values))
    return list(map(partial(raised, grid), layer.values, layer.outside.values))
