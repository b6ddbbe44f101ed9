"""Every speed and memory target, as ratios within this run.

Usage: python -m benchmarks.run [SECTION...], where the sections are those of SECTIONS. It prints
Markdown, and marks each target as met or MISSED.
"""

from __future__ import annotations

import compileall
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.process import AUV, ROOT, Run, drstl, probe
from benchmarks.profiles import PHASES

ACCURACIES = ("low", "medium", "high", "very_high")  # the last is the peer's default
BRANCH = "formula=F[3,4] A & G[8,8.5] D & G[12,12] dock & G[0,12] !rock"
LONG_BRANCH = "formula=F[30,40] A & G[80,85] D & G[120,120] dock & G[0,120] !rock"


def row(*cells: object) -> None:
    texts = ("none" if c is None else f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def target(what: str, wanted: str, measured: str, met: bool) -> None:
    row(what, wanted, measured, "met" if met else "MISSED")


def synthesis_header(*first: str) -> None:
    header(*first, "claimed", "validated", "seconds", *PHASES, "MB")


def synthesis_row(run: Run, *first: str) -> None:
    found = run.output
    phases = ("{:.2f} s in {}".format(*found[phase]) for phase in PHASES)
    row(*first, found["claimed"], found["bound"], found["seconds"], *phases, round(run.megabytes))


def auv(output: Path) -> None:
    peer = probe("peer_pass", ACCURACIES[-1], 0.7, AUV, BRANCH).output["seconds"]
    ours = probe("our_pass", 0.7, AUV, BRANCH).output["seconds"]
    runs = [drstl("synthesize", AUV, "-o", output) for _ in range(5)]
    seconds, bound = statistics.median(run.seconds for run in runs), runs[0].output["bound"]
    size, memory = output.stat().st_size / 1e6, max(run.megabytes for run in runs)
    call = probe("controller_call", output, -4, 0, 0, 0).output["seconds"] * 1e3
    plain, fine = (probe("our_synthesis", rounds, AUV) for rounds in (0, 1))
    fine_bound, fine_seconds = fine.output["bound"], fine.output["seconds"]

    header(f"on the AUV, where P = {peer:.1f} s", "target", "measured", "")
    target("The same pass", "P/200", f"{ours:.3f} s, P/{peer / ours:.0f}", ours <= peer / 200)
    whole = f"{bound:g} in {seconds:.2f} s, P/{peer / seconds:.1f}"
    target("`synthesize`", "0.70 in P/10", whole, seconds <= peer / 10 and bound >= 0.7)
    refined = f"{fine_bound:g} in {fine_seconds:.1f} s, {fine_seconds / peer:.2f} P"
    target("`--refine 1`", "0.87 in P", refined, fine_seconds <= peer and fine_bound >= 0.87)
    target("Peak memory of `synthesize`", "1,500 MB", f"{memory:.0f} MB", memory < 1500)
    target("Its result file", "25 MB", f"{size:.1f} MB", size <= 25)
    target("One controller call", "1 ms", f"{call:.2f} ms", call < 1)
    synthesis_header("profile")
    synthesis_row(plain, "`synthesize`")
    synthesis_row(fine, "`--refine 1`")


def kernel(output: Path) -> None:
    found = probe("kernel_rate", AUV).output
    rate = found["nodes_a_second"]
    header("the AUV's backup", "measured", "this processor's limit", "share")
    row("million nodes a second, with a target of 60", round(rate / 1e6), "", "")
    for unit, name in [("lerps", "billion interpolations a second"), ("bytes", "GB a second")]:
        used, most = rate * found[f"{unit}_a_node"], found[f"most_{unit}_a_second"]
        row(
            f"{name}, at {found[f'{unit}_a_node']} a node",
            used / 1e9,
            most / 1e9,
            f"{used / most:.0%}",
        )


def scaling(output: Path) -> None:
    def a_pass(*changes: str, threads: int | None = None) -> dict[str, Any]:
        fixed = "synthesis.period=0.25"
        return probe("our_pass", 0.5, AUV, fixed, *changes, threads=threads).output

    def memory(formula: str) -> float:
        changes = [formula, "synthesis.period=0.25", "synthesis.max_bound=0.2"]
        return drstl("synthesize", AUV, "-o", output, *(f"--set={c}" for c in changes)).megabytes

    one, two = (a_pass(BRANCH, threads=count) for count in (1, 2))
    base = a_pass(BRANCH)["seconds"]
    wide = a_pass(BRANCH, "grid.y.range=[-46, 46.25]", "grid.y.points=370")["seconds"] / base
    long = a_pass(LONG_BRANCH)["seconds"] / base
    cores = one["seconds"] / two["seconds"]
    short, extended = memory(BRANCH), memory(LONG_BRANCH)
    late, early = probe("early_choice", AUV).output.values()
    header("scaling", "target", "measured", "")
    target("A pass on ten times the nodes", "12 times or less", f"{wide:.1f} times", wide <= 12)
    target("A pass over ten times the horizon", "12 times or less", f"{long:.1f} times", long <= 12)
    grown = f"{short:.0f} MB, then {extended:.0f} MB"
    target("Peak memory at ten times the horizon", "within 10%", grown, extended <= 1.1 * short)
    target("A pass on two cores, against one", "1.7 times", f"{cores:.2f} times", cores >= 1.7)
    ratio = late["seconds"] / early["seconds"]
    target(
        "The AUV's search with late choice, against early",
        "1.2 times the time, no lower claim",
        f"{ratio:.2f} times, {late['bound']:g} against {early['bound']:g}",
        ratio <= 1.2 and late["bound"] >= early["bound"],
    )
    header("profile of the pass", "ms on one core", "ms on two", "gain")
    for part, alone in one["parts"].items():
        row(part, round(alone * 1e3), round(two["parts"][part] * 1e3), alone / two["parts"][part])


def missions(output: Path) -> None:
    header("problem", "nodes", "modes", "bound", "seconds", "MB", "target", "")
    for file, least, most_seconds in [
        ("tests/cases/patrol.yaml", 0.25, 60),
        ("problems/either-or.yaml", 0, 180),
        ("problems/door-puzzle.yaml", 0, 180),
        ("problems/quadrotor.yaml", 0, 600),
    ]:
        summary, seconds, megabytes = drstl("synthesize", file, "-o", output)
        bound, grid = summary["bound"], " × ".join(map(str, summary.get("grid", {}).values()))
        met = (bound or 0) > least and seconds <= most_seconds and megabytes <= 8000
        wanted = f"over {least:g} in {most_seconds} s"
        cells = grid, summary.get("modes"), bound, seconds, round(megabytes), wanted
        row(Path(file).stem, *cells, "met" if met else "MISSED")


def race(name: str, file: str) -> tuple[str, float, float, float, float]:
    """The peer at each accuracy, then drstl, refining once if it has to."""

    def entrant(solver: str, *arguments: object) -> tuple[float, float]:
        run = probe(*arguments, file)
        synthesis_row(run, name, solver)
        return run.output["bound"] or 0.0, run.output["seconds"]

    peers = [entrant(f"peer, `{level}`", "peer_synthesis", level) for level in ACCURACIES]
    best = max(peers, key=lambda entry: (entry[0], -entry[1]))
    ours = entrant("drstl", "our_synthesis", 0)
    if ours[0] < best[0]:
        ours = entrant("drstl, `--refine 1`", "our_synthesis", 1)
    return name, *best, *ours


def peer(output: Path) -> None:
    synthesis_header("problem", "solver")
    files = ["tests/cases/brake.yaml", "problems/pendulum.yaml", "problems/air3d.yaml"]
    outcomes = [race(Path(file).stem, file) for file in files]
    header("to the peer's best validated bound", "target", "measured", "")
    for name, theirs, their_seconds, ours, our_seconds in outcomes:
        lead = their_seconds / our_seconds
        measured = f"{ours:g} against {theirs:g}, {lead:.1f} times sooner"
        target(name, "10 times sooner", measured, ours >= theirs and lead >= 10)


SECTIONS: dict[str, Callable[[Path], None]] = {
    section.__name__: section for section in [auv, kernel, scaling, missions, peer]
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    compileall.compile_dir(ROOT / "drstl_cli", quiet=1)  # as an installed wheel is
    with tempfile.TemporaryDirectory() as folder:
        for chosen in sys.argv[1:] or SECTIONS:
            SECTIONS[chosen](Path(folder) / "result.h5")
