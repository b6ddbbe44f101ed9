"""Builds the wheel, installs it outside the checkout, and runs it as a new user would.

Usage: python .ci/install.py [--lowest] [--without-halide] [--python PATH]
With no flag it borrows this Python's libraries. Otherwise it installs its own.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from email import message_from_bytes
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = [
    "init starter",
    "synthesize starter.yaml --effort 0.05 -q",
    "verify result.h5 -q",
    "simulate result.h5 --rollouts 20 -q",
    "plot result.h5 -o result.png",
    "export result.h5 -o pilot.fmu",
]


def requirements(wheel, lowest, halide):
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (each for each in archive.namelist() if each.endswith("/METADATA"))
        listed = message_from_bytes(archive.read(name)).get_all("Requires-Dist")
    kept = [r for r in listed if "extra ==" not in r and (halide or not r.startswith("halide"))]
    return [re.sub(">=", "==", each, count=1) if lowest else each for each in kept]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest", action="store_true")
    parser.add_argument("--without-halide", action="store_true")
    parser.add_argument("--python")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPATH": str(site := Path(folder, "site"))}

        def run(*command):
            subprocess.run(command, cwd=folder, env=environment, check=True)

        python = given.python or sys.executable
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT)
        (wheel,) = Path(folder).glob("*.whl")
        if given.lowest or given.without_halide or given.python:
            run(python, "-m", "venv", "venv")
            python = Path(folder, "venv", "bin", "python")
            wanted = requirements(wheel, given.lowest, not given.without_halide)
            run(python, "-m", "pip", "install", "-q", *wanted)
        run(python, "-m", "pip", "install", "-q", "--no-deps", "--target", site, wheel)
        run(python, "-c", f"import drstl_cli; assert drstl_cli.__file__.startswith({folder!r})")
        for command in COMMANDS:
            run(python, "-m", "drstl_cli", *command.split())


if __name__ == "__main__":
    main()
