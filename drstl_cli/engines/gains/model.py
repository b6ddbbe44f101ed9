"""All that the optimiser works out once for a problem, whatever its first guess."""

from __future__ import annotations

import math
from functools import cached_property

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.slow import NO_LEAKS, slowed
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.formula_cost import FormulaCost
from drstl_cli.engines.gains.literals import Literals, slab_widths
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.reference import Linearisation, Nominal, Reference
from drstl_cli.engines.gains.sections import Frame, Sampler, Sections
from drstl_cli.engines.gains.size import Size
from drstl_cli.engines.gains.timing import timing_of
from drstl_cli.engines.gains.tube import Tube
from drstl_cli.engines.tubes.precision import is_rough, padding_of, precision_of
from drstl_cli.expression.tree import is_affine
from drstl_cli.problem.model import Problem
from drstl_cli.symbolic.functions import Compiled, Differentiable, symbols
from drstl_cli.symbolic.points import MOST_TABLE_VALUES
from drstl_cli.work import count, tallied


class Model:
    """The optimiser's model of a problem: its dynamics, instants, literals and tube.

    `stretches` linearises each stretch that has a decision, and `steps` the first step of each.
    """

    def __init__(
        self, given: Problem, leaks: Floats = NO_LEAKS, level: float = 1.0, is_checked: bool = True
    ) -> None:
        """Builds the model of `given`, with a further state for each slow disturbance.

        Args:
            leaks: one for each disturbance, or none. See `checker/gains/slow.py`.
            level: a typical level, which only scales those further states.
            is_checked: whether the design is to be proved. If not, it may have more instants.
        """
        self.given, self.leaks, problem = given, leaks, slowed(given, leaks, level)
        self.problem, self.plant, self.literals = problem, Plant(problem), Literals(problem)
        plant, literals = self.plant, self.literals
        self.timing = timing = timing_of(plant, literals, is_checked)
        (size := Size.of(plant, literals, timing)).check()
        count("symbol", size.rows * (size.rows**2 + 100 * plant.operations))
        for data in problem.data.values():
            count("table value", min(data.working_bytes / 50, MOST_TABLE_VALUES))
        checked = timing.steps.max() / precision_of(problem, timing.span, plant.paces).substeps
        self.tube = Tube(plant, timing, checked, padding_of(problem, timing.span))
        self.is_checked_roughly = is_rough(problem, timing.span)
        self.sampler = Sampler(plant, timing, self.tube, self._samples_a_stretch())
        self.times, self.samples = self.sampler.times, self.sampler.samples
        starts, ends = timing.times[: timing.decided], timing.times[1 : timing.decided + 1]
        self.stretches = Linearisation(plant, starts, ends, timing.events)
        self.steps = Linearisation(plant, starts, starts + timing.steps[: len(starts)], np.empty(0))
        lag = float(np.mean(problem.loop.delay))
        self._delays = Linearisation(plant, starts, starts + lag, np.empty(0)) if lag else None
        count("formula step", len(self.times) * len(literals.margins))
        self.formula_cost = FormulaCost(
            problem, literals, timing.times.tolist(), self.samples, timing.repeats.max() > 1
        )

        self.centred = (
            plant.measured + plant.controls
        )  # the columns of a section that have a centre
        inputs, centre, radii, thinness, time = symbols(
            *[self.centred] * 2, literals.normal_count, 1
        )
        own = [*range(plant.states), *range(plant.measured, self.centred)]
        least = literals.least(centre[own], radii[own], thinness, time)
        self.least = Compiled(inputs, least)  # over one cross-section
        self._least = Compiled(inputs, least, len(self.times))
        self._slopes = Differentiable(inputs, least, inputs.numel() - 1)
        inputs, x, time = symbols(plant.states, 1)
        self._normals = Compiled(inputs, ca.vertcat(0, ca.vec(literals.normals(x, time).T)))

    @cached_property
    def evaluations(self) -> int:
        """The most evaluations of the cost that a round of the optimiser may take."""
        with tallied() as tally:
            self.count_an_evaluation()
        return int(np.clip(tuning.WORK_OF_A_ROUND / tally.work, *tuning.EVALUATIONS))

    def heed(self, share: float, may_clip: bool) -> None:
        """Sets the share of the tube's width over which f is relaxed from now on.

        `may_clip` lets the commands' peaks saturate. The proof does not allow for that, but a true
        run loses little by it.
        """
        self.tube.heed(share)
        self.sampler.unclipped = tuning.UNCLIPPED_FOR_A_TEST if may_clip else 1.0

    def count_an_evaluation(self) -> None:
        """Counts the work of one evaluation of the cost and its gradient."""
        stretches, rows = len(self.timing.repeats), self.tube.stage.widths + self.plant.remembered
        count("evaluation")
        count("stage", stretches)
        count("stage entry", stretches * rows**2)
        count("stage operation", stretches * self.plant.operations * self.plant.states)
        recursions = 1 + bool(self.plant.remembered)  # an observer's filter has one too
        count("regulated step", recursions * self.timing.regulated.sum() + self.timing.doublings)
        count("generator entry", self.tube.generators * (rows + self.literals.normal_count))
        count("literal", len(self.times) * len(self.literals.margins))

    @cached_property
    def at_every_tick(self) -> Nominal:
        timing = self.timing
        return Nominal(
            self.plant, timing.ticks[timing.knots], np.union1d(timing.ticks, timing.events)
        )

    @cached_property
    def slabs(self) -> Floats:
        """For each literal, the width of the narrowest slab that it bounds, in its own unit."""
        shape, scales = (len(self.times), self.centred), self.plant.loop_scales
        centres = np.random.default_rng(0).uniform(-1, 1, shape) * scales
        radii = np.zeros((shape[0], self.centred + self.literals.normal_count))
        return slab_widths(self.margins(Sections(centres, radii))[1:5])

    def margins(self, sections: Sections) -> Floats:
        """Each literal's least value over each cross-section, shaped (sample, literal)."""
        margins = self._least(np.column_stack([*sections, self.times]))
        # No variable moves the start, which may lie on a boundary, so only its sign counts.
        margins[0] = np.where(margins[0] > -1e-12, 1e30, -1e30)
        return margins

    def reverse(self, sections: Sections, by_margins: Floats) -> Sections:
        table = np.column_stack([*sections, self.times])
        gradient = np.zeros(table[:, :-1].shape)
        for sample in np.flatnonzero(by_margins.any(axis=1)).tolist():  # most are inactive
            gradient[sample] = self._slopes.reverse(table[sample], by_margins[sample])
        return Sections(*np.split(gradient, [self.centred], axis=1))

    def normals_at(self, x: Floats, time: float) -> Floats:
        """The literals' normals that lie along no axis, shaped (normal, state)."""
        return np.nan_to_num(self._normals(np.append(x, time))[1:].reshape(-1, len(x)))

    def frame(self, reference: Reference) -> Frame:
        n, measured, decisions = self.plant.states, self.plant.measured, self.timing.decision_of
        states = reference.states[np.append(decisions, -1), :n]
        midway = np.zeros((len(decisions), 0, measured))
        if self._delays:
            midway = self._delays.at(reference)[1][decisions, :n, :measured]
        return Frame(np.array(list(map(self.normals_at, states, self.timing.times))), midway)

    def directions(self, normals: Floats) -> Floats:
        """The directions in (measured state, command) that the regulator may weigh at each knot.

        They are the axes and the literals' normals, each divided by its half-range.
        """
        scales, n = self.plant.loop_scales, self.plant.states
        normals = normals / (abs(normals) @ self.plant.scales[:n] + 1e-300)[..., None]
        normals = np.pad(normals, ((0, 0), (0, 0), (0, len(scales) - n)))
        axes = np.broadcast_to(np.diag(1 / scales), (len(normals), len(scales), len(scales)))
        return np.concatenate([axes, normals], axis=1)

    def _samples_a_stretch(self) -> int:
        """The samples per stretch: several if a curved region or a fast mode could be missed."""
        problem, timing = self.problem, self.timing
        states, longest = frozenset(problem.state_names), np.diff(timing.ticks[timing.knots]).max()
        is_curved = not all(is_affine(margin, states) for margin in self.literals.margins)
        turns = 0 if problem.is_discrete else math.ceil(longest * self.plant.paces.lasting)
        most = max(tuning.MOST_SAMPLES // len(timing.repeats), 1)
        return min(max(most if is_curved else 1, turns), most, tuning.MOST_SAMPLES_A_STRETCH)
