"""Gains whose tube runs away at every level are still an answer, and are never called proved."""

import json

import pytest

import drstl_cli
from drstl_cli.cli.main import run
from tests.support import drive

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("without proof")]

# The thrust may fall to a twentieth, so a bound over 0.04 pushes the cart away. The other states
# only rule out a grid.
OTHERS = [f"s{n}" for n in range(5)]
CART = {
    "grid": {name: {"range": [-2, 2]} for name in ["x", "v", *OTHERS]},
    "controls": {"u": [-1, 1]},
    "disturbances": {"d": {}, "push": {"fixed": [-0.01, 0.01]}, "thrust": {"fixed": [0.05, 1.95]}},
    "dynamics": {"x": "v", "v": "thrust * u - v + d + push", **dict.fromkeys(OTHERS, 0)},
    "initial": {"x": [-0.1, 0.1], "v": 0, **dict.fromkeys(OTHERS, 0)},
    "formula": "G[0,200] abs(x) <= 1",
    "loop": {"sensor_error": {"x": 0.05}, "delay": [0, 0.25]},
    "synthesis": {"period": 0.5},
}
SPIKE = "dynamics.v=thrust * u - v + d + push + 1e4 * exp(-1e12 * (x - 0.3)**2)"


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    (file := tmp_path_factory.mktemp("cart") / "cart.yaml").write_text(json.dumps(CART))
    with pytest.warns(UserWarning, match="tested, not proved: the errors of linearising"):
        drstl_cli.synthesize(drstl_cli.load_problem(file), file.with_suffix(".h5"))
    return file.with_suffix(".h5")


def test_every_command_calls_it_tested(cart, capsys):
    assert run(["inspect", str(cart), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["controller"], summary["assurance"]) == ("gains", "tested")
    assert summary["proved_bound"] is summary["proof"] is None
    assert 0.005 < summary["bound"] == summary["tested_bound"] < summary["broken_at"] < 0.046
    assert drstl_cli.verify(cart)["assurance"] == "tested"
    assert run(["export", str(cart), f"-o{cart.parent}/pilot.c"]) == 0
    assert "NOT PROVED" in (cart.parent / "pilot.h").read_text()
    assert run(["plot", str(cart), f"-o{cart.parent}/cart.png", "-q"]) == 0
    assert not drstl_cli.simulate(cart, rollouts=40)["violations"]


def test_its_controller_holds_the_cart_and_never_says_proved(cart):
    result = drstl_cli.load_result(cart)
    control = result.controller()
    control(0, [0] * 7)
    assert control.winning and not control.proved

    def rates(x, u, d):
        return x * 0 + [x[1], 0.05 * u[0] - x[1] + d + 0.01, 0, 0, 0, 0, 0]

    assert abs(drive(result, rates, [0.1] + [0] * 6, lambda t: result.bound)[1][:, 0]).max() <= 1


@pytest.mark.thorough
@pytest.mark.parametrize("asked", ["synthesis.proof=required", "synthesis.method=funnel", SPIKE])
def test_there_is_none_if_a_proof_is_asked_for_or_rollouts_could_miss_a_spike(
    asked, cart, tmp_path
):
    problem = drstl_cli.load_problem(cart.with_suffix(".yaml"), [asked])
    with pytest.raises(drstl_cli.InfeasibleError, match="no funnel was found"):
        drstl_cli.synthesize(problem, tmp_path / "r.h5")
