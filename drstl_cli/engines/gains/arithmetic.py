"""An estimate of the checker's affine arithmetic, over CasADi's symbols.

It follows `expression/affine.py`, but samples a function where the checker bounds it by intervals.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.expression.curves import ARGUMENT
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.expression.derivative import ONE, derivative
from drstl_cli.expression.evaluate import Program, evaluate
from drstl_cli.expression.numbers import Backend
from drstl_cli.expression.tree import Call, Expression, call, is_affine, names
from drstl_cli.symbolic.functions import Symbols
from drstl_cli.symbolic.points import POINTS, clipped

_SAMPLES = (-1.0, -0.577, 0.0, 0.577, 1.0)  # where a parabola or a cubic is farthest off its chord
# Chebyshev points.
_SAMPLES_OF_A_CURVE = tuple(np.sin(np.linspace(-0.5, 0.5, 9) * np.pi).tolist())
_SOFTNESS = (0.08, 0.5)  # of a soft minimum on a map: a share of the box's side; the most in pixels
_LEAST_RADIUS = 1e-6  # of a variable's scale, so that a chord never has zero length


def with_thin_arguments(
    expressions: Sequence[Expression], states: Sequence[str]
) -> tuple[list[Expression], Floats]:
    """Marks each argument of a nonlinear function that is affine in several states.

    Returns the marked expressions, and those arguments' distinct normals, shaped (normal, state). A
    mark is the call "thin n", for the n-th normal.
    """
    normals: dict[tuple[float, ...], int] = {}

    def marked(part: Expression, is_argument: bool) -> Expression:
        if not isinstance(part, Call):
            return part
        if is_argument and (normal := fixed_normal(part, states)):
            return call(f"thin {normals.setdefault(normal, len(normals))}", part)
        is_scaling = part.function == "mul" and not all(map(names, part.arguments))
        is_scaling |= part.function == "div" and not names(part.arguments[1])
        is_curved = not (is_scaling or part.function in ("add", "sub", "neg"))
        return Call(part.function, tuple(marked(each, is_curved) for each in part.arguments))

    rewritten = [marked(each, False) for each in expressions]
    return rewritten, np.reshape(list(normals), (-1, len(states)))


def fixed_normal(expression: Expression, states: Sequence[str]) -> tuple[float, ...] | None:
    """The normal of an affine function of several states; None for any other expression.

    It is scaled so that parallel normals are equal.
    """
    if len(names(expression).intersection(states)) < 2:
        return None
    if not is_affine(expression, names(expression)):
        return None
    normal = np.array([evaluate(derivative(expression, {x: ONE}), {}) for x in states], float)
    return (
        tuple(float(f"{n:.9g}") for n in normal / normal[normal != 0][0]) if normal.any() else None
    )


class Form(NamedTuple):
    """An affine form, centre + Σ slopes[name]·(that variable's offset) ± error, in [low, high]."""

    centre: Symbols
    slopes: Mapping[str, Symbols]
    error: Symbols
    low: Symbols
    high: Symbols
    thinness: Symbols = 1.0  # the set's width along the slopes, as a share of its box's


class Estimate:
    """Affine arithmetic over variables with the given `radii`.

    For a condition, `thinness` is the set's width along its normal as a share of its box's. For f
    it is None, and ranges are then not cut to [low, high], which would gain little and add kinks.
    """

    def __init__(
        self,
        radii: Mapping[str, Symbols],
        scales: Mapping[str, float],
        thinness: Symbols | None = None,
    ) -> None:
        self._radii, self._scales, self._thinness = radii, scales, thinness
        self.backend: Backend = {
            **{name: partial(self._curved, name) for name in POINTS},
            "add": lambda x, y: self._linear([(1.0, x), (1.0, y)]),
            "sub": lambda x, y: self._linear([(1.0, x), (-1.0, y)]),
            "neg": lambda x: self._linear([(-1.0, x)]),
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"mul": self._mul, "div": self._div, "if": self._if, "wrap": self._wrap},
        }

    def backend_with(
        self, curves: Mapping[str, Expression], thinness: Sequence[Symbols], closest: Symbols
    ) -> Backend:
        """The back end, extended by the calls that `with_curves` and `with_thin_arguments` make.

        `closest` is 1 to relax a curve about its closest line, and 0 for its chord.
        """

        def thin(share: Symbols, x: Form) -> Form:
            along = {name: slope for name, slope in x.slopes.items() if name in self._scales}
            of_states, whole = (self._radius(Form(0, each, 0, 0, 0)) for each in (along, x.slopes))
            return x._replace(thinness=1 - (1 - share) * of_states / (whole + 1e-100))

        return {
            **self.backend,
            **{name: partial(self._curve, Program([f]), closest) for name, f in curves.items()},
            **{f"thin {n}": partial(thin, share) for n, share in enumerate(thinness)},
        }

    def variable(self, name: str, centre: Symbols) -> Form:
        return Form(
            centre, {name: 1.0}, 0.0, centre - self._radii[name], centre + self._radii[name]
        )

    def form(self, x: Form | Symbols) -> Form:
        return x if isinstance(x, Form) else Form(x, {}, 0.0, x, x)

    def range_of(self, x: Form) -> tuple[Symbols, Symbols]:
        radius = self._radius(x)
        if self._thinness is None:
            return x.centre - radius, x.centre + radius
        return ca.fmax(x.centre - radius, x.low), ca.fmin(x.centre + radius, x.high)

    def _radius(self, x: Form) -> Symbols:
        width = sum(ca.fabs(slope) * self._radii[name] for name, slope in x.slopes.items())
        if len(x.slopes) > 1 and self._thinness is not None:
            width *= self._thinness
        return width * x.thinness + x.error

    def _linear(self, terms: list[tuple[Symbols, Any]], shift: Symbols = 0.0) -> Form:
        centre, error, low, high = shift, 0.0, shift, shift
        slopes: dict[str, Symbols] = {}
        for factor, x in ((factor, self.form(x)) for factor, x in terms):
            centre, error = centre + factor * x.centre, error + ca.fabs(factor) * x.error
            ends = factor * x.low, factor * x.high
            low, high = low + ca.fmin(*ends), high + ca.fmax(*ends)
            slopes |= {name: slopes.get(name, 0.0) + factor * s for name, s in x.slopes.items()}
        return Form(centre, slopes, error, low, high)

    def _mul(self, x: Any, y: Any) -> Form:
        if not (isinstance(x, Form) and isinstance(y, Form)):
            return self._linear([(y, x) if isinstance(x, Form) else (x, y)])
        if x is y:
            return self._curved("pow", x, 2.0)
        product = self._linear([(y.centre, x), (x.centre, y)], -x.centre * y.centre)
        error = self._radius(x) * self._radius(y)
        return Form(*product[:2], product.error + error, product.low - error, product.high + error)

    def _div(self, x: Any, y: Any) -> Form:
        return self._mul(x, self._curved("div", 1.0, y) if isinstance(y, Form) else 1 / y)

    def _extreme(self, name: str, x: Any, y: Any) -> Form:
        lead = self._curved(name, self._linear([(1.0, y), (-1.0, x)]), 0.0)
        return self._linear([(1.0, x), (1.0, lead)])

    def _if(self, test: Any, x: Any, y: Any) -> Form:
        """The branch that the whole set takes. If the set straddles the test, see `Affine._if`."""
        m, gap = self.form(test), self._linear([(1, x), (-1, y)])
        low, high = self.range_of(m)
        share = ca.if_else(ca.SX(low) >= 0, 1.0, ca.if_else(ca.SX(high) < 0, 0.0, 0.5))
        doubt, terms = 2 * share * (1 - share), [(share, x), (1 - share, y)]
        if m.slopes:
            along = {name: s * self._radii[name] ** 2 for name, s in m.slopes.items()}
            shared, own = (sum(a * f.slopes.get(n, 0) for n, a in along.items()) for f in (gap, m))
            c = shared / (own + 1e-100)
            gap = self._linear([(1, gap), (-c, m)])
            terms.append((doubt * c, self._curved("abs", m)))
        mean, error = self._linear(terms), doubt * (ca.fabs(gap.centre) + self._radius(gap))
        return Form(*mean[:2], mean.error + error, mean.low - error, mean.high + error)

    def _wrap(self, x: Any, *limits: Any) -> Form:
        """Wraps the centre only, as if the set never lay across the jump."""
        centre, *ends = (self.form(each).centre for each in (x, *limits))
        return self._linear([(1.0, x)], POINTS["wrap"](centre, *ends) - centre)

    def _curve(self, curve: Program, closest: Symbols, x: Any) -> Form:
        return self._sampled(lambda at: curve({ARGUMENT: at}, POINTS)[0], [x], closest=closest)

    def _on_a_map(self, data: Occupancy, *point: Any) -> Form:
        """Estimates the range of a map's distance over a box, by soft extremes round its rim.

        The checker takes the hard minimum, on which the optimiser would stall where two walls are
        equally near. The soft one is too low, so it hardens as the box shrinks: a thin tube must
        fit a narrow door.
        """
        (left, right), (bottom, top) = (self.range_of(self.form(each)) for each in point)

        def at(across: float, up: float) -> Symbols:
            x, y = left + across * (right - left), bottom + up * (top - bottom)
            return POINTS["lookup"](data, x, y)

        centre, shares = at(0.5, 0.5), (0, 1 / 3, 2 / 3, 1)
        rim = [at(a, b) for a in shares for b in shares if {a, b} & {0, 1}]
        side_length = (right - left + top - bottom) / 2 + 0.1
        softness = 1 / (1 / (_SOFTNESS[0] * side_length) + 1 / _SOFTNESS[1])
        low, high = (
            side * softness * ca.logsumexp(side / softness * ca.vertcat(centre, *rim))
            for side in (-1, 1)
        )
        return Form(centre, {}, ca.fmax(centre - low, high - centre), low, high)

    def _curved(self, name: str, *arguments: Any) -> Form:
        if isinstance(arguments[0], Occupancy):
            return self._on_a_map(*arguments)
        bends_at_zero = name in ("abs", "min", "max", "pow")
        return self._sampled(POINTS[name], arguments, bends_at_zero)

    def _sampled(
        self,
        function: Callable[..., Symbols],
        arguments: Sequence[Any],
        bends_at_zero: bool = True,
        closest: Symbols | None = None,
    ) -> Form:
        """Linearises a function along each argument in turn, and estimates the error by samples.

        The line is the chord. For a curve's `closest` line, the linear part of its Chebyshev series
        stands in, which is smooth and lies nearly as close.
        """
        samples = _SAMPLES if closest is None else _SAMPLES_OF_A_CURVE
        ranges = {n: self.range_of(x) for n, x in enumerate(arguments) if isinstance(x, Form)}
        middles = [sum(ranges[n]) / 2 if n in ranges else x for n, x in enumerate(arguments)]
        shift = low = high = value = function(*middles)
        terms, error = [], 0.0
        for n, (least, most) in ranges.items():
            size = sum(ca.fabs(s) * self._scales.get(x, 1) for x, s in arguments[n].slopes.items())
            radius = (most - least) / 2 + _LEAST_RADIUS * (size + ca.fabs(middles[n])) + 1e-30
            offsets = [share * radius for share in samples]
            offsets += [clipped(-middles[n], -radius, radius)] * bends_at_zero
            points = ([*middles[:n], middles[n] + at, *middles[n + 1 :]] for at in offsets)
            rises = [function(*point) - value for point in points]
            last = len(samples) - 1
            slope = (rises[last] - rises[0]) / (2 * radius)
            if closest is not None:
                inner = sum(samples[k] * rises[k] for k in range(1, last))
                slope += closest * (2 * (slope + inner / radius) / last - slope)
            rests = [rise - slope * at for rise, at in zip(rises, offsets, strict=True)]
            below, above = reduce(ca.fmin, rests), reduce(ca.fmax, rests)
            terms.append((slope, arguments[n]))
            shift = shift + (above + below) / 2 - slope * middles[n]
            error = error + (above - below) / 2
            low, high = low + reduce(ca.fmin, rises), high + reduce(ca.fmax, rises)
        line = self._linear(terms, shift)
        return Form(*line[:2], line.error + error, low, high)
