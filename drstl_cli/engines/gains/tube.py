"""The optimiser's tube: a pass forward through the stages, and a pass back for the gradient.

CasADi has each stage. The generators grow in number with time, and are left to BLAS.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.delay import spans
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.stages import Stages
from drstl_cli.engines.gains.timing import Timing


class Sections(NamedTuple):
    """A tube at its samples, one a row; or a gradient by that."""

    centres: Floats
    radii: Floats


class Tube:
    """It is sampled at its start and after each substep. `samples` has each instant's."""

    def __init__(self, plant: Plant, stages: Stages, timing: Timing) -> None:
        self._stages, self._chain, parameters = stages, [stages.start], [np.zeros(0)]
        times, samples = [0.0], [0]
        for step in pairwise(timing.times):
            self._chain.append(stages.decision)
            parameters.append(np.zeros(0))
            length = step[1] - step[0]
            for (start, end), share in spans(plant.problem.loop, step):
                count = math.ceil(timing.substeps * (end - start) / length - 1e-6)
                for now, then in pairwise(np.linspace(start, end, count + 1).tolist()):
                    checked = min(length / timing.checked_substeps, then - now)
                    self._chain.append(stages.substep)
                    parameters.append(np.array([now, then - now, checked, share]))
                    times.append(then)
            samples.append(len(times) - 1)
        self.times, self.samples = np.array(times), np.array(samples)
        self._is_decision = np.array([stage is stages.decision for stage in self._chain])
        self._level = stages.centred + stages.rows  # its place among a stage's inputs
        width = max(stage.function.inputs.size for stage in self._chain)
        self._table = np.zeros((len(self._chain) + 1, width))
        for row, own in zip(self._table, parameters, strict=False):
            row[self._level + 1 :][: len(own)] = own
        self._inputs = [
            row[: stage.function.inputs.size]
            for row, stage in zip(self._table, self._chain, strict=False)
        ]
        self._ball = stages.substep.ball
        counts = np.cumsum([stage.segments + stage.ball for stage in self._chain])
        self.size = int(counts.sum()) * stages.rows  # the numbers that a pass goes through
        self.stages = len(self._chain)
        self._ones = np.ones(counts[-1])
        self._trace: list[tuple[Floats, Floats, Floats]] = []

    def forward(self, level: float, decisions: Floats) -> Sections:
        """`decisions` has the parameters of each decision's stage."""
        rows, centred, table = self._stages.rows, self._stages.centred, self._table
        table[:, self._level] = level
        table[
            np.flatnonzero(self._is_decision),
            self._level + 1 : self._level + 1 + decisions.shape[1],
        ] = decisions
        segments = balls = np.zeros((0, rows))
        self._trace = [(segments, segments, balls)]
        for stage, inputs, following in zip(self._chain, self._inputs, table[1:], strict=True):
            outputs = stage.function(inputs)
            matrices = outputs[centred:].reshape(-1, rows)
            matrix, split = matrices[:rows], rows + stage.segments
            segments = np.concatenate([segments @ matrix, matrices[rows:split]])
            radii = self._ones[: len(segments)] @ abs(segments)
            if self._ball:
                balls = np.concatenate([balls @ matrix, matrices[split:]])
                radii += self._lengths(balls).sum(axis=0)[0]
            following[:centred], following[centred : self._level] = outputs[:centred], radii
            self._trace.append((matrix, segments, balls))
        ends = table[1:][~self._is_decision]
        return Sections(ends[:, :centred], ends[:, centred : self._level])

    def reverse(self, by_sections: Sections) -> tuple[float, Floats]:
        """The gradient by the level, and by v and K of each decision, after `forward`."""
        rows, centred = self._stages.rows, self._stages.centred
        by_ends = np.zeros((len(self._chain), self._level))
        by_ends[~self._is_decision] = np.hstack(by_sections)
        by_segments, by_balls = (np.zeros(each.shape) for each in self._trace[-1][1:])
        by_inputs, by_level, by_decisions = np.zeros(self._level), 0.0, []
        for n in reversed(range(1, len(self._chain))):
            stage, (matrix, segments, balls) = self._chain[n], self._trace[n + 1]
            earlier, earlier_balls = self._trace[n][1:]
            by_end, seeds = by_ends[n] + by_inputs[: self._level], stage.function.seeds
            seeds[:centred], by_matrices = by_end[:centred], seeds[centred:].reshape(-1, rows)
            by_segments += np.sign(segments) * by_end[centred:]
            old, split = by_segments[: len(earlier)], rows + stage.segments
            by_matrices[:rows], by_matrices[rows:split] = (
                earlier.T @ old,
                by_segments[len(earlier) :],
            )
            by_segments = old @ matrix.T
            if self._ball:
                units = balls.reshape(-1, self._ball, rows) / self._lengths(balls)
                by_balls += units.reshape(balls.shape) * by_end[centred:]
                old, by_matrices[split:] = np.split(by_balls, [len(earlier_balls)])
                by_matrices[:rows] += earlier_balls.T @ old
                by_balls = old @ matrix.T
            by_inputs = stage.function.reverse(self._inputs[n])
            by_level += by_inputs[self._level]
            if stage is self._stages.decision:
                by_decisions.append(by_inputs[self._level + 1 :])
        return by_level, np.array(by_decisions[::-1])

    def latest_radii(self) -> Floats:
        """At each sample, those of the generators since the last decision, after `forward`."""
        radii, counts = [], (0, 0)
        for stage, (_, segments, balls) in zip(self._chain, self._trace[1:], strict=True):
            if stage is not self._stages.substep:
                counts = len(segments), len(balls)
            radii.append(abs(segments[counts[0] :]).sum(axis=0))
            if self._ball:
                radii[-1] += self._lengths(balls[counts[1] :]).sum(axis=0)[0]
        return np.compress(~self._is_decision, radii, axis=0)

    def _lengths(self, balls: Floats) -> Floats:
        blocks = balls.reshape(-1, self._ball, balls.shape[1])
        return np.asarray(np.sqrt((blocks * blocks).sum(axis=1, keepdims=True) + 1e-300))
