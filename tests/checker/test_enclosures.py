"""Finely integrated trajectories of random systems stay in what the checker says that they do."""

from functools import cache

import numpy as np
import pytest

from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.expression.functions import LIBRARY, SYNONYMS
from drstl_cli.expression.intervals import Interval
from drstl_cli.stl.parser import parse_formula
from tests.checker.random_systems import ORACLE, random_system, trajectories

COSTLY = 1, 9, 11, 22, 24, 30, 36, 40, 42, 45  # each takes several seconds
SEEDS, BOXES, RUNS, BOUND = [n for n in range(60) if n not in COSTLY], 4, 24, 0.4


@cache
def is_enclosed(seed):
    """Asserts that the checker is right about each box it carries; True if there are any."""
    system, generator = random_system(seed), np.random.default_rng(seed)
    problem, times = system.problem, (0.0, 0.5) if seed % 2 else (0.5, 1.0)
    low = generator.uniform(-0.9, 0.7, (2, BOXES))
    high = low + generator.choice([0, 0.01, 0.2], (2, BOXES))
    last, new = generator.uniform(-1, 1, (2, BOXES))
    rows = [np.vstack([end, last]) if problem.loop.is_delayed else end for end in (low, high)]
    precision = Precision(generator.choice([0.02, 1.0]), rules=2 - (seed % 5 == 0))

    def step(which, *conditions):
        """Each of some boxes must hold one of the conditions, if any are given."""
        held = [parse_formula(text, None) for text in conditions]
        holds = np.eye(BOXES, dtype=bool)[: len(held), which]
        boxes = Interval(*(corner[:, which] for corner in rows))
        return Stepper(problem, BOUND, held, precision).step(boxes, new[None, which], holds, times)

    ends, faults = step(slice(None))
    if faults.all():
        return False
    box = np.arange(BOXES).repeat(RUNS)
    shares = generator.uniform(-1, 2, (2, len(box))).clip(0, 1)  # most on a face or at a corner
    starts = low[:, box] + shares * (high - low)[:, box]
    with np.errstate(all="ignore"):
        inputs = last[box], new[box], BOUND, times, generator
        carried = faults[box] == 0
        paths = trajectories(system, starts, *inputs)
        # The oracle errs by up to a step's move at each jump.
        error = 1e-9 + 2 * np.abs(np.diff(paths, axis=0)).max(axis=0, initial=0)
    inside = (ends.low[:2, box] - error <= paths[-1]) & (paths[-1] <= ends.high[:2, box] + error)
    assert inside[:, carried].all(), system.rates

    # No box may be said to keep to a limit that one of its runs has passed on the way.
    peaks = np.nan_to_num((paths[:, 0] - error[0]).max(axis=0).reshape(BOXES, RUNS).max(axis=1))
    limits = [f"x <= {peak - 1e-6:.12g}" for peak in peaks]
    assert step(faults == 0, *limits)[1].all(), system.rates
    return True


@pytest.mark.slow
@pytest.mark.xdist_group("enclosures")
@pytest.mark.parametrize(
    "seed", [*SEEDS, *(pytest.param(n, marks=pytest.mark.thorough) for n in COSTLY)]
)
def test_trajectories_stay_in_the_enclosure(seed):
    is_enclosed(seed)


@pytest.mark.slow
@pytest.mark.xdist_group("enclosures")
def test_most_systems_are_enclosed_and_they_use_the_whole_language():
    enclosed = [random_system(seed) for seed in SEEDS if is_enclosed(seed)]
    assert len(enclosed) > 0.6 * len(SEEDS)
    assert LIBRARY.keys() - SYNONYMS.keys() <= ORACLE.keys()
    text = str([system.file for system in enclosed])
    features = ["updates", "delay", "periodic", "saturate", "fixed", "sea(", "if((mod", "pow(t"]
    assert [feature for feature in features if feature not in text] == []


@pytest.mark.thorough
@pytest.mark.parametrize("first", range(100, 300, 50))
def test_many_more_systems(first):
    assert sum(map(is_enclosed, range(first, first + 50))) > 25
