"""The HDF5 file that `drstl map` writes. docs/figures.md gives its layout."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Grid
from drstl_cli.problem.model import Problem
from drstl_cli.results.data_tables import data_tables
from drstl_cli.results.draft import check_writable
from drstl_cli.results.hdf5 import format_of, writing
from drstl_cli.results.outputs import write_bytes

FORMAT = "drstl-map"
FORMAT_VERSION = 1


def check_map_destination(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier map."""
    check_writable(path)
    if path.exists() and format_of(path) != FORMAT:
        raise InputError(
            f"{path} exists and is not a drstl map, so it is left alone; name another file with -o"
        )


def write_map(
    path: Path,
    problem: Problem,
    at_nodes: Mapping[str, NDArray[np.float32]],
    summary: Mapping[str, Any],
) -> None:
    data = io.BytesIO()
    with writing(data) as file:
        file.attrs.update(format=np.bytes_(FORMAT), format_version=FORMAT_VERSION)
        file.attrs.update({key: summary[key] for key in ("method", "top", "resolution", "period")})
        file["problem"] = problem.text
        file["overrides"] = json.dumps(problem.overrides)
        file["summary"] = json.dumps(summary, allow_nan=False)
        file["levels"] = summary["levels"]
        for name, array in data_tables(problem).items():
            file.create_dataset(name, data=array, shuffle=True, compression=2)
        for name, nodes in zip(problem.state_names, Grid(problem.axes).coordinates, strict=True):
            file.create_dataset(f"grid/{name}", data=nodes).make_scale(name)
        for key, values in at_nodes.items():
            dataset = file.create_dataset(
                key, data=values, shuffle=True, compression="gzip", fletcher32=True
            )
            for dimension, name in zip(dataset.dims, problem.state_names, strict=True):
                dimension.attach_scale(file["grid"][name])
                dimension.label = name
    check_map_destination(path)  # it may have changed during a long run
    write_bytes(path, data.getvalue())
