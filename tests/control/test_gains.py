"""A result with gains: in a loop of its own, in C, as a file, and under each command."""

import ctypes
import json
import warnings

import h5py
import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.control.laws.gains import GainLaw
from drstl_cli.search.assessment import assessed
from drstl_cli.synthesis.preflight import levels_of
from tests.checker.gains.test_tube import FOR_EVER, steady
from tests.cli.test_verify import forged
from tests.control.compiled import compiled, library_of
from tests.support import LINE, PROBLEMS, drive_in_loop, line, plane

pytestmark = pytest.mark.slow

FUNNEL = "synthesis.method=funnel"


@pytest.fixture(scope="module")
def gains(tmp_path_factory):
    path = tmp_path_factory.mktemp("gains") / "r.h5"
    drstl_cli.synthesize(line(FUNNEL, "grid.x.points=null", "synthesis.period=0.5"), path)
    return path


def test_plain_h5py_reads_the_schedule(gains):
    result, x = drstl_cli.load_result(gains), np.zeros(1)
    control = result.controller()
    with h5py.File(gains) as file:
        assert file.attrs["format_version"] == 4 and "values" not in file
        tables = (file["funnel"][name][...] for name in ("states", "controls", "gains"))
        for t, z, v, gain in zip(result.times[:-1], *tables, strict=True):
            u = v + gain @ (x - z)
            assert control(t, x) == pytest.approx(u, abs=1e-14) and control.proved and abs(u) <= 1
            x = x + 0.5 * (u - result.bound)
    assert 2 <= x[0] <= 3


def test_a_run_that_leaves_the_funnel_is_told_so_and_keeps_to_its_range(gains, tmp_path):
    control, in_c = drstl_cli.load_result(gains).controller(), compiled(gains, tmp_path, 1)()
    assert in_c([0])[1] == pytest.approx(control(0, [0]))
    with pytest.warns(RuntimeWarning, match="outside"):
        assert abs(control(0.5, [-5e8])[0]) <= 1
    assert not (control.proved or control.winning)
    assert in_c([-5]) == (0, 0) == in_c([0.5])


def test_a_late_or_a_dropped_call_ends_the_proof(gains):
    for time in 0.6, 1.0:
        control = drstl_cli.load_result(gains).controller(strict=False)
        u = control(0, [0])
        control(time, 0.5 * round(2 * time) * u)
        assert not control.proved and control.winning


def test_what_needs_values_is_refused_in_one_line(gains):
    result = drstl_cli.load_result(gains)
    for need in (
        lambda: result.value(0, [0]),
        lambda: result.controller()(0, [0], prefer=[0]),
        lambda: drstl_cli.simulate(result, filter=True),
    ):
        with pytest.raises(drstl_cli.InputError, match=r"^[^\n]*needs a value function[^\n]*$"):
            need()


def test_each_command_takes_it(gains, tmp_path, capsys):
    assert run(["inspect", str(gains), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["controller"], summary["claimed_bound"]) == ("gains", None)
    assert run(["inspect", str(gains)]) == 0 and "gain schedule" in capsys.readouterr().out
    assert run(["verify", str(gains), "-q"]) == 0
    assert run(["verify", str(gains), "--bound=0.505", "-q"]) == 1
    assert run(["simulate", str(gains), "--rollouts=30", f"--csv={tmp_path}/a.csv", "-q"]) == 0
    assert run(["simulate", str(gains), "--rollouts=30", "--bound=0.51", "-q"]) == 1


@pytest.mark.thorough
def test_the_figures_and_the_studies_take_it(gains, tmp_path, capsys):
    assert run(["plot", str(gains), f"-o{tmp_path}/a.svg", "-q"]) == 0
    assert run(["simulate", str(gains), "--rollouts=9", f"--plot={tmp_path}/b.svg", "-q"]) == 0
    assert all("proved funnel" in (tmp_path / f"{n}.svg").read_text() for n in "ab")
    (path := tmp_path / "line.yaml").write_text(LINE)
    flags = str(path), "--method=funnel", "--set=synthesis.period=1", "--json"
    capsys.readouterr()
    assert run(["check", *flags]) == 0 and json.loads(capsys.readouterr().out)["decisions"] == 4
    assert run(["explain", *flags, "-q"]) == 0
    assert json.loads(capsys.readouterr().out)["changes"][0]["assurance"] == "proved"


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--set=controls.u={values: [-1, 1]}"], 2, "use the method `direct`"),
        (["--refine=1"], 2, "no grid to --refine"),
        (["--set=formula=G[1,1] goal"], 1, "no funnel was found"),
        (["--proof=off"], 0, "proved wherever it can be"),
    ],
)
def test_what_a_funnel_cannot_do_is_said(flags, code, words, tmp_path, capsys):
    (path := tmp_path / "line.yaml").write_text(LINE)
    usual = "--method=funnel", "--set=synthesis.period=1", f"-o{tmp_path}/r.h5", "-q"
    assert run(["synthesize", str(path), *usual, *flags]) == code
    said = "".join(capsys.readouterr())
    assert words in said and "infeasible" not in said


FORGERIES = {
    "a weaker control": (1, lambda t: {"funnel/controls": 0.9 * t["funnel/controls"]}),
    "no claim": (1, lambda t: {"funnel/guards": 0 * t["funnel/guards"]}),
    "a longer mission": (1, lambda t: {"funnel/times": 2 * t["funnel/times"]}),
    "a gain that is NaN": (2, lambda t: {"funnel/gains": np.nan * t["funnel/gains"]}),
    "too few gains": (2, lambda t: {"funnel/gains": t["funnel/gains"][1:]}),
    "endless substeps": (2, lambda t: {"funnel/substeps": np.array(10**12)}),
    "bounds of another shape": (2, lambda t: {"funnel/bounds": t["funnel/bounds"][:1]}),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_file_is_neither_verified_nor_exported(name, gains, tmp_path):
    code, change = FORGERIES[name]
    forged(gains, path := tmp_path / "forged.h5", change)
    assert run(["verify", str(path), "-q"]) == code
    assert run(["export", str(path), f"-o{tmp_path}/pilot.c"]) == 2


def in_c(functions, controls):
    memory = (ctypes.c_double * 16)()
    functions.pilot_reset(memory)

    def step(t, x):
        x, u = np.array(x, float), np.full(controls, np.nan)
        assert functions.pilot_step(memory, x.ctypes, u.ctypes) == 1
        return u

    return step


@pytest.mark.thorough
def test_c_and_python_agree_for_ever_with_jitter_a_sensor_and_a_seam(tmp_path):
    problem = plane(
        FUNNEL,
        "grid.y={range: [-pi, pi], periodic: true}",
        "predicates.goal={box: {x: [-0.5, 0.5], y: [2.8, 3.6]}}",
        "initial.y=2",
        "formula=F[0,3] G goal",
        "loop={sensor_error: {x: 0.02}, delay: [0.02, 0.05]}",
        "synthesis.period=0.05",
    )
    result = drstl_cli.synthesize(problem, path := tmp_path / "r.h5")
    assert result.bound > 0.4
    generator, exported = np.random.default_rng(0), in_c(library_of(path, tmp_path), 2)
    control = result.controller()

    def both(t, x):
        wrapped = [x[0], (x[1] + np.pi) % (2 * np.pi) - np.pi]
        u = control(t, x)
        assert exported(t, wrapped) == pytest.approx(u, abs=1e-12) and control.proved
        return u

    def push(t, x):
        return result.bound * np.sign([np.sin(t), 1])

    loop = np.array([0.02, 0]), [0.02, 0.05], [0, 0], generator
    times, states = drive_in_loop(
        both, np.arange(0, 30, 0.05), lambda x, u, d: u + d, [0, 2], push, *loop
    )
    assert (abs(states[times >= 3] - [0, 3.2]) <= [0.5, 0.4]).all()


def drone_rates(x, u, wind):
    """The gallery's drone, written again. Runs lie along the last dimension."""
    p, q, r = x[9:]
    (sr, sp, sy), (cr, cp, cy) = np.sin(x[6:9]), np.cos(x[6:9])
    up = np.array([cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp])
    push = u[0] * up + 0.4 * (wind - x[3:6]) - np.array([[0], [0], [9.81]])
    turn = (q * sr + r * cr) / cp
    spin = [p + turn * sp, q * cr - r * sr, turn, u[1] - 0.8 * q * r, u[2] + 0.8 * p * r, u[3]]
    return np.array([*x[3:6], *push, *spin])


@pytest.mark.thorough
def test_the_drone_meets_its_formula_in_500_runs_through_python_and_c(tmp_path):
    path, runs, generator = tmp_path / "r.h5", 500, np.random.default_rng(0)
    result = drstl_cli.synthesize(drstl_cli.load_problem(PROBLEMS / "drone.yaml"), path)
    assert result.bound >= 2.2
    functions = library_of(path, tmp_path)
    for fresh in result.controller, lambda: in_c(functions, 4):
        controls, x = [fresh() for _ in range(runs)], np.zeros((12, runs))
        x[:3] = [[-2.5], [-2.5], [1.5]] + 0.1 * generator.choice([-1, 1], (3, runs))
        wind = result.bound * np.array([[1], [1], [0.5]]) * generator.choice([-1, 1], (3, runs))
        fickleness, positions, h = generator.choice([0, 0.003, 0.02, 0.1], runs), [x[:3]], 0.01
        for t in result.times[:-1]:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                u = np.array(
                    [control(t, own) for control, own in zip(controls, x.T, strict=True)]
                ).T
            for _ in range(10):
                wind = np.where(generator.random(wind.shape) < fickleness, -wind, wind)
                a = drone_rates(x, u, wind)
                b = drone_rates(x + h / 2 * a, u, wind)
                c = drone_rates(x + h / 2 * b, u, wind)
                x = x + h / 6 * (a + 2 * b + 2 * c + drone_rates(x + h * c, u, wind))
                positions.append(x[:3])
        at = np.swapaxes(positions, 1, 2)  # (time, run, axis)
        at_site, at_pad = ((abs(at - c) <= 0.75).all(axis=2) for c in ([2, -2, 3], [2, 2, 1.5]))
        assert np.any([at_site[n : n + 51].all(axis=0) for n in range(501)], axis=0).all()
        assert at_pad[750:].all() and (np.hypot(at[..., 0], at[..., 1] + 1) > 1).all()


def test_a_slow_loop_for_ever_is_attacked_until_it_has_settled():
    """A gain of -0.01 settles at 100 k, of which the first 200 steps show under two thirds."""
    problem = line("formula=G abs(x) <= 0.5", "synthesis.period=0.5")
    law = GainLaw(problem, steady(problem, gain=-0.01, **{**FOR_EVER, "settling": 1200}))
    found = assessed(law, 0.004, None, levels_of(problem), work=1.0)
    assert 0.0048 <= found.tested <= 0.00503 < found.broken * 1.01
