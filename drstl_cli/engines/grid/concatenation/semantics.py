"""The recursive disturbance-robustness semantics (Section IV) as a table of plain data.

Every figure is a level that the value functions claim, before validation.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from drstl_cli.engines.grid.concatenation import descent, tuning
from drstl_cli.engines.grid.concatenation.branch import Branch
from drstl_cli.engines.grid.concatenation.legs import Leg, TimedLeg
from drstl_cli.engines.grid.concatenation.maximal import Searcher, SolvedBranch
from drstl_cli.engines.grid.concatenation.reachable import ReachableSets
from drstl_cli.engines.grid.concatenation.resolve import Pinned, resolve
from drstl_cli.engines.grid.concatenation.slices import EVERY_SLICE, Containment

Row = dict[str, Any]


class Semantics:
    """The robustness table: the bound of each branch, operator and candidate visit time."""

    def __init__(self, reachable: ReachableSets, searcher: Searcher) -> None:
        self._reachable, self._searcher, self._levels = reachable, searcher, searcher.levels
        self._allowance = max(tuning.LEAST_WORK_OF_CANDIDATES, reachable.work / 2)

    def table(
        self,
        branches: Sequence[Branch],
        outcomes: Sequence[SolvedBranch | None],
        best: SolvedBranch,
    ) -> list[Row]:
        """One row for each branch. A disjunction's bound is the greatest of its branches'."""
        rows, dropped = [], 0
        for number, (branch, solved) in enumerate(zip(branches, outcomes, strict=True), start=1):
            status = "chosen" if solved is best else "beaten"
            if solved is None:
                dropped, status = dropped + 1, "dropped"
                if dropped <= tuning.MOST_TABULATED_DROPPED:
                    solved = self._searcher.solve(branch, f"branch {number}", 0.0, best.claim.bound)
                    status = status if solved else "infeasible"
            row: Row = {"formula": branch.text, "status": status, "standing": list(branch.standing)}
            row |= {"bound": None, "limiting": None, "operators": []}
            if solved:
                self._searcher.progress.begin(f"tabulating branch {number}", 1)
                row |= self._conjunction(solved, 1 if solved is best else 1 / len(branches))
            elif status == "infeasible":
                row["limiting"] = branch.legs[resolve(branch, 0.0).broken or 0].stage.operator
            rows.append(row)
        return rows

    def _conjunction(self, solved: SolvedBranch, share: float) -> Row:
        """A conjunction's bound is the least of its operators', at the times chosen."""
        legs = solved.branch.legs
        timed_legs = solved.schedule.timed_legs
        times = self._reachable.discretisation.times
        work = self._allowance * share / max(sum(leg.stage.flexible for leg in legs), 1)
        operators: dict[str, Row] = {}
        for number, bound in enumerate(self._leg_bounds(solved)):
            stage = legs[number].stage
            # An Until has two legs, and the later one tells the time.
            bound = min(bound, operators.get(stage.operator, {}).get("bound", bound))
            operators[stage.operator] = {
                "operator": stage.operator,
                "bound": bound,
                "time": _tidy(times[timed_legs[number].arrival]) if stage.flexible else None,
                "candidates": self._candidates(solved, number, work) if stage.flexible else [],
            }
        least = min(reversed(operators.values()), key=lambda row: row["bound"])
        return {
            "bound": solved.claim.bound,
            "limiting": least["operator"] if solved.claim.bound < self._levels.cap else None,
            "operators": list(operators.values()),
        }

    def _leg_bounds(self, solved: SolvedBranch) -> list[float]:
        """Each leg's own highest level. Above the next leg's, its target shrinks no further."""
        legs, timed_legs, levels = solved.branch.legs, solved.schedule.timed_legs, self._levels
        bounds = [levels.cap] * len(legs)

        @cache
        def contained(number: int, level: float) -> Containment:
            slices = EVERY_SLICE
            if number + 1 < len(legs):
                slices = contained(number + 1, min(level, bounds[number + 1])).slices
            return _only(legs[number], level, timed_legs[number]._replace(slices=slices))

        def margin(number: int, level: float) -> float:
            return contained(number, level).margin

        for number in reversed(range(len(legs))):
            # Nothing can disturb a leg that takes no time.
            if timed_legs[number].departure < timed_legs[number].arrival:
                claim = descent.bracket(
                    partial(margin, number),
                    levels,
                    solved.claim.bound,
                    solved.claim.bound or self._reachable.discretisation.natural_bound,
                )
                bounds[number] = (claim or solved.claim).bound
        return bounds

    def _candidates(self, solved: SolvedBranch, number: int, work: float) -> list[Row]:
        """The branch's bound if a leg had to arrive at each of its instants, by shared bisection.

        `fails_at` is the lowest level seen to fail: the next one, if the bound is `exact`.
        """
        reachable, levels, top = self._reachable, self._levels, solved.claim.bound
        instants = solved.branch.legs[number].stage.instants
        passes: dict[int, float | None] = dict.fromkeys(instants)
        fails = dict.fromkeys(instants, levels.after(top) if top < levels.cap else None)
        allowance = reachable.work + work
        queue = deque([(top, list(instants))])
        for tries in range(tuning.MOST_CANDIDATE_TRIES):
            if not queue or (tries > 1 and reachable.work > allowance):
                break
            level, group = queue.popleft()
            usable = resolve(solved.branch, level, Pinned(number, group)).usable
            passes |= dict.fromkeys(usable, level)
            fails |= dict.fromkeys(set(group) - usable, level)
            for part in [n for n in group if n in usable], [n for n in group if n not in usable]:
                low, high = (passes[part[0]], fails[part[0]]) if part else (None, None)
                if high and low is None:  # most lie near the top, so go down in growing strides
                    stride = 2 * (top - high) + levels.step(high)
                    queue.append((levels.below(high - stride), part))
                elif high and low is not None and levels.after(low) < high and high > top / 1000:
                    queue.append((max(levels.below((low + high) / 2), levels.after(low)), part))
        return [
            {
                "time": _tidy(reachable.discretisation.times[n]),
                "bound": passes[n],
                "fails_at": fails[n],
                "exact": all(n not in unfinished for _, unfinished in queue),
            }
            for n in instants
        ]


def _only(leg: Leg, level: float, timed_leg: TimedLeg) -> Containment:
    return leg.contained(level, [timed_leg])[timed_leg]


def _tidy(time: float) -> float:
    return float(f"{time:.12g}")
