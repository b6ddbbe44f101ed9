"""Numbers as they are shown."""

import pytest

from drstl_cli.expression.spelling import inward


@pytest.mark.parametrize(
    ("ends", "shown"),
    [
        ((-2 / 3, 2 / 3), ("-0.666666", "0.666666")),
        ((1 / 3, 2e-7 + 1), ("0.333334", "1")),
        ((-0.1 * 3, 0.1 * 7), ("-0.3", "0.7")),
        ((0, 0), ("0", "0")),
        ((1 / 3, 1 / 3), ("0.333333333333333",) * 2),
    ],
)
def test_a_range_never_reads_wider_than_it_is(ends, shown):
    assert inward(*ends) == shown
