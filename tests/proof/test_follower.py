"""The checker in another process accepts just what it would accept here."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drstl_cli.checker.cells import hulls
from drstl_cli.expression.intervals import Interval
from drstl_cli.hj.kernels.boxes import Hulls
from drstl_cli.proof.follower import Follower
from drstl_cli.results.read import open_result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "last", "excess", "accepted"),
    [
        ("good", "good", 0, True),
        ("good", "good", 0.02, False),
        ("spoilt", "good", 0, True),
        ("good", "spoilt", 0, False),
        ("good", "short", 0, False),
    ],
)
def test_only_the_last_version_counts(first, last, excess, accepted, line_result):
    stored = open_result(line_result)
    good = stored.lookahead.certificate
    backward = replace(good.cells[3], control=good.cells[3].control * 0)
    versions = {
        "good": good,
        "spoilt": replace(good, cells=[*good.cells[:3], backward, *good.cells[4:]]),
        "short": replace(good, cells=good.cells[:-1]),
    }
    with closing(Follower(stored.problem, stored.bound + excess)) as follower:
        follower.follow(versions[first], lag=2)
        assert follower.accepts(versions[last]) == accepted


def test_the_builders_hulls_are_the_checkers():
    generator = np.random.default_rng(0)
    boxes = Interval(*np.sort(generator.normal(size=(2, 3, 50)), axis=0))
    pairs = generator.integers(50, size=200), np.arange(200) % 17, 17
    np.testing.assert_array_equal(Hulls(boxes)(*pairs), hulls(boxes, *pairs))
