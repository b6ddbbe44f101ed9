"""The optimiser's rounds. Each is one run of L-BFGS, on a penalty less the logarithm of the level.

The `stiffness` of a penalty is its weight on half the squares of the violations.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize

from drstl_cli.checker.boxes import Floats
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.roughness import roughness
from drstl_cli.engines.gains.sections import Sections
from drstl_cli.engines.gains.true_runs import TrueRuns

# From the scaled margins to a cost, and its gradient by them.
Penalty = Callable[[Floats], tuple[float, Floats]]


class _DoneError(Exception):
    """Ends a run of L-BFGS."""


def soft_round(iterate: Iterate, stiffness: float) -> float:
    """A round in which the formula's choices may change, such as when a goal is met.

    Gives the design's *promise*: its level, reduced for what its tube still violates.
    """
    iterate.revive()
    iterate.rescale()
    model, needed, before = iterate.model, iterate.needed, iterate.level
    first = model.literals.ranges.start

    def penalty(margins: Floats) -> tuple[float, Floats]:
        excess = np.maximum(tuning.PAD - margins, 0)
        costs, shares = stiffness / 2 * excess**2, needed.astype(float)
        formula, shares[:, :first] = model.formula_cost.cost(costs[:, :first])
        return formula + (costs * needed)[:, first:].sum(), -stiffness * excess * shares

    cost = _minimise(iterate, penalty, stiffness)
    iterate.multipliers = -penalty(iterate.margins)[1]
    return before * math.exp(-cost)


def constrained_round(iterate: Iterate, stiffness: float, runs: TrueRuns | None = None) -> None:
    """A step of the augmented Lagrangian method, with the formula's choices fixed.

    If there are `runs`, raising their level is a second aim.
    """
    needed, shifts = iterate.needed, tuning.PAD + iterate.multipliers / stiffness

    def penalty(margins: Floats) -> tuple[float, Floats]:
        excess = np.maximum(shifts - margins, 0) * needed
        return stiffness / 2 * (excess**2).sum(), -stiffness * excess

    _minimise(iterate, penalty, stiffness, runs=runs, smooths=True)
    iterate.multipliers = -penalty(iterate.margins)[1]


def feasibility_round(iterate: Iterate, pad: float) -> None:
    """A round at a fixed level, which ends once every scaled margin is at least `pad`."""
    needed, stiffness = iterate.needed, tuning.LAST_STIFFNESS

    def penalty(margins: Floats) -> tuple[float, Floats]:
        excess = np.maximum(2 * pad - margins, 0) * needed
        if excess.max() < pad:
            return 0.0, 0 * excess
        return stiffness / 2 * (excess**2).sum(), -stiffness * excess

    _minimise(iterate, penalty, stiffness, is_level_fixed=True)


def _minimise(
    iterate: Iterate,
    penalty: Penalty,
    stiffness: float,
    is_level_fixed: bool = False,
    runs: TrueRuns | None = None,
    smooths: bool = False,
) -> float:
    """Move the iterate to the best variant that L-BFGS meets, and give its cost.

    The variables are the design's, and then two rises: of the logarithm of the level of the `runs`,
    and of that of the proof. With `smooths`, jumps of the reference's command have a cost too.
    """
    model, design, start = iterate.model, iterate.design, iterate.variant
    best, bests, no_change = math.inf, list[float](), design.no_change
    first = np.concatenate([no_change.ravel(), start.log_weights.ravel(), [0.0, 0.0]])
    most = max(model.evaluations * 2 // (2 + bool(runs)), tuning.EVALUATIONS[0])

    def cost_of(variables: Floats) -> tuple[float, Floats]:
        nonlocal best
        changes, logs, (true_rise, rise) = np.split(variables, [no_change.size, -2])
        own = logs.reshape(start.log_weights.shape).copy(), changes.reshape(no_change.shape)
        cost, gradient = 0.0, np.zeros(len(variables))
        if runs:
            cost, gradient[:-1] = runs.cost(design, *own, true_rise)
        variant = iterate.evaluate(min(start.level * math.exp(rise), iterate.cap), *own)
        broken, by_margins = penalty(variant.margins / iterate.scales)
        by_sections = model.reverse(variant.sections, by_margins / iterate.scales)
        broken += _drift(model, variant.sections, by_sections, stiffness)
        cost += broken - (not is_level_fixed) * rise
        if smooths:
            cost += roughness(model.plant, variant.sections, by_sections)
        if cost < best:
            best, iterate.variant = cost, variant
        bests.append(best)
        gain = bests[-tuning.PATIENCE] - best if len(bests) >= tuning.PATIENCE else math.inf
        if len(bests) == most or gain < tuning.LEAST_GAIN or (is_level_fixed and not broken):
            raise _DoneError
        gradient += np.insert(design.gradient(variant, by_sections), -1, 0)
        gradient[-1] = 0 if is_level_fixed else gradient[-1] - 1
        if not math.isfinite(cost + gradient.sum()):
            return 30.0, 0 * variables
        # The logarithm keeps a huge cost after the first step from misleading the line search.
        return math.log(60 + cost), gradient / (60 + cost)

    lowest, highest = np.full((2, len(first)), [[-np.inf], [np.inf]])
    lowest[-2:], highest[-2] = -math.log(tuning.MOST_RISE), math.log(tuning.MOST_RISE)
    highest[-1] = math.log(min(iterate.cap / start.level, tuning.MOST_RISE)) if start.level else 0
    bounds, options = Bounds(lowest, highest), {"maxcor": tuning.CORRECTIONS, "ftol": 0, "gtol": 0}
    with suppress(_DoneError, np.linalg.LinAlgError):
        minimize(cost_of, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if np.isfinite(iterate.variant.sections.centres).all():
        _recentre(iterate, penalty)
    return best


def _recentre(iterate: Iterate, penalty: Penalty) -> None:
    """Make the iterate's run its design's reference, and linearise the regulator there.

    That changes the gains a little, which can make a wide tube diverge. If it costs much, the
    regulator keeps its old linearisation.
    """
    old, cost = iterate.design, penalty(iterate.margins)[0]
    iterate.design = old.about(iterate.variant)
    iterate.update()
    if not penalty(iterate.margins)[0] <= cost + tuning.MOST_COST_OF_RECENTRING:
        iterate.design = iterate.design.with_regulator_of(old)
        iterate.update()


def _drift(model: Model, sections: Sections, by_sections: Sections, stiffness: float) -> float:
    """For ever, the cost of a tube that has not settled. Its gradient is added to `by_sections`."""
    if not (settling := model.timing.settling):
        return 0.0
    cost, scales = 0.0, tuning.LEAST_SCALES[0] * model.plant.loop_scales
    since = model.samples[-1 - np.searchsorted(np.cumsum(settling[::-1]), sum(settling) / 2)]
    for table, gradient in zip(sections, by_sections, strict=True):
        drift = (table[-1] - table[since])[: len(scales)] / scales
        cost += stiffness / 2 * drift @ drift
        gradient[[-1, since], : len(scales)] += np.outer([1, -1], stiffness * drift / scales)
    return float(cost)
