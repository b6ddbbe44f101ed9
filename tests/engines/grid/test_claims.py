import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.engines.grid.claims import largest_winning
from drstl_cli.search.levels import Levels

SHAPES = {
    "linear": lambda gap: 5 * gap,
    "flat at zero": lambda gap: min(gap, 0.0),
    "a cliff": lambda gap: 3.0 if gap >= 0 else -math.inf,
    "lopsided": lambda gap: 1e-4 * gap if gap >= 0 else 1e3 * gap,
    "curved": lambda gap: gap**3,
}


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=60, derandomize=True, deadline=None)
@given(steps=st.integers(-3, 320), guess=st.floats(0.02, 3))
def test_the_search_gives_the_last_winning_level_in_few_passes(shape, steps, guess):
    tried = []

    def margin_at(level):
        tried.append(level)
        return SHAPES[shape]((steps + 0.5) / 100 - level)

    claim = largest_winning(margin_at, Levels(3.0, 0.01), guess)
    assert (claim and claim.bound) == (None if steps < 0 else min(steps / 100, 3.0))
    assert len(tried) == len(set(tried)) <= 32


@pytest.mark.parametrize("exact", [3.3e-7, 0.777, 4.2e5])
def test_without_a_tolerance_the_precision_is_relative(exact):
    levels = Levels.around(exact * 7, None, None)
    assert (
        0.995 * exact < largest_winning(lambda k: 1 - k / exact, levels, exact * 7).bound <= exact
    )
