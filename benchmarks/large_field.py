"""What a large forecast adds to a run that uses a hundredth of it.

Usage: python -m benchmarks.large_field. It needs the extra `netcdf`.
"""

from __future__ import annotations

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.process import drstl, run_module

# 30 million values. The grid spans 1% of them, for all of the time axis.
AXES = {"time": np.linspace(0, 4, 5), "y": np.linspace(0, 40, 2000), "x": np.linspace(0, 60, 3000)}
PROBLEM = """
fields: {current: {file: FILE, variable: u, axes: [x, y, time]}}
grid: {x: {range: [20, 26], points: 31}, y: {range: [18, 22], points: 21}}
controls: {ux: [-1, 1], uy: [-1, 1]}
disturbances: {d: {}}
dynamics: {x: "ux + current(x, y, t) + d", y: uy}
initial: {x: 21, y: 20}
formula: F[0,4] x >= 24
synthesis: {max_bound: 0.3}
"""
FILES = {
    "small.npz": "the same current on 3,000 values",
    "classic.nc": "NetCDF 3",
    "packed.nc": "NetCDF 4, packed and compressed",
    "plain.npz": "`.npz`",
    "compressed.npz": "`.npz`, compressed",
}
REPEATS = 3  # of which the fastest counts


def write_files(folder: Path) -> None:
    import netCDF4

    def current(time, y, x):
        return (0.2 + 0.02 * np.sin(x / 3 + time / 4) * np.cos(y / 3)).astype(np.float32)

    small = {
        name: np.linspace(0, axis[-1], max(len(axis) // 100, 5)) for name, axis in AXES.items()
    }
    np.savez(folder / "small.npz", u=current(*np.ix_(*small.values())), **small)
    values = current(*np.ix_(*AXES.values()))
    np.savez(folder / "plain.npz", u=values, **AXES)
    np.savez_compressed(folder / "compressed.npz", u=values, **AXES)
    for name, kind in ("classic.nc", "NETCDF3_64BIT_OFFSET"), ("packed.nc", "NETCDF4"):
        with netCDF4.Dataset(folder / name, "w", format=kind) as file:
            for axis, nodes in AXES.items():
                file.createDimension(axis, len(nodes))
                file.createVariable(axis, "f8", axis)[:] = nodes
            is_packed = kind == "NETCDF4"
            field = file.createVariable("u", "i2" if is_packed else "f4", [*AXES], zlib=is_packed)
            field.setncatts({"scale_factor": np.float32(1e-5)} if is_packed else {})
            field[:] = values
    print("{}")


def measured(folder: Path, name: str) -> tuple[float, float, float, str]:
    """Seconds, CPU seconds, peak MB and the bound."""
    (problem := folder / "problem.yaml").write_text(PROBLEM.replace("FILE", name))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    run = drstl("synthesize", problem, "-o", folder / "result.h5")
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return run.seconds, used, run.megabytes, "{bound:g}, {assurance}".format(**run.output)


def large_field(output: Path) -> None:
    folder = output.parent
    run_module("benchmarks.large_field", folder)  # a child would inherit our own peak memory
    print("\n| the forecast | bound | seconds | CPU seconds | MB | file MB |")
    print("| --- " * 6 + "|")
    for name, label in FILES.items():
        seconds, used, megabytes, bound = min(measured(folder, name) for _ in range(REPEATS))
        size = (folder / "result.h5").stat().st_size / 1e6
        cells = f"{label} | {bound} | {seconds:.1f} | {used:.1f} | {megabytes:.0f} | {size:.2g}"
        print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        write_files(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            large_field(Path(scratch) / "result.h5")
