"""Each form holds the exact value, by Arb, and also the value that floating point gives."""

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.expression.computed import Computed
from drstl_cli.expression.numbers import NUMPY
from tests.expression.test_affine import COMPOSITES, EXACT, arithmetic_over, holds, program_of
from tests.expression.test_intervals import ARB, ARITY, arguments


@pytest.mark.parametrize("name", ARITY)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(given_=st.tuples(arguments, arguments, arguments), constant=st.booleans())
def test_every_function_holds_its_rounded_value(name, given_, constant):
    point, below, above = np.array(given_[: ARITY[name]]).T
    with np.errstate(all="ignore"):
        affine, forms = arithmetic_over(point - below, point + above)
        rest = point[1:].tolist() if constant else forms[1:]
        form = affine.form(Computed(affine).backend[name](forms[0], *rest))
        rounded = float(NUMPY[name](*point))
        assert holds(affine, form, point, ARB[name](*map(arb, point)))
        assert (
            holds(affine, form, point, arb(rounded))
            if np.isfinite(rounded)
            else np.isnan(form.error)
        )


@pytest.mark.parametrize("text", [*COMPOSITES, "(x + 1e15) - 1e15 - x", "clip(9 * x, y, 1)"])
@pytest.mark.parametrize("width", [0.0, 1e-9, 0.3])
def test_a_whole_expression_holds_both(text, width):
    generator, program = np.random.default_rng(0), program_of(text)
    for centre in generator.uniform(-0.6, 0.6, (6, 2)):
        with np.errstate(all="ignore"):
            affine, (x, y) = arithmetic_over(centre - width, centre + width)
            form = affine.form(program({"x": x, "y": y}, Computed(affine).backend)[0])
            for point in centre + width * generator.uniform(-1, 1, (10, 2)):
                named = dict(zip("xy", point, strict=True))
                assert holds(affine, form, point, arb(float(program(named)[0])))
                assert holds(affine, form, point, program(named, EXACT)[0])


def test_a_counter_stays_exact():
    affine, (count,) = arithmetic_over([7], [7])
    assert program_of("mod(n + 1, 4)")({"n": count}, Computed(affine).backend) == [0.0]
