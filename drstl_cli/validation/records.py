"""Single rollouts as rows of a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.problem.model import label
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.validation.rollout import Traces


def rows(law: Law, rollouts: Mapping[str, Traces]) -> Iterator[list[object]]:
    """A header, then a row for each time. Inputs and mode apply until the next row."""
    problem, layers = law.problem, law.automaton.layers
    names = list(map(label, problem.variables))
    first, time, last = (_unused(name, names) for name in ["rollout", "time", "mode"])
    yield [first, time, *names, last]
    for name, traces in rollouts.items():
        for row, now in enumerate(traces.times.tolist()):
            step = min(row, len(traces.instants) - 1)  # the last row repeats the last inputs
            instant = traces.instants[step]
            mode = traces.modes[instant, 0]
            values = np.concatenate(
                [
                    traces.states[:, row, 0],
                    traces.controls[:, step, 0],
                    traces.disturbances[:, step, 0],
                ]
            )
            left = "done" if mode == ACCEPTING else layers[instant + 1][mode].label
            yield [name, now, *values.tolist(), left]


def _unused(column: str, taken: list[str]) -> str:
    return _unused(column + "_", taken) if column in taken else column
