"""Both methods on both of the paper's examples: bounds, times, and the ratio within one run.

    python -m benchmarks.methods [--repeats N]

Exits 1 if a replay violates the formula, or concatenation takes over three times as long.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

PROBLEMS = Path(__file__).parents[1] / "problems"
EXAMPLES = ("auv-inspection", "auv-corridor")
METHODS = ("direct", "concatenation")
TOLERANCE = 0.05  # the paper's
MOST_RATIO = 3.0


def drstl(*arguments: str | Path) -> tuple[dict[str, Any], float]:
    """A command's JSON and its seconds, start-up and compilation included."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "drstl_cli", *map(str, arguments), "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode > 1:
        sys.exit(run.stderr)
    return json.loads(run.stdout), time.perf_counter() - started


def compare(example: str, repeats: int, folder: Path) -> bool:
    """Print a row for each method, and tell whether the targets are met."""
    seconds: dict[str, list[float]] = {method: [] for method in METHODS}
    summaries = {}
    for method in METHODS * repeats:  # in turn, so that a busy machine slows both alike
        options = ["--method", method, "--set", f"synthesis.tolerance={TOLERANCE}"]
        summaries[method], took = drstl(
            "synthesize", PROBLEMS / f"{example}.yaml", "-o", folder / f"{method}.h5", *options
        )
        seconds[method].append(took)
    met = True
    for method, summary in summaries.items():
        replay = drstl("simulate", summary["result"])[0]
        median = statistics.median(seconds[method])
        ratio = median / statistics.median(seconds["direct"])
        print(
            f"| {example} | {method} | {summary['claimed_bound']:g} | {summary['bound']:g} | "
            f"{replay['violations']} of {replay['rollouts']} | {median:.1f} | {ratio:.2f} |"
        )
        met &= ratio <= MOST_RATIO and not replay["violations"]
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the median counts")
    repeats = max(parser.parse_args().repeats, 1)
    print("| problem | method | claimed | validated | violations on replay | seconds | ratio |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        met = [compare(example, repeats, Path(folder)) for example in EXAMPLES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
