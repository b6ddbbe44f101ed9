"""The test of whether a predicate's set is bounded (Assumption 1)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.expression.tree import names
from drstl_cli.problem.enclosure import enclose
from drstl_cli.problem.model import Axis
from drstl_cli.stl.formula import Formula, margin
from drstl_cli.synthesis.concatenation import tuning


def unbounded_axis(condition: Formula, axes: Sequence[Axis]) -> str | None:
    """An axis along which the set reaches a face of a box far larger than the grid, if any."""
    expression = margin(condition)
    read = [axis for axis in axes if axis.name in names(expression)]
    reach = [
        0.0 if axis.periodic else tuning.UNBOUNDED_GRID_WIDTHS * (axis.high - axis.low)
        for axis in read
    ]
    box = np.array([(a.low - far, a.high + far) for a, far in zip(read, reach, strict=True)]).T
    for position, axis in enumerate(read):
        for end in () if axis.periodic else box[:, position]:
            face = box.copy()
            face[:, position] = end
            if enclose(expression, [a.name for a in read], face) is not None:
                return axis.name
    return None
