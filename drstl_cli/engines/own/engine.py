"""The engine for the user's own controller: an attack on it, and then proofs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drstl_cli.control.laws.funnel import FunnelLaw
from drstl_cli.control.laws.own import OwnLaw
from drstl_cli.engines.own.outline import Maker, outlined
from drstl_cli.engines.tubes.climb import Climb
from drstl_cli.engines.tubes.leaks import leaks_to_try, with_leaks
from drstl_cli.errors import NotProvedError
from drstl_cli.hj.grid import Grid
from drstl_cli.hj.sampling.resolution import Resolution
from drstl_cli.problem.model import Problem
from drstl_cli.search.assessment import assessed_without_proof
from drstl_cli.search.desk import Desk
from drstl_cli.search.levels import Levels
from drstl_cli.search.referee import Answer
from drstl_cli.search.reports import Route

_GENTLE = 0.01  # share of `natural_bound`: a level that any reasonable controller should hold


@dataclass
class OwnEngine:
    """Attacks the user's controller for a tested bound, and then proves as high a level as it can.

    It notes the undisturbed run as a `Route`. Raises BrokenError if the controller fails at level
    0.

    Args:
        levels: the bounds that may be reported.
        make: builds the controller's law from the problem and a funnel.
    """

    problem: Problem
    levels: Levels
    make: Maker = OwnLaw
    name = "own"

    def run(self, desk: Desk) -> None:
        problem, levels, proof = self.problem, self.levels, self.problem.settings.proof
        desk.begin("running your controller", 1)
        natural = Resolution(problem, Grid(problem.axes)).natural_bound()
        law = outlined(problem, self.make, min(_GENTLE * natural, levels.cap))
        desk.begin("attacking your controller", 1)
        found, trial = assessed_without_proof(law, natural, levels)
        desk.say(f"bound {found.tested:g}, by your controller: tested")
        desk.note(_route_of(law))
        if proof != "required":
            desk.submit_tested(Answer(found.tested, law, trial=trial, assessment=found))
        if proof == "off":
            return
        climb = Climb(desk, problem, levels, found.tested, found.broken or np.inf, found)
        outlines = [with_leaks(law.funnel, each) for each in leaks_to_try(problem, found.tested)]
        outlines.append(law.funnel)  # with every disturbance free to jump
        # A tube of one piece is cheap, and shows which choice of leaks is worth more pieces.
        best = [each for each in outlines[:-1] if climb.follow(each, 1, gain=0.0)]
        for outline in *(best[-1:] or outlines[:-1][:1]), law.funnel:
            climb.run(outline)
        if desk.best() is None:
            raise NotProvedError(climb.reason)


def _route_of(law: FunnelLaw) -> Route:
    states = dict(zip(law.problem.state_names, law.funnel.states.T, strict=False))
    return Route("your controller", np.array(law.funnel.times[:-1]), states)
