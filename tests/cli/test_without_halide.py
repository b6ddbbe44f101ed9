"""Everything that needs no grid works where Halide cannot be imported."""

import json
import subprocess
import sys

import pytest

from tests.support import LINE

pytestmark = pytest.mark.slow

SCRIPT = """
import contextlib, io, json, sys
sys.modules["halide"] = None
from drstl_cli.cli.main import run
for command in sys.argv[1:]:
    with contextlib.redirect_stdout(out := io.StringIO()), contextlib.redirect_stderr(out):
        code = run(command.split())
    print(json.dumps([code, out.getvalue()]))
"""


def test_gains_are_the_default_and_a_grid_is_refused_in_one_line(tmp_path, line_result):
    (tmp_path / "p.yaml").write_text(LINE)
    working = ["synthesize p.yaml -q --effort 0.05", "check p.yaml", "export result.h5"]
    working += [f"verify {line_result}", f"simulate {line_result} --rollouts 20"]
    refused = [f"synthesize p.yaml {flag}" for flag in ["--method=direct", "--refine=1"]]
    refused += ["check p.yaml --method=concatenation", "map p.yaml"]
    command = [sys.executable, "-c", SCRIPT, *working, *refused]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    found = list(map(json.loads, printed.splitlines()))
    assert [code for code, _ in found] == [0] * len(working) + [2] * len(refused)
    assert all("only gains are sought" in text for _, text in found[:2])
    assert all("Halide" in text and text.count("\n") == 1 for _, text in found[len(working) :])
