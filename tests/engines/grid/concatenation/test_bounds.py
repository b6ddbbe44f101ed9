"""Bounds and the semantics table against values worked out by hand."""

import json

import h5py
import pytest
import yaml

from drstl_cli.cli.summary import print_summary
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis
from tests.engines.grid.concatenation.missions import (
    LINE,
    PLANE,
    ROOT,
    claimed,
    from_file,
    mission,
    tables,
)

pytestmark = pytest.mark.slow

EXPECTED = yaml.safe_load((ROOT / "tests/cases/expected.yml").read_text(encoding="utf-8"))
REGIONS = {"S": [-0.5, 0.5], "A": [1, 2], "B": [4, 5], "odd": [1.024, 2], "wide": [-1, 5]}
LONG = {"flexible", "either", "either-by-start", "corridor"}
FLEXIBLE = {"A": [2, 3], "B": [-2, -1]}


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(name, marks=[pytest.mark.thorough] * (name in LONG))
        for name, row in EXPECTED.items()
        if "concatenation" in row
    ],
)
def test_cases(case, tmp_path):
    problem, exact = from_file(f"tests/cases/{case}.yaml"), EXPECTED[case]["concatenation"]
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert 0.9 * exact <= summary["bound"] <= exact


@pytest.mark.parametrize(
    ("formula", "settings", "exact"),
    [
        ("G[0,0] S & x >= 0 & G[8,8] B", {}, 1 - 4 / 8),
        ("F[0,2] S & G[8,8] B", {}, 1 - 4 / 8),  # met at once, so from x = 0 and not all of S
        ("wide U[2,8] B", {}, 1 - 4 / 8),
        ("wide U[2,10] B", {"until": "window"}, 1 - 5 / 8),
        ("G[4,4] A & G[9,9] B", {"margin": 0.25}, 1 - 3 / 5),
        ("G[4.05,4.05] A & G[9.05,9.05] B", {"period": 0.1}, 1 - 3 / 4.95),
        ("G[4,4] A & G[9,9] B & G[0,9] x <= 4.5", {}, 1 - 3 / 5),
        ("G[4,4] wide & G[12,12] B & G[0,12] x >= -0.4", {}, 1 - 4.4 / 8),
        ("F[1,4] A & G[0,9] x <= 3", {}, 1 - 1 / 4),
        ("F[1,3] A & F[3,7] S & F[7,10] B", {}, 1 - (1 + 1.5 + 4.5) / 10),
        ("F[1.013,3.1416] A & F[3.27,5.77] S & F[8.1,10.345] B", {}, 1 - 7 / 10.345),
    ],
)
def test_missions_on_a_line(formula, settings, exact):
    assert exact - 0.025 <= claimed(mission(LINE, formula, REGIONS, **settings)) <= exact + 1e-9


def test_a_boundary_between_nodes_is_contained():
    # The nearest nodes, 1 and 1.05, would give 0.25 and 0.2625.
    problem = mission(LINE, "G[4,4] odd & G[8,8] B", REGIONS, tolerance=0.001)
    assert claimed(problem) == pytest.approx(1 - (4 - 1.024) / 4, abs=0.002)


def test_the_bound_does_not_depend_on_units():
    grid = {"x": {"range": [-6e3, 6e3], "points": 241}}
    regions = {name: [1e3 * end for end in ends] for name, ends in FLEXIBLE.items()}
    system = {**LINE, "grid": grid, "controls": {"u": [-1e5, 1e5]}}
    scaled = mission(
        system, "F[0.01,0.05] A & G[0.08,0.08] B", regions, max_bound=1e5, tolerance=1e3
    )
    plain = mission(LINE, "F[1,5] A & G[8,8] B", FLEXIBLE)
    assert claimed(scaled) == pytest.approx(1e5 * claimed(plain))


def test_a_round_region_that_an_obstacle_cuts():
    regions = {
        "A": {"ball": {"center": {"x": -1, "y": 0}, "radius": 1.1}},
        "rock": {"ball": {"center": {"x": -1, "y": 1.6}, "radius": 1}},
        "B": {"box": {"x": [2, 4.5], "y": [-2, 2]}},
    }
    exact = 1 - (2 + 2.1) / 7  # from the ball's far side
    bound = claimed(mission(PLANE, "G[3,3] A & G[10,10] B & G[0,10] !rock", regions))
    assert 0.85 * exact <= bound <= exact + 0.02


def test_only_the_passing_slices_are_aimed_for():
    # A leaves y free. B is 1 away in x and the last leg has 2 s, so k = 0.5 needs y >= 2 in A.
    regions = {"A": [-1, 1], "B": {"box": {"x": [0, 4.5], "y": [3, 4.8]}}}
    found = tables(mission(PLANE, "G[6,6] A & G[8,8] B", regions, tolerance=0.05))
    assert 0.4 <= found["branches"][0]["bound"] <= 0.5
    slices = found["schedule"][0]["slices"]
    assert slices["axes"] == ["y"]
    assert 10 <= slices["passing"] <= 17  # the nodes from about 2 to 5


def test_the_table_follows_the_recursive_semantics():
    regions = {**FLEXIBLE, "far": [5, 6]}
    formula = "(F[1,5] A & G[8,8] B) | G[6,6] far | G[2,2] far"
    best, dropped, lost = tables(mission(LINE, formula, regions))["branches"]
    assert [b["status"] for b in (best, dropped, lost)] == ["chosen", "dropped", "infeasible"]
    assert (dropped["bound"], lost["limiting"]) == (0.16, "G[2,2] far")

    visit, last = best["operators"]
    assert visit["time"] == pytest.approx(8 / 3, abs=0.1)
    assert visit["bound"] == pytest.approx(1 - 2 / visit["time"], abs=0.011)
    assert last["bound"] == pytest.approx(1 - 4 / (8 - visit["time"]), abs=0.011)
    limiting = next(o for o in best["operators"] if o["operator"] == best["limiting"])
    assert best["bound"] == limiting["bound"] == min(visit["bound"], last["bound"])
    assert best["bound"] == max(c["bound"] or 0 for c in visit["candidates"])
    for candidate in visit["candidates"]:
        exact = min(1 - 2 / candidate["time"], 1 - 4 / (8 - candidate["time"]))
        if abs(exact) > 0.011:
            assert candidate["bound"] == (pytest.approx(exact, abs=0.011) if exact > 0 else None)


def test_the_schedule_is_stored_and_printed(tmp_path, capsys):
    problem = mission(LINE, "G[4,4] A & (wide U[5,12] B)", REGIONS, until="window", tolerance=0.05)
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress(), refine=1)
    with h5py.File(tmp_path / "r.h5") as file:
        schedule = json.loads(file["summary"][()])["concatenation"]["schedule"]
        times, labels = file["controller/times"][:], file["controller/modes/label"].asstr()[:]
    assert [(leg["from"], leg["to"]) for leg in schedule] == [(0, 4), (4, 5), (5, 12)]
    for leg in schedule:
        assert set(labels[(times > leg["from"] + 1e-9) & (times <= leg["to"])]) == {leg["label"]}
    print_summary({**summary, "result": "r.h5"})
    printed = capsys.readouterr().out
    assert "met at t = 12, limiting" in printed
    assert "holding wide from 5" in printed
