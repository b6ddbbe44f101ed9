"""An exported controller, compiled and called through ctypes."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from drstl_cli.cli.main import run

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-shared", "-fPIC"]


def compiled(result_file, folder, controls):
    """A maker of fresh controllers. Each call of one gives its return code and its control."""
    compiler = next(filter(shutil.which, ["cc", "gcc", "clang"]), None)
    if compiler is None:
        pytest.skip("there is no C compiler, so exported code was not compiled or run")
    source, library = folder / "pilot.c", folder / "pilot.so"
    assert run(["export", str(result_file), "-o", str(source)]) == 0
    subprocess.run([compiler, *FLAGS, source, "-o", library, "-lm"], check=True)
    functions = ctypes.CDLL(str(library))

    def fresh():
        memory = ctypes.create_string_buffer(8)
        functions.pilot_reset(memory)

        def step(x):
            x, u = np.array(x, float), np.full(controls, np.nan)
            return functions.pilot_step(memory, x.ctypes, u.ctypes), u

        return step

    return fresh
