"""Prints the concatenation method's robustness table and its hybrid controller's schedule."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from drstl_cli.cli.output import emit, emit_table, styled

Row = Mapping[str, Any]

_MOST_TIMES = 9  # printed for one operator
_STATUS = {
    "chosen": "chosen",
    "beaten": "beaten by a later branch",
    "dropped": "dropped: it cannot beat an earlier branch",
    "infeasible": "fails even without disturbance",
}


def print_concatenation(details: Row) -> None:
    emit()
    emit(styled("Disturbance robustness", bold=True) + ", as claimed before validation")
    rows = [
        row
        for number, branch in enumerate(details["branches"], start=1)
        for row in _branch_rows(number, branch, details["cap"])
    ]
    emit_table(rows, ["", "bound", ""])
    if details["schedule"]:
        emit()
        emit(styled("Hybrid controller", bold=True) + ": the reachable set that is active")
        emit_table(map(_leg_row, details["schedule"]), ["from", "to", "operator", "target"])


def _branch_rows(number: int, branch: Row, cap: float) -> Iterator[list[str]]:
    yield [f"branch {number}", _level(branch["bound"], cap), _STATUS[branch["status"]]]
    if not branch["operators"]:
        limit = f"at {branch['limiting']}" if branch["limiting"] else ""
        yield [f"  {branch['formula']}", "", limit]
        return
    for operator in branch["operators"]:
        remarks = [f"met at t = {operator['time']:g}"] if operator["time"] is not None else []
        remarks += ["limiting"] * (operator["operator"] == branch["limiting"])
        yield [f"  {operator['operator']}", _level(operator["bound"], cap), ", ".join(remarks)]
        candidates = operator["candidates"]
        shown = _spread(candidates, operator["time"]) if len(candidates) > 1 else []
        for candidate in shown:
            bound = _level(candidate["bound"], cap)
            remark = "" if candidate["exact"] else f"not narrowed; below {candidate['fails_at']:g}"
            yield [f"    branch, if met at t = {candidate['time']:g}", bound, remark]
        if 0 < len(shown) < len(candidates):
            yield [f"    (--json has all {len(candidates)} times)", "", ""]
    listed = " & ".join(operator["operator"] for operator in branch["operators"])
    for text in branch["standing"]:
        if text not in listed:
            yield [f"  {text}", "", "kept on every leg"]


def _spread(candidates: Sequence[Row], chosen: float) -> list[Row]:
    last = len(candidates) - 1
    picks = {round(n * last / (_MOST_TIMES - 1)) for n in range(_MOST_TIMES)}
    return [c for n, c in enumerate(candidates) if n in picks or c["time"] == chosen]


def _level(bound: float | None, cap: float) -> str:
    return "-" if bound is None else f"{bound:g}" + " or more" * (bound >= cap)


def _leg_row(leg: Row) -> list[str]:
    parts = [" & ".join(leg["target"]) or "anywhere"]
    if slices := leg["slices"]:
        axes = ", ".join(slices["axes"])
        parts.append(f"in {slices['passing']} of {slices['of']} slices over ({axes})")
    parts += [f"holding {hold['condition']} from {hold['from']:g}" for hold in leg["holds"]]
    return [f"{leg['from']:g}", f"{leg['to']:g}", leg["operator"], ", ".join(parts)]
