"""Says which operator makes a mission infeasible."""

from __future__ import annotations

import math
from collections.abc import Callable

from drstl_cli.stl.formula import Always, And, Formula, describe, horizon
from drstl_cli.stl.normal import branches, normal_form

_MOST_BRANCHES = 4
_NEAR_MISS = 3.0  # cells: about how far interpolation blurs a value function


def why_infeasible(formula: Formula, undisturbed_margin: Callable[[Formula], float]) -> str:
    """For each branch, add operators one by one until the mission is lost."""
    lines, best = [], -math.inf
    ways = branches(normal_form(formula))
    for branch in ways[:_MOST_BRANCHES]:
        # Standing constraints come first, so that the blame falls on the goal that they block.
        parts = sorted(branch, key=lambda p: (not isinstance(p, Always) or p.start > 0, horizon(p)))
        for count, part in enumerate(parts, start=1):
            margin = undisturbed_margin(And(tuple(parts[:count])))
            if margin < 0:
                others = describe(And(tuple(parts[: count - 1])))
                company = f" together with `{others}`" if others else ""
                lines.append(f"`{describe(part)}` cannot be met{company}")
                best = max(best, margin)
                break
    if len(ways) > _MOST_BRANCHES:
        lines.append(f"nor can any of the other {len(ways) - _MOST_BRANCHES} branches")
    return "; ".join(lines or [f"`{describe(formula)}` cannot be met"]) + ". " + grid_advice(best)


def grid_advice(margin: float) -> str:
    if margin > -_NEAR_MISS:
        return f"It is missed by only {abs(margin):.1g} cells, so a finer grid may help"
    return (
        "It is missed by far, so a finer grid is unlikely to help, unless a region or gap is only "
        "a cell or two wide; check the windows, the control ranges and the grid's ranges"
    )
