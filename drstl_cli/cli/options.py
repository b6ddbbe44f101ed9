"""Arguments and options that several commands share."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drstl_cli.cli.output import warn

if TYPE_CHECKING:
    from drstl_cli.problem.model import Problem

# Click does not check files: their readers and writers do, and their messages give a remedy.
FILE = click.Path(path_type=Path, readable=False)
Flag = str | float | None  # the value of an option that stands for a key of `synthesis`


class FiniteRange(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


problem_argument = click.argument("problem_file", metavar="PROBLEM.yaml", type=FILE)
result_argument = click.argument("result_file", metavar="RESULT.h5", type=FILE)
result_option = click.option(
    "-o",
    "--output",
    type=FILE,
    default="result.h5",
    show_default=True,
    help="The result file. Only an earlier result is ever replaced.",
)
assess_option = click.option(
    "--assess", is_flag=True, help="Assess the file's own controller, as `drstl assess` does."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
method_option = click.option(
    "--method",
    type=click.Choice(["direct", "concatenation", "funnel"], case_sensitive=False),
    help="Overrides synthesis.method.",
)
proof_option = click.option(
    "--proof",
    type=click.Choice(["auto", "required", "off"], case_sensitive=False),
    help="Overrides synthesis.proof.",
)
time_limit_option = click.option(
    "--time-limit",
    type=FiniteRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Overrides synthesis.time_limit: then take the best result so far.",
)
effort_option = click.option(
    "--effort",
    type=FiniteRange(min=0, min_open=True),
    metavar="X",
    help="Overrides synthesis.effort: scales the work of the search.  [default: 1]",
)
axes_option = click.option(
    "--axes", metavar="X,Y", help="The two axes.  [default: the states that the formula reads]"
)
at_option = click.option("--at", metavar="v=..,theta=..", help="Slice other states at values.")
set_option = click.option(
    "--set",
    "overrides",
    metavar="KEY.PATH=VALUE",
    multiple=True,
    help="Change one entry of the file, such as grid.x.points=89. Repeatable.",
)


def _use_threads(context: click.Context, parameter: click.Parameter, count: int | None) -> None:
    if count is not None:
        from drstl_cli.machine.threads import use_threads

        use_threads(count)


threads_option = click.option(
    "--threads",
    type=click.IntRange(1, 256),
    metavar="N",
    callback=_use_threads,
    expose_value=False,
    help="Cores to solve on.  [default: all]",
)


def check_assess(assess: bool, flags: dict[str, Flag]) -> None:
    if assess and flags["method"]:
        raise click.UsageError("an assessment has no --method; leave one of the two out")


def with_flags(overrides: tuple[str, ...], **flags: Flag) -> tuple[str, ...]:
    """Return the overrides, plus `synthesis.KEY=VALUE` for each flag that was given."""
    return (*overrides, *(f"synthesis.{key}={flags[key]}" for key in sorted(flags) if flags[key]))


def load(path: Path, overrides: tuple[str, ...], **flags: Flag) -> Problem:
    """Load a problem with the command line's overrides, and print its warnings to stderr."""
    from drstl_cli.problem.loading.load import load_problem

    problem = load_problem(path, with_flags(overrides, **flags))
    for warning in problem.warnings:
        warn(warning)
    return problem
