"""A problem's f over CasADi's symbols, and single steps along it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import casadi as ca

from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.tree import TIME
from drstl_cli.problem.model import Problem
from drstl_cli.symbolic.functions import Symbols, column, entries
from drstl_cli.symbolic.points import POINTS

_GAMMA = 1 - 1 / math.sqrt(2)  # makes the Rosenbrock method L-stable


class VectorField:
    """A problem's f(x, u, d, t). x and u are column vectors, and d has a scalar per disturbance."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._program = problem, Program(problem.dynamics)
        self._names = [variable.name for variable in problem.variables]

    def __call__(self, x: Symbols, u: Symbols, d: Sequence[Symbols], time: Symbols) -> Symbols:
        variables = dict(zip(self._names, [*entries(x), *entries(u), *d], strict=True))
        return column(self._program({**variables, TIME: time}, POINTS))

    def advance(
        self,
        x: Symbols,
        u: Symbols,
        d: Sequence[Symbols],
        span: tuple[Symbols, Symbols],
        is_stiff: bool = False,
    ) -> Symbols:
        """The state after one step of classical Runge-Kutta. In discrete time it is f itself.

        Args:
            span: the step's start time and its length.
            is_stiff: whether to use the Rosenbrock method ROS2 instead.
        """
        time, step = span
        if self._problem.is_discrete:
            return self(x, u, d, time)
        if is_stiff:
            middle, point = time + step / 2, ca.SX.sym("x", x.numel())
            slopes = ca.substitute(ca.jacobian(self(point, u, d, middle), point), point, x)
            matrix = ca.SX.eye(x.numel()) - _GAMMA * step * slopes
            first = _solved(matrix, self(x, u, d, middle))
            second = _solved(matrix, self(x + step * first, u, d, middle) - 2 * first)
            return x + step * (3 * first + second) / 2
        # Evaluate just inside the step's ends, as f may jump at them.
        rates = [self(x, u, d, time + 1e-9 * step)]
        for ahead in step / 2, step / 2, step * (1 - 1e-9):
            rates.append(self(x + ahead * rates[-1], u, d, time + ahead))
        return x + step / 6 * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3])


def _solved(matrix: Symbols, vector: Symbols) -> Symbols:
    """Solves by Gaussian elimination, which unlike CasADi's QR keeps sparsity and ignores units."""
    size, rows = vector.numel(), ca.vertsplit(ca.horzcat(matrix, vector))
    for pivot in range(size):
        for below in range(pivot + 1, size):
            if not rows[below][pivot].is_zero():
                rows[below] -= rows[below][pivot] / rows[pivot][pivot] * rows[pivot]
    solution = ca.SX(size, 1)
    for pivot in reversed(range(size)):
        solution[pivot] = (rows[pivot][size] - rows[pivot][:size] @ solution) / rows[pivot][pivot]
    return solution
