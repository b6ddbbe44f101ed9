"""Verification of a result file: the checker, run on the file's own problem and controller."""

from __future__ import annotations

import math
import os
import time
from typing import Any, Protocol

from drstl_cli.checker.failure import Failure
from drstl_cli.checker.proofs import check
from drstl_cli.errors import InputError
from drstl_cli.progress import Progress
from drstl_cli.results.archive import Archive, open_archive

_PLACE = "time", "mode", "box", "condition"
_NO_PROOF = "the file has no proof, so its bound is only tested; synthesize with --proof required"


class OpenResult(Protocol):
    """What `load_result` gives. Its class is not imported, as that would bring in the solver."""

    def _archive(self) -> Archive: ...


def verify(
    result: OpenResult | str | os.PathLike[str], bound: float | None = None
) -> dict[str, Any]:
    """What `drstl verify --json` prints. Its key `proved` gives the verdict."""
    archive = open_archive(result) if isinstance(result, str | os.PathLike) else result._archive()
    return verify_archive(archive, bound, Progress())


def level_of(stored: Archive, bound: float | None) -> float:
    """The level that a caller asks for, or else the result's bound."""
    if bound is not None and not 0 <= bound < math.inf:
        raise InputError(f"the bound must be a finite number from 0 up, not {bound!r}")
    return stored.bound if bound is None else float(bound)


def verify_archive(stored: Archive, bound: float | None, progress: Progress) -> dict[str, Any]:
    """The report of `drstl verify`, at a bound or at the result's own."""
    started, proof = time.perf_counter(), stored.proof
    bound = level_of(stored, bound)

    def failure_at(level: float) -> Failure | None:
        assert proof is not None
        progress.begin(f"checking {level:g}", len(proof.automaton.times))
        return check(stored.problem, proof, level, progress.reach)

    failure = proof and failure_at(bound)
    # The check may fail at a lower level, with other substeps. But the disturbance sets are nested.
    if failure and bound < stored.bound and failure_at(stored.bound) is None:
        failure = None
    proved = proof is not None and failure is None
    return {
        "name": stored.problem.name,
        "bound": bound,
        "proved": proved,
        "assurance": "proved" if proved else None if failure else "tested",
        "reason": failure.condition if failure else None if proved else _NO_PROOF,
        "failure": {key: getattr(failure, key) for key in _PLACE} if failure else None,
        "seconds": round(time.perf_counter() - started, 3),
    }
