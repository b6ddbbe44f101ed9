"""A finished batch as records, as CSV rows and as curves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from drstl_cli.studies.batch.run import Entry

Record = dict[str, Any]
_FINDINGS = (
    "name",
    "status",
    "bound",
    "method",
    "known_margin",
    "seconds",
    "result",
    "message",
    "assurance",
    "proved_bound",
    "stopped_early",
    "tested_bound",
    "broken_at",
    "limited_by",
)


def record(entry: Entry) -> Record:
    """A finished entry as plain data: its file, its varied values and what was found."""
    outcome = entry.outcome
    assert outcome is not None
    return {
        "file": entry.job.source,
        "values": entry.values,
        **{key: outcome.summary.get(key) for key in _FINDINGS},
        "status": outcome.status,
        # Older results do not say what was proved.
        "proved_bound": outcome.bound
        if outcome.assurance == "proved"
        else outcome.summary.get("proved_bound"),
        "stopped_early": outcome.stopped_early,
        "result": None if outcome.bound is None else entry.job.output,
        "message": outcome.message or None,
        "warnings": outcome.summary.get("warnings", []),
        "skipped": entry.skipped,
    }


def csv_rows(records: Sequence[Record]) -> Iterator[list[object]]:
    yield ["file", *records[0]["values"], *_FINDINGS]
    for row in records:
        limit = row["limited_by"] and "{kind} {name} at t = {time:g}".format(**row["limited_by"])
        findings = map({**row, "limited_by": limit}.__getitem__, _FINDINGS)
        yield [row["file"], *row["values"].values(), *findings]


def curves(
    records: Sequence[Record], key: str
) -> dict[str, list[tuple[float | str, float | None, bool]]]:
    """One key, the bound and whether it is proved, for each file and choice of the other keys.

    A bound of None stands for infeasible, so a job that was refused, failed or was stopped before
    it had one has no point.
    """
    numeric = all(_is_number(row["values"][key]) for row in records)
    several_files = len({row["file"] for row in records}) > 1
    series: dict[str, list[tuple[float | str, float | None, bool]]] = {}
    for row in records:
        if row["status"] not in ("invalid", "failed", "stopped"):
            others = [f"{k}={value}" for k, value in row["values"].items() if k != key]
            label = ", ".join([row["file"]] * (several_files or not others) + others)
            value = row["values"][key]
            point = float(value) if numeric else value, row["bound"], row["assurance"] == "proved"
            series.setdefault(label, []).append(point)
    return series


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
