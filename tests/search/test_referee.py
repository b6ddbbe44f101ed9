"""The referee proves what a file will hold, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.checker.failure import Failure
from drstl_cli.checker.proofs import check
from drstl_cli.results.read import open_result
from drstl_cli.search import referee
from drstl_cli.search.referee import Candidate, Values, judge
from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(params=["cells", "funnel"])
def candidate(request, line_result):
    fixture = ROOT / "tests/results/fixtures/v3-funnel.h5"
    stored = open_result(line_result if request.param == "cells" else fixture)
    values = stored.lookahead and Values(stored.lookahead, None, (), {})
    return Candidate(stored.problem, stored.bound, stored.law.proof, values)


def test_a_true_proof_is_accepted_and_a_higher_level_is_not(candidate):
    answer = judge(candidate)
    assert (answer.bound, answer.assurance) == (candidate.bound, "proved")
    assert answer.law.proof is not candidate.certificate
    assert isinstance(judge(candidate._replace(bound=3 * candidate.bound)), Failure)


def test_cells_are_checked_as_they_will_be_stored(line_result, monkeypatch):
    stored, checked = open_result(line_result), []
    good = stored.law.proof
    nudged = [replace(cells, threshold=cells.threshold + 1e-12) for cells in good.cells]
    monkeypatch.setattr(referee, "check", lambda *given: checked.append(given[1]) or check(*given))
    values = Values(stored.lookahead, None, (), {})
    answer = judge(Candidate(stored.problem, stored.bound, replace(good, cells=nudged), values))
    assert checked == [answer.law.proof]
    for ours, theirs in zip(answer.law.proof.cells, good.cells, strict=True):
        np.testing.assert_array_equal(ours.threshold, theirs.threshold)


def test_what_could_not_be_read_back_is_refused(candidate):
    proof = candidate.certificate
    broken = replace(proof, **({"stride": 0} if hasattr(proof, "stride") else {"settling": -1}))
    assert "cannot be stored" in judge(candidate._replace(certificate=broken)).condition


def test_no_engine_calls_a_checker_or_makes_a_proved_controller():
    words = "tube import check", "proofs import check", "CellLaw", "GainLaw", "judge("
    engines = (ROOT / drstl_cli.__name__ / "engines").rglob("*.py")
    assert [(f.name, word) for f in engines for word in words if word in f.read_text()] == []
