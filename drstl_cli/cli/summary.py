"""Prints the summary of a synthesis."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from drstl_cli.cli.output import emit, emit_table, styled
from drstl_cli.cli.semantics import print_concatenation
from drstl_cli.expression.spelling import inward

_LAWS = {"gains": "with a gain schedule as the controller", "own": "with your own controller"}


def print_summary(summary: Mapping[str, Any]) -> None:
    capped = "; the most that was tried, so raise synthesis.max_bound for more"
    if summary.get("saturated"):
        capped = "; the most that was tried"
    headline = f"{summary['name']}: bound {summary['bound']:g}, {summary['assurance']}"
    emit(styled(headline, bold=True) + (capped if summary["status"] == "capped" else ""))

    units = summary.get("units", {})
    intervals = [
        f"{name} in [{', '.join(inward(*ends))}] {units.get(name, '')}".rstrip()
        + _rate(summary.get("rates", {}).get(name))
        for name, ends in summary["disturbances"].items()
    ]
    if summary["norm"] == "2":
        intervals.append("those that grow lie in a ball within these ranges")
    branches = [
        text if share == 1 else f"{text}  ({share:.0%} of rollouts)"
        for text, share in list(summary["branches"].items())[:4]
    ]
    validation, proof = summary["validation"], summary["proof"]
    kind = f"up to {counted(summary['modes'], 'mode')} at a time"
    tube = proof and counted(proof["cells"], "cell")
    if law := _LAWS.get(summary.get("controller", "")):
        kind, tube = law, "a funnel of zonotopes"
    entries = {
        "stopped": _why_stopped(summary),
        "proved": _lower_proof(summary),
        "tested": _tested(summary),
        "limited by": _limit(summary),
        "your own": _rival(summary),
        "disturbances": intervals,
        "known range": _known(summary),
        "branch": branches,
        "method": [f"{summary['method']}, {kind}"],
        "grid": _grid(summary, is_needed=not law),
        "chosen": [] if law else chosen_lines(summary),
        "period": [period_text(summary)],
        "commands": _steps(summary),
        "loop": loop_lines(summary.get("loop")),
        "proof": [f"{tube}; `drstl verify` checks it again"] if proof else [],
        "validation": [
            f"{validation['violations']} violations in {validation['rollouts']} rollouts at "
            f"{validation['bound']:.4g}, least robustness {validation['min_robustness']:.3g}"
            if validation["rollouts"]
            else "no rollouts yet; `drstl simulate` runs them"
        ],
        "note": summary["notes"],
        "result": [f"{summary['result']}, solved in {summary['seconds']:.1f} s"],
    }
    emit_table(
        ["" if index else label, line]
        for label, lines in entries.items()
        for index, line in enumerate(lines)
    )
    if "concatenation" in summary:
        print_concatenation(summary["concatenation"])
    if "rounds" in summary:
        emit()
        emit_table(map(_round_row, summary["rounds"]), ["grid", "period", "bound", "seconds"])


def _rate(rate: float | None) -> str:
    return "" if rate is None else f", at a rate of up to {rate:g}" if rate else ", constant"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def period_text(report: Mapping[str, Any]) -> str:
    steps, decisions = report["steps"], report.get("decisions", report["steps"])
    held = f", with a new command at {decisions:,} of them" * (decisions < steps)
    kind = " in discrete time" * report.get("discrete", 0)
    after = ", then for ever" * report.get("forever", 0)
    return f"{report['period']:.4g}{kind}, {counted(steps, 'step')}{held}{after}"


def loop_lines(loop: Mapping[str, Any] | None) -> list[str]:
    lines = []
    if loop and loop["sensor_error"]:
        errors = ", ".join(
            f"{name} {inward(0, error)[1]}" for name, error in loop["sensor_error"].items()
        )
        lines.append(f"sensor error up to {errors}")
    if loop and loop.get("unmeasured"):
        lines.append(f"no sensor for {', '.join(loop['unmeasured'])}")
    if loop and any(loop["delay"]):
        lines.append("a delay of " + " to ".join(dict.fromkeys(inward(*loop["delay"]))))
    return lines


def grid_text(points: Mapping[str, int]) -> str:
    return " x ".join(map(str, points.values())) + f" ({', '.join(points)})"


def chosen_lines(report: Mapping[str, Any]) -> list[str]:
    """The axes whose points drstl chose, as lines of a problem file."""

    def spelt(entry: Mapping[str, Any]) -> str:
        return ", ".join(f"{k}: {json.dumps(v, ensure_ascii=False)}" for k, v in entry.items())

    lines = [f"{name}: {{{spelt(axis)}}}" for name, axis in report.get("chosen_grid", {}).items()]
    return ["to keep these points, paste under `grid`:", *lines] if lines else []


def size_text(count: int) -> str:
    length, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{float(f'{count / length:.2g}'):g} {unit}"


def _grid(summary: Mapping[str, Any], is_needed: bool) -> list[str]:
    """Return the lines on the grid.

    The claim with half the points is shown too, as a hint of what a finer grid would gain.
    """
    if not summary["grid"]:
        return []
    points, coarse = grid_text(summary["grid"]), summary.get("coarse_claimed_bound")
    if not is_needed:  # the stored grid may be coarser than the one that was searched
        return [f"{points}, for the value functions alone"]
    if not coarse:
        return [points]
    claim = summary["claimed_bound"]
    return [points, f"it claims {claim:g}, and with half the points about {coarse:.2g}"]


def _why_stopped(summary: Mapping[str, Any]) -> list[str]:
    if summary.get("checkpoint"):
        return ["this is a checkpoint: the best so far of a run that had not ended"]
    if summary.get("stopped_early"):
        return ["at the time limit; this is the best so far"]
    return ["by the budget; a higher --effort may raise the bound"] * summary.get("budget_spent", 0)


def _tested(summary: Mapping[str, Any]) -> list[str]:
    bound, tested, broken = (summary.get(key) for key in ["bound", "tested_bound", "broken_at"])
    lines = []
    if tested is not None and (tested > bound or broken is not None):
        unproved = ", which is not proved" * (summary["assurance"] == "proved" and tested > bound)
        lines.append(f"no attack broke this controller at {tested:g}{unproved}")
    if (alone := summary.get("tested_without_fallback")) is not None:
        lines.append(f"outside the funnel it looks ahead; the gains alone, as in C, held {alone:g}")
    if broken is not None:
        replay = f"drstl simulate --falsify --bound {broken:g}"
        lines.append(f"one broke it at {broken:g}; see `{replay}`")
    return lines


def _limit(summary: Mapping[str, Any]) -> list[str]:
    if not (limit := summary.get("limited_by")):
        return []
    what = {
        "condition": "`{}`",
        "control": "the range of the control {}",
        "range": "the range of {}",
    }
    return [f"{what[limit['kind']].format(limit['name'])}, at t = {limit['time']:.4g}"]


def _steps(summary: Mapping[str, Any]) -> list[str]:
    steps, units = summary.get("largest_steps") or {}, summary.get("units", {})
    listed = [f"{name} {step:.3g} {units.get(name, '')}".rstrip() for name, step in steps.items()]
    return [f"largest change in a step, undisturbed: {', '.join(listed)}"] * bool(listed)


def _rival(summary: Mapping[str, Any]) -> list[str]:
    """How the file's own controller compares with the one that was synthesised."""
    if not (own := summary.get("own_controller")):
        return []
    if summary["controller"] == "own":
        return ["nothing better was found, so the result has your controller"]
    if own["reason"]:
        return [f"it has no bound: {own['reason']}"]
    words = {"proved_bound": "proved", "tested_bound": "tested", "broken_at": "broken"}
    lines = [", ".join(f"{v} at {own[k]:g}" for k, v in words.items() if own[k] is not None)]
    lines[0] += "; `drstl assess` may prove more" * own["budget_spent"]
    ratios = [
        f"{summary[key] / own[key]:.3g} times its {words[key]} bound"
        for key in ["proved_bound", "tested_bound"]
        if own[key] and summary[key]
    ]
    return lines + [f"the new controller has {', and '.join(ratios)}"] * bool(ratios)


def _lower_proof(summary: Mapping[str, Any]) -> list[str]:
    if summary["assurance"] == "proved" or (proved := summary.get("proved_bound")) is None:
        return []
    return [f"only {proved:g}; `--proof required` gives a controller with a proof"]


def _known(summary: Mapping[str, Any]) -> list[str]:
    if (margin := summary["known_margin"]) is None:
        return []
    known, needed = summary["known"], summary["bound"] - margin
    if margin >= 0:
        return [f"covered: {' and '.join(known)} would need a bound of only {needed:.6g}"]
    lines = []
    for name, (low, high) in known.items():
        below, above = summary["disturbances"][name]
        if (gap := max(below - low, high - above)) > 0:
            unit = f" {summary.get('units', {}).get(name, '')}".rstrip()
            lines.append(f"{name} falls short of [{low:g}, {high:g}] by {gap:.3g}{unit}")
    # A ball can cover each disturbance's range alone, and still miss their joint extremes.
    lines = lines or [f"{' and '.join(known)} at their extremes together lie outside the ball"]
    lines[-1] += f"; that takes a bound of {needed:.6g}"
    return [styled(f"NOT covered: {line}", fg="red") for line in lines]


def _round_row(entry: Mapping[str, Any]) -> list[str]:
    bound = (
        "none"
        if entry["bound"] is None
        else f"{entry['bound']:g}, {entry.get('assurance', 'tested')}"
    )
    return [grid_text(entry["grid"]), f"{entry['period']:.4g}", bound, f"{entry['seconds']:.1f}"]
