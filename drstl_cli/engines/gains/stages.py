"""The optimiser's model of the checker over one step, for deviations from the reference.

From the tube's widths it gives the closed loop's matrix, the shift of the centre due to the
linearisation, and the new generators.
"""

from __future__ import annotations

import math
from itertools import accumulate

import casadi as ca
import numpy as np

from drstl_cli.checker.tuning import SWEEPS_AHEAD
from drstl_cli.engines.gains.plant import Plant
from drstl_cli.symbolic.functions import Differentiable, Symbols, column, entries, symbols

_CONSTANTS = 7  # the inputs that come before the probes


class Stage:
    """One step of the tube, as a differentiable `function`. Its inputs are, in this order:

    - the tube's radii along what is measured, the command, its change, the states when the command
      starts to act, and the plant's normals;
    - the tube's centre, less the reference;
    - the level; the reference's states at both ends of the stretch, and its command; the command
      before; and the gain, with any observer's rows below it;
    - the share of the tube over which f is relaxed, and whether curves take their closest lines;
    - the step, the checker's substep, the stretch's length, the steps in it, whether the reference
      is held still, and some `probes` of time with their weights.

    Its outputs are vectors over the tube's rows: the closed loop's transposed matrix, the shift,
    and the new generators. The last `ball` of those are bounded together by a 2-norm.
    """

    def __init__(self, plant: Plant, longest: float, probes: int, padding: float) -> None:
        self._plant, problem = plant, plant.problem
        n, m, measured = plant.states, plant.controls, plant.measured
        rows, outputs = plant.rows, m + plant.remembered
        self.changes = m * bool(np.ptp(problem.loop.delay))
        self.midway = n * problem.loop.is_delayed
        parts = [n, measured - n, m, self.changes, self.midway, len(plant.normals)]
        self.widths = sum(parts)
        sizes = self.widths, rows, 1, n, n, m, m, outputs * rows, _CONSTANTS, probes, probes
        inputs, radii, centre, level, start, end, u, before, gain, *constants = symbols(*sizes)
        heed, self._closest, step, checked, length, repeats, is_held = entries(constants[0])
        gain, learning = ca.vertsplit(ca.reshape(gain, rows, outputs).T, [0, m, outputs])
        own, last, command, change, midway, across = ca.vertsplit(radii, [0, *accumulate(parts)])
        early = ca.fmin(float(np.mean(problem.loop.delay)), step)  # while the last command acts
        share = 1 - early / step

        def acting(old: Symbols, new: Symbols) -> Symbols:
            return share * new + (1 - share) * old if old.numel() else new

        point = start + (end - start) * (0.5 - 0.5 / repeats if problem.is_discrete else 0.5)
        sweeps = 1 + SWEEPS_AHEAD * padding
        offsets = ca.vertcat(centre[:n, 0], acting(centre[n:measured, 0], gain @ centre))
        travel = 0 if problem.is_discrete else sweeps / 2 * checked / length * ca.fabs(end - start)
        # Under a high gain, a state can be far wider between two instants than at them.
        widest = ca.fmax(own, midway) if self.midway else own
        # A tube that is far too wide must still give finite errors.
        spread = ca.vertcat(widest + travel, acting(last, command)) * (1 + 3 * padding)
        spread = ca.fmin(heed * spread, plant.scales)
        thinness = ca.fmin((across + 1e-100) / (ca.DM(abs(plant.normals)) @ own + 1e-100), 1)
        shift, by_state, by_control, pushes, error = self._relaxed(
            ca.vertcat(point, u), offsets, spread, entries(thinness), level, is_held, *constants[1:]
        )

        segments = [each for j, each in enumerate(pushes) if j not in problem.ball_members]
        if self.changes:
            noises = 2 * ca.fabs(gain[:, :n]) @ ca.DM(problem.loop.sensor_error)
            change = ca.fmax(change - noises, 0) + ca.fabs(u - before) / repeats
            jitter = ca.fmin(heed, 1) * change * float(np.ptp(problem.loop.delay)) / 2 / step
            segments += ca.horzsplit(by_control @ ca.diag(jitter))
        segments += ca.horzsplit(ca.diag(ca.sparsify(error)))
        segments = [each for each in segments if not each.is_zero()]
        new = ca.horzcat(shift, *segments, *(pushes[j] for j in problem.ball_members))

        everything = ca.SX.eye(rows)
        kept, by_new = by_state @ everything[:n, :], by_control
        if not problem.is_discrete:
            doublings = math.ceil(math.log2(max(longest * plant.paces.fastest, 1)))
            whole = _integral(by_state, step, doublings)
            kept, new, by_new = everything[:n, :] + whole @ kept, whole @ new, whole @ by_control
            if problem.loop.is_delayed:
                late = _integral(by_state, step - early, doublings) @ by_control
                kept, by_new = kept + (by_new - late) @ everything[n:measured, :], late
        errors = np.array(problem.loop.sensor_error)
        commanded = ca.vertcat(by_new, ca.SX.eye(m)[: measured - n, :]) @ gain
        commanded = ca.vertcat(commanded, learning)
        noise = [commanded[:, j] * errors[j] for j in np.flatnonzero(errors).tolist()]
        kept, new = (ca.vertcat(x, ca.SX(rows - n, x.shape[1])) for x in (kept, new))
        found = ca.horzcat(kept + commanded, new[:, 0], *noise, new[:, 1:])
        self.ball, self.generators = len(problem.ball_members), found.shape[1] - rows - 1
        self.function = Differentiable(inputs, ca.vec(found), sum(sizes[:8]))

    def _relaxed(
        self,
        point: Symbols,
        offsets: Symbols,
        spread: Symbols,
        thinness: list[Symbols],
        level: Symbols,
        is_held: Symbols,
        times: Symbols,
        weights: Symbols,
    ) -> tuple[Symbols, Symbols, Symbols, list[Symbols], Symbols]:
        """Linearises f minus the reference's own rate, as a weighted mean over `times`.

        Returns the constant, the slopes in x and in u, a generator for each disturbance, and the
        linearisation error.
        """
        plant, n, size = self._plant, self._plant.states, point.numel()
        calm, reach = plant.disturbances(level)
        total = ca.SX(n, size + len(calm) + 2)
        for time, weight in zip(entries(times), entries(weights), strict=True):
            centres, radii = [*entries(point + offsets), *calm], [*entries(spread), *reach]
            value, slopes, error = plant.relaxed(centres, radii, thinness, time, self._closest)
            at_rest = point[:n, 0] * int(plant.problem.is_discrete)
            own = ca.if_else(is_held, at_rest, plant.field(point[:n, 0], point[n:, 0], calm, time))
            total += weight * ca.horzcat(value - own - slopes[:, :size] @ offsets, slopes, error)
        cuts = [0, 1, 1 + n, 1 + size, total.shape[1] - 1, total.shape[1]]
        shift, by_state, by_control, by_push, error = ca.horzsplit(total, cuts)
        pushes = ca.horzsplit(by_push @ ca.diag(column(reach))) if calm else []
        return shift, by_state, by_control, pushes, error


def _integral(matrix: Symbols, length: Symbols, doublings: int) -> Symbols:
    """∫ exp(s A) ds over [0, length], by a third-order series that is doubled `doublings` times."""
    one, piece = ca.SX.eye(matrix.shape[0]), length / 2**doublings
    integral = piece * (one + piece / 2 * matrix @ (one + piece / 3 * matrix))
    for _ in range(doublings):
        integral = integral @ (2 * one + matrix @ integral)
    return integral
