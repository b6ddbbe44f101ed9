"""The diagnosis of an infeasible mission: which operator cannot be met."""

from __future__ import annotations

import math
from collections.abc import Callable

from drstl_cli.stl.formula import Always, And, Formula, describe, horizon
from drstl_cli.stl.normal import branches, normal_form
from drstl_cli.synthesis import tuning


def why_infeasible(formula: Formula, undisturbed_margin: Callable[[Formula], float]) -> str:
    """A message that names, for each branch, the operator at fault.

    Operators are added one by one until the mission is lost. The earlier ones are then taken away
    again, where it stays lost without them.
    """
    lines, best = [], -math.inf
    ways = branches(normal_form(formula))
    for branch in ways[: tuning.MOST_DIAGNOSED_BRANCHES]:
        # Standing constraints come first, so that the blame falls on the goal that they block.
        parts = sorted(branch, key=lambda p: (not isinstance(p, Always) or p.start > 0, horizon(p)))
        for count, part in enumerate(parts, start=1):
            margin = undisturbed_margin(And(tuple(parts[:count])))
            if margin < 0:
                needed = parts[: count - 1]
                for other in parts[: count - 1]:
                    rest = [each for each in needed if each is not other]
                    if (without := undisturbed_margin(And((*rest, part)))) < 0:
                        needed, margin = rest, without
                others = describe(And(tuple(needed)))
                company = f" together with `{others}`" if others else ""
                lines.append(f"`{describe(part)}` cannot be met{company}")
                best = max(best, margin)
                break
    if len(ways) > tuning.MOST_DIAGNOSED_BRANCHES:
        lines.append(
            f"nor can any of the other {len(ways) - tuning.MOST_DIAGNOSED_BRANCHES} branches"
        )
    return "; ".join(lines or [f"`{describe(formula)}` cannot be met"]) + ". " + grid_advice(best)


def grid_advice(margin: float) -> str:
    """A sentence on whether a finer grid may help a mission that is missed by `margin` cells."""
    if margin > -tuning.NEAR_MISS_CELLS:
        return f"It is missed by only {abs(margin):.1g} cells, so a finer grid may help"
    return (
        "It is missed by far, so a finer grid is unlikely to help, unless a region or gap is only "
        "a cell or two wide; check the windows, the control ranges and the grid's ranges"
    )
