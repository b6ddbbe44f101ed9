"""An infeasible mission says first what is plainly wrong with it, and so does `check`."""

import pytest

import drstl_cli
from drstl_cli.studies.check.report import check
from drstl_cli.synthesis.causes import plain_causes
from tests.support import CASES, line

NO_RADIUS = "predicates.free.map.radius=0"


def case(name, *overrides):
    return drstl_cli.load_problem(CASES / f"{name}.yaml", overrides)


@pytest.mark.parametrize(
    ("name", "overrides", "cause"),
    [
        ("causeway", ["initial.x=5"], "the start lies where `h` has no data, at x = 5, y = 2;"),
        ("causeway", ["initial.x=[0, 3.1]"], "the start lies where `h` has no data, at x = 3."),
        ("radius", ["grid.y.range=[-1, 3]", "initial.y=2"], "`free` has no data, at x = 0, y = 2"),
        ("radius", [NO_RADIUS, "synthesis.margin=0.3"], "nothing of `goal`; lower it, and give"),
        ("radius", ["synthesis.margin=0.7", "formula=G[0,1] free"], "nothing of `free`"),
    ],
)
def test_a_cause_is_named(name, overrides, cause):
    (found,) = plain_causes(case(name, *overrides))
    assert cause in found


@pytest.mark.parametrize(
    ("formula", "region"),
    [("F[0,4] (x >= 1 & x <= 1.5)", "(x >= 1) & (x <= 1.5)"), ("!G[0,4] abs(x - t) >= 0.2", "abs")],
)
def test_a_margin_empties_what_the_formula_asks_for(formula, region):
    (found,) = plain_causes(line("synthesis.margin=0.3", f"formula={formula}"))
    assert region in found


def test_no_cause_is_made_up():
    assert not plain_causes(case("causeway"))
    assert not plain_causes(case("radius", "synthesis.margin=0.2"))
    assert not plain_causes(line("synthesis.margin=0.6", "formula=G[0,4] !goal"))
    assert not plain_causes(line("synthesis.margin=0.1", "formula=F[0,4] x >= 9"))


@pytest.mark.parametrize("method", ["direct", "concatenation"])
def test_it_comes_first(method, tmp_path):
    problem = line("synthesis.margin=0.6", f"synthesis.method={method}")
    with pytest.raises(drstl_cli.InfeasibleError, match=r"^synthesis.margin .* nothing of `goal`"):
        drstl_cli.synthesize(problem, tmp_path / "r.h5")
    assert check(problem)["warnings"][0].startswith("synthesis.margin")


@pytest.mark.parametrize(
    ("name", "words"),
    [("absent", ["`X` between 3 and 7", "empty value"]), ("unseen", ["760 pixels", "free_thresh"])],
)
def test_check_warns_of_data_that_may_hide_an_obstacle(name, words):
    (warning,) = check(case(name))["warnings"]
    assert all(word in warning for word in words)
