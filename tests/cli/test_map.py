"""`drstl map`."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from drstl_cli.cli.main import run
from drstl_cli.plots.heat_map import shown_bounds
from drstl_cli.plots.view import choose_view
from drstl_cli.problem.loading.load import load_problem
from drstl_cli.studies.map import bounds as start_map

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
AUV = str(ROOT / "problems/auv-inspection.yaml")
QUICK = ["--levels", "2", "--checks", "0"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def case(name):
    return str(ROOT / f"tests/cases/{name}.yaml")


def mapped(capsys, name, *arguments):
    """The report, the nodes of each axis, and the bounds."""
    assert run(["map", case(name), "--json", "-q", *arguments]) == 0
    with h5py.File("map.h5") as file:
        nodes = [dimension[0][...] for dimension in file["bound"].dims]
        assert [dimension.label for dimension in file["bound"].dims] == list(
            json.loads(file["summary"][()])["grid"]
        )
        return json.loads(capsys.readouterr().out), nodes, file["bound"][...]


def test_arrive_matches_its_closed_form(capsys):
    report, (x,), bounds = mapped(capsys, "arrive", "--checks", "3")
    near = np.abs(x) <= 1.5
    assert bounds[near] == pytest.approx(1 - (2 - x[near]) / 4, abs=0.005)
    assert np.isnan(bounds[x < -2.05]).all()
    assert (report["status"], report["top"], len(report["checks"])) == ("feasible", 2, 3)
    for check in report["checks"]:
        assert check["bound"] == bounds[x == check["start"]["x"]]
        assert check["held_at"] >= 0.94 * check["bound"]
    assert sorted(path.name for path in Path().iterdir()) == ["map.h5", "map.png"]


def test_two_states_match_the_stopping_distance(capsys):
    coarser = ["--set", "grid.x.points=121", "--set", "grid.v.points=71"]
    _, nodes, bounds = mapped(capsys, "brake", *coarser, "--checks", "0", "--plot", "a.svg")
    x, v = np.meshgrid(*nodes, indexing="ij")
    fast = (np.abs(x) <= 0.5) & (v >= 1.8) & (v <= 2.2)
    assert bounds[fast] == pytest.approx(1 - v[fast] ** 2 / (2 * (4 - x[fast])), abs=0.03)


def test_starts_that_win_at_any_level_are_reported_as_capped(capsys):
    arguments = ["--set", "synthesis.max_bound=null", "--levels", "12", "--checks", "0"]
    report, (x,), bounds = mapped(capsys, "chase", *arguments)
    assert (report["status"], report["capped_starts"]) == ("capped", (x > 0.99).sum())
    assert report["top"] <= 2
    assert (bounds[x > 0.99] == report["top"]).all()
    assert bounds[x == 0] == pytest.approx(0.5, abs=0.02)


def test_doubling_goes_on_past_levels_that_lose_no_start(capsys):
    report, _, _ = mapped(capsys, "thin-wall", "--set", "synthesis.max_bound=null", *QUICK)
    assert report["capped_starts"] == 0


def test_a_map_that_overclaims_is_caught_in_closed_loop(monkeypatch, capsys):
    crossings = start_map._Brackets.crossings
    monkeypatch.setattr(start_map._Brackets, "crossings", lambda self: 1.15 * crossings(self))
    assert run(["map", case("arrive"), "-q", "--levels", "8", "--checks", "1"]) == 0
    out, err = capsys.readouterr()
    assert out.count("of 60 failed at") == 2
    assert "held at" in out
    assert "grid values" in out
    assert "1 of 1 spot check failed" in err


def test_the_figure_takes_the_best_or_worst_of_the_other_states():
    problem = load_problem(AUV)
    bounds = np.full((45, 37, 9, 24), 0.5, np.float32)
    bounds[0, 1, 4, 0], bounds[2, 3, 4, 0], bounds[4, 5, 5], bounds[6, 7] = 0.9, np.nan, 9, np.nan
    view = choose_view(problem, at="v=0")
    places = [1, 3, 5, 7], [0, 2, 4, 6]
    np.testing.assert_allclose(shown_bounds(view, bounds, False)[places], [0.9, 0.5, 0.5, np.nan])
    np.testing.assert_allclose(shown_bounds(view, bounds, True)[places], [0.5, np.nan, 0.5, np.nan])


def test_no_winning_start_exits_1_and_writes_nothing(capsys):
    arguments = ["--set", "formula=G[1,1] goal & G[2,2] x <= -5", "--json", "-q"]
    assert run(["map", case("arrive"), *arguments]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "infeasible"
    assert not list(Path().iterdir())


def test_only_a_map_is_replaced_and_an_interrupt_leaves_it_whole(monkeypatch, capsys):
    with h5py.File("other.h5", "w") as file:
        file.attrs["format"] = np.bytes_("drstl-result")
    assert run(["map", case("arrive"), "-o", "other.h5"]) == 2
    assert "is not a drstl map" in capsys.readouterr().err
    for _ in range(2):
        mapped(capsys, "arrive", *QUICK)
    assert run(["plot", "map.h5"]) == 2
    before = {path: path.read_bytes() for path in Path().iterdir()}

    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr("drstl_cli.studies.map.spot_checks.run_trial", interrupt)
    assert run(["map", case("arrive"), "-q", "--levels", "2"]) == 130
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "synthesis.method=concatenation"], "add --set synthesis.method=direct"),
        (["--axes", "t,x"], "no time axis"),
        (["--at", "v=0,theta=0", "--others", "best"], "leave it out"),
        (["--at", "speed=0"], "is not a state"),
        (["--plot", "a.gif"], "end the name with"),
        (["-o", "a.png"], "would both be"),
        (["-o", "."], "is a folder"),
        (["-o", AUV], "left alone"),
        (["--levels", "1"], "--levels"),
    ],
)
def test_bad_arguments_are_refused_before_solving(arguments, message, monkeypatch, capsys):
    monkeypatch.delattr(start_map, "map_starts")
    assert run(["map", AUV, *arguments]) == 2
    assert message in capsys.readouterr().err
