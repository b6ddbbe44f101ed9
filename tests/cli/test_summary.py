"""What the text summary says of the known ranges, of a lower proof and of the chosen grid."""

import json

import pytest
import yaml

from drstl_cli.cli.main import run
from drstl_cli.cli.summary import print_summary
from drstl_cli.progress import Progress
from drstl_cli.synthesis.run import run_synthesis
from tests.support import LINE, line

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    wind = "disturbances.d={scale: 2, known: [-0.1, 0.8], unit: m/s}"
    problem = line(wind, "grid.x.points=61", "synthesis.max_bound=0.2")
    found = run_synthesis(problem, tmp_path_factory.mktemp("summary") / "r.h5", Progress())
    return {**found, "result": "r.h5"}


def test_a_shortfall_names_its_disturbance_in_its_own_unit(summary, capsys):
    print_summary(summary)
    expected = "NOT covered: d falls short of [-0.1, 0.8] by 0.4 m/s; that takes a bound of 0.4"
    assert expected in (out := capsys.readouterr().out) and "--proof" not in out


def test_ranges_that_a_ball_covers_only_one_at_a_time_are_not_covered(summary, capsys):
    both = {
        "known": {"d": [0, 0.3], "e": [0, 0.3]},
        "disturbances": dict.fromkeys("de", (-0.4, 0.4)),
    }
    print_summary({**summary, **both, "norm": "2", "known_margin": -0.012})
    assert "NOT covered: d and e at their extremes together" in capsys.readouterr().out


def test_a_tested_bound_comes_with_the_lower_one_that_is_proved(summary, capsys):
    print_summary({**summary, "assurance": "tested", "proved_bound": 0.12})
    assert "only 0.12; `--proof required`" in capsys.readouterr().out


def test_the_chosen_grid_can_be_pasted_into_the_file(tmp_path, capsys):
    def check(grid, *flags):
        (tmp_path / "p.yaml").write_text(yaml.safe_dump({**yaml.safe_load(LINE), "grid": grid}))
        assert run(["check", str(tmp_path / "p.yaml"), *flags]) == 0
        return capsys.readouterr().out

    grid = {"x": {"range": [-6, 6], "limit": True, "unit": "m, east"}}
    pasted = yaml.safe_load(check(grid).partition("`grid`:\n")[2].splitlines()[0])
    before, after = (json.loads(check(each, "--json")) for each in (grid, pasted))
    assert pasted == before["chosen_grid"] == {"x": {**grid["x"], "points": before["grid"]["x"]}}
    assert after == {**before, "chosen_grid": {}}
