import shutil
import tracemalloc

import numpy as np
import pytest

import drstl_cli
from drstl_cli.engines.grid import limits
from drstl_cli.machine.memory import Limit
from drstl_cli.studies.check.report import check
from tests.support import line, plane

MANY_GOALS = " & ".join(f"F[0,4] x >= {n / 10}" for n in range(14))
EFFORTS = "synthesis.effort=1", "synthesis.effort=4", "synthesis.time_limit=20"
MANY_INPUTS = [f"controls.u{n}={{range: [0, 1], levels: 100}}" for n in range(5)]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (line("synthesis.period=1e-7"), "lengthen synthesis.period"),
        (line("formula=G[1e9,1e9] goal"), "shorter mission"),
        (plane("grid.x.points=22000", "grid.y.points=22000"), "fewer grid points"),
        (line(*MANY_INPUTS), "pairs of samples"),
        (line(f"formula=G[0,1] x <= 5 & G[0,1] ({MANY_GOALS})"), r"^`G\[0,1\] \(F.* modes"),
        (line("dynamics.x=u"), "no disturbance"),
    ],
)
def test_what_cannot_be_solved_is_refused_before_allocating(problem, words, tmp_path):
    tracemalloc.start()
    try:
        with pytest.raises(drstl_cli.InputError, match=words):
            drstl_cli.synthesize(problem, tmp_path / "result.h5")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [check, drstl_cli.synthesize])
def test_a_funnel_that_will_not_fit_is_refused_with_its_own_advice(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stiff = plane("synthesis.method=funnel", "dynamics.y=-1e7 * y + dy", "formula=G[40,40] goal")
    with pytest.raises(drstl_cli.InputError, match=r"GB.*slow its fastest mode") as refusal:
        command(stiff)
    assert "grid points" not in str(refusal.value)


def test_the_estimate_of_time_follows_the_effort_and_the_time_limit():
    most = [check(line(each))["estimated_seconds"][1] for each in EFFORTS]
    assert most[0] * 3 <= most[1] and most[2] == 20


def test_a_disk_that_is_nearly_full_is_found_before_solving(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=100))
    with pytest.raises(drstl_cli.RunError, match="free some space"):
        drstl_cli.synthesize(line(), tmp_path / "result.h5")


def test_data_count_in_the_estimates_and_in_the_guard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, y = np.linspace(-1, 4, 1000), np.linspace(-3, 3, 1100)
    np.savez("f.npz", f=np.zeros((1000, 1100), np.float32), x=x, y=y)
    field = "fields.f={file: f.npz, variable: f, axes: [x, y]}"
    problem = plane(field, "predicates.unused=f(x, y) <= 1")
    without, report = check(plane()), check(problem)
    assert report["result_bytes"] - without["result_bytes"] >= 4.4e6
    assert report["memory_bytes"] - without["memory_bytes"] >= 10 * 4.4e6
    monkeypatch.setattr(limits, "memory_limit", lambda: Limit(5e8, "this machine has"))
    with pytest.raises(drstl_cli.InputError, match=r"the fields and maps need about 0\.2 GB"):
        check(problem)
