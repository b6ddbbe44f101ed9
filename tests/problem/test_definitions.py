"""`definitions`, `if`, units and one-sided scales."""

import numpy as np
import pytest

from drstl_cli import InputError
from drstl_cli.cli.main import run
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.intervals import INTERVALS, Interval
from drstl_cli.stl.formula import margin
from drstl_cli.synthesis.summary import known_margin
from tests.support import LINE, line, plane

X = np.array([-1.0, 0.0, 1.0, 2.0, 2.5, 4.0])


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if(x < 1, 1, 2)", [1, 1, 2, 2, 2, 2]),
        ("if(x <= 1, 1, 2)", [1, 1, 1, 2, 2, 2]),
        ("if(!(x >= 1), 1, 2)", [1, 1, 2, 2, 2, 2]),
        ("if(goal | x <= -1, 1, 2)", [1, 2, 2, 1, 1, 2]),
        ("if(x >= 1 -> goal, 1, 2)", [1, 1, 2, 1, 1, 2]),
        ("if(x >= 1, 1 / x, if(0 <= x, 7, 8))", [8, 7, 1, 0.5, 0.4, 0.25]),
        ("x * if(2 > 1, 1, 0)", X),
    ],
)
def test_a_condition_means_what_it_does_in_a_predicate(rate, expected):
    np.testing.assert_array_equal(
        evaluate(line(f"dynamics.x={rate!r}").dynamics[0], {"x": X}), expected
    )


@pytest.mark.parametrize(("low", "high", "slope"), [(2, 3, (4, 6)), (-1, 0, (0, 0)), (0, 2, None)])
def test_the_slope_of_a_choice_is_unbounded_only_across_its_jump(low, high, slope):
    program = Program([derivative(line("dynamics.x=if(x >= 1, x^2, 0)").dynamics[0], {"x": ONE})])
    found = program({"x": Interval(np.float64(low), np.float64(high))}, INTERVALS)[0]
    assert found == pytest.approx(slope or (-np.inf, np.inf))


def test_definitions_and_predicates_may_use_each_other():
    problem = line(
        "definitions={gap: x - 2, drive: 'if(near, 0.5, 1) * u'}",
        "predicates={near: abs(gap) <= 0.5}",
        "dynamics.x=drive + d",
        "formula=F[0,4] near",
    )
    rates = evaluate(problem.dynamics[0], {"x": X, "u": 1.0, "d": 0.0})
    np.testing.assert_array_equal(rates, [1, 1, 1, 0.5, 0.5, 1])
    assert not problem.warnings


def test_a_definition_wraps_a_periodic_state_in_a_condition():
    problem = line("grid.x.periodic=true", "definitions={y: x + 1}", "formula=G[0,1] y >= 0")
    assert evaluate(margin(problem.formula.body), {"x": 13.0}) == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["definitions={a: b, b: x}"], "not defined yet"),
        (["definitions={a: a + 1}"], "not defined yet"),
        (["definitions={u: x}"], "already a control"),
        (["definitions={a: u}", "formula=G[0,1] a >= 0"], "in the definition `a`, the control"),
        (["definitions={a: 3}", "grid.x.points=a"], "make it a parameter"),
        (["definitions={a: 'if(p, 1, 0)'}", "predicates.p=a >= 1"], "not defined yet"),
        (["dynamics.x=0 if x else 1"], r"if\(condition, a, b\)"),
        (["dynamics.x=if(x >= 1, 1)"], "takes 3 arguments"),
        (["dynamics.x=if(x, 1, 2)"], "not a predicate"),
        (["dynamics.x=if(F[0,1] goal, 1, 2)"], "temporal operator"),
        (["disturbances.d={scale: [-1, 1]}"], "negative"),
        (["disturbances.d={scale: [0, 1], known: [-1, 1]}"], "no bound covers"),
    ],
)
def test_a_slip_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        line(*changes)


def test_units_label_the_summary_the_csv_and_the_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(LINE)
    units = "grid.x.unit=m", "controls.u={range: [-1, 1], unit: m/s}", "disturbances.d.unit=kn"
    assert run(["synthesize", "a.yaml", "--proof=off", *(f"--set={unit}" for unit in units)]) == 0
    assert "] kn\n" in capsys.readouterr().out
    assert run(["simulate", "result.h5", "--rollouts=9", "--csv=a.csv", "--plot=a.svg"]) == 0
    assert (tmp_path / "a.csv").read_text().startswith("rollout,time,x [m],u [m/s],d [kn],mode")
    assert all(name in (tmp_path / "a.svg").read_text() for name in ["x [m]", "u [m/s]", "d [kn]"])


def test_each_side_of_a_disturbance_has_its_own_scale():
    problem = line("disturbances.d={center: 1, scale: [0.5, 2], known: [0.5, 2]}")
    assert problem.disturbances[0].interval(2) == (0, 5)
    assert known_margin(problem, 3) == 2
    with pytest.raises(InputError, match="a ball has one `scale`"):
        plane("disturbances.dx={scale: [0, 1]}", "synthesis.norm=2")


def test_a_shape_refuses_a_definition_and_does_not_suggest_a_state_for_it():
    with pytest.raises(InputError, match=r'`px` is a definition, .* as in "0 <= px <= 1"'):
        line("definitions.px=2 * x", "predicates.goal={box: {px: [2, 3]}}")
