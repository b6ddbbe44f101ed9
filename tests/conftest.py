import os

import halide as hl
import pytest

import drstl_cli
from drstl_cli.hj.kernels import backup as kernel
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import use_threads
from tests.support import line

# The tests' kernels check the bounds of their buffers.
_CHECKED = hl.get_jit_target_from_environment().with_feature(hl.TargetFeature.NoBoundsQuery)
kernel.jit_target = lambda: _CHECKED
keep_freed_memory()
if "PYTEST_XDIST_WORKER" in os.environ:
    use_threads(1)  # the other cores have workers of their own


@pytest.fixture(scope="session")
def line_result(tmp_path_factory):
    """The path of the result of `line()`. Tests that change the file take a copy."""
    path = tmp_path_factory.mktemp("line") / "line.h5"
    drstl_cli.synthesize(line(), output=path)
    return path


@pytest.fixture
def no_funnels(monkeypatch):
    """For tests of what happens when cells fail, where a funnel would step in."""
    monkeypatch.setattr("drstl_cli.synthesis.funnels.why_no_funnel", lambda problem: "not wanted")
