"""A decision of any law, for a zonotope: its expressions in affine arithmetic, limits included."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import Zonotope, widened
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.affine import Affine
from drstl_cli.expression.computed import Computed, Value
from drstl_cli.expression.cost import operations
from drstl_cli.expression.intervals import TINY, ULP, Interval
from drstl_cli.problem.feedback import Decider
from drstl_cli.problem.model import Feedback, Problem
from drstl_cli.work import count


class Steering:
    """Its variables are the zonotope's rows, and then the sensor's error along each state."""

    def __init__(self, problem: Problem, rows: Rows, feedback: Feedback, table: Floats) -> None:
        self._controls, self._rows, self._table = problem.controls, rows, table
        self.decider, sensor = Decider(problem, feedback), Sensor(problem)
        self.error = sensor.error[rows.states, 0]
        self._is_declared = sensor.declared[rows.states, 0] > 0
        self._operations = operations([*feedback.commands, *feedback.updates])
        self._operations += len(self.error) + 4 * len(self._controls)

    def inputs(self, states: Zonotope, decision: int) -> tuple[Computed, list[Value]]:
        """The arithmetic over a set, and what the law reads in it."""
        size, error = self._rows.size, self.error
        count("relaxed operation", self._operations)

        def extent(slopes: Floats, origin: Floats) -> Interval:
            noise = abs(slopes[size:]) @ error * (1 + 2 * len(slopes) * ULP)
            return widened(*states.extent(slopes[:size], origin[:size]), noise + TINY)

        box = Interval(np.append(states.box.low, -error), np.append(states.box.high, error))
        affine = Affine(box, extent)
        read: list[Value] = [affine.variable(row) for row in range(self._rows.command.start)]
        for row in range(len(error)):
            read[row] = affine.backend["add"](read[row], affine.variable(size + row))
        return Computed(affine), [*read, *self._table[decision].tolist()]

    def decided(
        self, states: Zonotope, decision: int, commands_within: Interval | None = None
    ) -> Zonotope:
        """With the new commands and the new memory, for any measurement.

        With `commands_within`, it holds only the runs whose commands lie there. Where that is
        strictly within a control's range, none of them was clipped.
        """
        (computed, inputs), rows, size = self.inputs(states, decision), self._rows, self._rows.size
        wanted = self.decider.wanted(inputs, computed.backend)
        commands = self.decider.allowed(wanted, computed.backend)
        for number, (least, most) in enumerate(zip(*commands_within or ((), ()), strict=True)):
            control = self._controls[number]
            if control.values is None and control.low < least and most < control.high:
                commands[number] = wanted[number]
        memory = self.decider.updated(inputs, commands, computed.backend)
        if not (forms := list(map(computed.affine.form, [*memory, *commands]))):
            return states
        centre, slopes, error, intervals = map(np.array, zip(*forms, strict=True))
        changed, noise = slice(rows.memory.start, rows.time), np.zeros((size, len(self.error)))
        noise[changed] = slopes[:, size:] * self.error
        # An error that the file declares gets a generator. The least one is too small to need it.
        error = error + abs(noise[changed][:, ~self._is_declared]).sum(axis=1)
        if rows.has_noise:  # those rows are at 0 between two steps
            noise[rows.noise] = noise[rows.command]
        origin = computed.affine.origin[:size]
        decided = states.assigned(changed, centre, slopes[:, :size], origin, error)
        decided = decided.plus(noise[:, self._is_declared], states.balls[:, :0], np.zeros(size))
        return decided.within(changed, Interval(*intervals.T))
