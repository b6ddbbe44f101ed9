"""A controller by cells as C: its trees as packed text, and its guards as boxes."""

from __future__ import annotations

from typing import Any

import numpy as np

from drstl_cli.checker.cells.lattice import Lattice
from drstl_cli.control.export.boxes import at_instant, box_tables
from drstl_cli.control.export.guards import guard_sets
from drstl_cli.control.export.start import start_fields
from drstl_cli.control.export.templates import Exported, braced, filled, fitted, wrapped
from drstl_cli.control.export.timetable import timetable_of
from drstl_cli.control.export.trees import leaf_choices, packed
from drstl_cli.control.laws.cells import CellLaw

_LINE = 2048  # characters; C99 promises strings of up to 4,095


def cell_files(law: CellLaw, bound: float, name: str) -> Exported:
    problem, certificate, cells, axes = law.problem, law.proof, law.cells, law.problem.loop_axes
    lattice = Lattice.of(axes)
    timetable = timetable_of(
        problem, certificate.automaton, len(certificate.cells), certificate.cycle_start
    )
    trees = certificate.cells[: timetable.decisions]
    layers = [leaf_choices(certificate, instant) for instant in range(len(trees))]
    forest = packed(trees, layers, lattice)
    used = [{choice.guards for choice in layer.values()} for layer in layers]
    guarded = guard_sets(problem, cells, bound, used)
    sets = box_tables([at_instant(np.array(cells.starts), 0), *guarded.values()])
    set_of = {guards: number for number, guards in enumerate(guarded, start=1)}
    modes, rows, guards = zip(*forest.choices, strict=True)
    choices = [
        fitted(modes, "i2"),
        fitted(rows, "u2"),
        fitted([set_of.get(each, 0) for each in guards], "u2"),
    ]
    controls = np.vstack([certificate.controls, problem.loop.idle])
    controls = controls if controls.size else np.zeros((len(controls), 1))  # C has no empty array
    index_bytes = 2 if max(len(sets.edges), len(sets.spans)) < 2**16 else 4
    tables: dict[str, tuple[Any, str]] = {
        "low": ([axis.low for axis in axes], "f8"),
        "high": ([axis.high for axis in axes], "f8"),
        "error": (cells.sensor.error[:, 0], "f8"),
        "periodic": ([axis.periodic for axis in axes], "u1"),
        "origin": (lattice.origin, "f8"),
        "unit": (lattice.unit, "f8"),
        "edges": (sets.edges, "f8"),
        "boxes": (sets.boxes, f"u{index_bytes}"),
        "spans": (sets.spans, f"u{index_bytes}"),
        "sets": (sets.firsts, "u4"),
        "control_rows": (controls, "f8"),
        # Past the last trees every run has met the formula, and looks nothing up.
        "first_rows": (np.cumsum([0, *(each.modes for each in trees[:-1])]), "u4"),
        "roots": (forest.roots, "u4"),
        "resting_width": (cells.resting.width[:, 0], "f8"),
        "resting_shape": (cells.resting.shape, "u2"),
        "resting_rows": (cells.resting.rows, "u2"),
    }
    arrays = {key: fitted(values, kind) for key, (values, kind) in tables.items()}
    fitted([len(forest.text)], "u4")
    fitted([len(controls) - 1], "u2")
    lines = [forest.text[at : at + _LINE] for at in range(0, len(forest.text), _LINE)]
    fields = {
        "choices": wrapped(braced(np.transpose(choices).tolist())),
        "trees": "\n".join(f'    "{line}",' for line in lines),
        "control_width": controls.shape[1],
        "index_type": f"uint{8 * index_bytes}_t",
        "idle_row": len(controls) - 1,
        "line": _LINE,
        "more_memory": "",
        **start_fields(cells.start),
    }
    files = filled("cells.c.in", problem, timetable, bound, name, arrays, fields)
    more = sum(array.nbytes for array in choices) + len(lines) * (_LINE + 1)
    return files._replace(table_bytes=files.table_bytes + more, cells=forest.cells)
