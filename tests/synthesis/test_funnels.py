"""Funnels from end to end: their bounds, and when the default run takes one."""

import subprocess
import sys

import pytest
import yaml

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.control.controller import Controller
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.synthesis.run import run_synthesis
from tests.support import CASES, LINE, PROBLEMS, ROOT, line, plane

pytestmark = pytest.mark.slow

FUNNEL = "synthesis.method=funnel"
EXPECTED = yaml.safe_load((CASES / "expected.yml").read_text())
EXPECTED = {name: case for name, case in EXPECTED.items() if "assess" not in case["needs"]}
# One for each of: a second order, two windows, a region that moves, a sensor, a delay, discrete
# time, for ever, a field, a map, a seam, and nesting.
COVERED = [
    "brake",
    "two-legs",
    "chase",
    "noisy",
    "delayed",
    "steps",
    "forever",
    "stream",
    "harbour",
    "seam",
    "dwell",
]
QUICK = {"noisy", "delayed", "steps", "forever"}
OTHERS = [
    name
    for name, case in EXPECTED.items()
    if name not in COVERED and case["needs"] not in ("funnel", "gains")
]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.thorough] * (n not in QUICK)) for n in COVERED + OTHERS],
)
def test_no_bound_is_above_the_exact_one(name, tmp_path):
    problem, path = drstl_cli.load_problem(CASES / f"{name}.yaml", [FUNNEL]), tmp_path / "r.h5"
    exact = EXPECTED[name]["exact"]
    try:
        result = drstl_cli.synthesize(problem, path)
    except drstl_cli.DrstlError as error:
        assert name not in COVERED and (
            "no funnel was found" in str(error) or "`direct`" in str(error)
        )
        return
    assert exact is not None and 0.9 * exact * (name in COVERED) <= result.bound <= exact
    assert drstl_cli.verify(path)["proved"] and drstl_cli.verify(path, 1.01 * exact)["failure"]


@pytest.mark.parametrize("kind", ["periodic", "saturate"])
def test_a_state_that_nothing_reads_may_run_on_for_ever(kind, tmp_path):
    wheel = f"grid.w={{range: [-1, 1], {kind}: true}}", "dynamics.w=1 + x", "initial.w=0"
    problem = line(FUNNEL, *wheel, "formula=G abs(x) <= 0.5", "synthesis.period=0.25")
    assert 0.9 <= drstl_cli.synthesize(problem, tmp_path / "r.h5").bound <= 1


@pytest.mark.thorough
def test_gains_for_ever_may_take_thousands_of_steps_to_settle(tmp_path, attacked):
    problem = drstl_cli.load_problem(ROOT / "tests" / "synthesis" / "slow-mode.yaml", [FUNNEL])
    assert drstl_cli.synthesize(problem, tmp_path / "r.h5").bound >= 0.091


@pytest.mark.thorough
def test_a_thin_tube_passes_a_door_with_under_a_pixel_to_spare(tmp_path):
    """The hall leaves the robot 0.04 on each side, and a pixel is 0.05."""
    changes = [FUNNEL, "predicates.free.map.radius=0.91"]
    problem = drstl_cli.load_problem(CASES / "radius.yaml", changes)
    assert 0.45 <= drstl_cli.synthesize(problem, tmp_path / "r.h5").bound <= 0.5


def test_each_branch_is_tried(tmp_path):
    """The near goal is so narrow that the far one, round a rock, allows far more."""
    problem = plane(
        FUNNEL,
        "predicates.near={box: {x: [-0.8, -0.76], y: [-0.02, 0.02]}}",
        "predicates.rock={ball: {center: {x: 1, y: 0}, radius: 0.5}}",
        "formula=(G[3,4] near | G[4,4] goal) & G[0,4] !rock",
        "synthesis.period=0.25",
    )
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert summary["bound"] > 0.35 and "goal" in next(iter(summary["branches"]))


@pytest.mark.thorough
def test_a_state_whose_range_dwarfs_its_goal_is_still_steered(tmp_path):
    """The cart must end as near as it started, on a range that is 5000 times as wide."""
    problem = line(
        FUNNEL,
        "grid={x: {range: [-1000, 1000]}, v: {range: [-1, 1]}}",
        "dynamics={x: v, v: 10 * u + d}",
        "initial={x: [-0.2, 0.2], v: [-0.2, 0.2]}",
        "formula=G[1,1] (abs(x) <= 0.2 & abs(v) <= 0.2)",
    )
    assert run_synthesis(problem, tmp_path / "r.h5", Progress())["bound"] > 7


@pytest.mark.thorough
def test_the_period_is_shortened_where_it_limits_the_bound(tmp_path):
    """A step of T/64 lets the disturbance alone carry x out of its band at a bound of 0.32."""
    problem = line(FUNNEL, "initial.x=0", "formula=G[0,4] abs(x) <= 0.02")
    summary = run_synthesis(problem, tmp_path / "r.h5", Progress())
    assert summary["decisions"] > 128 and 0.9 < summary["bound"] <= 1


@pytest.mark.thorough
def test_a_route_is_retimed_where_the_first_one_is_stuck(tmp_path):
    path = PROBLEMS.parent / "benchmarks/field/rendezvous.yaml"
    problem = drstl_cli.load_problem(path, [FUNNEL])
    assert run_synthesis(problem, tmp_path / "r.h5", Progress())["bound"] > 1.4


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*winning set")
def test_a_funnel_that_beats_the_grid_keeps_its_value_functions(tmp_path, both_engines):
    grid = {"x": [-1, 7, 17], "y": [-1, 7, 17], "vx": [-1, 4, 11], "vy": [-1, 4, 11]}
    problem = plane(
        "grid="
        + yaml.safe_dump(
            {x: {"range": r[:2], "points": r[2]} for x, r in grid.items()},
            default_flow_style=True,
            sort_keys=False,
        ),
        "dynamics={x: vx, y: vy, vx: ux + dx, vy: uy + dy}",
        "initial={x: 0, y: 0, vx: 0, vy: 0}",
        "predicates.goal={box: {x: [4, 6], y: [4, 6]}}",
        "formula=F[0,4] goal",
    )
    summary = run_synthesis(problem, path := tmp_path / "r.h5", Progress())
    assert (summary["controller"], summary["method"]) == ("gains", "direct")
    assert 0.47 <= summary["bound"] <= 0.5

    # What needs the value functions still works.
    result = drstl_cli.load_result(path)
    assert result.value(3.9, [5, 5, 0, 0]) > 0 > result.value(3.9, [0, 0, 0, 0])
    control = result.controller(strict=False)
    control(0, [0, 0, 0, 0])
    assert control.proved
    on_the_grid = Controller(LookaheadLaw(open_result(path).lookahead), strict=False)
    on_the_grid(0, [0, 0, 0, 0])
    call = result.times[5], [2, 2, 1, 1], [0.3, 0.2]
    assert (control(*call) == on_the_grid(*call)).all() and not control.proved
    assert drstl_cli.simulate(result, filter=True, bound=0.1, rollouts=20)["assurance"] is None
    assert run(["plot", str(path), "--times=2", f"-o{tmp_path}/sets.png", "-q"]) == 0


@pytest.mark.thorough
def test_a_grid_that_cannot_be_afforded_gives_way_to_a_funnel(tmp_path, both_engines):
    opened = [f"grid.{x}.points=null" for x in ("x", "z", "vx", "vz", "pitch", "rate")]
    problem = drstl_cli.load_problem(PROBLEMS / "quadrotor.yaml", opened)
    summary = run_synthesis(problem, path := tmp_path / "r.h5", Progress())
    assert (summary["controller"], summary["bound"] >= 5) == ("gains", True)
    assert drstl_cli.verify(path)["proved"]


def test_casadi_is_not_imported_where_no_funnel_is_sought(tmp_path):
    (path := tmp_path / "line.yaml").write_text(LINE + "synthesis: {proof: off}")
    script = (
        "import sys, drstl_cli; "
        f"drstl_cli.synthesize(drstl_cli.load_problem({str(path)!r}), {str(tmp_path / 'r.h5')!r}); "
        "assert 'casadi' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
