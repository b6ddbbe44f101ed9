"""The worth of time against a closed form, and the route that it gives."""

import numpy as np
import pytest

import drstl_cli
from drstl_cli.engines.gains.model import Model
from drstl_cli.engines.gains.optimiser import Optimiser
from drstl_cli.engines.gains.retiming import retimed, worth_of_time
from drstl_cli.engines.gains.routes import STANDING_STILL
from drstl_cli.engines.gains.tuning import SOFT_STIFFNESSES
from drstl_cli.progress import Progress
from drstl_cli.search.reports import Route
from tests.support import PROBLEMS, line

TIMES = np.linspace(0, 12, 25)
STEADY = Route("steady", TIMES, {"x": TIMES})


@pytest.mark.slow
def test_the_worth_of_time_is_that_of_the_further_way():
    """At worst the cart goes 8 - 8 k, so k is 0.5. With 1% more time, its reference goes 2%
    further. Each 0.04 of that way raises k by 1%.
    """
    cart = "grid={x: {range: [-2, 14]}, v: {range: [-2, 8]}}", "dynamics={x: v, v: u + d}"
    problem = line(*cart, "initial={x: 0, v: 0}", "predicates.goal=x >= 4", "synthesis.period=0.25")
    optimiser = Optimiser(Model(problem), STANDING_STILL, (0.3, 9.0), Progress())
    for stiffness in SOFT_STIFFNESSES:
        optimiser.explore(stiffness)
    optimiser.finish()
    way = optimiser.iterate.variant.sections.centres[-1, 0]
    assert optimiser.level == pytest.approx(0.5, rel=0.03)
    assert worth_of_time(optimiser.iterate).sum() == pytest.approx(0.02 * way / 0.04, rel=0.05)


@pytest.mark.parametrize("worth", [0.0, -1.0])
def test_a_route_ends_sooner_if_time_is_worth_nothing(worth):
    np.testing.assert_allclose(retimed(STEADY, TIMES, np.full(24, worth)).times, TIMES * 2 / 3)


def test_a_route_takes_all_its_time_and_slows_down_where_that_is_worth_most():
    steps = np.diff(retimed(STEADY, TIMES, 1.0 * (TIMES[1:] <= 3)).times)
    assert steps.sum() == pytest.approx(12) and steps[0] > 2 * steps[-1] > 0


@pytest.mark.thorough
def test_gains_alone_solve_a_tour_whose_first_leg_needs_most_of_the_time(tmp_path):
    problem = drstl_cli.load_problem(PROBLEMS / "door-puzzle.yaml", ["synthesis.method=funnel"])
    assert drstl_cli.synthesize(problem, tmp_path / "r.h5").bound >= 0.085
