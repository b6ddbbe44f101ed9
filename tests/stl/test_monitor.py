import sys
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from drstl_cli.expression.tree import Name
from drstl_cli.stl.formula import Always, And, Atom, Eventually, Not, Or, Until, horizon
from drstl_cli.stl.monitor import met_at, robustness
from tests.stl.random_formulas import random_formula

P, Q, R = ATOMS = [Atom(Name(name)) for name in "pqr"]
NAN = np.nan


def signal_of(margins):
    def signal(condition):
        if isinstance(condition, Atom):
            values = np.array(margins[condition], dtype=float)
        elif isinstance(condition, Not):
            values = -signal(condition.body)
        else:
            combine = np.min if isinstance(condition, And) else np.max
            values = combine([signal(part) for part in condition.parts], axis=0)
        values.flags.writeable = False  # the caller's arrays are not scratch space
        return values

    return signal


def rollouts(*traces):
    return np.array(traces, dtype=float).T


def random_cases(rng, depth):
    """Random formulas, with an Until both inside and outside a negation among them."""
    left, right, whole = (random_formula(rng, ATOMS, d) for d in (depth - 2, depth - 2, depth))
    until = Until(1, 4, left, right, hold_from=float(rng.integers(2)))
    return whole, Always(0, 3, until), Eventually(1, 3, Not(until))


def rtamt_text(formula):
    if isinstance(formula, Atom):
        return f"({formula.margin.name} >= 0)"
    if isinstance(formula, Not):
        return f"(not {rtamt_text(formula.body)})"
    if isinstance(formula, And | Or):
        word = " and " if isinstance(formula, And) else " or "
        return f"({word.join(map(rtamt_text, formula.parts))})"
    if isinstance(formula, Until):
        # rtamt leaves out the claim instant, and has the window reading only as a delay.
        p, q, delay = rtamt_text(formula.left), rtamt_text(formula.right), formula.hold_from
        window = f"[{formula.start - delay:g}:{formula.end - delay:g}]"
        return f"(eventually[{delay:g}:{delay:g}] ({p} until{window} ({p} and {q})))"
    word = "always" if isinstance(formula, Always) else "eventually"
    return f"({word}[{formula.start:g}:{formula.end:g}] {rtamt_text(formula.body)})"


@pytest.mark.filterwarnings("ignore:typing.io is deprecated")
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="rtamt needs Python 3.12 or older")
@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_rtamt(seed):
    import rtamt

    rng = np.random.default_rng(seed)
    for formula in random_cases(rng, depth=3):
        # The trace covers the horizon, because rtamt treats windows beyond it differently.
        times = np.arange(horizon(formula) + 2)
        margins = {atom: rng.normal(size=(len(times), 4)) for atom in ATOMS}
        spec = rtamt.StlDiscreteTimeOfflineSpecification()
        for atom in ATOMS:
            spec.declare_var(atom.margin.name, "float")
        spec.spec = rtamt_text(formula)
        spec.parse()
        for i, value in enumerate(robustness(formula, times, signal_of(margins))):
            data = {atom.margin.name: margins[atom][:, i].tolist() for atom in ATOMS}
            assert value == spec.evaluate({"time": times.tolist(), **data})[0][1], spec.spec


def by_definition(formula, times, margins):
    """The textbook recursion. The times are exact fractions, so it needs no tolerance."""

    @cache
    def window(i, start, end):
        opens, closes = times[i] + Fraction(start), times[i] + Fraction(end)
        distances = [max(opens - t, t - closes, 0) for t in times]
        inside = [j for j, distance in enumerate(distances) if distance == 0]
        return inside or [distances.index(min(distances))]

    @cache
    def at(f, i):
        if isinstance(f, Atom):
            return margins[f][i]
        if isinstance(f, Not):
            return -at(f.body, i)
        combine = np.min if isinstance(f, And | Always) else np.max
        if isinstance(f, And | Or):
            return combine([at(part, i) for part in f.parts], axis=0)
        if not isinstance(f, Until):
            return combine([at(f.body, j) for j in window(i, f.start, f.end)], axis=0)
        claims, hold = [], times[i] + Fraction(f.hold_from)
        for j in window(i, f.start, f.end):
            held = [at(f.left, k) for k in range(j) if times[k] >= hold]
            claims.append(np.min([*held, at(f.left, j), at(f.right, j)], axis=0))
        return np.max(claims, axis=0)

    return at(formula, 0)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    tenths=st.lists(st.sampled_from([1, 2, 3, 7, 10, 26]), max_size=30),
    origin=st.integers(-20, 20),
)
def test_agrees_with_the_definition_on_uneven_times(seed, tenths, origin):
    rng = np.random.default_rng(seed)
    exact = [Fraction(int(n), 10) for n in np.cumsum([origin, *tenths])]
    times = np.cumsum(np.array([origin, *tenths]) / 10)  # with rounding errors
    margins = {atom: rng.normal(size=(len(times), 8)) for atom in ATOMS}
    for formula in random_cases(rng, depth=4):
        actual = robustness(formula, times, signal_of(margins))
        assert_array_equal(actual, by_definition(formula, exact, margins))


def test_asks_once_for_each_condition_in_the_polarity_that_must_hold():
    asked = []

    def signal(condition):
        asked.append(condition)
        return np.zeros((4, 1))

    both = And((P, Not(Q)))
    formula = And((Not(Until(0, 2, both, Not(Always(0, 1, R)))), Eventually(0, 3, R)))
    robustness(formula, np.arange(4.0), signal)
    assert len(asked) == 2
    assert set(asked) == {Not(both), R}


@pytest.mark.parametrize("seed", range(10))
def test_lower_bounds_on_margins_give_a_lower_bound(seed):
    rng, times = np.random.default_rng(seed), np.arange(20.0)
    exact = signal_of({atom: rng.normal(size=(20, 8)) for atom in ATOMS})
    for formula in random_cases(rng, depth=4):
        lowered = robustness(formula, times, lambda condition: exact(condition) - 1)
        assert_array_equal(lowered, robustness(formula, times, exact) - 1)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_window_ends_forgive_rounding_in_any_unit(unit):
    times = np.array([0, 0.1, 0.3 + 1e-12, 0.3 + 1e-6, 1]) * unit
    signal = signal_of({P: rollouts([0, 1, 2, 3, 4])})
    assert robustness(Eventually(0, 0.3 * unit, P), times, signal) == [2]


TIMES = np.array([10, 10.5, 12, 13, 15])
MARGINS = {
    P: rollouts([1, 1, 1, 1, -1], [-1, 1, 1, 1, 1], [1, 1, 1, -1, 1], [2, 2, 2, 2, 2]),
    Q: rollouts([1, -1, 0, 1, 1], [-1, -1, -1, 1, 1], [-1, -1, -1, 1, 1], [-1, -1, -1, -1, 1]),
}


@pytest.mark.parametrize(
    ("operator", "threshold", "expected"),
    [
        (Eventually(0, 5, Q), 0, [10, 13, 13, 15]),
        (Eventually(1, 4, Q), 0, [12, 13, 13, NAN]),
        (Eventually(1, 4, Q), 0.5, [13, 13, 13, NAN]),
        (Eventually(1.7, 1.8, Q), 0, [12, NAN, NAN, NAN]),
        (Eventually(0, 3, Always(0, 2, P)), 0, [10, 10.5, 10, 10]),
        (Always(0, 4, P), 0, [14, NAN, NAN, 14]),
        (Always(0, 4, P), 1.5, [NAN, NAN, NAN, 14]),
        (Always(0.5, 9, P), 0, [NAN, 15, NAN, 15]),
        (Until(1, 5, P, Q), 0, [12, NAN, NAN, 15]),
        (Until(1, 5, P, Q, hold_from=1), 0, [12, 13, NAN, 15]),
    ],
)
def test_met_at(operator, threshold, expected):
    assert_array_equal(met_at(operator, TIMES, signal_of(MARGINS), threshold), expected)
