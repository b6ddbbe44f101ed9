"""The check that the dynamics and the conditions are defined everywhere on the grid."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from drstl_cli.engines.grid import tuning
from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.intervals import ULP, UNROUNDED, Interval, as_interval
from drstl_cli.expression.tree import TIME, Call, Expression, Number, call, lookups, names
from drstl_cli.hj.grid import Floats, Grid
from drstl_cli.hj.sampling.samples import control_values
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import Atom, horizon, margin, walk


def check_finite(problem: Problem) -> None:
    """Raises InputError with each faulty expression and a state at which it fails."""
    choices = {
        **dict(zip(problem.state_names, Grid(problem.axes).coordinates, strict=True)),
        **{control.name: control_values(control, 5, exact=True) for control in problem.controls},
        **{d.name: np.unique(np.linspace(*d.interval(0), 5)) for d in problem.disturbances},
        TIME: np.linspace(0, horizon(problem.formula), 65),
    }
    remedy = "narrow the range, or guard the expression, as in sqrt(max(v, 0)) or 1/(x**2 + 0.01)"
    faults = [
        f"{problem.places[f'dynamics.{state}']} is not finite {where}; {remedy}"
        for state, rate in zip(problem.state_names, problem.dynamics, strict=True)
        if (where := _fault(rate, choices, allow_infinite=False))
    ]
    atoms = {part: None for part in walk(problem.formula) if isinstance(part, Atom)}
    for atom in atoms:
        if where := _fault(margin(atom), choices, allow_infinite=True):
            owners = (n for n, condition in problem.predicates.items() if atom in walk(condition))
            place = problem.places[next((f"predicates.{name}" for name in owners), "formula")]
            faults.append(f"{place} is undefined {where}; {remedy}")
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))


def _fault(expression: Expression, choices: dict[str, Floats], allow_infinite: bool) -> str | None:
    points = _points({name: choices[name] for name in choices if name in names(expression)})
    values = np.atleast_1d(evaluate(expression, points))
    bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
    for lookup in lookups(expression):  # the loader has warned of places without data
        bad &= ~np.isnan(evaluate(lookup, points))
    if bad.any():
        return "at " + _describe(points, int(bad.argmax()))
    for divisor in () if allow_infinite else _divisors(expression):
        values = np.atleast_1d(evaluate(divisor, points))
        # A pole between two nodes leaves every node finite, but shows as a change of sign.
        if values.min() < 0 < values.max() or _vanishes(divisor, points):
            return "near " + _describe(points, int(np.abs(values).argmin()))
    return None


def _vanishes(expression: Expression, points: dict[str, Floats]) -> bool:
    """Whether it is zero at some point but for the point's rounding, as cos(x) is at pi / 2."""
    rounding = {name: 16 * ULP * np.abs(values).max() for name, values in points.items()}
    boxes = {name: Interval(x - rounding[name], x + rounding[name]) for name, x in points.items()}
    with np.errstate(all="ignore"):
        low, high = as_interval(Program([expression])(boxes, UNROUNDED)[0])
    return bool(np.any((low <= 0) & (high >= 0)))


def _points(choices: dict[str, Floats]) -> dict[str, Floats]:
    if (
        np.prod([float(len(values)) for values in choices.values()])
        <= tuning.MOST_FINITENESS_POINTS
    ):
        sizes = list(map(len, choices.values()))  # too many, it may be, for NumPy's dimensions
        rows, columns = np.arange(math.prod(sizes)), []
        for number, values in enumerate(choices.values()):
            columns.append(values[rows // math.prod(sizes[number + 1 :]) % len(values)])
    else:
        generator = np.random.default_rng(0)
        columns = [generator.choice(v, tuning.MOST_FINITENESS_POINTS) for v in choices.values()]
    return dict(zip(choices, columns, strict=True))


def _divisors(expression: Expression) -> Iterator[Expression]:
    """The parts at whose zeros the expression has a pole."""
    if isinstance(expression, Call):
        first, last = expression.arguments[0], expression.arguments[-1]
        if expression.function == "div":
            yield last
        elif expression.function == "pow" and isinstance(last, Number) and last.value < 0:
            yield first
        elif expression.function == "tan":
            yield call("cos", first)
        # A pole that a function bounds or guards, as in atan(y / x), is only a jump.
        if expression.function not in ("atan", "atan2", "tanh", "sign", "min", "max", "if"):
            for argument in expression.arguments:
                yield from _divisors(argument)


def _describe(points: dict[str, Floats], index: int) -> str:
    pairs = (f"{'t' if n == TIME else n} = {values[index]:.6g}" for n, values in points.items())
    return ", ".join(pairs) or "every state"
