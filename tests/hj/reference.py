"""The backup in plain NumPy and floating point, node by node."""

import itertools

import numpy as np

from drstl_cli.expression.tree import TIME


def interpolate(grid, values, states):
    cells = [(x - axis.low) / axis.spacing for axis, x in zip(grid.axes, states, strict=True)]
    total = 0.0
    for corner in itertools.product([0, 1], repeat=len(cells)):
        weight, index = 1.0, []
        for axis, cell, upper in zip(grid.axes, cells, corner, strict=True):
            node = np.floor(cell).astype(int) + upper
            weight = weight * (1 - np.abs(cell - node))
            index.append(node % axis.points if axis.periodic else node.clip(0, axis.points - 1))
        total = total + weight * values[tuple(index)]
    return total


def outcomes(scheme, values, flat_margin, time, step):
    """The worst case of each control at each node, in cells, shaped (control, *grid)."""
    grid, dynamics = scheme.grid, scheme.dynamics
    nodes = np.meshgrid(*grid.coordinates, indexing="ij")
    result = np.full((len(scheme.controls), *grid.shape), float(grid.saturation))
    for worst, control in zip(result, scheme.controls, strict=True):
        for disturbance in scheme.disturbances:
            path = dynamics.path(nodes, control, disturbance, time, step, scheme.substeps)
            parts = [interpolate(grid, values, [track[-1] for track in path])]
            for axis, track, directly_actuated in zip(
                grid.axes, path, dynamics.directly_actuated, strict=True
            ):
                if not axis.periodic:
                    room = np.minimum(track - axis.low, axis.high - track)[1:].min(0) / axis.spacing
                    parts.append(np.where(room < -1e-9, -99, 99) if directly_actuated else room)
            for point, now in enumerate(np.linspace(time, time + step, len(path[0]))):
                variables = {
                    n: track[point] for n, track in zip(dynamics.states, path, strict=True)
                }
                parts.append(flat_margin.at({**variables, TIME: now}))
            for part in parts:
                np.minimum(worst, part, out=worst)
    return np.maximum(result, -grid.saturation)


def corrected_values(scheme, values, time, step):
    """A slice, in cells, less the error that interpolating it will make."""
    grid, dynamics = scheme.grid, scheme.dynamics
    nodes = np.meshgrid(*grid.coordinates, indexing="ij")
    paths = [
        [dynamics.path(nodes, u, d, time, step, scheme.substeps) for d in scheme.disturbances]
        for u in scheme.controls
    ]
    result = values.copy()
    for n, (axis, directly_actuated) in enumerate(
        zip(grid.axes, dynamics.directly_actuated, strict=True)
    ):
        cells = (np.array([[p[n][-1] for p in row] for row in paths]) - axis.low) / axis.spacing
        if axis.name in dynamics.read and not axis.periodic:
            cells = cells.clip(0, axis.points - 1)
        by_control = (cells % 1 * (1 - cells % 1) / 2).mean(axis=1)
        here = np.roll(values, 1, n) - 2 * values + np.roll(values, -1, n)
        here = here.clip(-32767 / grid.units_per_cell, 32767 / grid.units_per_cell)
        less, more = np.sort([np.roll(here, 1, n), np.roll(here, -1, n)], axis=0)
        kink = (np.minimum(here, more).clip(0) - less.clip(0)).clip(0, grid.saturation / 2)
        inside = np.minimum(nodes[n] - axis.low, axis.high - nodes[n]) / axis.spacing
        has_one, has_two = (axis.periodic | (inside > count - 0.5) for count in (1, 2))
        valley = (
            (here.clip(0) + 2 * kink) * has_two if directly_actuated else here.clip(0) * has_one
        )
        result -= by_control.mean(axis=0) * valley
        result -= by_control.min(axis=0) * np.maximum(here, more).clip(max=0) * has_two
    return result.clip(-grid.saturation, grid.saturation)
