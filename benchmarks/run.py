"""Measures speed and memory, and prints the tables of docs/benchmarks.md.

Usage: python -m benchmarks.run [SECTION...], where the sections are those of SECTIONS.
"""

from __future__ import annotations

import compileall
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from benchmarks import families as plain
from benchmarks.forecast import write_forecast
from benchmarks.gallery_data import floor_plan
from benchmarks.large_field import large_field
from benchmarks.process import AUV, ROOT, Run, drstl, probe, run_module
from benchmarks.profiles import PHASES
from benchmarks.random_machines import train
from benchmarks.work import compare, measured

CONVERTER = str(ROOT / "tests" / "cases" / "converter.yaml")
STOREROOM = str(ROOT / "problems" / "storeroom.yaml")
OFF = "synthesis.proof=off"
EFFORTS = 0.25, 0.5, 1, 2, 4
BRANCH = "formula=F[3,4] A & G[8,8.5] D & G[12,12] dock & G[0,12] !rock"
LONG_BRANCH = "formula=F[30,40] A & G[80,85] D & G[120,120] dock & G[0,120] !rock"


def row(*cells: object) -> None:
    texts = ("none" if c is None else f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def synthesis_header(*first: str) -> None:
    header(*first, "claimed", "bound", "seconds", *PHASES, "MB")


def synthesis_row(run: Run, *first: str) -> None:
    found = run.output
    phases = ("{:.2f} s in {}".format(*found[phase]) for phase in PHASES)
    row(*first, found["claimed"], found["bound"], found["seconds"], *phases, round(run.megabytes))


def command_header() -> None:
    header(
        "problem",
        "bound",
        "claimed",
        "seconds",
        "`check` says",
        "MB",
        "file MB",
        "`verify` seconds",
    )


def command_row(label: str, output: Path, file: str, *flags: str) -> None:
    """A whole `synthesize` command, and `verify` on its result."""
    summary, seconds, megabytes = drstl("synthesize", file, "-o", output, *flags)
    estimate = None
    if "--refine=1" not in flags:
        guess = run_module("drstl_cli", "check", file, *flags, "--json").output["estimated_seconds"]
        estimate = "{:g} to {:g}".format(*guess)
    checking = drstl("verify", output).seconds if summary["assurance"] == "proved" else None
    bound, size = summary["status"], None
    if summary["bound"] is not None:
        bound, size = f"{summary['bound']:g}, {summary['assurance']}", output.stat().st_size / 1e6
    cells = bound, summary.get("claimed_bound"), seconds, estimate
    row(label, *cells, round(megabytes), size, checking)


@cache
def peer_pass() -> float:
    """The seconds of one pass of hj_reachability over the AUV."""
    return float(probe("peer_pass", "very_high", 0.7, AUV, BRANCH).output["seconds"])


def auv(output: Path) -> None:
    ours = probe("our_pass", 0.7, AUV, BRANCH).output["seconds"]
    print(f"\nA pass takes the peer {peer_pass():.1f} s, and drstl {ours:.3f} s.")
    command_header()
    command_row("`--proof off`", output, AUV, "--proof=off")
    command_row("default", output, AUV)
    calls = probe("controller_calls", output).output
    header("a controller call", "median ms", "99th percentile")
    for kind, milliseconds in calls.items():
        row(kind, *milliseconds)


def refine(output: Path) -> None:
    command_header()
    command_row("`--refine 1 --proof off`", output, AUV, "--refine=1", "--proof=off")
    command_row("`--refine 1 --proof required`", output, AUV, "--refine=1", "--proof=required")


def kernel(output: Path) -> None:
    found = probe("kernel_rate", AUV).output
    rate = found["nodes_a_second"]
    header("the AUV's backup", "measured", "this processor's limit", "share")
    row("million nodes a second", round(rate / 1e6), "", "")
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

    one, two = (a_pass(BRANCH, threads=count) for count in (1, 2))
    base = a_pass(BRANCH)["seconds"]
    wide = a_pass(BRANCH, "grid.y.range=[-46, 46.25]", "grid.y.points=370")["seconds"] / base
    long = a_pass(LONG_BRANCH)["seconds"] / base
    cores = one["seconds"] / two["seconds"]
    late, early = probe("early_choice", AUV).output.values()
    header("scaling", "times")
    row("A pass on ten times the nodes", wide)
    row("A pass over ten times the horizon", long)
    row("A pass on one core, against two", cores)
    row("The search with late choice, against early", late["seconds"] / early["seconds"])
    header("profile of the pass", "ms on one core", "ms on two", "gain")
    for part, alone in one["parts"].items():
        row(part, round(alone * 1e3), round(two["parts"][part] * 1e3), alone / two["parts"][part])


def horizon(output: Path) -> None:
    """A whole proved synthesis, over ten times the horizon."""
    header("the converter, held for", "bound", "seconds", "MB")
    for end in 40, 400:
        changes = f"formula=G[0,{end}] safe", "synthesis.max_bound=0.06"
        found = drstl("synthesize", CONVERTER, "-o", output, *(f"--set={c}" for c in changes))
        bound = "{bound:g}, {assurance}".format(**found.output)
        row(end, bound, found.seconds, round(found.megabytes))


def steps(output: Path) -> None:
    """A cart with quadratic drag keeps station at 10 Hz, for ever more steps."""
    command_header()
    for end in 30, 300, 3000:
        changes = f"--set=formula=G[0,{end}] abs(x) <= 1", "--method=funnel"
        command_row(
            f"{10 * end:,} steps", output, str(ROOT / "benchmarks/problems/cart.yaml"), *changes
        )


def large_map(output: Path) -> None:
    """The same room, drawn with as many pixels as a map of 2,000 by 2,000 has."""
    header("the store room's map", "bound", "seconds", "MB", "file MB")
    for scale in 1, 13:
        floor_plan(output.parent, "map", scale)
        changes = f"predicates.free.map.file={output.parent / 'map.yml'}", "synthesis.max_bound=0.3"
        found = drstl("synthesize", STOREROOM, "-o", output, *(f"--set={c}" for c in changes))
        bound, size = "{bound:g}, {assurance}".format(**found.output), output.stat().st_size / 1e6
        row(
            f"{200 * scale:,} by {120 * scale:,}",
            bound,
            found.seconds,
            round(found.megabytes),
            size,
        )


def missions(output: Path) -> None:
    command_header()
    cases = "maze", "ferry-loop"
    bundled = [file for file in sorted(ROOT.glob("problems/*.yaml")) if str(file) != AUV]
    for file in [*bundled, *(ROOT / "tests" / "cases" / f"{name}.yaml" for name in cases)]:
        command_row(file.stem, output, str(file))


def models(output: Path) -> None:
    """Models of other kinds than the gallery's: in forecasts, stiff, sharp, or with six states."""
    shutil.copytree(ROOT / "benchmarks" / "problems", output.parent, dirs_exist_ok=True)
    write_forecast(output.parent)
    command_header()
    for name in "glider", "landing", "aircraft", "overtake", "vessel":
        file = str(output.parent / f"{name}.yaml")
        command_row(f"{name}, `--proof off`", output, file, "--proof=off")
    for name in "forecast", "softplus", "whirl":
        command_row(name, output, str(ROOT / "tests" / "cases" / f"{name}.yaml"))


def funnels(output: Path) -> None:
    """Time against the states and against the horizon, on a train of carts with springs."""
    command_header()
    for carts, duration in (2, 8), (4, 8), (6, 8), (8, 8), (10, 8), (2, 80):
        (file := output.with_name("train.yaml")).write_text(train(carts, duration))
        command_row(f"{2 * carts} states for {duration} s", output, str(file))
    command_row("drone", output, str(ROOT / "problems" / "drone.yaml"))
    header("a call of the drone's controller", "median ms", "99th percentile")
    row("gains", *probe("controller_calls", output).output["proved"])


def field(output: Path) -> None:
    """Other people's models, with no flags. Each file's first line names its source."""
    header("problem", "states", "bound", "controller", "seconds", "source")
    for file in sorted(ROOT.glob("benchmarks/field/*.yaml")):
        summary, seconds, _ = drstl("synthesize", file, "-o", output)
        text = file.read_text()
        bound = summary["bound"] and "{bound:g}, {assurance}".format(**summary)
        states, source = len(yaml.safe_load(text)["grid"]), text.partition("\n")[0].split(": ")[1]
        kind = summary.get("controller")
        row(file.stem, states, bound, kind, seconds, source)


def assess(output: Path) -> None:
    """Written controllers, with no flags."""
    header("problem", "states", "proved", "tested", "broken", "seconds", "MB")
    for file in [ROOT / "problems" / "depth-hold.yaml", *sorted(ROOT.glob("benchmarks/arch/*"))]:
        summary, seconds, megabytes = drstl("assess", file, "-o", output)
        levels = (str(summary[key]) for key in ["proved_bound", "tested_bound", "broken_at"])
        states = len(yaml.safe_load(file.read_text())["grid"])
        row(summary["name"], states, *levels, seconds, round(megabytes))


def families(output: Path) -> None:
    plain.compare(output.parent)


def work(output: Path) -> None:
    compare(measured(sorted(map(str, ROOT.glob("problems/*.yaml"))), ["synthesis.effort=0.5"]))


def effort(output: Path) -> None:
    """The bound and the seconds of a whole command. A star marks a run that the budget ended."""
    header("problem", *(f"`--effort {each:g}`" for each in EFFORTS))
    for file in AUV, str(ROOT / "problems" / "drone.yaml"):
        runs = (drstl("synthesize", file, "-o", output, f"--effort={each}") for each in EFFORTS)
        cells = (f"{s['bound']:g} in {t:.0f} s{'*' * s['budget_spent']}" for s, t, _ in runs)
        row(Path(file).stem, *cells)


def peer(output: Path) -> None:
    """The peer at the accuracy that gives its highest bound soonest, and drstl without a proof."""
    synthesis_header("problem", "solver")
    for file, accuracy in [
        ("tests/cases/brake.yaml", "medium"),
        ("problems/pendulum.yaml", "high"),
        ("problems/air3d.yaml", "very_high"),
    ]:
        name = Path(file).stem
        synthesis_row(probe("peer_synthesis", accuracy, file), name, f"peer, `{accuracy}`")
        synthesis_row(probe("our_synthesis", file, OFF), name, "drstl")


SECTIONS: dict[str, Callable[[Path], None]] = {
    section.__name__: section
    for section in [
        auv,
        missions,
        models,
        funnels,
        field,
        assess,
        families,
        work,
        effort,
        peer,
        kernel,
        scaling,
        horizon,
        steps,
        refine,
        large_map,
        large_field,
    ]
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    compileall.compile_dir(ROOT / "drstl_cli", quiet=1)  # as an installed wheel is
    with tempfile.TemporaryDirectory() as folder:
        for chosen in sys.argv[1:] or SECTIONS:
            SECTIONS[chosen](Path(folder) / "result.h5")
