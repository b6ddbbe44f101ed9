"""Gains that hand over to the look-ahead. Here they are open loop, and far from the best."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.progress import SILENT
from drstl_cli.search.referee import Candidate, judge
from drstl_cli.search.scheduler import Outcome
from drstl_cli.synthesis.conduct import Run
from tests.checker.gains.test_tube import AT_THE_END, steady
from tests.cli.test_verify import forged
from tests.support import drive, line

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("attacked")]


def finished(problem, bound, path, v=0.625, **promises):
    """The result of a search whose best answer is a steady command."""
    funnel = steady(problem, v=v, **promises)
    funnel = replace(funnel, states=v * np.array(funnel.times)[:-1, None])
    with Run(problem, path, SILENT, None, keeps_checkpoint=False) as whole:
        outcome = Outcome(best=judge(Candidate(problem, bound, funnel)))
        return whole.write(*whole.finish(outcome))


@pytest.fixture
def result(tmp_path):
    return tmp_path / "r.h5", finished(line(), 0.12, tmp_path / "r.h5", **AT_THE_END)


def test_it_holds_more_than_the_gains_and_keeps_to_them_within_the_bound(result):
    path, summary = result
    # The gains alone end at 2.5 ± 4 k. The worst is to keep a run on the funnel's edge until the
    # last step, which then takes it from 3.5 (0.625 - 0.12) to 2 if k is 0.16.
    assert (summary["controller"], summary["proved_bound"]) == ("gains", 0.12)
    assert 0.12 <= summary["tested_without_fallback"] <= 0.125
    assert 0.15 < summary["tested_bound"] <= 0.161 < summary["broken_at"] * 1.01
    opened = drstl_cli.load_result(path)
    for push in -0.12, 0.12:
        control, x = opened.controller(), 0.0
        for t in opened.times[:-1]:
            assert control(t, [x]) == [0.625] and control.proved
            x += 0.5 * (0.625 + push)
    for push in -0.3, 0.3:  # a steady one shows early, and so does little harm
        _, states = drive(opened, lambda x, u, d: u + d, [0], lambda t, push=push: push)
        assert 2 <= states[-1, 0] <= 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        control = opened.controller()
        control(0, [0])
        assert control(0.5, [0]) == pytest.approx([1]) and not control.proved


def test_each_command_takes_it_and_the_c_is_said_to_hold_less(result, tmp_path, capsys):
    path, summary = str(result[0]), result[1]
    assert run(["verify", path, "-q"]) == run(["simulate", path, "-q"]) == 0
    assert run(["simulate", path, "-q", "--filter"]) == 0
    assert run(["simulate", path, "-q", "--falsify", f"--bound={summary['broken_at']}"]) == 1
    assert run(["plot", path, "-q", "-o", str(tmp_path / "p.png")]) == 0
    assert run(["inspect", path]) == 0 and "the gains alone" in capsys.readouterr().out
    assert run(["export", path, "-o", str(tmp_path / "c.c"), "--json"]) == 0
    exported = json.loads(capsys.readouterr().out)
    assert exported["tested_bound"] == summary["tested_without_fallback"]


def test_a_file_that_hands_over_too_soon_is_not_proved(result, tmp_path):
    def changed(name, factor):
        return str(forged(result[0], tmp_path / "f.h5", lambda t: {name: t[name] * factor}))

    assert run(["verify", changed("funnel/handover", 0.9), "-q"]) == 1
    assert run(["simulate", changed("funnel/grid_transitions", np.array([[1]])), "-q"]) == 2


def test_the_look_ahead_knows_what_the_gains_have_met(tmp_path):
    """It must go on to the second goal, and not turn back to the first."""
    problem = line("formula=F[0,2] (x >= 0.3 & x <= 1) & G[4,4] goal")
    summary = finished(problem, 0.12, tmp_path / "r.h5", guards=[(0, 2), (1, 8)])
    assert summary["tested_without_fallback"] < 0.126 and summary["tested_bound"] > 0.15
