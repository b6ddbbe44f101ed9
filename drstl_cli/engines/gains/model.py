"""All that the optimiser works out once for a problem, whatever its first guess."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.formula_cost import FormulaCost
from drstl_cli.engines.gains.functions import Compiled, Differentiable, symbols
from drstl_cli.engines.gains.literals import Literals
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.reference import Linearisation, Reference, loop_scales
from drstl_cli.engines.gains.size import Size
from drstl_cli.engines.gains.stages import Stages
from drstl_cli.engines.gains.timing import timing_of
from drstl_cli.engines.gains.tube import Sections, Tube
from drstl_cli.errors import TooLargeError
from drstl_cli.expression.size import operations
from drstl_cli.problem.model import Problem
from drstl_cli.work import count


class Model:
    """A problem's dynamics, instants and literals, and a tube with the mission on its samples.

    `work` is the cost of one evaluation, of which a round may take so many `evaluations`.
    """

    def __init__(self, problem: Problem, finer: int = 1) -> None:
        self._finer = finer
        self.problem, self.plant, self.literals = problem, Plant(problem), Literals(problem)
        plant, literals = self.plant, self.literals
        self.timing = timing_of(plant, finer)
        (size := Size.of(problem, literals, self.timing)).check(problem)
        self._operations = operations(problem.dynamics) * self.timing.substeps
        count("symbol", size.rows * (size.rows**2 + 100 * self._operations))
        count("formula step", size.stages * len(literals.margins))
        self.stages = Stages(plant, literals)
        timing, stages = self.timing, self.stages
        self.linearisation, self.tube = Linearisation(plant, timing), Tube(plant, stages, timing)
        self.formula_cost = FormulaCost(problem, literals, timing.times, self.tube.samples)

        inputs, centre, radii, time = symbols(stages.centred, stages.rows, 1)
        own = [*range(plant.states), *range(stages.command.start, stages.command.stop)]
        least = literals.least(centre[own], radii[own], radii[stages.oblique, 0], time)
        self.least = Compiled(inputs, least)  # over one cross-section
        self._least = Differentiable(inputs, least, inputs.numel() - 1, len(self.tube.times))
        inputs, x, time = symbols(plant.states, 1)
        self._normals = Compiled(inputs, ca.vertcat(0, ca.vec(literals.normals(x, time).T)))

        self.work = self.tube.stages * (1 + stages.rows**2 / tuning.ENTRIES_A_STAGE[0])
        self.work += self.tube.size / tuning.ENTRIES_A_STAGE[1]
        self.evaluations = int(np.clip(tuning.WORK_OF_A_ROUND / self.work, *tuning.EVALUATIONS))

    def count_an_evaluation(self) -> None:
        """Forward and back."""
        count("evaluation")
        count("stage", self.tube.stages)
        count("stage entry", self.tube.stages * self.stages.rows**2)
        count("stage operation", len(self.timing.times) * self._operations * self.plant.states)
        count("generator entry", self.tube.size)
        count("literal", len(self.tube.times) * len(self.literals.margins))

    @cached_property
    def with_shorter_period(self) -> Model | None:
        """None if the loop allows none, or it cannot be afforded."""
        finer = self._finer * min(int(tuning.MOST_WORK / self.work), 5)
        gains = finer and timing_of(self.plant, finer).decisions > 1.4 * self.timing.decisions
        with suppress(TooLargeError):
            return Model(self.problem, finer) if gains else None
        return None

    @cached_property
    def slabs(self) -> Floats:
        """For each literal, the width of the narrowest slab that it bounds, in its own unit."""
        shape, scales = (len(self.tube.times), self.stages.centred), loop_scales(self.plant)
        centres = np.random.default_rng(0).uniform(-1, 1, shape) * scales
        values = self.margins(Sections(centres, np.zeros((shape[0], self.stages.rows))))[1:5]
        sums = values[:, :, None] + values[:, None]
        is_slab = (np.ptp(sums, axis=0) < 1e-6 * sums[0]) & (len(values) > 1)
        return np.asarray(sums[0].min(axis=1, where=is_slab, initial=np.inf))

    def margins(self, sections: Sections) -> Floats:
        """The least of each literal, shaped (sample, literal)."""
        margins = self._least(np.column_stack([*sections, self.tube.times]))
        # Nothing can change the start, and it may lie on a boundary.
        margins[0] = np.where(margins[0] > -1e-12, 1e30, -1e30)
        return margins

    def reverse(self, sections: Sections, by_margins: Floats) -> Sections:
        gradient = self._least.reverse(np.column_stack([*sections, self.tube.times]), by_margins)
        return Sections(*np.split(gradient, [self.stages.centred], axis=1))

    def normals(self, x: Floats, time: float) -> Floats:
        """Those of the literals that lie along no axis, one a row."""
        return np.nan_to_num(self._normals(np.append(x, time))[1:].reshape(-1, len(x)))

    def directions(self, reference: Reference) -> Floats:
        """What the regulator may weigh at each instant, over what it measures and commands.

        They are the axes and the literals' normals, each as a share of its range.
        """
        scales, n, times = loop_scales(self.plant), self.plant.states, self.timing.times
        states = np.vstack([reference.states, reference.states[-1]])[:, :n]
        normals = np.array(list(map(self.normals, states, times)))
        normals = normals / (abs(normals) @ scales[:n] + 1e-300)[..., None]
        normals = np.pad(normals, ((0, 0), (0, 0), (0, len(scales) - n)))
        axes = np.broadcast_to(np.diag(1 / scales), (len(times), len(scales), len(scales)))
        return np.concatenate([axes, normals], axis=1)
