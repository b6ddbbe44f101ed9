"""Lemma 1, Theorem 1, and the shortcuts against the paper's plain descent."""

import tracemalloc

import numpy as np
import pytest

from drstl_cli import load_result
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.progress import Progress
from drstl_cli.stl.formula import margin
from drstl_cli.stl.monitor import robustness
from drstl_cli.synthesis.run import run_synthesis
from drstl_cli.validation.trace_monitor import with_handovers
from tests.engines.grid.concatenation.missions import CART, LINE, PLANE, claimed, mission, tables
from tests.support import drive

pytestmark = pytest.mark.slow

COARSE_LINE = {**LINE, "grid": {"x": {"range": [-6, 6], "points": 97}}}


def random_mission(seed, system, **settings):
    """Two or three operators in a row. Odd seeds have awkward times, and so uneven steps."""
    generator = np.random.default_rng(seed)
    parts, regions, now, place = [], {}, 0.0, 0.0
    for number in range(generator.integers(2, 4)):
        start = round(now + generator.uniform(3, 4), 3 * (seed % 2))
        now = round(start + generator.uniform(0.6, 2), 3 * (seed % 2))
        place = round(float(np.clip(place + generator.uniform(-2, 2), -3, 3)), 2)
        regions[f"p{number}"] = [place - 0.7, place + 0.7]
        kind = generator.choice(list("GFU" if system is COARSE_LINE else "GF"))
        parts.append(f"{kind}[{start:.3f},{now:.3f}] p{number}")
        if kind == "U":
            regions[f"q{number}"] = [place - 1, place + 0.8]
            parts[-1] = f"(q{number} {parts[-1]})"
    return mission(system, " & ".join(parts), regions, until="window", **settings)


@pytest.mark.parametrize(
    ("seed", "system"),
    [
        *((n, COARSE_LINE) for n in range(4)),
        (6, CART),
        *(pytest.param(n, COARSE_LINE, marks=pytest.mark.thorough) for n in (4, 5)),
        pytest.param(7, CART, marks=pytest.mark.thorough),
    ],
)
def test_it_never_beats_the_direct_method_and_its_rollouts_hold(seed, system, tmp_path):
    problem = random_mission(seed, system, tolerance=0.02)
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert 0 < summary["claimed_bound"] <= Direct(problem, Progress()).search().bound + 0.04
    assert summary["assurance"] == "proved"
    result = load_result(tmp_path / "r.h5")
    rates = (
        (lambda x, u, d: u + d)
        if system is COARSE_LINE
        else (lambda x, u, d: np.array([x[1], u[0] + d]))
    )
    for push in -result.bound, result.bound:
        times, states = drive(result, rates, problem.initial.low, lambda t, push=push: push)

        def signal(condition, x=states[:, :1]):
            return evaluate(margin(condition), {"x": x})

        assert robustness(with_handovers(problem.formula), times, signal)[0] >= 0
    assert summary["bound"] >= 0.9 * summary["claimed_bound"] - 0.02


@pytest.mark.parametrize(
    ("seed", "system"), [*((n, COARSE_LINE) for n in range(10, 14)), (14, CART), (15, CART)]
)
def test_the_shortcuts_give_the_plain_descents_answer(seed, system):
    problem = random_mission(seed, system, max_bound=0.93, tolerance=0.1)
    assert tables(problem) == tables(problem, plain=True)


def test_branches_are_dropped_as_in_the_plain_descent():
    regions = {"near": [1, 2], "mid": [2, 3], "far": [3, 4]}
    formula = "G[4,4] mid | G[4,4] far | F[3,4] near"
    problem = mission(COARSE_LINE, formula, regions, max_bound=0.93, tolerance=0.1)
    found = tables(problem)
    assert found == tables(problem, plain=True)
    assert [(branch["status"], branch["bound"]) for branch in found["branches"]] == [
        ("beaten", 0.43),  # levels count down from max_bound
        ("dropped", 0.23),
        ("chosen", 0.73),
    ]


def test_memory_does_not_grow_with_the_horizon():
    def peak(last):
        regions = {"A": {"box": {"x": [1, 3], "y": [1, 3]}}}
        problem = mission(
            PLANE, f"G[4,4] A & G[{last},{last}] A", regions, tolerance=0.5, period=0.4
        )
        tracemalloc.start()
        claimed(problem)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(8)  # compiles the kernel
    slices = 400 * 51 * 51 * 2
    assert peak(168) - peak(8) < slices / 4
