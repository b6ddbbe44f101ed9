"""A second first guess: a point's route, with its time shared out by where that is worth most.

A point's route ignores inertia, and the optimiser cannot move a corner or a goal far in time.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.search.reports import Route


def worth_of_time(iterate: Iterate) -> Floats:
    """For each stretch, the percentage by which the level would rise if it lasted 1% longer.

    Only the reference's motion counts, not the tube's growth. This is the Hamiltonian of optimal
    control, which the best timing evens out. The costate comes from the multipliers, backward
    along the reference's closed loop.
    """
    model, design = iterate.model, iterate.design
    n, measured = model.plant.states, model.plant.measured
    firsts = model.samples[: model.timing.decided + 1]
    slopes = model.reverse(iterate.variant.sections, -iterate.multipliers / iterate.scales).centres
    by_states = np.add.reduceat(slopes[:, :measured], firsts)
    by_commands = np.add.reduceat(slopes[1:, measured:], firsts[:-1])
    ends, dynamics = model.stretches.at(design.reference)
    costate, worth = by_states[-1], np.zeros(len(ends))
    with np.errstate(all="ignore"):  # the design may have diverged
        for k in reversed(range(len(ends))):
            worth[k] = -costate[:n] @ (ends[k] - design.reference.states[k])[:n]
            by_state, by_command = np.split(costate @ dynamics[k], [measured])
            costate = by_states[k] + by_state + (by_commands[k] + by_command) @ design.tracking[k]
    return np.asarray(np.nan_to_num(worth, posinf=0, neginf=0))


def retimed(route: Route, times: Floats, worth: Floats) -> Route:
    """The same way, slower where time is worth much and faster elsewhere.

    If time is worth little, the route also ends sooner, so that the disturbance acts for less long.

    Args:
        times: the ends of the stretches of a design that follows the route, from 0.
        worth: that design's `worth_of_time`.
    """
    worth = worth[: max(int(np.searchsorted(times, route.times[-1])), 1)].clip(0)
    times, need, slowing = times[: len(worth) + 1], min(worth.sum(), 1.0), np.ones(len(worth))
    if need > 0:
        spread = gaussian_filter1d(worth / worth.mean(), tuning.RETIMED_SHARE * len(worth))
        slowing = np.sqrt(1 + need * spread)  # an acceleration falls with the time's square
    clock = np.interp(route.times, times, np.append(0, np.cumsum(slowing * np.diff(times))))
    end = route.times[-1] * (1 - tuning.MOST_TIME_LEFT_OVER * (1 - need))
    return Route(f"{route.name}, retimed", clock * end / (clock[-1] or 1.0), route.states)
