"""A subformula of the disjunctive normal form, as a chain of legs."""

from __future__ import annotations

from dataclasses import dataclass

from drstl_cli.errors import InputError
from drstl_cli.expression.tree import names
from drstl_cli.stl.formula import describe
from drstl_cli.synthesis.concatenation.fragment import Conjunction
from drstl_cli.synthesis.concatenation.legs import Leg
from drstl_cli.synthesis.concatenation.operators import Clock, Stage, stages_of
from drstl_cli.synthesis.concatenation.reachable import ReachableSets

MOST_TIMES = 256  # candidates in one window
# Where each candidate needs its own reachable set, a leg gets about a second's work at each level.
_WORK_OF_A_LEG = 6e9
_WORK_OF_A_DEPARTURE = 1.5e6
_FEWEST_PASSES = 12


@dataclass(frozen=True)
class Branch:
    text: str
    legs: tuple[Leg, ...]  # earliest first
    standing: tuple[str, ...]
    most_passes: tuple[int, ...]  # that each leg can afford at one level
    notes: tuple[str, ...]


def branch_of(conjunction: Conjunction, solver: ReachableSets, shifting: bool = True) -> Branch:
    clock = Clock(solver.discretisation.times)
    stages = stages_of(conjunction, clock)
    standing = solver.margins([always.body for always in conjunction.standing])
    notes = ["some window ends fall between instants, and were moved the safe way"] * clock.rounded
    legs: list[Leg] = []
    most_passes = []
    for whole in stages:
        earlier = legs[-1].stage if legs else None
        leg = Leg(solver, earlier, whole.thinned(MOST_TIMES), standing)
        _check_room(solver, leg)
        steps = max(whole.instants[-1] - leg.departures[0], 1)
        work = solver.work_of_a_step * steps + _WORK_OF_A_DEPARTURE * len(leg.departures)
        most = max(int(_WORK_OF_A_LEG / work), _FEWEST_PASSES)
        sliced = whole is not stages[-1] and _has_free_axes(solver, whole)
        apart = sliced or len(set(leg.shifts.values())) > most
        stage = whole.thinned(min(most, MOST_TIMES)) if apart else leg.stage
        if stage.instants != whole.instants:
            notes.append(
                f"to limit the work, `{stage.operator}` is tried at {len(stage.instants)} of its "
                f"{len(whole.instants)} instants, which may lower the bound"
            )
        legs.append(Leg(solver, earlier, stage, standing, shifting))
        most_passes.append(most)
    texts = tuple(map(describe, conjunction.standing))
    return Branch(conjunction.text, tuple(legs), texts, tuple(most_passes), tuple(notes))


def _has_free_axes(solver: ReachableSets, stage: Stage) -> bool:
    read = {name for goal in solver.margins(stage.goals) for name in names(goal.expression)}
    return len(read) < len(solver.grid.axes)


def _check_room(solver: ReachableSets, leg: Leg) -> None:
    if leg.earlier and not leg.stage.may_follow(leg.departures[0], leg.stage.instants[-1]):
        raise InputError(
            f"{solver.discretisation.problem.places['formula']}: `{leg.earlier.operator}` and "
            f"`{leg.stage.operator}` overlap once rounded to the period of "
            f"{solver.discretisation.period:g}, and concatenation needs windows that do not "
            "(the paper's Assumption 2); shorten synthesis.period, or use --method direct"
        )
