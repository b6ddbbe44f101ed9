"""A whole synthesis: check, search, prove or test, write, and refine if asked."""

from __future__ import annotations

import os
import time
import warnings
from pathlib import Path

from drstl_cli.errors import InfeasibleError, RunError
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.result import Result, load_result
from drstl_cli.results.write import check_destination, check_free_space, write_result
from drstl_cli.synthesis.assurance import GOOD_SHARE, assure
from drstl_cli.synthesis.concatenation import Concatenation
from drstl_cli.synthesis.controllers import Assured, Solver
from drstl_cli.synthesis.direct.method import Direct
from drstl_cli.synthesis.finite import check_finite
from drstl_cli.synthesis.method import Method
from drstl_cli.synthesis.summary import Summary, summarise


def synthesize(problem: Problem, output: str | os.PathLike[str] = "result.h5") -> Result:
    """Find the largest bound that can be proved or tested, and write it and its controller.

    Raises InfeasibleError if no controller is found even without disturbance.
    """
    for message in run_synthesis(problem, Path(output), Progress())["warnings"]:
        warnings.warn(message, stacklevel=2)
    return load_result(output)


def run_synthesis(problem: Problem, output: Path, progress: Progress, refine: int = 0) -> Summary:
    """Write the result of the round with the highest bound, and give its summary."""
    started = time.perf_counter()
    check_destination(output)
    method = prepare(problem, progress)
    if refine:  # refuse a last round that is past the limits before the first begins
        prepare(refined(problem, refine), progress, method.period / 2**refine)
    rounds: list[Summary] = []
    best: tuple[Assured, Summary] | None = None
    for number in range(refine + 1):
        if number:
            problem = refined(problem, 1)
            method = prepare(problem, progress, method.period / 2)
        check_free_space(output, method.stored_nodes)
        found = None
        try:
            claim = method.search(best[0].bound if best else None)
            found = assure(Solver(method, output, progress), claim, problem.settings.proof)
        except InfeasibleError:
            if number == refine and best is None:
                raise
        except MemoryError:
            raise RunError("out of memory; use fewer grid points") from None
        if found and (best is None or _is_better(found, best[0])):
            best = found, summarise(found, claim.bound, method.cap)
        rounds.append(
            {
                "grid": {axis.name: axis.points for axis in problem.axes},
                "period": method.period,
                "bound": found and found.bound,
                "assurance": found and found.assurance,
                "seconds": round(time.perf_counter() - started, 3),
            }
        )
    assert best is not None
    summary = {
        **best[1],
        "seconds": rounds[-1]["seconds"],
        **({"rounds": rounds} if refine else {}),
    }
    write_result(output, best[0].solved.lookahead, best[0].solved.store, summary)
    return summary


def _is_better(later: Assured, earlier: Assured) -> bool:
    """As within a round, a proof wins unless it reaches less than a good share of the other."""
    if later.assurance == earlier.assurance:
        return later.bound >= earlier.bound
    if later.assurance == "proved":
        return later.bound >= GOOD_SHARE * earlier.bound
    return GOOD_SHARE * later.bound > earlier.bound


def prepare(problem: Problem, progress: Progress, period: float | None = None) -> Method:
    """The method, ready to search. Raises InputError if the problem cannot be taken."""
    kind = Concatenation if problem.settings.method == "concatenation" else Direct
    method: Method = kind(problem, progress, period)
    check_finite(problem)
    return method


def refined(problem: Problem, rounds: int) -> Problem:
    """The same problem with cells, and a fixed period, halved so many times."""
    changes = []
    for axis in problem.axes:
        fence_post = 0 if axis.periodic else 1
        points = (axis.points - fence_post) * 2**rounds + fence_post
        changes.append(f"grid.{axis.name}.points={points}")
    if problem.settings.period is not None:
        changes.append(f"synthesis.period={problem.settings.period / 2**rounds!r}")
    return parse_problem(
        problem.text,
        source=f"{problem.name}, refined",
        default_name=problem.name,
        overrides=[*problem.overrides, *changes],
    )
