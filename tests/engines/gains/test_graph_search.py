"""A point's routes: they meet the formula, keep off the walls, and spread their motion."""

import numpy as np
import pytest

from drstl_cli.engines.gains.graph_search import routes_of_a_point
from drstl_cli.progress import Progress
from tests.support import line, plane


def routes(problem):
    return list(routes_of_a_point(problem, Progress()))


def sampled(route, times):
    return [np.interp(times, route.times, values) for values in route.states.values()]


def test_with_no_way_to_choose_there_is_no_route():
    assert routes(plane()) == []


def test_it_takes_the_middle_of_a_door_in_a_wall_thinner_than_its_lattice():
    wall = "predicates.wall=abs(x - 1) <= 1e-4 & (y <= 1.2 | y >= 1.8)"
    (route,) = routes(plane(wall, "formula=!wall U[0,9] goal"))
    x, y = sampled(route, np.linspace(0, 9, 2000))
    assert y[abs(x - 1).argmin()] == pytest.approx(1.5, abs=0.1)
    assert (x[0], y[0]) == pytest.approx((0, 0), abs=0.03) and 2 < x[-1] < 3 and abs(y[-1]) < 0.5


def test_it_keeps_room_from_a_rock_and_an_even_pace():
    rock = "predicates.rock={ball: {center: {x: 1.2, y: 0.1}, radius: 0.5}}"
    (route,) = routes(plane(rock, "formula=G[0,4] !rock & G[4,4] goal"))
    x, y = sampled(route, np.linspace(0, 4, 9))
    legs = np.hypot(np.diff(x), np.diff(y))
    assert np.hypot(x - 1.2, y - 0.1).min() > 0.65 and y.min() < -0.4
    assert legs.max() < 2.5 * legs.min()


def test_each_branch_gets_a_route_that_keeps_to_its_windows():
    formula = "formula=(G[2,3] x >= 1.5 | G[2,3] x <= -1.5) & F[5,6] abs(x) <= 0.2"
    right, left = (sampled(each, [2, 2.5, 3, 6])[0] for each in routes(line(formula)))
    assert right[:3].min() >= 1.5 and left[:3].max() <= -1.5
    assert max(abs(right[3]), abs(left[3])) <= 0.2


def test_it_waits_for_an_obstacle_that_moves():
    gate = "predicates.gate=abs(x - 1) <= 0.3 & t <= 5"
    (route,) = routes(line(gate, "formula=G[0,8] !gate & G[8,8] goal"))
    assert sampled(route, np.linspace(0, 5, 50))[0].max() < 0.7
    assert 2 <= sampled(route, [8])[0] <= 3


def test_it_goes_the_open_way_round_a_periodic_axis():
    problem = line(
        "grid.x={range: [-pi, pi], periodic: true}",
        "predicates.wall={box: {x: [0.5, 1]}}",
        "formula=!wall U[0,8] goal",
    )
    assert 2 <= routes(problem)[0].states["x"][-1] + 2 * np.pi <= 3
