"""From a design over stretches to its certificate, which has a decision for every tick."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drstl_cli.checker.boxes import Flags, Floats
from drstl_cli.checker.gains.certificate import Funnel, Observer
from drstl_cli.checker.gains.slow import seen_rows
from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.design import Design, Variant
from drstl_cli.engines.gains.fitting import fitted
from drstl_cli.engines.gains.formula_cost import Way
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.reference import Reference
from drstl_cli.engines.tubes.leaks import with_leaks
from drstl_cli.engines.tubes.precision import precision_of
from drstl_cli.engines.tubes.tuning import CHECKED_SETTLING, FORGOTTEN
from drstl_cli.search.reports import Route


def funnel_of(model: Model, design: Design, variant: Variant, plan: Way) -> Funnel:
    """The certificate for a variant.

    The variant must be the last that was evaluated, and have no changes to the reference's
    controls.
    """
    plant, timing, gains = model.plant, model.timing, variant.gains[: model.timing.decided]
    settling = _settling(model, variant) if timing.settling else 0
    asked = np.flatnonzero((plan.guards | np.roll(plan.holds, 1, axis=0)).any(axis=1)).max(
        initial=0
    )
    reference, tracking = design.reference, design.tracking
    if not timing.settling and asked < timing.decided - 1:
        rest = Design(model, _at_rest(model, reference, asked))
        later = rest.evaluate(variant.level, _held_from(variant.log_weights)).gains
        reference = rest.reference
        gains, tracking = (
            np.concatenate([own[:asked], other[asked:]])
            for own, other in [(gains, later), (tracking, rest.tracking)]
        )
    path = model.at_every_tick(variant.level, reference, tracking)
    states, controls = model.at_every_tick.at(path, timing.ticks[:-1])
    if timing.settling:
        states[-1, plant.states :] = controls[-1, : plant.measured - plant.states]
    knots = timing.knots[: min(max(asked, 1), timing.decided)]
    points = np.hstack([states[knots, : plant.states], controls[knots]])
    precision = precision_of(
        plant.problem, timing.span, plant.paces_at(points, timing.ticks[knots], 100)
    )
    cuts = _cuts_near_walls(model, states[: timing.knots[len(knots)]], precision.substeps)
    seen, m, observer = seen_rows(model.given, model.leaks), plant.controls, None

    def ticked(table: Floats) -> Floats:
        finite = np.nan_to_num(table[: timing.decided], posinf=0, neginf=0)
        return np.repeat(finite, timing.repeats[: timing.decided], axis=0)

    if design.filter:
        recall, keep = np.split(gains[..., plant.measured :], [m], axis=1)
        observer = Observer(*map(ticked, (recall, keep, gains[:, m:, seen], design.filter.effects)))
    funnel = Funnel(
        tuple(timing.ticks.tolist()),
        np.nan_to_num(states[:, seen], posinf=0, neginf=0),
        np.nan_to_num(controls, posinf=0, neginf=0),
        ticked(gains[:, :m, seen]),
        list(model.literals.conditions),
        *_at_every_tick(model, plan),
        replace(precision, events=np.union1d(precision.events, cuts)),
        settling,
        observer=observer,
    )
    return with_leaks(funnel, model.leaks)


def _cuts_near_walls(model: Model, states: Floats, substeps: int) -> list[float]:
    """Further times at which the checker's substeps should end, near a map's walls.

    The checker tests a map on the box round a whole substep, so the motion in a substep must be
    small against the clearance. `states` has the reference's state at each tick.
    """
    ticks, walls, cuts = model.timing.ticks, model.literals.walls, list[float]()
    for tick, (start, end) in enumerate(pairwise(states) if walls else ()):
        centre, travel = np.zeros((2, model.centred))
        centre[: len(start)], travel[: len(start)] = (start + end) / 2, abs(end - start) / 2
        rest = np.append(np.ones(model.literals.normal_count), ticks[tick])
        room, left = (
            model.least(np.concatenate([centre, radii, rest]))[walls]
            for radii in (0 * travel, travel)
        )
        taken = np.nan_to_num(1 - left / room)[room > 0].max(initial=0)
        parts = min(math.ceil(taken / tuning.SWEPT_SHARE), tuning.MOST_PARTS_NEAR_A_WALL)
        if (each := math.ceil(parts / substeps)) > 1:
            times = np.linspace(ticks[tick], ticks[tick + 1], each * substeps, endpoint=False)
            cuts += times.reshape(substeps, each)[:, 1:].ravel().tolist()
    return cuts


def _at_rest(model: Model, reference: Reference, knot: int) -> Reference:
    """Refits a reference so that, from a knot on, the formula's states stay put if they can."""
    names, state = model.problem.state_names, reference.states[knot]
    route = Route("at rest", np.zeros(1), {names[n]: state[[n]] for n in model.literals.read})
    before = Reference(*(table[: knot + 1] for table in reference))
    return fitted(model.plant, model.stretches, model.timing.times, route, before)


def _held_from(log_weights: Floats) -> Floats:
    """The constant part of the log weights, for times at which the rest was not optimised."""
    return np.vstack([log_weights[:1], 0 * log_weights[1:]])


def _at_every_tick(model: Model, plan: Way) -> tuple[Flags, Flags]:
    timing = model.timing
    knots = np.arange(timing.decided + 1).clip(max=timing.decided - bool(timing.settling))
    guards, holds = np.zeros((2, len(timing.ticks), plan.guards.shape[1]), bool)
    guards[timing.knots] = plan.guards[knots]
    holds[:] = np.repeat(plan.holds[knots], [*timing.repeats[: timing.decided], 1], axis=0)
    if model.problem.is_discrete:  # a stretch's condition is asked at each of its ticks
        guards |= holds
        guards[1:] |= holds[:-1]
        holds[:] = False
    return guards, holds


def _settling(model: Model, variant: Variant) -> int:
    """The number of steps in which the repeated last decision damps out nearly any start.

    Deviations are measured against the radii of the last cross-section.
    """
    scales = model.plant.loop_scales[: model.plant.measured]
    radii = np.maximum(variant.sections.radii[-1, : len(scales)], 1e-6 * scales)
    radii, scales = (np.append(x, x[: model.plant.remembered]) for x in (radii, scales))
    (kept,) = np.isfinite(scales).nonzero()
    matrix = model.tube.last_matrix[np.ix_(kept, kept)] * radii[kept] / radii[kept, None]
    steps: list[int] = np.unique(np.geomspace(*CHECKED_SETTLING, 32).astype(int)).tolist()
    left = [abs(np.linalg.matrix_power(matrix, n)).sum(axis=1).max(initial=0) for n in steps]
    # A state whose rate is 0 never decays, so even the least of `left` may be far from 0.
    enough = FORGOTTEN + np.nanmin([*left, np.inf]) * (1 + FORGOTTEN)
    return next((n for n, share in zip(steps, left, strict=True) if share <= enough), steps[-1])
