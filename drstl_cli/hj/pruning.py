"""Pruning of the automaton: it drops the transitions that no state can take, because their region
is too far from the last claim.

Modes that only such transitions lead to then cost nothing. Dropping a transition is always safe.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.scheme import Scheme
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.formula import horizon


def without_unreachable(
    automaton: Automaton, margins: Sequence[Margin], scheme: Scheme
) -> Automaton:
    """The automaton without its unreachable transitions and modes.

    It propagates a box round the states that each mode can be in, starting from the whole grid.
    """
    whole = np.full((2, len(scheme.grid.axes)), np.inf)  # boxes are (-low, high) on each axis
    extents = [_extent(margin, scheme.grid, whole) for margin in margins]
    speeds = top_speeds(scheme)
    layers: list[list[Mode]] = []
    boxes = {0: whole}
    for instant, modes in enumerate(automaton.layers):
        reached: dict[int, Floats] = {}
        layers.append([])
        for number, box in boxes.items():
            within = {
                transition: np.min(
                    [box, *(extents[n] for n in transition.guards + transition.holds)], axis=0
                )
                for transition in modes[number].transitions
            }
            kept = []
            for transition, region in within.items():
                if (region.sum(axis=0) < 0).any() and any(
                    _asks_less(s, transition) for s in within
                ):
                    continue
                if transition.target != ACCEPTING:
                    moved = region + speeds * automaton.step(instant)[1]
                    reached[transition.target] = np.maximum(
                        reached.get(transition.target, moved), moved
                    )
                    transition = transition._replace(target=list(reached).index(transition.target))
                kept.append(transition)
            layers[-1].append(Mode(modes[number].label, tuple(kept)))
        boxes = reached
    return Automaton(automaton.times, tuple(map(tuple, layers)))


def _asks_less(less: Transition, more: Transition) -> bool:
    return {*less.guards, *less.holds} < {*more.guards, *more.holds}


def _extent(margin: Margin, grid: Grid, whole: Floats) -> Floats:
    """A box round a condition, from its flat sides and a cell beyond its other nodes."""
    box, mesh = whole.copy(), grid.mesh()
    for clause in () if margin.time_varying else margin.clauses:
        with np.errstate(all="ignore"):
            near = np.asarray(clause.program(mesh)[0] > -0.999)
        for index, axis in enumerate(grid.axes):
            if axis.name in clause.reads and not axis.periodic and near.any():
                nodes = np.broadcast_to(mesh[axis.name], near.shape)[near]
                slack = 0 if clause.is_flat else axis.spacing
                box[:, index] = np.minimum(
                    box[:, index], [slack - nodes.min(), slack + nodes.max()]
                )
    return box


def top_speeds(scheme: Scheme) -> Floats:
    """How fast each axis can fall, and how fast it can rise."""
    generator, states = np.random.default_rng(0), scheme.grid.scatter(tuning.SPEED_PROBES)
    controls = generator.choice(scheme.controls, tuning.SPEED_PROBES).T
    times = generator.uniform(0, horizon(scheme.problem.formula), tuning.SPEED_PROBES)
    with np.errstate(all="ignore"):
        rates = scheme.dynamics.rates(states, controls, scheme.disturbances.T[:, :, None], times)
    extremes = [(-np.nanmin(rate, initial=0), np.nanmax(rate, initial=0)) for rate in rates]
    return tuning.SPEED_ALLOWANCE * np.array(extremes, dtype=np.float64).T
