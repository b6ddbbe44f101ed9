"""Writes small data files, and problems that read them."""

import warnings

import numpy as np

import drstl_cli
from drstl_cli.expression.evaluate import evaluate

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import netCDF4

PROBLEM = """
grid: {x: {range: [0, 4], points: 9}}
dynamics: {x: "f(x)"}
initial: {x: 1}
formula: G[0,1] x >= 0
"""


def load(path, *overrides, axes="[x]", variable="f", more=""):
    """A problem on a line, whose rate is the field f of a file."""
    file = path.with_name("problem.yaml")
    field = f"fields: {{f: {{file: {path.name}, variable: {variable}, axes: {axes}{more}}}}}"
    file.write_text(field + PROBLEM)
    return drstl_cli.load_problem(file, overrides)


def rate(problem, x=1.0, t=0.0):
    return evaluate(problem.dynamics[0], {"x": np.asarray(x, float), "@t": np.asarray(t, float)})


def put(group, name, dimensions, values, **attributes):
    """A variable whose numbers are stored just as they are given."""
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in {*group.dimensions, *getattr(group.parent, "dimensions", ())}:
            group.createDimension(dimension, size)
    kind, fill = (
        str if values.dtype.kind == "U" else values.dtype,
        attributes.pop("_FillValue", None),
    )
    variable = group.createVariable(name, kind, dimensions, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[:] = values


def netcdf(path, values, kind="NETCDF4", attributes=(), **axes):
    """The variable f. Each axis is its entries, or a pair of those and its attributes."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, axis in axes.items():
            nodes, about = axis if isinstance(axis, tuple) else (axis, {})
            put(file, name, [name], nodes, **about)
        put(file, "f", list(axes), values, **dict(attributes))
    return path
