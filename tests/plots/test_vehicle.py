"""What a figure tells of a vehicle: its heading, its units, and its margins."""

import numpy as np
import pytest

from drstl_cli.errors import InputError
from drstl_cli.plots.heading import headings
from drstl_cli.plots.margins import asked
from drstl_cli.plots.view import choose_view, time_axis
from drstl_cli.stl.formula import describe
from tests.support import line, plane

TURNING = "grid.a={range: [-pi, pi], periodic: true}", "dynamics.a=uy", "initial.a=0"


@pytest.mark.parametrize(
    ("x", "y", "ahead"),
    [
        ("ux * cos(a) + 9 + dx", "ux * sin(a) + dy", (0.8, 0.6)),
        ("2 * sin(a) + ux + dx", "2 * cos(a) + dy", (0.6, 0.8)),
        ("ux * cos(a) - uy * sin(a) + dx", "ux * sin(a) + uy * cos(a) + dy", (0.8, 0.6)),
    ],
)
def test_the_heading_is_where_the_model_goes_ahead(x, y, ahead):
    view = choose_view(plane(*TURNING, f"dynamics.x={x}", f"dynamics.y={y}"))
    (found,) = headings(view, np.array([[1.0], [1.0], [np.arctan2(3, 4)]]))
    assert found / np.linalg.norm(found) == pytest.approx(ahead)


def test_a_point_has_no_heading():
    assert headings(choose_view(plane()), np.zeros((2, 1))) is None


def test_the_units_of_time_and_of_an_angle_follow_from_the_file():
    problem = plane(*TURNING, "grid.x.unit=km", "disturbances.dx.unit=km/h")
    view = choose_view(problem)
    assert [view.label(a) for a in (time_axis(problem), problem.axes[2])] == ["t [h]", "a [rad]"]
    assert choose_view(line()).label(time_axis(line())) == "t"


def test_a_definition_is_an_axis_only_for_rollouts():
    problem = line("definitions.speed=u + d", "dynamics.x=speed")
    assert choose_view(problem, "t,speed", has_only_rollouts=True).definitions == ["speed"]
    with pytest.raises(InputError, match="simulate --plot"):
        choose_view(problem, "t,speed")


def test_each_condition_counts_within_its_own_window():
    found = asked(line("formula=F[1,2] G[0,1] goal & (x <= 1 U[2,4] x >= 1)").formula)
    expected = [("goal", 1, 3), ("x <= 1", 0, 4), ("x >= 1", 2, 4)]
    assert [(describe(c), *window) for c, *window in found] == expected
