"""Counted work: what a search has spent, in a unit that is the same in every run.

A budget in seconds would give another bound each time. So the costly loops count what they do, and
each kind of work has a price. No count may depend on a cache that outlives a run, or on the number
of threads. `python -m benchmarks.work` compares the counts with the clock, and fits the prices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# In seconds of the machine that docs/benchmarks.md calls the reference.
PRICES = {
    # The grid.
    "mode": 1e-4,  # of an automaton, at one instant
    "game": 0.03,  # its samples, margins and instants
    "pass": 0.03,
    "backup": 2e-4,
    "node": 2e-9,  # of one slice, in one backup
    "dense outcome": 1e-10,
    "gathered corner": 2e-10,
    "table": 3e-5,
    "compiled table": 1e-5,
    "plane clearance": 1e-10,
    "flow": 1e-8,  # one operation of f at one point, in NumPy
    "compiled flow": 1e-9,
    "clearance": 1e-9,
    "compiled clearance": 1e-9,
    "stored node": 3e-9,
    # Cells. These include the checker's share.
    "try": 3e-3,  # at deciding some cells of an instant
    "box": 1e-6,  # and axis
    "box outcome": 1e-9,
    "enclosure": 2e-5,  # one operation of f or of a condition, over a batch of boxes
    "enclosed box": 2e-8,  # the same, for each box
    # Gains.
    "route move": 1e-8,
    "symbol": 1e-6,
    "formula step": 2e-5,
    "evaluation": 1e-3,
    "stage": 3e-5,
    "stage operation": 1e-7,
    "stage entry": 7e-8,
    "generator entry": 5e-9,
    "literal": 1e-6,
    "fitted step": 5e-5,
    "sweep": 1e-3,
    "sweep operation": 3e-5,
    # Both.
    "rollout step": 3e-3,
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
