"""The C that goes on steering outside its proof, and the compilers that it is for."""

import ctypes
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.results.read import open_result
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import Move, roll_out
from drstl_cli.validation.trial import run_trial
from tests.control.compiled import FLAGS, compiled, compiler, library_of
from tests.support import CASES, PROBLEMS, ROOT, line

pytestmark = pytest.mark.slow

FIXTURES = ROOT / "tests" / "results" / "fixtures"
KINDS = [FIXTURES / f"{name}.h5" for name in ["v3-cells", "v4-funnel", "v4-own"]]


def steering(functions, controls=1):
    memory = (ctypes.c_double * 64)()
    functions.pilot_reset(memory)

    def steer(x):
        x, u = np.array(x, float), np.full(controls, np.nan)
        return functions.pilot_steer(memory, x.ctypes, u.ctypes), u

    return steer


@pytest.mark.parametrize("path", KINDS, ids=lambda path: path.stem)
@pytest.mark.parametrize("fault", ["a push", "a NaN"])
def test_after_one_fault_it_says_so_and_still_gets_there(path, fault, tmp_path):
    result, steer = drstl_cli.load_result(path), steering(library_of(path, tmp_path))
    x, codes, middle = np.zeros(1), [], 2
    for instant, step in enumerate(np.diff(result.times)):
        x += 0.7 * (instant == middle and fault == "a push")
        is_blind = instant == middle and fault == "a NaN"
        code, u = steer([np.nan] if is_blind else x)
        assert u == 0 or not is_blind
        x, codes = x + step * u, [*codes, code]
    assert all(codes[:middle]) and not any(codes[middle + 12 :]) and not codes[-1]
    assert -2 <= x[0] <= -1
    code, u = steer(x)
    assert (code, u) == (0, 0)  # the mission has ended


def test_outside_their_proof_cells_decide_as_the_nearest_does(tmp_path):
    """They lie round x = 0 at first, and those below it push up."""
    drstl_cli.synthesize(
        line("formula=G[0,4] abs(x) <= 0.5", "initial.x=[-0.4, 0.4]"), tmp_path / "r.h5"
    )
    functions = library_of(tmp_path / "r.h5", tmp_path)
    for x in 0.9, 5, 1e300, -0.9, -7:
        code, u = steering(functions)([x])
        assert (code, u) == (0, steering(functions)([0.4 * np.sign(x)])[1]) and u * x < 0


@pytest.mark.parametrize("path", KINDS[1:], ids=lambda path: path.stem)
def test_outside_its_proof_a_funnel_steers_as_in_python(path, tmp_path):
    result, steer = drstl_cli.load_result(path), steering(library_of(path, tmp_path))
    control, generator = result.controller(), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for t in result.times[:-1]:
            x = generator.uniform(-3, 3, 1)
            assert steer(x)[1] == pytest.approx(control(t, x), abs=1e-12)


def test_a_tested_controller_steers_but_never_says_that_it_is_proved(tmp_path, capsys):
    problem = drstl_cli.load_problem(CASES / "pi-gusts.yaml", ["synthesis.proof=off"])
    drstl_cli.assess(problem, output=tmp_path / "r.h5")
    steer = steering(library_of(tmp_path / "r.h5", tmp_path))
    assert [steer([x]) for x in (0, 1, 0)] == [(0, 0), (0, -0.75), (0, -0.15)]
    step = compiled(tmp_path / "r.h5", tmp_path, 1)()
    assert [step([x]) for x in (0, 1)] == [(0, 0)] * 2
    header = (tmp_path / "pilot.h").read_text()
    assert "NOT PROVED" in header and "The proved" not in header
    assert "tested, not proved" in capsys.readouterr().err


class ThroughC:
    """A stored law, whose commands come from its C."""

    def __init__(self, law, functions, ticks):
        self._law, self._functions, self._ticks = law, functions, ticks

    def __getattr__(self, name):
        return getattr(self._law, name)

    def act(self, instant, measured, *rest):
        decision, proved = self._law.act(instant, measured, *rest)
        if not instant:
            self._runs = [steering(self._functions, decision.command.shape[1]) for _ in measured.T]
        for _ in range(self._ticks[instant]):
            commands = [steer(x)[1] for steer, x in zip(self._runs, measured.T, strict=True)]
        return decision._replace(command=np.array(commands)), proved


class Gust:
    """Calm, but for one second."""

    kind = "gust"

    def __init__(self, problem, level):
        self.starts, self._level = problem.initial.middle[:, None].repeat(2, axis=1), level

    def move(self, turn):
        return Move(np.array([0, self._level * (2 <= turn.clock[0] < 3)]))


@pytest.mark.thorough
def test_the_drone_meets_its_formula_at_its_tested_bound_and_comes_back_from_a_push(tmp_path):
    problem = drstl_cli.load_problem(PROBLEMS / "drone.yaml")
    result = drstl_cli.synthesize(problem, tmp_path / "r.h5")
    stored = open_result(tmp_path / "r.h5")
    ticks = np.diff(np.searchsorted(result.times, np.array(stored.law.automaton.times) - 1e-9))
    law = ThroughC(stored.law, library_of(tmp_path / "r.h5", tmp_path), ticks)
    assert not run_trial(law, stored.summary["tested_bound"], 500, 0).violations
    traces = roll_out(law, [Gust(problem, 2.5 * result.bound)], Rig(problem.loop))
    astray = np.linalg.norm(np.diff(traces.states[:3], axis=2)[..., 0], axis=0)
    assert traces.left_proof_at < np.inf and astray[-1] < astray[astray.argmax() : -1].min()
    (low, high), at = stored.law.bounds[:, -1], traces.instants.argmax()
    offsets = traces.states[:, at, 1] - stored.law.funnel.states[-1]
    assert ((low <= offsets) & (offsets <= high)).all()
    if astray[-1] >= 0.05 * astray.max():
        pytest.xfail("it is back in its funnel, but the gain on its height is weak")


@pytest.mark.parametrize("program", ["gcc", "clang", "arm-none-eabi-gcc"])
@pytest.mark.parametrize("path", KINDS, ids=lambda path: path.stem)
def test_it_compiles_without_a_warning(program, path, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    assert run(["export", str(path), "-o", str(tmp_path / "pilot.c")]) == 0
    target = ["-mcpu=cortex-m4", "-mthumb"] * program.startswith("arm")
    subprocess.run([program, *FLAGS, *target, "-c", "pilot.c"], cwd=tmp_path, check=True)


def test_no_file_name_can_collide_with_a_name_inside():
    """Each public name is the file's, and then one of a few endings."""
    files = (ROOT / "drstl_cli" / "control" / "export").glob("*.in")
    code = re.sub(r"/\*.*?\*/", "", "".join(file.read_text() for file in files), flags=re.DOTALL)
    endings = set(re.findall(r"\$\{name\}(_\w+)", code))
    inner = set(re.findall(r"(?<![\w$}{])[A-Za-z]\w*", code))
    assert "_step" in endings and not [name for name in inner if name.endswith(tuple(endings))]


def test_any_name_compiles_and_is_kept_or_is_refused(tmp_path, capsys):
    text = (CASES / "pi-gusts.yaml").read_text().replace("x", "θ")
    (file := tmp_path / "p.yaml").write_text(text.replace("3]}", "3], unit: ° */}"), "utf-8")
    drstl_cli.assess(file, output=tmp_path / "r.h5")
    for name in "steady", "first", "int":
        assert run(["export", str(tmp_path / "r.h5"), "-o", str(tmp_path / f"{name}.c")]) == 0
        subprocess.run([compiler(), *FLAGS, "-I.", "-c", f"{name}.c"], cwd=tmp_path, check=True)
    header = (tmp_path / "steady.h").read_text("utf-8")
    assert "x:        θ" in header and "drstl 0.4" in header
    assert run(["export", str(tmp_path / "r.h5"), "-o", str(tmp_path / "math.c")]) == 2
    assert "would hide a header" in capsys.readouterr().err
