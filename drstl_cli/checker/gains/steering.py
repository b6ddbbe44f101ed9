"""Applies any control law to a zonotope in affine arithmetic, including input saturation."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.branching import Branching
from drstl_cli.checker.gains.pieces import Outcomes, Piece, Test
from drstl_cli.checker.gains.rows import Rows
from drstl_cli.checker.gains.zonotope import SLACK, Zonotope, widened
from drstl_cli.checker.sensor import Sensor
from drstl_cli.expression.affine import Affine, Form
from drstl_cli.expression.computed import Computed, Value
from drstl_cli.expression.cost import operations
from drstl_cli.expression.intervals import TINY, ULP, Interval
from drstl_cli.problem.feedback import Decider
from drstl_cli.problem.model import Feedback, Problem
from drstl_cli.work import count


class Steering:
    """Evaluates the `feedback` and `table` of `law_of` over zonotopes.

    The affine variables are the zonotope's rows, and then the sensor's error in each state.
    """

    def __init__(self, problem: Problem, rows: Rows, feedback: Feedback, table: Floats) -> None:
        self._controls, self._rows, self._table = problem.controls, rows, table
        self._decider, sensor = Decider(problem, feedback), Sensor(problem)
        self._error = sensor.error[rows.states, 0]
        self._is_declared = sensor.declared[rows.states, 0] > 0
        self._operations = operations([*feedback.commands, *feedback.updates])
        self._operations += len(self._error) + 4 * len(self._controls)

    def decided(
        self,
        states: Zonotope,
        decision: int,
        outcomes: Outcomes = (),
        commands_within: Interval | None = None,
    ) -> Zonotope:
        """Return the set with the new commands and the new memory, for every measurement.

        Args:
            decision: the row of the law's table.
            outcomes: if given, the result covers only runs whose tests have these outcomes.
            commands_within: if given, it covers only runs whose commands lie in this box.
        """
        arithmetic, forms = self.evaluated(states, decision, outcomes, commands_within)
        if not forms:
            return states
        rows, size = self._rows, self._rows.size
        centre, slopes, error, intervals = map(np.array, zip(*forms, strict=True))
        changed, noise = slice(rows.memory.start, rows.time), np.zeros((size, len(self._error)))
        noise[changed] = slopes[:, size:] * self._error
        # A declared sensor error gets a generator. The tiny default one is added to `error`.
        error = error + abs(noise[changed][:, ~self._is_declared]).sum(axis=1)
        if rows.has_noise:  # those rows are at 0 between two steps
            noise[rows.noise] = noise[rows.command]
        origin = arithmetic.affine.origin[:size]
        decided = states.assigned(changed, centre, slopes[:, :size], origin, error)
        decided = decided.plus(noise[:, self._is_declared], states.balls[:, :0], np.zeros(size))
        return decided.within(changed, Interval(*intervals.T))

    def test(self, decision: int, piece: Piece, number: int) -> Test:
        """Linearise the law's test `number` over a piece. Raises IndexError if there is none."""
        assert piece.states
        arithmetic, size = (
            self.evaluated(piece.states, decision, piece.outcomes)[0],
            self._rows.size,
        )
        centre, slopes, error, _ = arithmetic.tests[number]
        normal, origin = slopes[:size], arithmetic.affine.origin[:size]
        # The sensor's errors are centred on 0, so those entries of the origin are 0.
        slack = error + abs(slopes[size:]) @ self._error
        slack += SLACK * (abs(centre) + abs(normal) @ abs(origin) + slack) + TINY
        return Test(normal, float(normal @ origin - centre), float(slack))

    def evaluated(
        self,
        states: Zonotope,
        decision: int,
        outcomes: Outcomes,
        commands_within: Interval | None = None,
    ) -> tuple[Branching, list[Form]]:
        """Return the arithmetic with its tests, and the forms of the new memory and the commands.

        The arguments are as in `decided`. Where `commands_within` lies strictly inside a control's
        range, that command was not clipped, so the clipping is left out.
        """
        count("relaxed operation", self._operations)
        affine = self._over(states)
        arithmetic, size = Branching(Computed(affine), dict(outcomes)), self._rows.size
        read: list[Value] = [affine.variable(row) for row in range(self._rows.command.start)]
        for row in range(len(self._error)):
            read[row] = affine.backend["add"](read[row], affine.variable(size + row))
        inputs = [*read, *self._table[decision].tolist()]
        wanted = self._decider.wanted(inputs, arithmetic.backend)
        commands = self._decider.allowed(wanted, arithmetic.backend)
        for number, (least, most) in enumerate(zip(*commands_within or ((), ()), strict=True)):
            control = self._controls[number]
            if control.values is None and control.low < least and most < control.high:
                commands[number] = wanted[number]
        memory = self._decider.updated(inputs, commands, arithmetic.backend)
        return arithmetic, list(map(affine.form, [*memory, *commands]))

    def _over(self, states: Zonotope) -> Affine:
        size, error = self._rows.size, self._error

        def extent(slopes: Floats, origin: Floats) -> Interval:
            noise = abs(slopes[size:]) @ error * (1 + 2 * len(slopes) * ULP)
            return widened(*states.extent(slopes[:size], origin[:size]), noise + TINY)

        low, high = np.append(states.box.low, -error), np.append(states.box.high, error)
        return Affine(Interval(low, high), extent)
