"""The section `controller`."""

import pytest

from drstl_cli.errors import InputError
from drstl_cli.problem.feedback import Decider
from tests.support import line

PERIOD = "synthesis.period=0.5"
PI = "controller={memory: {m: 0.5}, commands: {u: x + m}, updates: {m: m + u}}"


def decided(problem, *inputs):
    return [list(map(float, each)) for each in Decider(problem, problem.controller)(inputs)]


def test_an_update_reads_the_old_memory_and_the_clipped_command():
    assert decided(line(PERIOD, PI), 2.0, 0.5, 0.0) == [[2.5], [1.0], [1.5]]


def test_a_command_goes_to_the_nearest_value():
    problem = line(PERIOD, PI, "controls.u={values: [-1, 0, 2]}")
    assert [decided(problem, x, 0.0, 0.0)[1] for x in (-0.6, 0.9, 1.1)] == [[-1], [0], [2]]


def test_a_periodic_state_is_read_within_its_range():
    problem = line(PERIOD, "grid.x={range: [-6, 6], periodic: true}", "controller.commands.u=x")
    assert decided(problem, 12.5, 0.0)[0] == [0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("synthesis.period=null", "needs its sample time"),
        ("controller.commands.u=d", "the disturbance `d` cannot be used here"),
        ("controller.updates.m=d", "the disturbance `d` cannot be used here"),
        ("controller.commands.u=u", "the control `u` cannot be used here"),
        ("controller.commands={}", "the control `u` has no entry under `commands`"),
        ("controller.commands.w=1", "`w`"),
        ("controller.updates={}", "the memory `m` has no entry under `updates`"),
        ("controller.updates.n=1", "`n`"),
        ("controller.memory.x=0", "`x`"),
        ("controller.memory.m=x", "`x`"),
        ("controller.command.u=1", "commands"),
        ("dynamics.x=u + d + m", "`m`"),
    ],
)
def test_a_slip_is_named(change, message):
    with pytest.raises(InputError, match=message):
        line(PERIOD, PI, change)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["controller.definitions.e=u", "controller.commands.u=e"], "`u`"),
        (["definitions.e=x + d", "controller.commands.u=e"], "`d`"),
        (["formula=G x <= 1", "controller.commands.u=t"], "reads the time"),
    ],
)
def test_a_law_cannot_read_by_a_detour_what_it_may_not(changes, message):
    with pytest.raises(InputError, match=message):
        line(PERIOD, PI, *changes)
