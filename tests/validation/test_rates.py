"""No adversary breaks a rate, and the attack uses all of it."""

import numpy as np
import pytest

from drstl_cli.control.laws.own import OwnLaw
from drstl_cli.engines.own.outline import outlined
from drstl_cli.validation.adversaries import Switching
from drstl_cli.validation.attack.search import Attack
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import roll_out
from tests.support import line, plane


@pytest.mark.parametrize("norm", ["inf", "2"])
@pytest.mark.parametrize("rates", [(0, 0.4), (0.1, 2), (0.3, "null")])
def test_an_adversary_that_jumps_is_kept_to_the_rates_and_the_set(norm, rates):
    problem = plane(
        f"synthesis={{period: 0.5, norm: '{norm}'}}",
        f"disturbances={{dx: {{rate: {rates[0]}}}, dy: {{rate: {rates[1]}, scale: 2}}}}",
        "controller.commands={ux: 0, uy: 0}",
        "loop.delay=0.07",
    )
    jumping = Switching(np.zeros((2, 50)), DisturbanceSet(problem, 0.5), np.random.default_rng(0))
    traces = roll_out(outlined(problem, OwnLaw, 0.1), [jumping], Rig(problem.loop))
    slopes = abs(np.diff(traces.disturbances, axis=1)) / np.diff(traces.times)[:-1, None]
    for found, rate in zip(slopes.max(axis=(1, 2)), rates, strict=True):
        assert found > 3 if rate == "null" else found == pytest.approx(rate)
    units = traces.disturbances / np.array([0.5, 1])[:, None, None]
    assert 0.99 < np.linalg.norm(units, float(norm), axis=0).max() <= 1 + 1e-9


def test_the_attack_turns_a_slow_push_round_in_time():
    """x(4) is the push before t = 2 less that after. At a rate of 1, turning round costs k²."""
    problem = line(
        "synthesis.period=0.1",
        "controller.commands.u=0",
        "disturbances.d.rate=1",
        "dynamics.x=u + d * sign(2 - t)",
        "formula=G[4,4] x <= 3",
    )
    found = Attack(outlined(problem, OwnLaw, 0.1), problem.loop).between(0, 2, 3)
    assert 1 <= found.broken <= 1.02  # 4 k - k² = 3
