"""A funnel's cross-sections at the samples where its margins are taken, and their gradient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats, Integers
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.reference import Nominal, Reference
from drstl_cli.engines.gains.timing import Timing
from drstl_cli.engines.gains.tube import Knots, Tube


class Sections(NamedTuple):
    """A funnel's cross-sections, one a sample; or a gradient with respect to them.

    A sample's command is that of the stretch which leads to it.
    """

    centres: Floats  # of the measured state, and of the command
    radii: Floats  # the same; then the width along each literal's normal, as a share of the box's


class Frame(NamedTuple):
    """Directions in which a tube is measured. They are fixed by a reference, with no gradient."""

    normals: Floats  # of the literals, shaped (knot, normal, state)
    midway: Floats  # with a delay, the states' Jacobian at the time when a command starts to act


class Sampler:
    """Samples the reference and the tube about it. `samples` has each knot's index in `times`."""

    def __init__(self, plant: Plant, timing: Timing, tube: Tube, each: int) -> None:
        """There are `each` samples in a stretch, or one for each step if that is fewer."""
        self._plant, self._timing, self._tube = plant, timing, tube
        self.unclipped = 1.0  # the share of a command's spread that must fit within its range
        counts = np.where(np.arange(len(timing.repeats)) < timing.decided, each, 1)
        if plant.problem.is_discrete:
            counts = np.minimum(counts, timing.repeats)
        self.samples: Integers = np.append(0, np.cumsum(counts))
        self._stretch = np.append(0, np.repeat(np.arange(len(counts)), counts))
        shares = (np.arange(len(self._stretch)) - self.samples[self._stretch]) / counts[
            self._stretch
        ]
        repeats = timing.repeats[self._stretch]
        shares = np.where(
            repeats >= counts[self._stretch], np.rint(shares * repeats) / repeats, shares
        )
        self._mix = np.zeros((len(shares), len(timing.times)))  # of the knots, for each sample
        self._mix[range(len(shares)), self._stretch] = 1 - shares
        self._mix[range(len(shares)), self._stretch + 1] = shares
        self.times = self._mix @ timing.times
        inner = np.delete(self.times, self.samples)
        self.nominal = Nominal(
            plant, timing.times[: timing.decided + 1], np.union1d(inner, timing.events)
        )
        # For ever, the reference stands still from the last decision on.
        firsts = self.nominal.substeps.firsts
        last = firsts[-1 - bool(timing.settling)]
        self._at_samples = np.minimum(self.nominal.substeps.after(self.times), last)
        self._at_knots, self._commands = (
            self._at_samples[self.samples],
            firsts[timing.decision_of] + 1,
        )

    def forward(
        self, level: float, reference: Reference, tracking: Floats, law: Floats, frame: Frame
    ) -> tuple[Sections, Floats]:
        """The sections, and the reference's path.

        Args:
            reference, tracking: what the nominal run is steered to, and the gains that steer it.
            law: each stretch's gain, with any observer's below it; shaped (stretch, output, row).
        """
        n, measured = self._plant.states, self._plant.measured
        gains = law[:, : self._plant.controls]
        path, normals = self.nominal(level, reference, tracking), frame.normals
        states, commands = path[self._at_knots, :n], path[self._commands, measured:]
        before = np.vstack([path[:1, measured:], commands[:-1]])
        given = [np.full((len(gains), 1), level), states[:-1], states[1:], commands, before]
        directions, noise = self._directions(gains, *frame)
        knots = self._tube.forward(
            np.hstack([*given, law.reshape(len(law), -1)]), directions, noise
        )

        # A command's range is widest at one end of its stretch.
        at_start, at_end = knots.radii[:-1, self._command], knots.radii[1:, self._earlier]
        is_at_end = (at_end > at_start) & (self._timing.repeats > 1)[:, None]
        commands = commands + (gains @ knots.offsets[:-1, :, None])[..., 0]
        boxes = (abs(normals) @ knots.radii[:, :n, None])[..., 0] + 1e-100
        thinness = (knots.radii[:, self._earlier.stop :] + 1e-100) / boxes
        self._last = knots, gains, normals, is_at_end, boxes, thinness, len(path)
        centres = [
            self._mix @ knots.offsets[:, :measured] + path[self._at_samples, :measured],
            commands[self._stretch],
        ]
        widths = np.where(is_at_end, at_end, at_start)[self._stretch] * self.unclipped
        radii = [self._mix @ knots.radii[:, :measured], widths, self._mix @ thinness]
        return Sections(np.hstack(centres), np.hstack(radii)), path

    def reverse(self, by_sections: Sections) -> tuple[float, Floats, Floats]:
        """The gradients of the last `forward` by the level, the reference's controls and `law`."""
        knots, gains, normals, is_at_end, boxes, thinness, rows = self._last
        n, m, measured = self._plant.states, self._plant.controls, self._plant.measured
        by_centres, by_commands = np.split(by_sections.centres, [measured], axis=1)
        by_own, by_widths, by_thinness = np.split(
            by_sections.radii, [measured, measured + m], axis=1
        )
        by_commands, by_widths = map(self._by_stretch, (by_commands, by_widths * self.unclipped))
        by_knots = Knots(np.zeros(knots.offsets.shape), np.zeros(knots.radii.shape))
        by_knots.offsets[:, :measured] = self._mix.T @ by_centres
        by_knots.offsets[:-1] += (by_commands[:, None] @ gains)[:, 0]
        by_knots.radii[:, :measured] = self._mix.T @ by_own
        by_knots.radii[:-1, self._command] = by_widths * ~is_at_end
        by_knots.radii[1:, self._earlier] = by_widths * is_at_end
        by_knots.radii[:, self._earlier.stop :] = by_along = self._mix.T @ by_thinness / boxes
        by_knots.radii[:, :n] -= ((by_along * thinness)[:, None] @ abs(normals))[:, 0]

        by_given, by_directions, by_noise = self._tube.reverse(by_knots)
        by_level, by_starts, by_ends, by_u, by_before, by_law = np.split(
            by_given, np.cumsum([1, n, n, m, m]), axis=1
        )
        by_law = by_law.reshape(len(gains), -1, self._plant.rows).copy()
        by_gains = by_law[:, :m]
        by_gains += by_commands[..., None] * knots.offsets[:-1, None]
        slopes = np.sign(gains) * self._errors
        for own, knot in self._rows_of_the_gain():
            by_gains += by_directions[knot, own] + by_noise[knot, own, None] * slopes
        by_path, by_u = np.zeros((rows, measured + m)), by_u + by_commands
        by_u[:-1] += by_before[1:]
        np.add.at(by_path[:, :measured], self._at_samples, by_centres)
        np.add.at(by_path[:, :n], self._at_knots[:-1], by_starts)
        np.add.at(by_path[:, :n], self._at_knots[1:], by_ends)
        np.add.at(by_path[:, measured:], self._commands, by_u)
        through_path, by_controls = self.nominal.reverse(by_path)
        return float(by_level.sum()) + through_path, by_controls, by_law

    def _by_stretch(self, by_samples: Floats) -> Floats:
        totals = np.zeros((len(self._timing.repeats), by_samples.shape[1]))
        np.add.at(totals, self._stretch, by_samples)
        return totals

    def _directions(self, gains: Floats, normals: Floats, midway: Floats) -> tuple[Floats, Floats]:
        """The directions of the tube's radii at each knot, and the sensor error along each.

        In order: a stage's radii, the gain of the stretch before, and the literals' normals.
        """
        plant, n, measured = self._plant, self._plant.states, self._plant.measured
        widths, changes = self._tube.stage.widths, self._tube.stage.changes
        directions = np.zeros((len(normals), self._earlier.stop + normals.shape[1], plant.rows))
        noise = np.zeros(directions.shape[:2])
        directions[:, :measured] = own_rows = np.eye(measured, plant.rows)
        directions[:, self._command.stop :][:, :changes] = -own_rows[n:][:changes]
        first = widths - len(plant.normals)
        directions[:-1, first - midway.shape[1] : first, :measured] = midway
        directions[:, first:widths, :n] = plant.normals
        directions[:, self._earlier.stop :, :n] = normals
        for own, knot in self._rows_of_the_gain():
            directions[knot, own] += gains
            noise[knot, own] = abs(gains) @ self._errors
        return directions, noise

    def _rows_of_the_gain(self) -> list[tuple[slice, slice]]:
        """The blocks of directions that contain the gains, each with the knots at which it does."""
        change = slice(self._command.stop, self._command.stop + self._tube.stage.changes)
        blocks = [(self._command, slice(-1)), (self._earlier, slice(1, None))]
        return blocks + [(change, slice(-1))] * bool(self._tube.stage.changes)

    @property
    def _command(self) -> slice:
        return slice(self._plant.measured, self._plant.measured + self._plant.controls)

    @property
    def _earlier(self) -> slice:
        return slice(self._tube.stage.widths, self._tube.stage.widths + self._plant.controls)

    @property
    def _errors(self) -> Floats:
        errors = np.array(self._plant.problem.loop.sensor_error)
        return np.pad(errors, (0, self._plant.rows - len(errors)))
