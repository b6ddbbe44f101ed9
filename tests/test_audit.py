import pytest

import drstl_cli
from benchmarks import attack, audit
from benchmarks.attack import Finding
from benchmarks.random_features import ADDED
from benchmarks.random_problems import FEATURES, random_problem
from benchmarks.random_systems import SYSTEMS

pytestmark = pytest.mark.slow


def test_any_26_seeds_in_a_row_draw_every_feature(tmp_path):
    assert set(FEATURES) >= set(ADDED).union(*(system.features for system in SYSTEMS))
    seen = set()
    for drawn in map(random_problem, range(1009, 1035)):
        problem, has = drstl_cli.load_problem(drawn.write(tmp_path)), drawn.features.__contains__
        shortest, longest = problem.loop.delay
        assert has("updates") == problem.is_discrete and has("for ever") == problem.is_forever
        assert has("delay") == (0 < shortest == longest) and has("jitter") == (shortest < longest)
        assert has("sensor error") == any(problem.loop.sensor_error)
        assert has("saturation") == any(axis.saturates for axis in problem.axes)
        assert has("field") + has("map") == len(problem.data)
        seen |= drawn.features
    assert sorted(seen) == FEATURES


def test_every_written_controller_loads_and_has_memory(tmp_path):
    for seed in range(21):
        assert drstl_cli.load_problem(audit.write_loop(seed, tmp_path)).controller.memory


def test_the_falsifier_lowers_the_level_that_ordinary_rollouts_break():
    assert attack.broken_level(1, lambda level, falsify: level > (1.03 if falsify else 1.5)) == 1.04
    assert attack.broken_level(1, lambda level, falsify: False) is None


def test_a_checker_that_accepts_a_broken_level_is_caught(line_result, monkeypatch):
    *_, finding = attack.attack_result(line_result, 0)
    assert finding.verdict == "proved" and 0.48 < finding.broken_at < 0.53
    monkeypatch.setattr(attack, "broken_level", lambda *_: finding.broken_at)
    monkeypatch.setattr(drstl_cli, "verify", lambda *_: {"proved": True})
    assert [*attack.attack_result(line_result, 0)][-1].verdict == attack.UNSOUND


@pytest.mark.parametrize("verdict", ["proved", attack.OUT_OF_TIME, *audit.FAILURES])
def test_every_verdict_is_reported_and_a_failure_sets_the_exit_code(verdict, monkeypatch, capsys):
    def finding(seed, method, *_):
        return audit.Audit(seed, method, {"map"}, Finding(verdict if seed else "tested"), 0)

    monkeypatch.setattr(audit, "audit", finding)
    assert audit.main(["2", "0"]) == (verdict not in ("proved", attack.OUT_OF_TIME))
    assert capsys.readouterr().out.count(f" 1 {verdict}") == len(audit.METHODS) + 1  # and `own`


def test_a_slow_problem_is_ended_and_a_crash_is_an_error():
    assert audit.audit(0, "direct", [], 1e-3).finding.verdict == attack.OUT_OF_TIME
    crashed = audit.audit(0, "direct", ["grid.x.points=1"], 600).finding
    assert crashed.verdict == attack.ERROR and "points" in crashed.detail
