"""A problem file to a validated Problem. Only InputError comes out, with one line a fault."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from drstl_cli.problem.loading.document import Composer
from drstl_cli.problem.loading.node import Fault, Report
from drstl_cli.problem.loading.overrides import apply_override
from drstl_cli.problem.loading.scope import DataSource
from drstl_cli.problem.loading.sections import read_problem
from drstl_cli.problem.loading.text import check_size, read_text
from drstl_cli.problem.loading.ties import with_ties_settled
from drstl_cli.problem.model import Problem


def load_problem(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Problem:
    """Read and validate a problem file, with the data files that it names.

    Args:
        overrides: changes to the file, each `key.path=value` with the value in YAML.

    Nothing in the file is run as code. Raises InputError, with a line for each fault.
    """
    file = Path(path)
    text = read_text(file)
    return parse_problem(
        text, source=str(file), default_name=file.stem, overrides=overrides, data=file.parent
    )


def parse_problem(
    text: str,
    *,
    source: str = "<problem>",
    default_name: str = "problem",
    overrides: Sequence[str] = (),
    data: DataSource = Path(),
) -> Problem:
    """Read a problem from text. Messages call it `source`."""
    check_size(len(text), source)
    report = Report()
    composer = Composer(report)
    try:
        root = composer.read(text, source)
        if not isinstance(root.value, dict):
            remedy = "write a problem with the keys grid, dynamics, initial and formula"
            raise Fault(root.say(f"the file holds {root.describe()}, not a problem; {remedy}"))
    except Fault as fault:
        report.add(*fault.remarks)
        raise report.error() from None
    for override in overrides:
        with report.collect():
            root = apply_override(root, override, composer)
    problem = with_ties_settled(read_problem(root, report, default_name, data))
    return replace(problem, text=text, overrides=tuple(overrides))
