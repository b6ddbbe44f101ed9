"""A branch-and-bound search for the disturbances at which f is most extreme, so that no peak or
pole can lie between the samples.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.intervals import UNROUNDED, Interval, as_interval
from drstl_cli.expression.seams import split_at_seams
from drstl_cli.expression.tree import TIME, Expression, is_affine
from drstl_cli.hj import tuning
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.sampling.samples import control_values, disturbances_at
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import horizon


def with_extremes(problem: Problem, bound: float, samples: Floats) -> Floats:
    """The samples, one a row, and after them those that take some rate further than any of them."""
    names = frozenset(disturbance.name for disturbance in problem.disturbances)
    each_affine = (
        all(is_affine(rate, frozenset([name])) for name in names) for rate in problem.dynamics
    )
    rates = [rate for rate, affine in zip(problem.dynamics, each_affine, strict=True) if not affine]
    most = len(samples) + tuning.MOST_EXTREMES_ADDED
    for rate in rates if bound or any(d.fixed for d in problem.disturbances) else ():
        search = _Search(problem, bound, rate)
        with np.errstate(all="ignore"):
            found = search.peaks()
            for number, peak in enumerate(found):
                heights = search.heights(np.vstack([samples, peak])[:, None])[:, number]
                gain = heights[-1] - heights[:-1].max()
                worth_adding = gain > tuning.EXTREME_WORTH_ADDING * np.ptp(heights[:-1])
                if len(samples) < most and worth_adding:
                    samples = np.vstack([samples, peak])
    return samples


class _Search:
    """Branch and bound over the disturbances, for one rate's maximum and minimum at each probe.

    Its boxes lie in the unit box.
    """

    def __init__(self, problem: Problem, bound: float, rate: Expression) -> None:
        self._problem, self._bound, generator = problem, bound, np.random.default_rng(3)
        self._at_points, self._over_boxes = _programs(rate)
        self._names = [disturbance.name for disturbance in problem.disturbances]
        states = Grid(problem.axes).scatter(tuning.EXTREME_PROBES)
        states[:, 0] = problem.initial.middle
        probes = {
            **dict(zip(problem.state_names, states, strict=True)),
            **{
                c.name: generator.choice(control_values(c, 3), tuning.EXTREME_PROBES)
                for c in problem.controls
            },
            TIME: np.linspace(0, horizon(problem.formula), tuning.EXTREME_PROBES),
        }
        self._probes = {name: np.repeat(values, 2) for name, values in probes.items()}
        self._signs = np.tile([-1.0, 1.0], tuning.EXTREME_PROBES)

    def heights(self, disturbances: Floats) -> Floats:
        """The rate, negated where its minimum is sought. An undefined rate counts as highest.

        `disturbances` broadcasts to (point, search, disturbance).
        """
        variables = dict(zip(self._names, np.moveaxis(disturbances, -1, 0), strict=True))
        value = self._signs * self._at_points({**self._probes, **variables})[0]
        return np.asarray(np.nan_to_num(value, nan=1e300, posinf=1e300, neginf=-1e300))

    def peaks(self) -> Floats:
        """The best disturbance that each search met, one a row."""
        problem, rank, each = self._problem, len(self._names), np.arange(len(self._signs))
        centres, half = np.zeros((1, len(each), rank)), np.ones(rank)
        best, height = np.zeros((len(each), rank)), np.full(len(each), -np.inf)
        for axis in list(range(rank)) * tuning.EXTREME_HALVINGS:
            half[axis] /= 2
            step = np.eye(rank)[axis] * half
            centres = np.concatenate([centres - step, centres + step])
            length = np.linalg.norm(centres[..., problem.ball_members], axis=-1, keepdims=True)
            units = centres.copy()
            units[..., problem.ball_members] /= np.maximum(length, 1)
            points = disturbances_at(problem, self._bound, units)
            heights = self.heights(points)
            top = heights.argmax(axis=0), each
            best[heights[top] > height] = points[top][heights[top] > height]
            height = np.maximum(height, heights[top])
            ends = (disturbances_at(problem, self._bound, units + sign * half) for sign in (-1, 1))
            boxes = map(Interval, *(np.moveaxis(end, -1, 0) for end in ends))
            variables = {**self._probes, **dict(zip(self._names, boxes, strict=True))}
            low, high = as_interval(self._over_boxes(variables, UNROUNDED)[0])
            promise = np.nan_to_num(np.where(self._signs > 0, high, -low), nan=np.inf)
            kept = np.argsort(-promise, axis=0, kind="stable")[: tuning.EXTREME_BOXES_KEPT]
            centres = centres[kept, each]
        return best


@lru_cache(maxsize=32)
def _programs(rate: Expression) -> tuple[Program, Program]:
    return Program([rate]), Program([split_at_seams(rate)])
