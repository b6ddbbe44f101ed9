import shutil
import tracemalloc

import pytest

import drstl_cli
from tests.support import line, plane

MANY_GOALS = " & ".join(f"F[0,4] x >= {n / 10}" for n in range(14))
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


def test_a_disk_that_is_nearly_full_is_found_before_solving(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=100))
    with pytest.raises(drstl_cli.RunError, match="free some space"):
        drstl_cli.synthesize(line(), tmp_path / "result.h5")
