"""Which branch is taken at a tie: in an `if`, and at a step of discrete time."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest

from drstl_cli.checker.cells.certificate import Precision
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.engines.grid.finite import check_finite
from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.intervals import Interval
from drstl_cli.expression.tree import TIME
from drstl_cli.stl.formula import margin
from tests.support import line


@pytest.mark.parametrize(
    ("condition", "at_the_tie"),
    [
        *[(text, 0) for text in ["x < 1", "x > 1", "0 < x < 1", "x > 1 | x < 0", "!(x <= 1)"]],
        *[(text, 1) for text in ["x <= 1", "x ≥ 1", "1 <= x < 2", "!(x < 1)", "x < 1 -> x < 0"]],
        ("2 < 2", 0),
        ("if(x < 1, 5, 0) < 5", 1),
        ("short", 1),
    ],
)
def test_a_strict_comparison_is_strict_inside_an_if_alone(condition, at_the_tie):
    problem = line(f"dynamics.x='if({condition}, 1, 0) + u + d'", "predicates.short=x < 1")
    assert evaluate(problem.dynamics[0], {"x": 1.0, "u": 0.0, "d": 0.0}) == at_the_tie


ON_PAPER = {
    "if_": lambda test, a, b: a if test else b,
    "floor": math.floor,
    "ceil": math.ceil,
    "sign": lambda x: (x > 0) - (x < 0),
    "mod": lambda x, period: x % period,
    "Fraction": Fraction,
}
OF_THE_TIME = [
    *(f"if(t {symbol} {end}, 1, 0)" for symbol in ["<", "<=", ">", ">="] for end in [0.3, 0.7]),
    "if(t >= 3 * 0.1, 1, 0)",
    "if((t <= 0.6) & (x <= 1), 1, 0)",
    "if(t - 0.1 > 0.2, 1, 0)",
    "if(mod(t, 0.3) < 0.1, 1, 0)",
    "if(0.1 * floor(t / 0.1) <= 0.3, 1, 0)",
    "floor(t / 0.1) + ceil(t / 0.3)",
    "sign(t - 0.3) + mod(t, 0.2)",
]


def stepping(*changes, period="0.1"):
    return line("dynamics=null", f"synthesis.period={period}", "formula=G[0,3] x <= 9", *changes)


@pytest.mark.parametrize("period", ["0.1", "1/30"])
@pytest.mark.parametrize("text", OF_THE_TIME)
def test_each_step_is_what_exact_arithmetic_gives(text, period):
    problem = stepping(f"updates.x='({text}) / 99 + 0 * (u + d)'", period=period)
    exact = re.sub(r"\d+\.\d+", r"Fraction('\g<0>')", text).replace("if(", "if_(")
    stepper, start = Stepper(problem, 0.0, [], Precision(0.02)), Interval(*np.zeros((2, 1, 1)))
    for step in range(30):
        truth = float(eval(exact, {**ON_PAPER, "t": step * Fraction(period), "x": 0})) / 99
        times = problem.settings.period * np.array([step, step + 1])
        ends, _ = stepper.step(start, np.zeros((1, 1)), np.zeros((0, 1), bool), times)
        solved = evaluate(problem.dynamics[0], {"x": 0.0, "u": 0.0, "d": 0.0, TIME: times[0]})
        assert [solved, *np.ravel(ends)] == pytest.approx([truth] * 3, abs=1e-12), step


def test_a_condition_on_the_time_holds_at_its_tie():
    condition = stepping("updates.x=x + u + d", "formula=G[0,1] t <= 0.3").formula.body
    holds = evaluate(margin(condition), {TIME: 0.1 * np.arange(6)}) >= 0
    assert holds.tolist() == [True] * 4 + [False] * 2


def test_a_test_that_rounding_would_decide_is_refused():
    with pytest.raises(InputError, match="rounding would decide"):
        stepping("updates.x=u + d + sign(exp(20 * t) * (t - 2.9))")


@pytest.mark.parametrize("term", ["1/(1 + exp(-20*x))", "1/(1 + exp(-900*x))", "1/cosh(30*x)"])
def test_a_divisor_that_spans_many_decades_is_no_pole(term):
    problem = line(f"dynamics.x=u + d + {term}")
    check_finite(problem)
    box = Interval(*np.array([[[-5.0]], [[5.0]]]))
    stepper = Stepper(problem, 0.0, [], Precision(0.02))
    assert not stepper.step(box, np.zeros((1, 1)), np.zeros((0, 1), bool), (0, 0.1))[1].any()


@pytest.mark.parametrize("term", ["1/x**2", "1/(x - 0.01)", "1/cos(pi*x/12)", "1/(x - 0.3)**2"])
def test_a_pole_is_refused(term):
    with pytest.raises(InputError, match="not finite"):
        check_finite(line(f"dynamics.x=u + d + {term}"))
