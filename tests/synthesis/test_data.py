"""Fields and maps, from the file to the proof, the result and the other commands."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.hj import tuning
from tests.support import CASES, LINE, line, plane

pytestmark = pytest.mark.slow

FIELD = "fields.f={file: f.npz, variable: f, axes: [x, y]}"
COARSE = "grid={x: {range: [-1, 4], points: 26}, y: {range: [-3, 3], points: 31}}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "use",
    [
        "dynamics.x=ux + dx + f(x, y)",
        pytest.param("formula=G[7,7] goal & G[0,7] f(x, y) <= 1", marks=pytest.mark.thorough),
    ],
)
def test_a_run_goes_round_missing_data_also_when_compiled(use, monkeypatch):
    x, y = np.array([-2, 0.9, 1, 1.1, 5]), np.array([-4, 0, 1, 2, 3.5, 4])
    values = np.zeros((5, 6))
    values[2, :3] = np.nan
    np.savez("f.npz", f=values, x=x, y=y)
    monkeypatch.setattr(tuning, "OUTCOMES_WORTH_COMPILING", 0)
    problem = plane(COARSE, FIELD, "formula=G[7,7] goal", use, "synthesis.max_bound=0.3")
    result = drstl_cli.synthesize(problem)
    assert (result.bound, result.assurance) == (0.3, "proved")
    assert drstl_cli.simulate(result, rollouts=4)["traces"]["undisturbed"]["states"][:, 1].max() > 2


def test_a_wall_one_pixel_thick_is_gone_round_and_the_result_stands_alone():
    pixels = np.full((600, 500), 254, np.uint8)
    pixels[100:, 205] = 0
    Image.fromarray(pixels).save("m.pgm")
    about = (
        (CASES / "harbour-map.yml").read_text().replace("harbour", "m").replace("0.1\n", "0.01\n")
    )
    Path("m.yml").write_text(about.replace("-1.0, -1.0", "-1, -3"))
    mission = "predicates.free={map: {file: m.yml, axes: [x, y]}}", "formula=free U[0,7] goal"
    result = drstl_cli.synthesize(plane(COARSE, *mission, "synthesis.tolerance=0.05"))
    assert 0.3 <= result.bound <= 0.5 and result.assurance == "proved"
    for name in "m.pgm", "m.yml":
        Path(name).unlink()
    assert drstl_cli.verify("result.h5")["proved"]
    assert (
        run(["plot", "result.h5", "--times=0,3"]) == run(["export", "result.h5", "-o", "p.c"]) == 0
    )


@pytest.mark.parametrize(
    "method", ["direct", pytest.param("concatenation", marks=pytest.mark.thorough)]
)
def test_a_field_that_changes_with_time_or_not(method):
    # A tide of t/8 carries it 1 in 4 s, as does a steady 0.25. The goal allows only k = 0.75.
    Path("f.csv").write_text("x,t,f\n-6,0,0\n6,0,0\n-6,4,0.5\n6,4,0.5\n")
    call = "f(x, t)" if method == "direct" else "f(x, 2)"
    field = "fields.f={file: f.csv, variable: f, axes: [x, t]}", f"dynamics.x=u + d + {call}"
    result = drstl_cli.synthesize(line(*field, f"synthesis.method={method}"))
    assert 0.7 <= result.bound <= 0.75 and result.assurance == "proved"


def test_a_finished_run_that_drifts_off_the_data_stops_there():
    np.savez("f.npz", x=np.arange(-99.0, 99), f=np.full(198, 4.0))
    field = "fields.f={file: f.npz, variable: f, axes: [x]}", "dynamics.x=u + d + f(x)"
    mission = "formula=F[0,8] x >= 2", "grid.x.points=25", "synthesis.max_bound=0.5"
    report = drstl_cli.simulate(drstl_cli.synthesize(line(*field, *mission)), rollouts=4)
    assert not report["violations"] and 9 < report["traces"]["undisturbed"]["states"].max() < 12


@pytest.mark.thorough
def test_batch_solves_again_when_the_data_change(capsys):
    Path("data").mkdir()
    Path("data/p.yaml").write_text(
        LINE.replace("u + d", "u + d + f(x)") + "fields: {f: {file: f.csv, variable: f, axes: [x]}}"
    )

    def batch(speed):
        Path("data/f.csv").write_text(f"x,f\n-6,{speed}\n6,{speed}\n")
        run(["batch", "data/p.yaml", "--jobs=1", "--json", "--set=synthesis.tolerance=0.04"])
        (row,) = json.loads(capsys.readouterr().out)["jobs"]
        return row["bound"], row["skipped"]

    found = list(map(batch, [-0.9, -0.8, -0.8, 0, 0, 0.2]))
    assert found == [(None, 0), (None, 0), (None, 1), (0.48, 0), (0.48, 1), (0.68, 0)]


@pytest.mark.parametrize("name", ["strait", "storeroom"])
def test_an_example_comes_with_its_data(name):
    Path("mine").mkdir()
    assert run(["init", name, "-o", "mine/a.yaml"]) == run(["init", name, "-o", "mine/b.yaml"]) == 0
    assert run(["check", "mine/a.yaml"]) == run(["plot", "mine/b.yaml"]) == 0
