"""The outer loop of Algorithm 1: the search for the branch with the largest disturbance bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.concatenation import descent
from drstl_cli.engines.grid.concatenation.branch import Branch
from drstl_cli.engines.grid.concatenation.resolve import Schedule, resolve
from drstl_cli.engines.grid.direct.diagnosis import grid_advice, other_branches
from drstl_cli.engines.grid.tuning import MOST_DIAGNOSED_BRANCHES
from drstl_cli.errors import InfeasibleError
from drstl_cli.progress import Progress
from drstl_cli.search.levels import Levels


@dataclass(frozen=True)
class SolvedBranch:
    """A branch with its highest level, and the visit times that reach it."""

    branch: Branch
    claim: Claim
    schedule: Schedule  # at the claimed level


@dataclass(frozen=True)
class Searcher:
    """The search over branches (the paper's subformulas), and over the levels of each."""

    levels: Levels
    progress: Progress

    def best(self, branches: Sequence[Branch], guess: float) -> list[SolvedBranch | None]:
        """Algorithm 1: each branch at its highest level, or None if it cannot beat those before it.

        So the last entry that is not None is the best. Raises InfeasibleError if all are None.
        """
        outcomes: list[SolvedBranch | None] = []
        best: SolvedBranch | None = None
        for number, branch in enumerate(branches, start=1):
            if best and best.claim.bound >= self.levels.cap:
                outcomes.append(None)
                continue
            lowest = self.levels.after(best.claim.bound) if best else 0.0
            outcomes.append(self.solve(branch, f"branch {number}", lowest, guess))
            best = outcomes[-1] or best
        if best is None:
            raise InfeasibleError(_why_infeasible(branches))
        return outcomes

    def solve(self, branch: Branch, name: str, lowest: float, guess: float) -> SolvedBranch | None:
        """The branch at its highest level, unless that is below `lowest`."""

        def margin_at(level: float) -> float:
            self.progress.begin(f"solving {name} at {level:g}", 1)
            found = resolve(branch, level)
            verdict = "winning"
            if found.broken is not None:
                verdict = f"losing at {branch.legs[found.broken].stage.operator}"
            self.progress.say(f"bound {level:g}, {name}: {verdict}")
            return found.margin

        claim = descent.bracket(margin_at, self.levels, lowest, guess)
        return None if claim is None else SolvedBranch(branch, claim, resolve(branch, claim.bound))


def _why_infeasible(branches: Sequence[Branch]) -> str:
    lines, margins = [], []
    for branch in branches[:MOST_DIAGNOSED_BRANCHES]:
        found = resolve(branch, 0.0)
        leg = branch.legs[found.broken or 0]
        origin = "the initial set"
        if leg.earlier and leg.departures != (0,):
            origin = f"the set of `{leg.earlier.operator}`"
            if leg.earlier.operator == leg.stage.operator:
                origin = "its left side"
        others = [text for text in branch.standing if text not in leg.stage.operator]
        company = f" together with `{' & '.join(others)}`" if others else ""
        goes_on = " in a way that lets the rest follow" * (leg is not branch.legs[-1])
        lines.append(f"`{leg.stage.operator}` cannot be met{company} from all of {origin}{goes_on}")
        margins.append(found.margin)
    lines += other_branches(len(branches))
    return (
        f"{'; '.join(dict.fromkeys(lines))}. {grid_advice(max(margins))}. Concatenation asks more "
        "than the formula does, so --method direct may still find a controller"
    )
