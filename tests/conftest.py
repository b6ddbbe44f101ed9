import os

import halide as hl
import pytest

import drstl_cli
from drstl_cli.hj.kernels import backup as kernel
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import use_threads
from drstl_cli.search.assessment import Assessment
from drstl_cli.synthesis import finishing, run
from tests.support import line

# The tests' kernels check the bounds of their buffers.
_CHECKED = hl.get_jit_target_from_environment().with_feature(hl.TargetFeature.NoBoundsQuery)
kernel.jit_target = lambda: _CHECKED
# Most tests are about a result with cells. So in this process the method `direct` runs the grid's
# engine alone, unless a test asks for `both_engines`.
_TAKES_GAINS, run._takes_gains = run._takes_gains, lambda problem: False
# Nor is the controller attacked above its bound.
_ASSESSED, finishing.assessed = finishing.assessed, lambda law, bound, *_: Assessment(bound)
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
def both_engines(monkeypatch, attacked):
    """The search is as a user gets it."""
    monkeypatch.setattr(run, "_takes_gains", _TAKES_GAINS)


@pytest.fixture
def attacked(monkeypatch):
    monkeypatch.setattr(finishing, "assessed", _ASSESSED)
