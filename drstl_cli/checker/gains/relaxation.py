"""The dynamics over a set, relaxed to a linear inclusion."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.disturbances import scaled
from drstl_cli.checker.gains.zonotope import widened
from drstl_cli.expression.affine import Affine, middle_and_radius
from drstl_cli.expression.cost import affine_operations
from drstl_cli.expression.curves import with_curves
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import TINY, ULP, Interval
from drstl_cli.expression.tree import TIME, names
from drstl_cli.problem.model import Problem
from drstl_cli.work import count


class Relaxation(NamedTuple):
    """f ∈ centre + slopes·((x, u, t) - origin) + segments·a + ball·b ± error, over some set.

    Each entry of a lies in [-1, 1], and b in the unit ball: they stand for the disturbances. The
    entries of `segments` and `ball` have been rounded once.
    """

    origin: Floats
    centre: Floats
    slopes: Floats
    segments: Floats
    ball: Floats
    error: Floats
    values: Interval  # the range of f over the set


class Relaxer:
    """Relaxes a problem's f, for every disturbance within a bound.

    `is_read` flags the entries of (x, u, t) that f reads. A relaxation is valid for any value of
    the others.
    """

    def __init__(
        self, problem: Problem, bound: float, finds_curves: bool = True, is_closest: bool = False
    ) -> None:
        self._is_closest = is_closest
        rates, self._curves = (
            with_curves(problem.dynamics) if finds_curves else (list(problem.dynamics), {})
        )
        self._program, self._operations = Program(rates), affine_operations(problem.dynamics)
        inputs = [*problem.state_names, *(control.name for control in problem.controls), TIME]
        self.is_read = np.isin(inputs, [*frozenset().union(*map(names, problem.dynamics))])
        self._names = [*inputs, *(d.name for d in problem.disturbances)]
        ends = np.ones((len(problem.disturbances), 1))
        self._disturbances = Interval(
            *(e[:, 0] for e in scaled(problem, bound, Interval(-ends, ends)))
        )
        self._middles, self._radii = middle_and_radius(self._disturbances)
        self._in_ball = np.isin(np.arange(len(ends)), problem.ball_members)
        # The ball lies about the true centres, which these middles may miss by rounding.
        centres = np.array([d.center for d in problem.disturbances])
        self._off_centre = self._in_ball * abs(centres - self._middles)

    def of_disturbances(self, numbers: list[int]) -> Relaxation:
        """Return the disturbances with these indices in the form of a relaxation, in place of f."""
        pushes, nothing = np.diag(self._radii)[numbers], np.zeros((len(numbers), 0))
        return Relaxation(
            np.zeros(0),
            self._middles[numbers],
            nothing,
            pushes[:, ~self._in_ball],
            pushes[:, self._in_ball],
            2 * self._off_centre[numbers],
            Interval(*(end[numbers] for end in self._disturbances)),
        )

    def relax(
        self, box: Interval, extent: Callable[[Floats, Floats], Interval] | None = None
    ) -> Relaxation:
        """Relax f over a box of (x, u, t), or over the subset given by `extent` as in `Affine`."""
        size = len(box.low)
        count("relaxed operation", self._operations)

        def with_disturbances(slopes: Floats, origin: Floats) -> Interval:
            assert extent is not None
            pushed = abs(slopes[size:]) @ self._radii * (1 + 2 * len(slopes) * ULP)
            return widened(*extent(slopes[:size], origin[:size]), pushed + TINY)

        whole = Interval(*map(np.concatenate, zip(box, self._disturbances, strict=True)))
        affine = Affine(whole, extent and with_disturbances, self._curves, self._is_closest)
        variables = {name: affine.variable(n) for n, name in enumerate(self._names)}
        forms = list(map(affine.form, self._program(variables, affine.backend)))
        centre, slopes, error, intervals = map(np.array, zip(*forms, strict=True))
        pushes = slopes[:, size:] * self._radii
        return Relaxation(
            affine.origin[:size],
            centre,
            slopes[:, :size],
            pushes[:, ~self._in_ball],
            pushes[:, self._in_ball],
            error + 2 * abs(slopes[:, size:]) @ self._off_centre,
            Interval(*intervals.T),
        )
