"""`drstl verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from drstl_cli.cli import options
from drstl_cli.cli.output import emit, emit_json, emit_table, emit_wrapped, styled
from drstl_cli.cli.progress import showing_progress


@click.command(short_help="Check a result's proof, without the solver.")
@options.result_argument
@click.option(
    "--bound",
    type=options.FiniteRange(min=0),
    metavar="K",
    help="Check at this level.  [default: the result's bound]",
)
@options.json_option
@options.quiet_option
def verify(result_file: Path, bound: float | None, as_json: bool, quiet: bool) -> int:
    """Check by interval arithmetic that the stored controller meets the stored mission, from every
    start and under every disturbance. Exits 1 if that is not proved.

    \b
    Example:
      drstl verify result.h5 --bound 0.7
    """
    from drstl_cli.results.archive import open_archive
    from drstl_cli.results.verify import verify_archive

    stored = open_archive(result_file)
    with showing_progress(quiet) as progress:
        report = verify_archive(stored, bound, progress)
    if as_json:
        emit_json(report)
    else:
        _print(report)
    return 0 if report["proved"] else 1


def _print(report: dict[str, Any]) -> None:
    verdict, colour = ("proved", "green") if report["proved"] else ("not proved", "red")
    headline = styled(f"{report['name']} at bound {report['bound']:g}: ", bold=True)
    emit(headline + styled(verdict, bold=True, fg=colour))
    if failure := report["failure"]:
        sides = [f"{name} in [{a:.6g}, {b:.6g}]" for name, (a, b) in failure["box"].items()]
        rows = [["time", f"{failure['time']:g}"], ["mode", failure["mode"]]]
        rows += [["box" * (not n), side] for n, side in enumerate(sides)]
        emit_table([*rows, ["fails", failure["condition"]]])
    elif report["reason"]:
        emit_wrapped(f"{report['reason']}.")
