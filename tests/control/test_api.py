import numpy as np
import pytest

import drstl_cli


def test_a_result_has_names_and_values_until_it_is_closed(line_result):
    with drstl_cli.load_result(line_result) as result:
        control = result.controller()
        assert (result.states, result.controls) == (("x",), ("u",))
        assert result.value(4, [2.2]) == pytest.approx(0.2 / 0.05, rel=0.04)
        assert result.value(0, [-1]) < 0 <= result.value(0, [0.5])
        assert result.value(0, [99]) < 0
        with pytest.raises(drstl_cli.InputError, match="outside the mission"):
            result.value(5, [0])
    assert control(0, [0]) == pytest.approx([1])
    with pytest.raises(drstl_cli.InputError, match="closed"):
        result.controller()


def test_verify_and_simulate_are_the_commands(line_result):
    result = drstl_cli.load_result(line_result)
    assert drstl_cli.verify(result)["proved"] and not drstl_cli.verify(line_result, 0.51)["proved"]
    report = drstl_cli.simulate(result, bound=0.6, rollouts=40)
    worst = report["traces"]["worst-case"]
    assert report["violations"] and worst["states"][-1] == pytest.approx([4 * 0.4])
    speeds = np.diff(worst["states"], axis=0) / np.diff(worst["times"])[:, None]
    np.testing.assert_allclose(speeds, (worst["controls"] + worst["disturbances"])[:-1])


@pytest.mark.parametrize(
    "arguments",
    [{"bound": -1}, {"bound": np.nan}, {"rollouts": 0}, {"start": [0, 0]}, {"delay": [0.1, 0]}],
)
def test_bad_arguments_are_refused(line_result, arguments):
    with pytest.raises(drstl_cli.InputError):
        drstl_cli.simulate(line_result, **arguments)
