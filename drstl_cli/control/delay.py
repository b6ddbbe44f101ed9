"""The look-ahead in a loop with a delay, from the state predicted for when the command acts."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from drstl_cli.control import tuning
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.hj.prospects import Prospects
from drstl_cli.hj.solved_game import SolvedGame
from drstl_cli.stl.automaton import Transition


def prospects_with_delay(
    prospects: Callable[..., Prospects],
    game: SolvedGame,
    instant: int,
    states: Floats,
    transitions: Sequence[Transition],
    kind: Integers,
) -> Prospects:
    """The prospects over what is left of the step, at the worse of the two extreme delays.

    A command also acts into the next step. It is charged for what it would lose there, in
    proportion to the share of that step.
    """
    scheme, (now, step) = game.scheme, game.automaton.step(instant)
    loop, (measured, last) = scheme.problem.loop, np.split(states, [len(scheme.grid.axes)])
    last = last if len(last) else np.reshape(loop.idle, (-1, 1))
    each = []
    for delay in sorted({min(delay, step) for delay in loop.delay}):
        start = scheme.drifted(measured, last, now, delay)
        rest = game.starting(instant, now + delay)
        each.append(np.array(prospects(rest, instant, start, transitions, kind)))
    clearance, worst, mean, travel = np.min(each, axis=0)
    share = delay / step
    if share > tuning.LONGEST_IGNORED_OVERHANG and instant + 2 < len(game.automaton.times):
        targets = np.array([transition.target for transition in transitions])[kind]
        worst = np.minimum(clearance, worst) - share * _regret(
            prospects, game, instant + 1, start, targets
        )
    return Prospects(clearance, worst, mean, travel)


def _regret(
    prospects: Callable[..., Prospects],
    game: SolvedGame,
    instant: int,
    states: Floats,
    modes: Integers,
) -> Floats:
    """By how much each control falls short of the best, over a whole step; (control, state)."""
    choices = game.open_choices(instant, states, modes)[0]
    ahead = prospects(game, instant, states[:, choices.state], choices.transitions, choices.kind)
    values = np.minimum(ahead.clearance, ahead.worst) + tuning.PROSPECTS_WEIGHT * ahead.mean
    values[:, choices.accepts_now] = game.scheme.grid.saturation
    firsts = np.searchsorted(choices.state, np.arange(len(modes)))
    best = np.maximum.reduceat(values, firsts, axis=1)
    return np.asarray(best.max(axis=0) - best)
