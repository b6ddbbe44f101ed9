"""The budget can stop only the work that is counted."""

import numpy as np
import pytest

from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.machine.threads import in_parallel
from drstl_cli.work import count, limited, metered, tallied
from tests.support import line


@pytest.mark.parametrize("threads", ["1", "4"])
def test_work_on_threads_is_counted_in_order(monkeypatch, threads):
    monkeypatch.setenv("HL_NUM_THREADS", threads)
    counted = []

    def square(number):
        count("try", number)
        return number**2

    with metered(lambda *work: counted.append(work)):
        assert list(in_parallel(square, range(9))) == [n**2 for n in range(9)]
    assert counted == [("try", n) for n in range(9)]


def test_a_step_across_a_jump_is_counted_and_can_be_stopped():
    dynamics, ends = Dynamics(line("dynamics.x=1 + sign(x) / 2 + u + d")), []

    def step(start):
        with tallied() as tally:
            ends.append(dynamics.path([np.array([start])], [0.0], [0.0], 0.0, 0.1, 1, True))
        return tally.work

    across = step(-0.02)
    assert step(1.0) == 0 < across
    with limited(across / 2):
        step(-0.02)
    assert len(ends) == 2
