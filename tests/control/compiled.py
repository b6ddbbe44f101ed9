"""An exported controller, compiled and called through ctypes."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from drstl_cli.cli.main import run

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-fPIC"]


def compiler():
    found = next(filter(shutil.which, ["cc", "gcc", "clang"]), None)
    if found is None:
        pytest.skip("there is no C compiler, so exported code was not compiled or run")
    return found


def library_of(result_file, folder, *flags):
    source, library = folder / "pilot.c", folder / "pilot.so"
    assert run(["export", str(result_file), "-o", str(source)]) == 0
    subprocess.run([compiler(), *FLAGS, *flags, "-c", source, "-o", folder / "pilot.o"], check=True)
    subprocess.run([compiler(), "-shared", folder / "pilot.o", "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def compiled(result_file, folder, controls, *flags):
    """A maker of fresh controllers. Each call of one gives its return code and its control."""
    functions = library_of(result_file, folder, *flags)

    def fresh(instant=0):
        memory = (ctypes.c_uint16 * 4 * (1 + controls))()  # gains may keep the last command
        functions.pilot_reset(memory)
        if instant:  # in the first mode, with a decision at every tick
            memory[0][0] = memory[0][1] = instant

        def step(x):
            x, u = np.array(x, float), np.full(controls, np.nan)
            return functions.pilot_step(memory, x.ctypes, u.ctypes), u

        return step

    return fresh
