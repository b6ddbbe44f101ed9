"""Grid refinement (`--refine`): further rounds, each with cells half as wide."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.controllers import Assured
from drstl_cli.engines.grid.discretisation import refined
from drstl_cli.engines.grid.method import Method
from drstl_cli.errors import ExhaustedError, InfeasibleError
from drstl_cli.hj.band import Band
from drstl_cli.hj.grid import Grid
from drstl_cli.problem.model import Problem
from drstl_cli.progress import OutOfTimeError, Progress
from drstl_cli.synthesis.rounds import prepare, solve_round
from drstl_cli.synthesis.summary import Summary


def best_of_rounds(
    problem: Problem, method: Method, refinements: int, output: Path, progress: Progress
) -> tuple[Assured, Summary]:
    """The best round's controller, and its summary with a table of all the rounds."""
    # Refuse a last round that is past the limits before the first begins.
    prepare(refined(problem, refinements), progress, method.period / 2**refinements)
    started, rounds, coarse = time.perf_counter(), [], Grid(problem.axes)
    best: tuple[Assured, Summary] | None = None
    for number in range(refinements + 1):
        if number:
            problem = refined(problem, 1)
            method = prepare(problem, progress, method.period / 2)
            if best:
                method.narrow_to(_band_round(best[0], coarse))
        found: Summary = {}
        guess = best[1]["bound"] if best else None
        try:
            solved, found = solve_round(problem, method, output, progress, guess)
            if best and "binding_ranges" in best[1]:  # only the first round tries them
                found["binding_ranges"] = best[1]["binding_ranges"]
            best = (solved, found) if best is None or _is_better(found, best[1]) else best
        except InfeasibleError:
            if number == refinements and best is None:
                raise
        except OutOfTimeError:
            if best is None:
                raise
            break
        except ExhaustedError as error:
            if best is None:
                raise
            best[1]["warnings"].append(f"refinement stopped after round {number}: {error}")
            break
        rounds.append(
            {
                "grid": {axis.name: axis.points for axis in problem.axes},
                "period": problem.settings.period or method.period,
                **{key: found.get(key) for key in ("bound", "assurance")},
                "seconds": round(time.perf_counter() - started, 3),
            }
        )
    assert best is not None
    return best[0], {**best[1], "rounds": rounds}


def _band_round(found: Assured, coarse: Grid) -> Band:
    """Round the rollouts of a controller. After the last has met the formula, it stays put."""
    law, extent = found.law, found.trial.extent
    assert extent is not None
    times, going = np.array(law.automaton.times), np.isfinite(extent).all(axis=(0, 1)).sum()
    low, high = extent[..., np.minimum(np.arange(len(times)), going - 1)]
    padding = tuning.BAND_PADDING * law.scheme.grid.spacing[:, None]
    return Band(coarse, times, low - padding, high + padding)


def _is_better(later: Summary, earlier: Summary) -> bool:
    """As within a round, a proof wins unless it reaches less than a good share of the other."""
    if later["assurance"] == earlier["assurance"]:
        return bool(later["bound"] >= earlier["bound"])
    if later["assurance"] == "proved":
        return bool(later["bound"] >= tuning.GOOD_PROOF_SHARE * earlier["bound"])
    return bool(tuning.GOOD_PROOF_SHARE * later["bound"] > earlier["bound"])
