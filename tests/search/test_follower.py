"""The checker in another process accepts just what it would accept here."""

import json
import subprocess
import sys
from contextlib import closing
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.boxes import hulls
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.kernels.boxes import Hulls
from drstl_cli.results import tables
from drstl_cli.results.archive import open_archive
from drstl_cli.results.read import open_result
from drstl_cli.search.follower import Follower
from tests.support import PLANE, line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "last", "excess", "accepted"),
    [
        ("good", "good", 0, True),
        ("good", "good", 0.02, False),
        ("spoilt", "good", 0, True),
        ("good", "spoilt", 0, False),
        ("good", "short", 0, False),
    ],
)
def test_only_the_last_version_counts(first, last, excess, accepted, line_result):
    stored = open_result(line_result)
    good = stored.law.proof
    backward = replace(good.cells[3], control=good.cells[3].control * 0)
    versions = {
        "good": good,
        "spoilt": replace(good, cells=[*good.cells[:3], backward, *good.cells[4:]]),
        "short": replace(good, cells=good.cells[:-1]),
    }
    claim = stored.problem, stored.bound + excess
    with closing(Follower()) as follower:
        follower.follow(*claim, replace(good, cells=versions[first].cells[:-2]))
        follower.follow(*claim, replace(good, cells=versions[last].cells[:-2]))
        assert follower.accepts(*claim, versions[last]) == accepted


@pytest.mark.slow
@pytest.mark.parametrize("change", ["bound", "problem", "controls", "cells", "cells in place"])
def test_its_verdict_is_for_what_it_was_sent_alone(change, line_result):
    stored = open_result(line_result)
    good = deepcopy(stored.law.proof)
    problem, bound, last = stored.problem, stored.bound, good
    with closing(Follower()) as follower:
        follower.follow(problem, bound, good)
        if change == "bound":
            bound *= 2
        elif change == "problem":
            problem = line("initial.x=-3")
        elif change == "controls":
            last = replace(good, controls=-good.controls)
        elif change == "cells":
            last = replace(good, cells=[replace(c, control=0 * c.control) for c in good.cells])
        else:
            good.cells[3].control[:] = 0
        assert not follower.accepts(problem, bound, last)


def test_the_builders_hulls_are_the_checkers():
    generator = np.random.default_rng(0)
    boxes = Interval(*np.sort(generator.normal(size=(2, 3, 50)), axis=0))
    pairs = generator.integers(50, size=200), np.arange(200) % 17, 17
    np.testing.assert_array_equal(Hulls(boxes)(*pairs), hulls(boxes, *pairs))


@pytest.mark.slow
def test_the_thread_count_changes_nothing(tmp_path):
    """With more than one thread the checker runs on a second core, here even for a small tube."""
    script = """
import sys
from drstl_cli.cli.main import run
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.search import follower
from drstl_cli.synthesis import run as runs

runs._takes_gains = lambda problem: False
tuning.BOXES_WORTH_A_PROCESS, verdicts, accepts = 0, [], follower.Follower.accepts
follower.Follower.accepts = lambda *given: verdicts.append(accepts(*given)) or verdicts[-1]
assert run(sys.argv[1:]) == 0
print(any(verdicts))
"""
    (problem := tmp_path / "plane.yaml").write_text(PLANE)
    changes = [
        "formula=G[4,4] goal & G[0,4] hypot(x - 1, y - 0.2) >= 0.4",
        "dynamics.y=uy+dy+x*y/9",
        "grid={x: {range: [-1, 4], points: 26}, y: {range: [-2, 2], points: 21}}",
        "synthesis={period: 0.25, max_bound: 0.2}",
    ]
    found = []
    for threads, follows in [(1, "False"), (3, "True")]:
        flags = [f"--threads={threads}", f"-o{tmp_path}/r.h5", *(f"--set={c}" for c in changes)]
        command = [sys.executable, "-c", script, "synthesize", problem, *flags]
        assert subprocess.check_output(command, text=True).split()[-1] == follows
        small = open_archive(tmp_path / "r.h5").tables
        assert json.loads(small.pop("summary").item())["assurance"] == "proved"
        found.append(tables.digest(small))  # of the proof, and of every slice's checksum
    assert found[0] == found[1]
