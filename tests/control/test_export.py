import ctypes
import errno
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import drstl_cli
from drstl_cli.cli.main import run
from drstl_cli.control.laws.cells import CellLaw
from drstl_cli.results.draft import DraftFile
from drstl_cli.results.read import open_result
from tests.control.compiled import compiled, compiler, library_of
from tests.support import ROOT, line, plane

pytestmark = pytest.mark.slow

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


def test_nan_is_seen_even_if_the_compiler_is_told_that_there_is_none(tmp_path):
    drstl_cli.synthesize(VARIANTS["held decisions"], tmp_path / "r.h5")
    step = compiled(tmp_path / "r.h5", tmp_path, 1, "-ffast-math")()
    assert [step([x])[0] for x in (0, np.nan)] == [1, 0]


@pytest.mark.parametrize(
    "flags", [["-Ddouble=float"], ["-U__DBL_MANT_DIG__", "-D__DBL_MANT_DIG__=24"]]
)
def test_it_does_not_compile_where_double_is_narrow(line_result, tmp_path, flags):
    assert run(["export", str(line_result), "-o", str(tmp_path / "a.c")]) == 0
    command = [compiler(), "-fsyntax-only", *flags, tmp_path / "a.c"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode and re.search("binary64|needs_64_bit_double", done.stderr)


@pytest.mark.skipif(not shutil.which("readelf"), reason="there is no readelf to measure tables")
def test_the_size_of_the_tables_is_that_in_the_object(line_result, tmp_path, capsys):
    library_of(line_result, tmp_path, "-O0")  # which folds no table into the code
    printed = re.search(r"\(([\d,]+) bytes\)", capsys.readouterr().out)[1]
    symbols = subprocess.check_output(["readelf", "-sW", tmp_path / "pilot.o"], text=True)
    sizes = [int(row.split()[2], 0) for row in symbols.splitlines() if " OBJECT " in row]
    assert int(printed.replace(",", "")) == sum(sizes)


TIMED = {
    "uneven": ["formula=F[0.05,3.3] goal & G[3.35,4] x >= 0"],
    "a short last step": ["synthesis.period=0.03"],
    "for ever": ["grid.x.points=61", "formula=F[0,3.1] G goal"],
    "for ever, at a period": ["grid.x.points=61", "formula=G abs(x) <= 2", "synthesis.period=0.03"],
}


@pytest.mark.parametrize("name", TIMED)
def test_the_c_has_the_times_of_the_instants(name, tmp_path):
    problem = line("synthesis.max_bound=0.05", *TIMED[name])
    times = drstl_cli.synthesize(problem, tmp_path / "r.h5").times
    time_of = library_of(tmp_path / "r.h5", tmp_path).pilot_instant_time
    time_of.argtypes, time_of.restype = [ctypes.c_uint64], ctypes.c_double
    assert list(map(time_of, range(len(times)))) == times.tolist()
    last_step = (times[-1] - times[-2]) * problem.is_forever
    for more in 1, 2**33:
        assert time_of(len(times) - 1 + more) == pytest.approx(times[-1] + more * last_step, 1e-12)
    assert ("unevenly" in (tmp_path / "pilot.h").read_text()) == (not problem.is_forever)


def folder_contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("has_earlier", [True, False])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_no_failure_leaves_a_new_file_beside_an_old_one(
    line_result, tmp_path, monkeypatch, error, has_earlier
):
    files = open_result(line_result).law.exported(0.4, "a")
    monkeypatch.setattr("drstl_cli.control.laws.cells.CellLaw.exported", lambda *_: files)
    earlier = {"a.c": files.source[:99].encode(), "a.h": files.header[:99].encode()}
    earlier = earlier if has_earlier else {}
    for name, data in earlier.items():
        (tmp_path / name).write_bytes(data)

    def failing(operation):
        def wrapped(*arguments):
            nonlocal countdown
            # A process that is killed leaves what is there now.
            visible = [data for name, data in folder_contents(tmp_path).items() if name[0] != "."]
            assert len({data in earlier.values() for data in visible}) <= 1
            if (countdown := countdown - 1) == -1:
                raise error
            return operation(*arguments)

        return wrapped

    monkeypatch.setattr(DraftFile, "write", failing(DraftFile.write))
    monkeypatch.setattr(Path, "replace", failing(Path.replace))
    command = ["export", str(line_result), "-o", str(tmp_path / "a.c")]
    for countdown in range(4 + len(earlier)):  # noqa: B007
        assert run(command) != 0 and folder_contents(tmp_path) == earlier
    countdown = -1
    assert run(command) == 0
    assert folder_contents(tmp_path) == {"a.c": files.source.encode(), "a.h": files.header.encode()}


def with_cuts(law, change):
    cells = [replace(c, threshold=change(c.threshold)) for c in law.proof.cells]
    return CellLaw(law.lookahead, replace(law.proof, cells=cells))


@pytest.mark.parametrize("change", [lambda at: np.nextafter(at, np.inf), lambda at: at + 1e20])
def test_a_cut_that_the_c_would_move_is_refused(line_result, change):
    stored = open_result(line_result)
    with pytest.raises(drstl_cli.InputError, match="off the grid's lattice"):
        with_cuts(stored.law, change).exported(stored.bound, "a")


def test_a_bound_that_the_checker_refuses_is_not_exported(line_result):
    with pytest.raises(drstl_cli.InputError, match="the proof does not hold"):
        open_result(line_result).law.exported(0.51, "a")


@pytest.mark.parametrize(("ticks_a_step", "words"), [(0.5, "between the ticks"), (4096, "uint16")])
def test_ticks_that_the_c_cannot_count_are_refused(line_result, monkeypatch, ticks_a_step, words):
    monkeypatch.setattr("drstl_cli.hj.tuning.MOST_STEPS", 10**6)
    lookahead = open_result(line_result).lookahead
    problem = line(f"synthesis.period={lookahead.automaton.times[1] / ticks_a_step!r}")
    with pytest.raises(drstl_cli.InputError, match=words):
        other = replace(lookahead, scheme=replace(lookahead.scheme, problem=problem))
        CellLaw(other, open_result(line_result).law.proof).exported(0.4, "a")
