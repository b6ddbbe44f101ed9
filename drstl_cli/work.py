"""Counted work: what a search has spent, in a unit that is the same in every run.

A budget in seconds would give another bound each time. So the costly loops count what they do, and
each kind of work has a price. No count may depend on a cache that outlives a run, or on the number
of threads. `python -m benchmarks.work` compares the counts with the clock, and fits the prices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass

# The price of one unit of each kind of work, in about the seconds that it takes on two cores.
PRICES = {
    # The grid.
    "start": 2.0,  # compiling the kernels
    "mode": 8.6e-6,  # of an automaton, at one instant
    "game": 4.2e-2,  # setting up a game's samples, margins and instants
    "pass": 1.9e-1,
    "backup": 1.5e-4,
    "node": 4.6e-9,  # of one slice, in one backup
    "dense outcome": 6.4e-11,
    "gathered corner": 3.8e-10,
    "table": 1.4e-4,
    "compiled table": 2.3e-4,
    "plane clearance": 6.0e-10,
    "flow": 9.1e-9,  # one operation of f at one point, in NumPy
    "compiled flow": 1.7e-10,
    "clearance": 3.8e-10,
    "curved clearance": 1.6e-11,
    "compiled clearance": 1.4e-9,
    "stored node": 1.5e-9,
    # Cells. The checker runs beside the builder, so its share is left out.
    "try": 6.2e-3,  # one attempt to choose the controls of some cells of an instant
    "box": 2.9e-6,  # for each box and each axis
    "box outcome": 2.8e-9,
    "enclosure": 2.4e-5,  # one operation of f or of a condition, over a batch of boxes
    "enclosed box": 5.2e-9,  # the same, for each box
    # Gains.
    "route move": 6.7e-10,
    "table value": 1.3e-5,  # of a field or a map
    "symbol": 1.9e-6,
    "formula step": 2.5e-5,
    "evaluation": 2e-3,
    "stage": 7.8e-5,
    "regulated step": 5.5e-5,
    "substep operation": 8.1e-8,
    "stage operation": 1e-8,
    "stage entry": 8.6e-8,
    "generator entry": 1.3e-8,
    "literal": 5.3e-7,
    "fitted step": 1.2e-5,
    "sweep": 4.5e-4,
    "swept entry": 2e-8,  # of a generator
    "relaxed operation": 9.5e-5,
    # Both.
    "rollout step": 3.7e-4,
    "look-ahead step": 3.5e-3,
    "rollout operation": 5.6e-9,
    "rollout outcome": 3.8e-9,
    "attack operation": 2.5e-8,
    "linear program": 6e-3,
    "attack margin": 2.5e-8,
}

Meter = Callable[[str, float], None]  # takes a kind of work and its amount; may raise to stop it

_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


def count(kind: str, amount: float = 1.0) -> None:
    """Report work to this thread's meter, if any. A search can be paused or stopped at this call.

    Args:
        kind: a key of `PRICES`.
        amount: how many units of that kind were done.
    """
    if meter := _meter.get():
        meter(kind, amount)


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    """Send the work counted within the block to `meter`, in place of any outer meter."""
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)


@dataclass
class Tally:
    work: float = 0.0


@contextmanager
def tallied() -> Iterator[Tally]:
    """Yield a running total of the work done in the block. Any outer meter still gets it too."""
    outer, tally = _meter.get(), Tally()

    def add(kind: str, amount: float) -> None:
        tally.work += PRICES[kind] * amount
        if outer:
            outer(kind, amount)

    with metered(add):
        yield tally


class _SpentError(Exception):
    pass


@contextmanager
def limited(work: float) -> Iterator[None]:
    """Leave the block early, without an error, once it has spent more than `work`."""
    outer = _meter.get()

    def spend(kind: str, amount: float) -> None:
        nonlocal work
        if outer:
            outer(kind, amount)
        if (work := work - PRICES[kind] * amount) < 0:
            raise _SpentError

    with suppress(_SpentError), metered(spend):
        yield
