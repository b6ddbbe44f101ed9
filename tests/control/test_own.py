"""A written controller in a loop of its own, through Python and through C."""

import ctypes

import numpy as np
import pytest

import drstl_cli
from tests.control.compiled import library_of
from tests.support import drive_in_loop, line

pytestmark = pytest.mark.slow

CONTROLLER = """controller:
  memory: {sum: 0.1, ticks: 0}
  definitions: {error: 2.5 - x, wanted: 2 * tanh(error) + sum + 0.05 * sin(t)}
  commands: {u: "if(ticks < 1, 0.5, wanted)"}
  updates: {sum: "clip(sum + 0.05 * error + 0.1 * (u - wanted), -0.3, 0.3)", ticks: ticks + 1}"""


def by_hand():
    total, ticks = 0.1, 0

    def control(t, x):
        nonlocal total, ticks
        wanted = 2 * np.tanh(2.5 - x[0]) + total + 0.05 * np.sin(t)
        u = np.clip(wanted if ticks else 0.5, -1, 1)
        total, ticks = np.clip(total + 0.05 * (2.5 - x[0]) + 0.1 * (u - wanted), -0.3, 0.3), 1
        return u

    return control


def test_c_and_python_give_the_written_commands_and_meet_the_formula(tmp_path):
    loop = "loop={sensor_error: {x: 0.02}, delay: [0, 0.1]}"
    settings = "synthesis={period: 0.25, max_bound: 0.15}"
    problem = line(CONTROLLER.replace(":\n", "=\n", 1), loop, settings)
    assert drstl_cli.assess(problem, output=tmp_path / "own.h5")["proved_bound"] == 0.15
    result, generator = drstl_cli.load_result(tmp_path / "own.h5"), np.random.default_rng(0)
    in_c = library_of(tmp_path / "own.h5", tmp_path)
    for _ in range(500):
        python, plain, memory = result.controller(), by_hand(), (ctypes.c_double * 16)()
        in_c.pilot_reset(memory)

        def control(t, x, python=python, plain=plain, memory=memory):
            u = np.zeros(1)
            assert in_c.pilot_step(memory, x.ctypes, u.ctypes) == 1
            assert abs(u - python(t, x)) < 1e-12 > abs(u - plain(t, x)) and python.proved
            return u

        side = generator.uniform(-2, 2)
        _, states = drive_in_loop(
            control,
            result.times,
            lambda x, u, d: u + d,
            [0],
            lambda t, x, side=side: 0.15 * np.sign(side + generator.normal()),
            0.02,
            (0, 0.1),
            [0],
            generator,
        )
        assert 2 <= states[-1, 0] <= 3
