"""Exported units, as FMPy finds them."""

import json
import subprocess
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

import drstl_cli
from drstl_cli.cli.main import run
from tests.control.compiled import FLAGS, compiler, library_of
from tests.control.test_steer import KINDS, steering
from tests.support import CASES

pytestmark = pytest.mark.slow


def started(path, folder, start=0.0):
    compiler()
    file = folder / "pilot.fmu"
    assert run(["export", str(path), "-o", str(file)]) == 0
    assert validate_fmu(str(file)) == []
    about = fmpy.read_model_description(str(file))
    assert [each.name for each in about.modelVariables] == ["x", "u", "proved"]
    unpacked = fmpy.extract(str(file), folder / "unit")
    unit = FMU2Slave(guid=about.guid, unzipDirectory=str(unpacked), modelIdentifier="pilot")
    unit.instantiate()
    unit.setupExperiment(startTime=start)
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    return unit


@pytest.mark.parametrize("path", KINDS, ids=lambda path: path.stem)
def test_a_closed_loop_through_it_gives_the_commands_of_the_c(path, tmp_path):
    """The master steps twice as fast as the controller, and a push ends the proof half way."""
    unit, steer = started(path, tmp_path, 7.0), steering(library_of(path, tmp_path))
    times, x, codes = drstl_cli.load_result(path).times, np.zeros(1), set()
    for t, step in zip(times, np.diff(times), strict=False):
        code, u = steer(x)
        for begin in t, t + step / 2:
            unit.setReal([0], x.tolist())
            assert unit.getReal([1]) == u
            unit.doStep(7 + begin, step / 2)
            assert (unit.getBoolean([2])[0], unit.getReal([1])[0]) == (code, u[0])
            x = x + step / 2 * (u + 0.1 + 3 * (6 <= t < 7))
        codes.add(code)
    assert codes == {0, 1}
    sources = tmp_path / "unit" / "sources"
    subprocess.run([compiler(), *FLAGS, "-c", "pilot_fmi.c"], cwd=sources, check=True)


def test_a_master_that_misses_an_instant_loses_the_proof(tmp_path):
    unit = started(KINDS[2], tmp_path)  # whose period is 0.5
    for begin, is_proved in (0, True), (0.3, True), (0.6, False):
        unit.setReal([0], [begin])
        unit.doStep(begin, 0.3)
        assert unit.getBoolean([2]) == [is_proved] and unit.getReal([1]) == [1]


def test_without_a_compiler_it_has_the_source_and_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    assert run(["export", str(KINDS[1]), "-o", str(tmp_path / "a.fmu"), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["binary"] is None and "no C compiler" in printed.err
    assert "sources/a.c" in zipfile.ZipFile(tmp_path / "a.fmu").namelist()


def test_only_an_earlier_unit_is_replaced(tmp_path):
    command = ["export", str(KINDS[1]), "-o", str(file := tmp_path / "a.fmu")]
    assert run(command) == run(command) == 0
    file.write_bytes(b"someone else's")
    assert run(command) == 2 and file.read_bytes() == b"someone else's"


def test_a_state_called_proved_is_refused(tmp_path, capsys):
    (file := tmp_path / "p.yaml").write_text(
        (CASES / "pi-gusts.yaml").read_text().replace("x", "proved")
    )
    drstl_cli.assess(file, output=tmp_path / "r.h5")
    assert run(["export", str(tmp_path / "r.h5"), "-o", str(tmp_path / "a.fmu")]) == 2
    assert "rename that state" in capsys.readouterr().err
