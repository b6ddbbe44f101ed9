"""Seeded random formulas, for comparing one implementation of STL with another."""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from drstl_cli.stl.formula import Always, And, Eventually, Formula, Not, Or, Until


def random_formula(
    rng: random.Random | np.random.Generator,
    atoms: Sequence[Formula],
    depth: int,
    max_window: int = 4,
) -> Formula:
    """A formula at most `depth` operators deep, with whole window ends from 0 to `max_window`.

    It draws on every operator, and on both readings of Until.
    """

    def below(count: int) -> int:
        return int(rng.random() * count)  # the one method that both kinds of generator share

    def part() -> Formula:
        # Some branches stop early, so that conditions stand beside temporal operators.
        return random_formula(rng, atoms, depth - 1 if below(5) else 0, max_window)

    if depth <= 0:
        return atoms[below(len(atoms))]
    kind = (Not, And, Or, Always, Eventually, Until)[below(6)]
    if kind is Not:
        return Not(part())
    if kind in (And, Or):
        return kind(tuple(part() for _ in range(2 if below(4) else 3)))
    start, end = sorted(float(below(max_window + 1)) for _ in range(2))
    if kind is Until:
        return Until(start, end, part(), part(), hold_from=start if below(2) else 0.0)
    return kind(start, end, part())
