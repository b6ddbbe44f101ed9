"""The optimiser's tube about a reference: a pass forward, and a pass back for the gradient.

One step stands for all those of a stretch. Generators of one source are added up once they have
aged, as they are then nearly parallel: first those of a stretch, and in the end all of them. So a
pass is linear in the number of stretches. The sum is not an enclosure, but nothing here is trusted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.engines.gains.powers import Powers, bins_of
from drstl_cli.engines.gains.stages import Stage
from drstl_cli.engines.gains.timing import Timing


class Knots(NamedTuple):
    """A tube at the ends of the stretches, one a row; or a gradient with respect to it."""

    offsets: Floats  # of its centre from the reference
    radii: Floats  # along each of the directions that it was given


class Tube:
    """Propagates an estimate of the reachable set, as a zonotope, from knot to knot.

    The zonotope is an array of row vectors: the centre, the start's generators, and then blocks of
    a stage's generators. The blocks are the bins of the last stretch, the sum of the oldest
    stretches, and a ring buffer of the stretches in between.
    """

    def __init__(self, plant: Plant, timing: Timing, checked: float, padding: float) -> None:
        """`checked` is the length of the checker's substeps, and `padding` that of its slabs."""
        probes = _probes(timing)
        self.stage = stage = Stage(plant, timing.steps.max(), probes.shape[1] // 2, padding)
        self._repeats, self._size = timing.repeats.tolist(), plant.rows
        is_held = np.arange(len(probes)) >= timing.decided - bool(timing.settling)
        constants = (
            np.ones(len(probes)),
            np.zeros(len(probes)),
            timing.steps,
            timing.steps.clip(max=checked),
            np.diff(timing.times),
        )
        constants_table = np.column_stack([*constants, timing.repeats, is_held, probes])
        self._table = np.zeros((len(probes), stage.function.inputs.size))
        self._table[:, -constants_table.shape[1] :] = constants_table
        self._given = slice(stage.widths + plant.rows, -constants_table.shape[1])

        self._start, self._growth = _start_of(plant)
        block, self._bins = max(stage.generators, 1), max(map(bins_of, self._repeats))
        self._fresh = slice(len(self._start), len(self._start) + self._bins * stage.generators)
        self._ring = max(tuning.MOST_GENERATORS // block - self._bins - 1, 1)
        blocks = 1 + np.minimum(np.arange(len(probes) + 1), self._ring)
        self._counts = (self._fresh.stop + stage.generators * blocks).tolist()
        self._ones = np.ones(self._counts[-1])
        self._ones[0] = 0
        self.generators = sum(self._counts)  # over all the stretches

    def forward(self, given: Floats, directions: Floats, noise: Floats) -> Knots:
        """The tube's offset and radii at every knot.

        Args:
            given: each stretch's inputs to its stage, from the level to the gain.
            directions: shaped (knot, direction, row). The first are those of a stage's radii.
            noise: what the sensor adds to each radius, shaped (knot, direction).
        """
        stage, n, fresh, size = self.stage, self._size, self._fresh, self.stage.generators
        self._table[:, self._given], self._directions = given, directions
        rows = np.zeros((self._counts[0], n))
        rows[: fresh.start] = self._start + given[0, 0] * self._growth
        found = Knots(np.empty((len(directions), n)), noise.copy())
        self._trace = []
        for knot, (inputs, repeats) in enumerate(zip(self._table, self._repeats, strict=True)):
            pulls = self._observed(rows, knot, found)
            inputs[: stage.widths] = found.radii[knot, : stage.widths]
            inputs[stage.widths : self._given.start] = rows[0]
            outputs = stage.function(inputs).reshape(-1, n)
            powers = Powers(outputs[:n], repeats)
            self._trace.append((rows, pulls, powers, outputs[n:]))
            moved = np.empty((self._counts[knot + 1], n))
            np.matmul(rows, powers.whole, out=moved[: len(rows)])
            slot, bins = self._slot(knot), moved[fresh].reshape(self._bins, size, n)
            if knot >= self._ring:
                moved[fresh.stop : fresh.stop + size] += moved[slot]
            moved[slot] = bins.sum(axis=0)
            bins[: len(powers.bins)], bins[len(powers.bins) :] = outputs[n + 1 :] @ powers.bins, 0
            moved[0] += outputs[n] @ powers.total
            rows = moved
        self._last = rows, self._observed(rows, len(self._table), found)
        return found

    def reverse(self, by_knots: Knots) -> tuple[Floats, Floats, Floats]:
        """The gradient with respect to each argument of the last `forward`."""
        stage, n, fresh, size = self.stage, self._size, self._fresh, self.stage.generators
        by_noise, by_directions = by_knots.radii.copy(), np.empty(self._directions.shape)
        by_given = np.empty(self._table[:, self._given].shape)
        seeds = stage.function.seeds.reshape(-1, n)

        def through_radii(knot: int, rows: Floats, pulls: Floats) -> Floats:
            weights = by_noise[knot, :, None]
            by_directions[knot] = weights * (pulls.T @ rows)
            by_rows: Floats = pulls @ (weights * self._directions[knot])
            by_rows[0] = by_knots.offsets[knot]
            return by_rows

        by_moved = through_radii(len(self._table), *self._last)
        for knot, (rows, pulls, powers, new) in reversed(list(enumerate(self._trace))):
            slot, bins = self._slot(knot), by_moved[fresh].reshape(self._bins, size, n)
            by_new = bins[: len(powers.bins)]
            by_bins = new[1:].T @ by_new + np.outer(new[0], by_moved[0])
            seeds[n] = powers.total @ by_moved[0]
            seeds[n + 1 :] = (by_new @ powers.bins.swapaxes(1, 2)).sum(axis=0)
            bins[:] = by_moved[slot]
            if knot >= self._ring:
                by_moved[slot] = by_moved[fresh.stop : fresh.stop + size]
            by_moved = by_moved[: len(rows)]
            seeds[:n] = powers.reverse(rows.T @ by_moved, by_bins)
            by_inputs = stage.function.reverse(self._table[knot])
            by_noise[knot, : stage.widths] += by_inputs[: stage.widths]
            by_given[knot] = by_inputs[self._given.start :]
            by_moved = by_moved @ powers.whole.T + through_radii(knot, rows, pulls)
            by_moved[0] += by_inputs[stage.widths : self._given.start]
        by_given[0, 0] += (by_moved[: fresh.start] * self._growth).sum()
        return by_given, by_directions, by_noise

    def heed(self, share: float) -> None:
        """Sets the share of the tube's width over which f is relaxed from now on."""
        self._table[:, self._given.stop] = share

    def relax_curves(self, is_closest: bool) -> None:
        """Sets whether curves are relaxed about their closest lines, or about their chords."""
        self._table[:, self._given.stop + 1] = is_closest

    @property
    def last_matrix(self) -> Floats:
        """The closed loop's matrix over one step of the last stretch, after `forward`."""
        return self.stage.function(self._table[-1]).reshape(-1, self._size)[: self._size].T

    def _slot(self, knot: int) -> slice:
        first = self._fresh.stop + (1 + knot % self._ring) * self.stage.generators
        return slice(first, first + self.stage.generators)

    def _observed(self, rows: Floats, knot: int, found: Knots) -> Floats:
        """Fills in one knot of `found`.

        Returns the derivative of each radius by each generator's component along its direction.
        """
        along, ball = rows @ self._directions[knot].T, self.stage.ball
        along[0] = 0
        pulls = np.sign(along)
        if ball:
            shape = -1, self.stage.generators, along.shape[1]
            members = along[self._fresh.start :].reshape(shape)[:, -ball:]
            lengths = np.sqrt((members * members).sum(axis=1, keepdims=True) + 1e-300)
            pulls[self._fresh.start :].reshape(shape)[:, -ball:] = members / lengths
        found.offsets[knot] = rows[0]
        found.radii[knot] += self._ones[: len(rows)] @ np.multiply(along, pulls, out=along)
        return np.asarray(pulls)


def _start_of(plant: Plant) -> tuple[Floats, Floats]:
    """The initial centre and generators at level 0, one a row; and their growth per unit level."""
    problem, tables = plant.problem, []
    slow = {f"slow {d.name}": d for d in problem.disturbances}
    for level in 0.0, 1.0:
        ends = np.array([problem.initial.low, problem.initial.high])
        for row in np.flatnonzero(plant.is_slow):
            ends[:, row] = slow[problem.axes[row].name].interval(level)
        table = np.vstack([ends.mean(axis=0) - plant.start, np.diag(np.ptp(ends, axis=0) / 2)])
        tables.append(np.pad(table, ((0, 0), (0, plant.rows - plant.states))))
    is_kept = np.append(True, tables[1][1:].any(axis=1))
    return tables[0][is_kept], (tables[1] - tables[0])[is_kept]


def _probes(timing: Timing) -> Floats:
    """The times at which f is relaxed in each stretch, and then their weights; a row a stretch.

    The times are the middles of the pieces between events, and the weights their shares of its
    length.
    """
    edges = np.union1d(timing.times, timing.events)
    pieces = np.split(
        np.column_stack([edges[:-1], edges[1:]]), edges.searchsorted(timing.times[1:-1])
    )
    count = min(max(map(len, pieces)), tuning.MOST_PROBES)
    table = np.zeros((len(pieces), 2, count))
    for (times, shares), own in zip(table, pieces, strict=True):
        times[:] = own.mean()
        for number, group in enumerate(np.array_split(own, min(count, len(own)))):
            lengths = group[:, 1] - group[:, 0]
            times[number], shares[number] = group[lengths.argmax()].mean(), lengths.sum()
        shares /= shares.sum()
    return table.reshape(len(pieces), -1)
