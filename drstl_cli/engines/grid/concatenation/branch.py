"""Branches: the subformulas of the disjunctive normal form, each as a chain of legs."""

from __future__ import annotations

from dataclasses import dataclass

from drstl_cli.engines.grid.concatenation import tuning
from drstl_cli.engines.grid.concatenation.fragment import Conjunction
from drstl_cli.engines.grid.concatenation.legs import Leg
from drstl_cli.engines.grid.concatenation.operators import Instants, Stage, stages_of
from drstl_cli.engines.grid.concatenation.reachable import ReachableSets
from drstl_cli.errors import InputError
from drstl_cli.expression.tree import names
from drstl_cli.stl.formula import describe


@dataclass(frozen=True)
class Branch:
    """One subformula Ψ_i of Algorithm 1, as the chain of legs that meets its operators in turn."""

    text: str
    legs: tuple[Leg, ...]  # earliest first
    standing: tuple[str, ...]
    most_passes: tuple[int, ...]  # that each leg can afford at one level
    notes: tuple[str, ...]


def branch_of(conjunction: Conjunction, reachable: ReachableSets) -> Branch:
    """A conjunction's chain of legs, with as many candidate visit times as the work allows."""
    instants = Instants(reachable.discretisation.times)
    stages = stages_of(conjunction, instants)
    standing = reachable.margins([always.body for always in conjunction.standing])
    notes = [
        "some window ends fall between instants, and were moved the safe way"
    ] * instants.rounded
    legs: list[Leg] = []
    most_passes = []
    for whole in stages:
        earlier = legs[-1].stage if legs else None
        leg = Leg(reachable, earlier, whole.thinned(tuning.MOST_VISIT_TIMES), standing)
        _check_room(reachable, leg)
        steps = max(whole.instants[-1] - leg.departures[0], 1)
        work = reachable.work_of_a_step * steps + tuning.WORK_OF_A_DEPARTURE * len(leg.departures)
        most = max(int(tuning.WORK_OF_A_LEG / work), tuning.FEWEST_PASSES_OF_A_LEG)
        sliced = whole is not stages[-1] and _has_free_axes(reachable, whole)
        apart = sliced or len(set(leg.shifts.values())) > most
        stage = whole.thinned(min(most, tuning.MOST_VISIT_TIMES)) if apart else leg.stage
        if stage.instants != whole.instants:
            notes.append(
                f"to limit the work, `{stage.operator}` is tried at {len(stage.instants)} of its "
                f"{len(whole.instants)} instants, which may lower the bound"
            )
        legs.append(Leg(reachable, earlier, stage, standing))
        most_passes.append(most)
    texts = tuple(map(describe, conjunction.standing))
    return Branch(conjunction.text, tuple(legs), texts, tuple(most_passes), tuple(notes))


def _has_free_axes(reachable: ReachableSets, stage: Stage) -> bool:
    read = {name for goal in reachable.margins(stage.goals) for name in names(goal.expression)}
    return len(read) < len(reachable.grid.axes)


def _check_room(reachable: ReachableSets, leg: Leg) -> None:
    if leg.earlier and not leg.stage.may_follow(leg.departures[0], leg.stage.instants[-1]):
        raise InputError(
            f"{reachable.discretisation.problem.places['formula']}: `{leg.earlier.operator}` and "
            f"`{leg.stage.operator}` overlap once rounded to the period of "
            f"{reachable.discretisation.period:g}, and concatenation needs windows that do not "
            "(the paper's Assumption 2); shorten synthesis.period, or use --method direct"
        )
