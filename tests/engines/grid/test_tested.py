"""A value function that overclaims must not get its bound through."""

from dataclasses import replace

import pytest

from drstl_cli.engines.grid.claims import Claim
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.tester import bounds_to_try
from drstl_cli.errors import InfeasibleError
from drstl_cli.progress import Progress
from drstl_cli.search.levels import Levels
from drstl_cli.synthesis.run import run_synthesis
from tests.support import line

pytestmark = pytest.mark.slow

below = Levels(9.0, 0.001).below


def assured(problem, claimed, proof, folder):
    problem = replace(problem, settings=replace(problem.settings, proof=proof))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Direct, "search", lambda *_: Claim(claimed, 5.0, 1.0))
        return run_synthesis(problem, folder / "r.h5", Progress())


@pytest.mark.parametrize(
    ("claimed", "proof", "least", "assurance"),
    [
        (0.62, "off", 0.46, "tested"),
        (0.62, "auto", 0.46, "proved"),
        (0.9, "required", 0.44, "proved"),
    ],
)
def test_an_overclaimed_bound_is_lowered_to_the_truth(claimed, proof, least, assurance, tmp_path):
    found = assured(line("synthesis.period=0.2"), claimed, proof, tmp_path)
    assert least <= found["bound"] <= 0.5
    assert found["assurance"] == assurance


def test_a_claim_with_no_controller_behind_it_is_infeasible(tmp_path):
    with pytest.raises(InfeasibleError, match="closed loop"):
        assured(line("formula=G[1,1] goal", "synthesis.tolerance=0.1"), 0.2, "auto", tmp_path)


def test_the_first_bound_has_a_tenth_of_a_cell_to_spare_and_the_last_is_zero():
    ladder = bounds_to_try(Claim(1.0, margin=0.02, slope=4.0), below)
    assert ladder[0] == 0.98 and ladder[-1] == 0 and ladder == sorted(ladder, reverse=True)


def test_no_first_test_lies_past_the_level_where_the_margin_is_gone():
    assert bounds_to_try(Claim(1.0, margin=0.2, slope=400.0), below)[0] == 0.995
