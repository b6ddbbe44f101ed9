"""Takes a design to the checker, at ever lower levels until one is proved."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from drstl_cli.checker.gains.certificate import Funnel
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.optimiser import Optimiser
from drstl_cli.problem.model import Problem
from drstl_cli.search.desk import Desk
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Candidate


@dataclass
class Submitter:
    desk: Desk
    problem: Problem
    levels: Levels
    proved: tuple[float, Funnel] | None = None  # the last level that was, with its funnel
    reason: str = ""  # why the last level that failed did

    def submit(self, optimiser: Optimiser, drops: Iterable[float], closes_in: bool = True) -> None:
        """No level is tried that would not raise the bound.

        Args:
            drops: the shares by which the levels lie below the optimiser's, in turn.
            closes_in: whether to bisect between the first proof and the failure before it.
        """
        levels, top = self.levels, optimiser.level
        ladder = [levels.below(top * (1 - drop)) for drop in drops]
        if closes_in and top >= levels.cap * (1 - 1e-9):
            ladder.insert(0, levels.cap)
        held, failed, was_refused = None, math.inf, False
        while True:
            if held is None:
                level = next((each for each in ladder if each < failed), -1.0)
            elif closes_in and tuning.CLOSE_ENOUGH * top < failed - held < math.inf:
                level = levels.below((held + failed) / 2)
            else:
                return
            if level < 0 or ((best := self.desk.best()) is not None and level <= best):
                return
            funnel = optimiser.funnel_at(level, doubt=was_refused * (1 - level / top))
            reason = "the optimiser finds no tube that keeps to the formula and the limits"
            if funnel is not None:
                self.desk.begin(f"checking the funnel at {level:g}", len(funnel.gains))
                if not (failure := self.desk.submit(Candidate(self.problem, level, funnel))):
                    self.desk.say(f"bound {level:g}, by a funnel: proved")
                    held, self.proved = level, (level, funnel)
                    continue
                was_refused, reason = True, f"at t = {failure.time:g}, {failure.condition}"
            self.desk.say(f"bound {level:g}, by a funnel: {reason}")
            failed, self.reason = level, f"at {level:g}, {reason}"
