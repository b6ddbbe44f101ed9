"""The diagnosis of an infeasible mission: which operator cannot be met."""

from __future__ import annotations

import math
from collections.abc import Callable

from drstl_cli.engines.grid import tuning
from drstl_cli.stl.formula import Always, And, Formula, describe, horizon
from drstl_cli.stl.normal import branches, normal_form


def why_infeasible(
    formula: Formula, undisturbed_margin: Callable[[Formula], float], finer_margin: float | None
) -> str:
    """A message that names, for each branch, the operator at fault, and says what may help.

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
    lines += other_branches(len(ways))
    advice = grid_advice(best)
    if finer_margin is not None:
        advice = _advice_from_a_finer_grid(undisturbed_margin(formula), finer_margin) or advice
    return "; ".join(lines or [f"`{describe(formula)}` cannot be met"]) + ". " + advice


def _advice_from_a_finer_grid(margin: float, finer: float) -> str | None:
    """Each is in its own cells, so a miss by a fixed distance doubles, and one by blur does not."""
    if finer >= 0:
        return "The grid is too coarse: with its cells halved it can be met, so add --refine 1"
    if finer <= tuning.MISS_THAT_STAYS * margin < 0 and margin > -math.inf:
        return (
            "With the cells halved it is missed by as much, so a finer grid will not help; "
            "check the windows, the control ranges and the grid's ranges"
        )
    return None


def other_branches(count: int) -> list[str]:
    """A line for those of so many that a message does not name, if any."""
    others = count - tuning.MOST_DIAGNOSED_BRANCHES
    return [f"nor can any of the other {others} branches"] * (others > 0)


def grid_advice(margin: float) -> str:
    """A sentence on whether a finer grid may help a mission that is missed by `margin` cells."""
    if margin > -tuning.NEAR_MISS_CELLS:
        return f"It is missed by only {abs(margin):.1g} cells, so a finer grid may help"
    return (
        "It is missed by far, so a finer grid is unlikely to help, unless a region or gap is only "
        "a cell or two wide; check the windows, the control ranges and the grid's ranges"
    )
