"""Chooses the `points` that a file leaves out. Work is counted, so each machine chooses alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.engines.grid.limits import work_of_a_pass
from drstl_cli.engines.grid.scales import motion_in_a_period, narrowest_targets
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.tuning import FEWEST_BACKUPS_A_CUT, MOST_CUTS
from drstl_cli.problem.model import FEWEST_CHOSEN_CELLS, Problem
from drstl_cli.progress import SILENT, Progress

# Even, and with small factors only: round numbers then tend to be nodes, also with half the cells.
_ROUND_COUNTS = np.unique(
    [2**a * 3**b * 5**c for a in range(1, 15) for b in range(4) for c in range(4)]
)


OnClaim = Callable[[Direct, Claim], None]


def with_points_chosen(
    problem: Problem,
    progress: Progress,
    on_claim: OnClaim = lambda method, claim: None,
    needs_grid: bool = False,
) -> Problem:
    """The problem with points on every axis. Its overrides say so too, for the result file.

    If no grid can be afforded and the file names no method, it gets the method `funnel` instead,
    unless the caller `needs_grid`. The choice depends on the problem alone, not on the machine.
    `on_claim` is shown the claims of the coarse grids that are solved on the way.
    """
    if not any(axis.is_open for axis in problem.axes) or problem.settings.method == "funnel":
        return problem
    progress.begin("choosing the grid", 1)
    grids = _Grids(problem)
    if not needs_grid and grids.gives_way_to_a_funnel:
        progress.say("no grid can be afforded, so only a funnel is sought")
        return problem.by_funnel()
    check_finite(chosen := grids.problem_on(_choose(grids, on_claim)))
    points = (f"{axis.name} {axis.points}" for axis in chosen.axes if axis.name in chosen.chosen)
    progress.say(f"points chosen: {', '.join(points)}")
    return chosen


def with_points_guessed(problem: Problem, share: float) -> Problem:
    """As `with_points_chosen`, but without solving any grid, and with a share of the cells."""
    if not any(axis.is_open for axis in problem.axes):
        return problem
    if (grids := _Grids(problem)).gives_way_to_a_funnel:
        return problem.by_funnel()
    return grids.problem_on(grids.finest * share)


def _choose(grids: _Grids, on_claim: OnClaim) -> Floats:
    """The cells of each open axis: all that the budget buys, unless fewer claim as much."""
    finest = grids.finest
    if (finest / 2 < FEWEST_CHOSEN_CELLS).all():  # there is no cheaper grid to learn from
        return finest
    ladder = [finest / 2]
    while (ladder[0] / 2 >= grids.fewest_to_probe).all():
        ladder.insert(0, ladder[0] / 2)
    claim = 0.0
    for cells in ladder:
        coarser, claim = claim, grids.claim(cells, claim, on_claim)
        is_settled = claim and abs(claim - coarser) <= tuning.SETTLED_CLAIM * claim
        if is_settled and (cells >= grids.enough_for_targets).all():
            # Unless both grids resolve the targets, a proof needs finer cells than the claims show.
            return cells if (cells / 2 >= grids.enough_for_targets).all() else 2 * cells
    return finest


@dataclass
class _Grids:
    """The grids that a problem may have. Each is an array: the cells of the open axes."""

    problem: Problem

    def __post_init__(self) -> None:
        self._is_open = np.array([axis.is_open for axis in self.problem.axes])
        self._axes = [axis for axis in self.problem.axes if axis.is_open]
        self._lengths = np.array([axis.length for axis in self._axes])
        self._targets = narrowest_targets(self.problem)[self._is_open]
        self._blur = 2 * np.array(self.problem.loop.sensor_error)[self._is_open]

    @cached_property
    def proportions(self) -> Floats:
        """The relative number of cells on each axis.

        A cell should be small against the range, the narrowest target and the motion in a step. So
        its width is in proportion to the geometric mean of the three.
        """
        motion = motion_in_a_period(Discretisation.of(self.problem))[self._is_open]
        return np.asarray(self._lengths / np.cbrt(self._lengths * self._targets * motion))

    @cached_property
    def fewest_to_probe(self) -> Floats:
        """The coarsest grid worth solving. On coarser ones, claims agree only by chance."""
        across = tuning.TARGET_CELLS[0] * self._lengths / self._targets
        return np.asarray(np.maximum(across, 2 * FEWEST_CHOSEN_CELLS))

    @cached_property
    def enough_for_targets(self) -> Floats:
        """The cells that resolve the targets, less the sensor's error at their edges."""
        room = np.where(self._targets > self._blur, self._targets - self._blur, self._targets)
        return np.asarray(tuning.TARGET_CELLS[1] * self._lengths / room)

    @cached_property
    def most(self) -> Floats:
        """The most cells. Finer ones than the sensor can resolve only add boxes to a proof."""
        finest = np.maximum(self._blur, self._lengths / tuning.MOST_CHOSEN_CELLS)
        return np.asarray(np.maximum(self._lengths / finest, self.enough_for_targets))

    @property
    def gives_way_to_a_funnel(self) -> bool:
        """Whether even the coarsest grid is past the budget, and gains may stand in for it."""
        settings = self.problem.settings
        if settings.is_method_named or settings.proof == "off" or self.problem.finite_controls:
            return False
        try:
            return self._work(np.zeros(len(self._axes))) > tuning.WORK_OF_A_CHOSEN_GRID
        except InputError:  # it would be past a limit
            return True

    def problem_on(self, cells: Floats) -> Problem:
        at_least = np.maximum(cells, FEWEST_CHOSEN_CELLS) * (1 + 1e-9)
        counts = _ROUND_COUNTS[np.searchsorted(_ROUND_COUNTS, at_least) - 1].tolist()
        points = {a.name: n + (not a.periodic) for a, n in zip(self._axes, counts, strict=True)}
        return replace(self.problem.with_points(points), chosen=tuple(points))

    @property
    def finest(self) -> Floats:
        """The finest grid whose pass costs no more than the budget, beyond that of the coarsest.

        It is approached from below, as even counting the work of a far finer one takes long.
        """
        cells = self.proportions / self.proportions.max() * FEWEST_CHOSEN_CELLS
        allowed, growth = self._work(cells) + tuning.WORK_OF_A_CHOSEN_GRID, 2.0
        while growth > 1.05 and (cells < self.most).any():
            with suppress(InputError):  # it would be past a limit
                if self._work(np.minimum(cells * growth, self.most)) <= allowed:
                    cells = cells * growth
                    continue
            growth = math.sqrt(growth)
        return np.asarray(np.minimum(cells, self.most))

    def claim(self, cells: Floats, guess: float, on_claim: OnClaim) -> float:
        """About the bound that the value function claims; zero if it claims none."""
        try:
            direct = Direct(self.problem_on(cells), SILENT)
        except InputError:  # as when a window is shorter than its step
            return 0.0
        if found := direct.rough_claim(guess, tuning.SETTLED_CLAIM):
            on_claim(direct, found)
        return found.bound if found else 0.0

    def _work(self, cells: Floats) -> float:
        game = Direct(self.problem_on(cells), SILENT).game
        automaton = game.mission.automaton
        # For ever, the fixed point may have to cross the grid once for each of its cuts.
        crossing = max(FEWEST_BACKUPS_A_CUT, *game.discretisation.grid.shape)
        more = MOST_CUTS * crossing * automaton.is_forever
        steps = tuning.WORK_OF_A_STEP * len(automaton.times)
        return work_of_a_pass(game.discretisation, automaton.rows + more) + steps
