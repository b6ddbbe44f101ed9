"""Further first guesses: a point's route, with its time shared out by where that is worth most.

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

    This is the Hamiltonian of optimal control, which the best timing evens out. Its costate comes
    from the multipliers. It leaves out that the disturbance would also act for longer.
    """
    model, plant = iterate.model, iterate.model.plant
    with np.errstate(all="ignore"):  # the design may have diverged
        iterate.update()
        by_sections, commands = iterate.by_sections, slice(plant.measured, model.centred)
        model.sampler.reverse(by_sections)
        worth = -model.sampler.nominal.hamiltonians
        # A design that has not converged seems to want time that it has no use for. With 1% more
        # time the commands are at most 2% smaller, so the price of their limits caps its worth.
        efforts = iterate.variant.sections.centres[:, commands] - plant.middles[plant.states :]
        most = 2 * (by_sections.centres[:, commands] * efforts).sum()
        worth *= np.clip(most / worth.clip(0).sum(), 0, 1)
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
    return Route(f"{route.name}, retimed", clock / (clock[-1] or 1.0) * end, route.states)
