"""From a solution to the controller that a user would get: the one read back from its file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from drstl_cli.reach.lookahead import Lookahead
from drstl_cli.reach.samples import with_midpoints
from drstl_cli.results.write import ResultDraft
from drstl_cli.synthesis.method import Solution
from drstl_cli.synthesis.progress import Progress

_MOST_LOOKAHEAD_PAIRS = 800  # of controls and disturbances; more would slow each controller call


@contextmanager
def drafted(
    solution: Solution, output: Path, progress: Progress, task: str
) -> Iterator[tuple[ResultDraft, Lookahead]]:
    """The solution written beside `output`, and the controller that reads it from there."""
    scheme = solution.scheme
    most = min(100, _MOST_LOOKAHEAD_PAIRS // len(scheme.disturbances))
    scheme = replace(scheme, controls=with_midpoints(scheme.problem, scheme.controls, most))
    draft = ResultDraft(output, scheme, solution.plan, solution.margins)
    try:
        yield draft, draft.fill(progress.track(task, len(solution.plan.times), solution.layers))
    finally:
        draft.discard()
