import json

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from tests.control.compiled import compiled
from tests.support import ROOT, line, plane

VARIANTS = {
    "met early": line("formula=F[0,4] goal", "synthesis.max_bound=0.3"),
    "held decisions": line("synthesis.period=0.01"),
    "no controls": line("controls={}", "dynamics.x=d", "formula=G[0,4] abs(x) <= 1"),
    "across a seam": line(
        "grid.x={range: [-1, 1], points: 80, periodic: true}",
        "predicates.goal={box: {x: [-0.6, -0.2]}}",
        "initial.x=[0.9, 1.1]",
        "controls.u=[0.2, 1]",
        "formula=G[1,1] goal",
    ),
    "a choice of goals": plane(
        "grid.x.points=26",
        "grid.y.points=31",
        "formula=F[0,4] goal | F[0,4] y >= 2.2",
        "synthesis.max_bound=0.2",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VARIANTS)
def test_c_gives_the_controls_that_python_does(name, tmp_path):
    problem, generator = VARIANTS[name], np.random.default_rng(0)
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    fresh = compiled(tmp_path / "r.h5", tmp_path, len(result.controls))
    for _ in range(8):
        x = generator.uniform(problem.initial.low, problem.initial.high)
        in_python, in_c = result.controller(), fresh()
        push = result.bound * generator.choice([-1, 1], len(x))
        for t, step in zip(result.times, np.diff(result.times), strict=False):
            code, u = in_c(x)
            assert (code, u.tolist()) == (1, in_python(t, x).tolist())
            x = x + step * (u.sum() if len(x) == 1 else u) + step * push
        assert in_c(x)[0] == 0  # past the horizon


@pytest.mark.parametrize("states", [[0.001], [np.nan], [0, 1], [0, 1e300], [0, -np.inf]])
def test_outside_the_proof_it_returns_zero_and_idles_for_good(line_result, tmp_path, states):
    step = compiled(line_result, tmp_path, 1)()
    answers = [step([x]) for x in [*states, 0]]
    assert [code for code, _ in answers] == [1] * (len(states) - 1) + [0, 0]
    assert answers[-1][1] == answers[-2][1] == 0


def test_no_name_becomes_code(tmp_path):
    name = json.dumps('*/ #error broken ??/\n\\ $name " /*')
    drstl_cli.synthesize(line(f"name={name}", "synthesis.max_bound=0.1"), tmp_path / "r.h5")
    assert compiled(tmp_path / "r.h5", tmp_path, 1)()([0])[0] == 1
    assert "#error" not in (tmp_path / "pilot.h").read_text()


@pytest.mark.parametrize(("output", "words"), [("my-boat.c", "C functions"), ("a.h", "end in .c")])
def test_a_name_that_c_cannot_take_is_refused(line_result, tmp_path, capsys, output, words):
    assert run(["export", str(line_result), "-o", str(tmp_path / output)]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_only_an_earlier_export_is_replaced(line_result, tmp_path):
    command = ["export", str(line_result), "-o", str(tmp_path / "a.c")]
    assert run(command) == run(command) == 0
    (tmp_path / "a.h").write_text("int mine;")
    assert run(command) == 2 and (tmp_path / "a.h").read_text() == "int mine;"


def test_a_result_with_no_proof_is_refused(tmp_path, capsys):
    old = next((ROOT / "tests" / "results" / "fixtures").glob("v1-direct*.h5"))
    assert run(["export", str(old), "-o", str(tmp_path / "a.c")]) == 2
    assert "has no proof" in capsys.readouterr().err and not list(tmp_path.iterdir())
