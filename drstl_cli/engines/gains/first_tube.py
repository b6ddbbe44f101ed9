"""Where the optimiser starts: at a level low enough for its tube to have a useful gradient."""

from __future__ import annotations

import math

import numpy as np

from drstl_cli.engines.gains import tuning
from drstl_cli.engines.gains.design import Variant
from drstl_cli.engines.gains.iterate import Iterate
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.rounds import soft_round
from drstl_cli.engines.gains.sections import Sections


def thin_variant(iterate: Iterate, level: float) -> Variant:
    """Halve a level until the tube is thin against the ranges, or hardly gets any thinner."""
    model, variant = iterate.model, iterate.evaluate(level, iterate.design.first_weights)
    for _ in range(tuning.MOST_HALVINGS):
        thinner = iterate.evaluate(variant.level / 2, variant.log_weights)
        width, less = _width(model, variant), _width(model, thinner)
        if width < tuning.THIN or less > (1 - tuning.THIN) * width:
            break
        variant = thinner
    return _between_the_walls(iterate, variant)


def tame(iterate: Iterate, level: float) -> bool:
    """Find gains for a tube that diverges at every level. Gives whether that was needed.

    A wider tube has larger linearisation errors, which widen it further. This is a homotopy: the
    first rounds take those errors over a small part of the tube, and later ones over more.
    """
    model, wild = iterate.model, iterate.variant
    if _width(model, wild) <= 1:
        return False
    iterate.heeded = tuning.HEEDED[0]
    thin = thin_variant(iterate, level)
    if errors_are_the_cause := _width(model, thin) < _width(model, wild) / 2:
        iterate.variant = thin
        for share in tuning.HEEDED:
            iterate.heed(share)
            soft_round(iterate, tuning.SOFT_STIFFNESSES[0])
    iterate.heed(tuning.USUALLY_HEEDED)
    return errors_are_the_cause


def _between_the_walls(iterate: Iterate, variant: Variant) -> Variant:
    """Narrow a tube until it fits the passages of a map, by higher gains or else by a lower level.

    One that touches the walls on both sides has no gradient to move by.
    """
    model = iterate.model
    for _ in range(tuning.MOST_HALVINGS):
        if (crowding := _crowding(model, variant)) < 1:
            break
        stiffer = variant.log_weights.copy()
        stiffer[0, model.literals.read] += 1
        thinner = iterate.evaluate(variant.level, stiffer)
        if _width(model, thinner) > 0.5 or _crowding(model, thinner) > (1 - tuning.THIN) * crowding:
            thinner = iterate.evaluate(variant.level / 2, variant.log_weights)
        if _crowding(model, thinner) > (1 - tuning.THIN / 2) * crowding:
            break
        variant = thinner
    return variant


def _width(model: Model, variant: Variant) -> float:
    """The tube's greatest width, as a share of a range."""
    radii = variant.sections.radii[:, : model.centred]
    return float(np.nan_to_num(radii / model.plant.loop_scales, nan=math.inf).max())


def _crowding(model: Model, variant: Variant) -> float:
    """The tube's radius over its centre's distance from a map's walls, at the tightest places."""
    (centres, radii), walls = variant.sections, model.literals.walls
    room = model.margins(Sections(centres, 0 * radii))[1:, walls]
    shares = (1 - variant.margins[1:, walls] / room)[room > 0]
    return float(np.percentile(shares, 97)) if shares.size else 0.0
