"""Bounds against exact answers, with default settings."""

import math

import pytest
import yaml

import drstl_cli
from drstl_cli.cli.main import run
from tests.support import CASES, line, plane

pytestmark = pytest.mark.slow

EXPECTED = yaml.safe_load((CASES / "expected.yml").read_text())
EXPECTED = {name: case for name, case in EXPECTED.items() if "assess" not in case["needs"]}

RIGOUR = [name for name, case in EXPECTED.items() if case["needs"] == "rigour"]

# Each takes several seconds.
LONG = {"relay", "patrol", "harbour", "gears", "decide-late", "flexible", "dwell", "tripwire"}
LONG |= {"stream", "brake", "door", "until-window", "radius", "key-first", "convoy", "softplus"}
LONG |= {"two-legs", "greenwich", "marathon", "crowd", "lags", "aeons", "saturate"}
LONG |= {"throttle", "either-by-start", "chase", "dated", "delayed", "hold", "stones", "sigmoid"}
LONG |= {"forecast", "tailwind", "corridor", "biased", "swarm", "cascade", "pair", "eventually"}
LONG |= {"blind", "either", "steady", "arrive", "soft-wall", "forever", "pole", "shove"}
LONG |= {"island", "noisy"}
QUICK_FOR_BOTH = {"steps", "strict-less"}
BY_CELLS = [
    pytest.param(name, "auto", marks=[pytest.mark.thorough] * (name in LONG))
    for name in EXPECTED
    if name != "stiff"  # for which no grid can be afforded
]


@pytest.mark.parametrize(("name", "proof"), [*BY_CELLS, *((name, "off") for name in RIGOUR)])
def test_case(name, proof, tmp_path):
    problem = drstl_cli.load_problem(CASES / f"{name}.yaml", [f"synthesis.proof={proof}"])
    expected, path = EXPECTED[name], tmp_path / "result.h5"
    if expected["exact"] is None:
        with pytest.raises(drstl_cli.InfeasibleError, match=r"cannot be met|no funnel was found"):
            drstl_cli.synthesize(problem, output=path)
        assert not list(tmp_path.iterdir())
    else:
        result = drstl_cli.synthesize(problem, output=path)
        assert expected["at_least"] <= result.bound <= expected["exact"]
        assert result.assurance == ("tested" if proof == "off" else "proved")
        if proof != "off":
            assert drstl_cli.verify(path)["proved"]
            assert drstl_cli.verify(path, 1.01 * expected["exact"])["failure"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.thorough] * (n not in QUICK_FOR_BOTH)) for n in EXPECTED],
)
def test_case_with_both_engines(name, tmp_path, both_engines):
    test_case(name, "auto", tmp_path)


def test_refinement_keeps_the_period_of_the_users_loop(tmp_path):
    path = tmp_path / "result.h5"
    assert run(["synthesize", str(CASES / "refine.yaml"), "--refine=1", f"-o{path}", "-q"]) == 0
    result = drstl_cli.load_result(path)
    assert 0.9 <= result.bound <= 1 and result.times.tolist() == [0, 1, 2, 3, 4]


E3 = math.exp(3)
ON_THE_LINE = {
    "other units, far from zero": (
        5e-4,
        "grid.x.range=[994000, 1006000]",
        "initial.x=1e6",
        "dynamics.x=1e6*(u + 1000*d)",
        "formula=G[0.004,0.004] (1e-9*(x - 1002000) >= 0 & 1e7*(1003000 - x) >= 0)",
    ),
    "awkward window": (1 - 2 / 3.14159, "formula=F[1.2345,3.14159] goal"),
    "a period that misses the window": (0.5, "synthesis.period=0.3"),
    # x(3) = e^3/2 + (k - 1)(e^3 - 1) may be 1.
    "unstable": (
        1 + (1 - E3 / 2) / (E3 - 1),
        "grid.x.range=[-2, 2]",
        "dynamics.x=x + u + d",
        "initial.x=0.5",
        "formula=G[0,3] abs(x) <= 1",
    ),
    "not affine in d": (math.sqrt(0.5), "dynamics.x=u - d**2"),
    # The worst d is 0.1, inside the range, where it takes 0.3 off the speed.
    "an interior worst case": (
        0.4,
        "dynamics.x=u - 0.3*exp(-50*(d - 0.1)**2) + e",
        "disturbances={d: {fixed: [-1, 1]}, e: {scale: 0.5}}",
    ),
    "a tide": (0.5 + 1 / math.pi, "dynamics.x=u + d + 0.5*sin(pi*t/4)"),
    "no controls": (0.25, "controls={}", "dynamics.x=d", "formula=G[0,4] abs(x) <= 1"),
    "a constant control": (0.1, "controls.u=[0.6, 0.6]"),
    "a few settings": (0.25, "controls.u={values: [-1, 0.75]}"),
    "an unused disturbance": (0.5, "disturbances.unused={}"),
    "a start on the boundary": (1.0, "formula=G[0,4] x >= 0"),
    "a start on the grid's edge": (0.5, "initial.x=-6", "formula=G[4,4] x >= -4"),
    "the start as an operator": (
        0.4,
        "predicates.start=-0.4 <= x <= 0.1",
        "initial=start",
        "formula=G[0,0] start & G[4,4] goal",
    ),
    "a margin": (0.45, "synthesis.margin=0.2"),
    "a negated operator": (0.5, "formula=!F[4,5] !goal"),
    "a negated until": (0.5, "formula=!(x <= 2 U[4,4] x <= 9)"),
    "unless": (
        0.5,
        "grid.x.points=601",
        "formula=(x <= 0.5 & t <= 3) unless[0,4] t >= 1 & G[4,4] x >= 2",
    ),
    "a response": (0.5, "formula=G[0,1] (t <= 0.5 -> F[0,4] x >= 2)"),
}
LONG_VARIATIONS = {"unless", "unstable", "a response", "an interior worst case", "a few settings"}
LONG_VARIATIONS |= {"a negated operator", "an unused disturbance", "a tide"}
LONG_VARIATIONS |= {"a start on the grid's edge"}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.thorough] * (n in LONG_VARIATIONS)) for n in ON_THE_LINE],
)
def test_variation(name, tmp_path):
    exact, *changes = ON_THE_LINE[name]
    result = drstl_cli.synthesize(line(*changes), tmp_path / "r.h5")
    assert 0.92 * exact <= result.bound <= exact
    assert result.assurance == "proved"


@pytest.mark.thorough
@pytest.mark.parametrize(("norm", "exact"), [("inf", 0.5), ("2", 0.5**0.5)])
def test_a_ball_of_disturbances_is_weaker_along_the_diagonal(norm, exact, tmp_path, both_engines):
    problem = plane("formula=G[2,2] x + y >= 2", "grid.y.range=[-1, 4]", f"synthesis.norm={norm}")
    assert 0.93 * exact <= drstl_cli.synthesize(problem, tmp_path / "r.h5").bound <= exact


@pytest.mark.parametrize(
    "wall",
    [
        "abs(x - 1.05) <= 1e-5 & y <= 2",
        pytest.param(
            "{polygon: {axes: [x, y], vertices: [[0.6, -4], [0.61, -4], [1.21, 2], [1.2, 2]]}}",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_a_thin_wall_is_gone_round(wall, tmp_path):
    # Up 2 and down 1.5 in 7 s gives 0.5, and going through would give 0.71. The corner costs cells.
    problem = plane(f"predicates.wall={wall}", "formula=G[0,7] !wall & F[0,7] goal")
    assert 0.39 <= drstl_cli.synthesize(problem, tmp_path / "r.h5").bound <= 0.5
