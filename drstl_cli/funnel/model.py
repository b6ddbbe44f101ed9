"""All that the optimiser works out once for a problem, whatever its first guess."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.funnel import tuning
from drstl_cli.funnel.functions import Compiled, Differentiable, symbols
from drstl_cli.funnel.literals import Literals
from drstl_cli.funnel.mission import Mission
from drstl_cli.funnel.plant import Plant
from drstl_cli.funnel.reference import Linearisation, Reference, loop_scales
from drstl_cli.funnel.stages import Stages
from drstl_cli.funnel.timing import timing_of
from drstl_cli.funnel.tube import Sections, Tube
from drstl_cli.problem.model import Problem


class Model:
    """A problem's dynamics, instants and literals. Its `coarse` and `fine` tubes share them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant, self.literals = problem, Plant(problem), Literals(problem)
        self.timing = timing_of(self.plant)
        self.stages = Stages(self.plant, self.literals)
        self.linearisation = Linearisation(self.plant, self.timing)
        self.coarse = Sampling(self, self.timing.substeps)
        self.evaluations = int(
            np.clip(tuning.WORK_OF_A_ROUND / self.coarse.work, *tuning.EVALUATIONS)
        )
        inputs, x, time = symbols(self.plant.states, 1)
        normals = ca.vertcat(0, ca.vec(self.literals.normals(x, time).T))
        self._normals = Compiled(inputs, normals, len(self.timing.times))

    @cached_property
    def fine(self) -> Sampling:
        substeps = min(self.timing.checked_substeps, tuning.FINE_SUBSTEPS * self.timing.substeps)
        return self.coarse if substeps == self.timing.substeps else Sampling(self, substeps)

    def directions(self, reference: Reference) -> Floats:
        """What the regulator may weigh at each instant, over what it measures and commands.

        They are the axes and the literals' normals, each as a share of its range.
        """
        scales, n, times = loop_scales(self.plant), self.plant.states, self.timing.times
        states = np.vstack([reference.states, reference.states[-1]])[:, :n]
        normals = self._normals(np.column_stack([states, times]))[:, 1:].reshape(len(times), -1, n)
        normals = normals / (abs(normals) @ scales[:n] + 1e-300)[..., None]
        normals = np.pad(np.nan_to_num(normals), ((0, 0), (0, 0), (0, len(scales) - n)))
        axes = np.broadcast_to(np.diag(1 / scales), (len(times), len(scales), len(scales)))
        return np.concatenate([axes, normals], axis=1)


class Sampling:
    """The tube with so many substeps in a step, and the literals and the mission on its samples."""

    def __init__(self, model: Model, substeps: int) -> None:
        plant, stages, literals = model.plant, model.stages, model.literals
        self.tube = Tube(plant, stages, model.timing, substeps)
        self.mission = Mission(model.problem, literals, model.timing.times, self.tube.samples)
        inputs, centre, radii, time = symbols(stages.centred, stages.rows, 1)
        own = [*range(plant.states), *range(stages.command.start, stages.command.stop)]
        least = literals.least(centre[own], radii[own], radii[stages.oblique, 0], time)
        self._least = Differentiable(inputs, least, inputs.numel() - 1, len(self.tube.times))
        self._centred = stages.centred
        self.work = self.tube.stages * (1 + stages.rows**2 / tuning.ENTRIES_A_STAGE[0])
        self.work += self.tube.size / tuning.ENTRIES_A_STAGE[1]

    def margins(self, sections: Sections) -> Floats:
        """The least of each literal, shaped (sample, literal)."""
        margins = self._least(np.column_stack([*sections, self.tube.times]))
        # Nothing can change the start, and it may lie on a boundary.
        margins[0] = np.where(margins[0] > -1e-12, 1e30, -1e30)
        return margins

    def reverse(self, sections: Sections, by_margins: Floats) -> Sections:
        gradient = self._least.reverse(np.column_stack([*sections, self.tube.times]), by_margins)
        return Sections(*np.split(gradient, [self._centred], axis=1))
