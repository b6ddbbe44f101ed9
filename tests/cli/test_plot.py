"""`drstl plot` and `drstl simulate --plot`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from drstl_cli.cli.main import run
from drstl_cli.plots import rollouts, scene
from drstl_cli.results.read import open_result

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ARRIVE, AUV = str(ROOT / "tests/cases/arrive.yaml"), str(ROOT / "problems/auv-inspection.yaml")
SIX_STATES = """
name: $\\nonsense$
grid:
  x: {range: [-2, 2], points: 9}
  y: {range: [-2, 2], points: 9}
  z: &small {range: [-2, 2], points: 3}
  a: *small
  b: *small
  t: {range: [-pi, pi], points: 4, periodic: true}
controls: {u: [-1, 1], w: [-1, 1]}
disturbances: {d: {}}
dynamics: {x: u + d, y: w, z: -z, a: -a, b: -b, t: 3}
predicates:
  _goal: {box: {x: [0, 2], y: [0, 2], z: [-3, 3]}}
initial: {x: 0, y: 0, z: 0, a: 0, b: 0, t: 0}
formula: "G[2,2] _goal & G[0,2] abs(a) <= 9"
synthesis: {max_bound: 0.1, period: 0.5}
"""


@pytest.fixture(scope="module")
def arrive(tmp_path_factory):
    result = str(tmp_path_factory.mktemp("plot") / "arrive.h5")
    assert run(["synthesize", ARRIVE, "-o", result, "-q", "--set", "synthesis.max_bound=0.4"]) == 0
    return result


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """The figures that get saved."""
    monkeypatch.chdir(tmp_path)
    saved, save = [], scene.save_figure
    for module in scene, rollouts:
        monkeypatch.setattr(module, "save_figure", lambda f, p: (saved.append(f), save(f, p)))
    return saved


def test_the_drawn_reachable_set_is_the_funnel_into_the_goal(arrive, figures):
    assert run(["plot", arrive, "-q"]) == 0
    axes, speed = figures[0].axes[0], 1 - open_result(arrive).bound
    funnel = min(axes.patches, key=lambda patch: patch.zorder).get_path()
    for t in 0.1, 1, 2, 3, 3.9:
        low, high = 2 - speed * (4 - t), 3 + speed * (4 - t)
        probes = [(t, x) for x in (low - 0.05, low + 0.05, high - 0.05, high + 0.05)]
        assert funnel.contains_points(probes).tolist() == [False, True, True, False]
    tracks = [line.get_xydata() for line in axes.lines if len(line.get_xdata()) > 2]
    assert len(tracks) == 2
    for track in tracks:
        assert track[0].tolist() == [0, 0]
        assert track[-1, 0] == pytest.approx(4)
        assert 2 <= track[-1, 1] <= 3


def test_simulate_draws_inputs_that_explain_the_trajectory(arrive, figures):
    assert run(["simulate", arrive, "-q", "--rollouts", "20", "--plot", "a.pdf"]) == 0
    state, *inputs, _ = figures[0].axes
    assert [axes.get_ylabel() for axes in figures[0].axes] == ["x", "u", "d", "margin"]
    t, x = [line for line in state.lines if len(line.get_xdata()) > 2][-1].get_data()
    u, d = (np.array(axes.lines[-1].get_ydata()) for axes in inputs)
    assert np.diff(x) / np.diff(t) == pytest.approx((u + d)[1:])


@pytest.mark.parametrize(
    ("name", "signature"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_the_same_on_every_run(name, signature, figures):
    written = []
    for _ in range(2):
        assert run(["plot", ARRIVE, "-o", name]) == 0
        written.append(Path(name).read_bytes())
    assert written[0].startswith(signature)
    assert written[0] == written[1]


def test_set_moves_a_region(figures):
    assert run(["plot", AUV, "--set", "predicates.rock.ball.radius=0.5"]) == 0
    axes = figures[0].axes[0]
    (rock,) = (patch.get_path() for patch in axes.patches if patch.get_hatch())
    assert np.hypot(*rock.vertices.T) == pytest.approx(0.5, abs=0.02)
    names = sorted(text.get_text().split("\n")[0] for text in axes.texts)
    assert names == ["A", "B", "C", "D", "dock", "rock"]


def test_an_animation_has_a_frame_for_each_time(arrive, figures):
    assert run(["plot", arrive, "-q", "--times", "0,2,4", "-o", "a.gif"]) == 0
    with Image.open("a.gif") as image:
        assert image.n_frames == 3


@pytest.mark.thorough
def test_six_states_with_awkward_names(figures, capsys):
    Path("six.yaml").write_text(SIX_STATES)
    assert run(["synthesize", "six.yaml", "-q"]) == 0
    assert run(["plot", "result.h5", "-q", "--at", "t=pi,b=1", "--times", "0,1.1"]) == 0
    assert "not drawn" in capsys.readouterr().err
    assert [axes.get_title() for axes in figures[0].axes] == ["time = 0", "time = 1"]
    title = "$\\nonsense$ at bound 0.1 (proved)\nsliced at t = 3.142, b = 1; projected along z, a"
    assert figures[0].get_suptitle() == title
    assert run(["simulate", "result.h5", "-q", "--rollouts", "9", "--plot", "six.png"]) == 0
    assert len(figures[1].axes) == 1 + 6 + 2 + 1 + 2


def test_a_result_is_drawn_without_halide_or_pyplot(arrive, tmp_path):
    script = (
        "import sys; from drstl_cli.cli.main import run; assert run(sys.argv[1:]) == 0;"
        "assert not {'halide', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, "plot", arrive, "-o", str(tmp_path / "a.png")]
    subprocess.run(command, check=True, cwd=ROOT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plot", AUV, "-o", "a.jpg"], "end the name with .png"),
        (["plot", AUV, "-o", "missing/a.png"], "cannot write there"),
        (["plot", AUV, "--axes", "x,thta"], "did you mean `theta`"),
        (["plot", AUV, "--axes", "x,x"], "two different axes"),
        (["plot", AUV, "--axes", "x,t"], "write t,x"),
        (["plot", AUV, "--axes", "x,y", "--at", "x=1"], "is an axis of the figure"),
        (["plot", AUV, "--at", "v=9"], "off the grid"),
        (["plot", AUV, "--times", "1,nan"], "from 0 to 12"),
        (["plot", AUV, "--times", ",".join("1" * 25)], "at most 24"),
        (["plot", AUV, "--no-sets"], "is for a result"),
        (["plot", ARRIVE, "--times", "1"], "has time as an axis"),
        (["plot", "missing.h5"], "no such file"),
        (["plot", "RESULT", "--set", "name=a"], "cannot change a result"),
    ],
)
def test_bad_arguments(arguments, message, arrive, figures, capsys):
    assert run([arrive if word == "RESULT" else word for word in arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())
