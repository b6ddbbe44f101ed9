"""A value function that overclaims must not get its bound through."""

from contextlib import ExitStack

import pytest
from drstl_cli.synthesis.certify import certify
from drstl_cli.synthesis.trust import Trust

from drstl_cli.errors import InfeasibleError
from drstl_cli.progress import Progress
from drstl_cli.synthesis.direct import Direct
from drstl_cli.synthesis.search import Claim
from tests.support import line


def certified_bound(problem, claimed, folder):
    with ExitStack() as cleanup:
        method, claim = Direct(problem, Progress()), Claim(claimed, 5.0, 1.0)
        trust = Trust(claim, method.level_below)
        return certify(method, trust, folder / "result.h5", Progress(), cleanup).bound


def test_an_overclaimed_bound_is_lowered_to_the_truth(tmp_path):
    assert 0.46 <= certified_bound(line(), 0.62, tmp_path) <= 0.5
    assert not list(tmp_path.iterdir())


def test_a_claim_with_no_controller_behind_it_is_infeasible(tmp_path):
    with pytest.raises(InfeasibleError, match="closed loop"):
        certified_bound(line("formula=G[1,1] goal", "synthesis.tolerance=0.1"), 0.2, tmp_path)
