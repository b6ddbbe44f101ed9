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

# In about seconds of one core. Their ratios matter most; `benchmarks.work --fit` measures them.
PRICES = {
    # The grid.
    "mode": 7.8e-6,  # of an automaton, at one instant
    "game": 1.2e-1,  # its samples, margins and instants
    "pass": 1.6e-1,
    "backup": 2.8e-4,
    "node": 4.7e-9,  # of one slice, in one backup
    "dense outcome": 6.1e-11,
    "gathered corner": 2.8e-10,
    "table": 9.4e-5,
    "compiled table": 2.4e-4,
    "plane clearance": 4.6e-10,
    "flow": 4.9e-9,  # one operation of f at one point, in NumPy
    "compiled flow": 1.8e-10,
    "clearance": 3.4e-10,
    "curved clearance": 1.6e-11,
    "compiled clearance": 4.7e-10,
    "stored node": 1.6e-9,
    # Cells. The checker runs beside the builder, so its share is left out.
    "try": 3.6e-3,  # at deciding some cells of an instant
    "box": 1.6e-6,  # and axis
    "box outcome": 1.7e-9,
    "enclosure": 1.7e-5,  # one operation of f or of a condition, over a batch of boxes
    "enclosed box": 4.3e-9,  # the same, for each box
    # Gains.
    "route move": 5.5e-10,
    "table value": 7.8e-6,  # of a field or a map
    "symbol": 2.4e-6,
    "formula step": 2.9e-5,
    "evaluation": 4.2e-4,
    "stage": 2e-4,
    "regulated step": 2.2e-5,
    "substep operation": 6e-8,
    "stage operation": 3.2e-8,
    "stage entry": 1e-7,
    "generator entry": 9.9e-9,
    "literal": 3e-7,
    "fitted step": 2.1e-5,
    "sweep": 9e-4,
    "relaxed operation": 1e-4,
    # Both.
    "rollout step": 3e-4,
    "rollout operation": 4e-9,
    "rollout outcome": 3e-9,
    "attack operation": 2e-8,
    "attack margin": 2e-8,
}

Meter = Callable[[str, float], None]  # is told a kind of work and its amount; it may raise

_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


def count(kind: str, amount: float = 1.0) -> None:
    """Tell this thread's meter, if it has one. These are also the places where a search stops."""
    if meter := _meter.get():
        meter(kind, amount)


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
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
    """The work of a block, as it is done. Any outer meter is still told."""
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
    """The block is left early once it has done so much work."""
    outer = _meter.get()

    def spend(kind: str, amount: float) -> None:
        nonlocal work
        if outer:
            outer(kind, amount)
        if (work := work - PRICES[kind] * amount) < 0:
            raise _SpentError

    with suppress(_SpentError), metered(spend):
        yield
