"""Both methods on both of the paper's examples: bounds, times, and the ratio within one run.

    python -m benchmarks.methods [--repeats N]

Exits 1 if a replay violates the formula.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.process import ROOT, drstl

PROBLEMS = ROOT / "problems"
EXAMPLES = ("auv-inspection", "auv-corridor")
METHODS = ("direct", "concatenation")
TOLERANCE = 0.05  # the paper's


def compare(example: str, repeats: int, folder: Path) -> bool:
    """Print a row for each method, and tell whether every replay held."""
    seconds: dict[str, list[float]] = {method: [] for method in METHODS}
    summaries = {}
    for method in METHODS * repeats:  # in turn, so that a busy machine slows both alike
        options = ["--method", method, "--set", f"synthesis.tolerance={TOLERANCE}"]
        summaries[method], took, _ = drstl(
            "synthesize", PROBLEMS / f"{example}.yaml", "-o", folder / f"{method}.h5", *options
        )
        seconds[method].append(took)
    met = True
    for method, summary in summaries.items():
        replay = drstl("simulate", summary["result"])[0]
        median = statistics.median(seconds[method])
        ratio = median / statistics.median(seconds["direct"])
        print(
            f"| {example} | {method} | {summary['claimed_bound']:g} | {summary['bound']:g}, "
            f"{summary['assurance']} | "
            f"{replay['violations']} of {replay['rollouts']} | {median:.1f} | {ratio:.2f} |"
        )
        met &= not replay["violations"]
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the median counts")
    repeats = max(parser.parse_args().repeats, 1)
    print("| problem | method | claimed | bound | violations on replay | seconds | ratio |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(example, repeats, Path(folder)) for example in EXAMPLES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
