"""The choice of the points that a file leaves out."""

import pytest

import drstl_cli
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.limits import work_of_a_pass
from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.engines.grid.scales import narrowest_targets
from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.synthesis.run import run_synthesis
from tests.support import LINE, line, plane

pytestmark = pytest.mark.slow

OPEN_X, OPEN_Y = "grid.x.points=null", "grid.y.points=null"


def chosen(problem):
    return with_points_chosen(problem, Progress())


def points(problem):
    return [axis.points for axis in chosen(problem).axes]


def test_a_bound_is_proved_and_its_file_holds_the_grid_that_was_chosen(tmp_path):
    (tmp_path / "line.yaml").write_text(LINE.replace(", points: 241", ""))
    problem = drstl_cli.load_problem(tmp_path / "line.yaml")
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert result.assurance == "proved" and 0.475 <= result.bound <= 0.5
    stored = open_result(tmp_path / "r.h5")
    assert stored.problem == chosen(problem) and not stored.problem.axes[0].is_open
    assert stored.summary["grid"] == {"x": stored.summary["chosen_grid"]["x"]["points"]}


def test_points_that_are_given_stay():
    assert chosen(given := plane()) is given
    mixed = chosen(plane(OPEN_Y))
    assert mixed.axes[0] == given.axes[0] and mixed.chosen == ("y",)
    assert mixed == parse_problem(mixed.text, overrides=mixed.overrides)


def test_the_choice_does_not_depend_on_units():
    in_millimetres = (
        "grid.x={range: [-6000, 6000]}",
        "dynamics.x=1000 * (u + d)",
        "predicates.goal.box.x=[2000, 3000]",
    )
    assert points(line(*in_millimetres)) == points(line(OPEN_X))


def test_a_narrow_target_gets_cells_and_a_thin_obstacle_does_not():
    narrow = chosen(line(OPEN_X, "predicates.goal.box.x=[2, 2.05]"))
    assert narrow.axes[0].spacing < 0.05 / 4
    walled = line("predicates.wall=abs(x + 3) <= 0.01", "formula=G[4,4] goal & G[0,4] !wall")
    assert narrowest_targets(walled) == pytest.approx([1], rel=0.01)
    either = line("predicates.far=-5 <= x <= -4.5", "formula=G[4,4] (goal | far)")
    assert narrowest_targets(either) == pytest.approx([0.5], rel=0.01)


def test_cells_are_no_finer_than_the_sensor_where_the_target_is_wide():
    wide = OPEN_X, "predicates.goal.box.x=[2, 5.9]", "formula=G[1,1] goal"  # out of reach
    assert chosen(line(*wide, "loop.sensor_error.x=0.1")).axes[0].spacing >= 0.2
    assert chosen(line(*wide)).axes[0].spacing < 0.05


def test_the_budget_limits_the_grid(monkeypatch):
    monkeypatch.setattr(tuning, "WORK_OF_A_CHOSEN_GRID", 5e7)
    monkeypatch.setattr(tuning, "WORK_OF_A_STEP", 0)
    square = "grid.x={range: [-4, 4]}", "grid.y={range: [-4, 4]}", "initial={x: -2.3, y: 0}"
    problem = chosen(
        plane(
            *square,
            "predicates.goal.box={x: [-1, 1], y: [-1, 1]}",
            "formula=F[0,2] goal",
            "dynamics.x=ux + dx + 0.3 * sin(3 * x)",
        )
    )
    game = Direct(problem, Progress()).game
    assert 1e7 < work_of_a_pass(game.discretisation, game.mission.automaton.rows) < 6e7


def test_refinement_halves_the_chosen_cells(tmp_path):
    problem = line(OPEN_X, "predicates.goal=x >= 2", "synthesis.tolerance=0.02")
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress(), refine=1)
    first, second = (each["grid"]["x"] for each in summary["rounds"])
    assert [first] == points(problem) and second == 2 * first - 1
    assert open_result(tmp_path / "r.h5").problem.axes[0].points == summary["grid"]["x"]
