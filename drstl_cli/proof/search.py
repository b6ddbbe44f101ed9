"""Searches for the highest level that the checker accepts, within a budget of boxes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.tube import Certificate, check
from drstl_cli.progress import Progress
from drstl_cli.proof import tuning
from drstl_cli.proof.builder import Guide, build


class Proof(NamedTuple):
    """A certificate that the checker has accepted at this bound."""

    bound: float
    certificate: Certificate


def budget_of(nodes: int, steps: int) -> float:
    """In boxes, so that every machine finds the same bound."""
    return float(np.clip(tuning.BOXES_AN_INSTANT * math.sqrt(nodes) * steps, *tuning.BUDGET))


class Prover:
    """After a search that found nothing, `reason` says why the last attempt failed."""

    def __init__(self, level_below: Callable[[float], float], progress: Progress) -> None:
        self._level_below, self._progress = level_below, progress
        self.reason, self.too_large = "", False

    def highest(self, guide: Guide, top: float, lowest: float) -> Proof | None:
        """Step down from `top` until a level holds, then close in on the last that failed."""
        plan = guide.lookahead.plan
        budget, spent = budget_of(guide.lookahead.scheme.grid.nodes, len(plan.times) - 1), 0
        found: list[Proof] = []

        def attempt(level: float, share: float) -> bool:
            nonlocal spent
            self._progress.begin(f"proving {level:g}", len(plan.times))
            width = max(share * budget / len(plan.times), tuning.NARROWEST_TUBE)
            tried = build(guide, level, width, tuning.OVERRUN * budget - spent, self._progress.reach)
            spent += tried.boxes
            self.too_large, self.reason = tried.too_large, f"at {level:g}, {tried.reason}"
            outcome = tried.reason or "the tube holds"
            self._progress.say(f"bound {level:g}, {tried.boxes:,} boxes: {outcome}")
            if tried.certificate:
                found.append(Proof(level, tried.certificate))
            return tried.certificate is not None

        failed = top
        for level in self._ladder(top, lowest):
            # The top level seldom holds unless the tube is small, so little is spent on it.
            if spent > 0.03 * budget and level > 0.975 * top:
                continue
            if attempt(level, 0.1 if level > max(0.975 * top, lowest) else 0.5) or spent > tuning.OVERRUN * budget:
                break
            failed = level
            if self.too_large and level < 0.95 * top:
                break
        cost = 0
        while found and spent + cost < budget and failed - found[-1].bound > tuning.CLOSE_ENOUGH * top:
            level, before = self._level_below((found[-1].bound + failed) / 2), spent
            if level <= found[-1].bound:
                break
            failed = failed if attempt(level, 0.5) else level
            cost = spent - before
        return next((proof for proof in reversed(found) if self._is_accepted(guide, proof)), None)

    def _ladder(self, top: float, lowest: float) -> Sequence[float]:
        levels = [self._level_below(top * (1 - drop)) for drop in tuning.DROPS]
        # The lowest level that may be reported and is not below `lowest`.
        rungs = (self._level_below(lowest + (top - lowest) * n / 64) for n in range(65))
        last = next((level for level in rungs if level >= lowest), top)
        return list(dict.fromkeys([*(level for level in levels if level > last), last]))

    def _is_accepted(self, guide: Guide, proof: Proof) -> bool:
        self._progress.begin(f"checking the proof of {proof.bound:g}", len(proof.certificate.cells))
        problem = guide.lookahead.scheme.problem
        failure = check(problem, proof.certificate, proof.bound, lambda n, _: self._progress.reach(n))
        if failure:
            self.reason = f"the checker refused {proof.bound:g} at t = {failure.time:g}: {failure.condition}"
        self._progress.say(self.reason if failure else f"bound {proof.bound:g}: proved")
        return failure is None
