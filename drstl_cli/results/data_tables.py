"""Conversion between a problem's fields and maps and the groups of a file that embed them."""

from __future__ import annotations

from drstl_cli.expression.data.field import Field
from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.data.occupancy import Occupancy
from drstl_cli.problem.model import Problem
from drstl_cli.tables import Tables

KINDS: dict[str, type[Field | Occupancy]] = {"fields": Field, "maps": Occupancy}


def data_tables(problem: Problem) -> Tables:
    data = problem.data.values()
    return {f"{each.key}/{name}": array for each in data for name, array in each.arrays.items()}


def stored_bytes(problem: Problem) -> int:
    """About how much they add to a result. Measured values hardly compress, pixels to a bit."""
    tables = data_tables(problem).items()
    return sum(array.nbytes // (8 if name.endswith("/free") else 1) for name, array in tables)


def read_data(tables: Tables) -> dict[str, Gridded]:
    """Raises ValueError or LookupError if the arrays do not fit together."""
    groups: dict[str, Tables] = {}
    for path, array in tables.items():
        if path.partition("/")[0] in KINDS:
            key, _, name = path.rpartition("/")
            groups.setdefault(key, {})[name] = array
    return {key: KINDS[key.partition("/")[0]](key, arrays) for key, arrays in groups.items()}
