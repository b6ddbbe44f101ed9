"""Fills the C templates. Only numbers and plain words of the problem get into them."""

from __future__ import annotations

import re
import textwrap
from importlib import resources
from string import Template
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drstl_cli.checker.lattice import Lattice
from drstl_cli.control.export.boxes import at_instant, box_tables
from drstl_cli.control.export.guards import guard_sets
from drstl_cli.control.export.schedule import schedule_of
from drstl_cli.control.export.trees import leaf_choices, packed
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.control.proved import ProvedCells
from drstl_cli.errors import InputError

OPENING = b"/* The proved controller of the mission"  # of both templates
_LINE = 2048  # characters; C99 promises strings of up to 4,095


class Exported(NamedTuple):
    source: str
    header: str
    cells: int  # after merging
    table_bytes: int


def exported(lookahead: Lookahead, bound: float, name: str) -> Exported:
    """The C files of a proved controller, whose functions begin with `name`."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"{name!r} cannot name C functions; begin the file's name with a letter, "
            "and use only letters, digits and _"
        )
    problem, certificate = lookahead.scheme.problem, lookahead.certificate
    assert certificate is not None
    cells, axes = ProvedCells(lookahead, certificate), problem.loop_axes
    lattice, schedule = Lattice.of(axes), schedule_of(problem, certificate)
    trees = certificate.cells[: schedule.decisions]
    layers = [leaf_choices(certificate, instant) for instant in range(len(trees))]
    forest = packed(trees, layers, lattice)
    used = [{choice.guards for choice in layer.values()} for layer in layers]
    guarded = guard_sets(problem, cells, bound, used)
    sets = box_tables([at_instant(np.array(cells.starts), 0), *guarded.values()])
    set_of = {guards: number for number, guards in enumerate(guarded, start=1)}
    modes, rows, guards = zip(*forest.choices, strict=True)
    choices = [
        _fitted(modes, "i2"),
        _fitted(rows, "u2"),
        _fitted([set_of.get(each, 0) for each in guards], "u2"),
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
        "times": (schedule.listed, "f8"),
        "steady_step": (schedule.steady_step, "f8"),
        "end_time": (schedule.times[-1], "f8"),
        "edges": (sets.edges, "f8"),
        "boxes": (sets.boxes, f"u{index_bytes}"),
        "spans": (sets.spans, f"u{index_bytes}"),
        "sets": (sets.firsts, "u4"),
        "control_rows": (controls, "f8"),
        "decision_ticks": (schedule.decision_ticks, "u2"),
        # Past the last trees every run has met the formula, and looks nothing up.
        "first_rows": (np.cumsum([0, *(each.modes for each in trees[:-1])]), "u4"),
        "roots": (forest.roots, "u4"),
        "resting_width": (cells.resting.width[:, 0], "f8"),
        "resting_shape": (cells.resting.shape, "u2"),
        "resting_rows": (cells.resting.rows, "u2"),
    }
    arrays = {key: _fitted(values, kind) for key, (values, kind) in tables.items()}
    _fitted([len(forest.text)], "u4")
    _fitted([len(controls) - 1], "u2")
    lines = [forest.text[at : at + _LINE] for at in range(0, len(forest.text), _LINE)]
    start = certificate.cycle_start
    fields = {
        **{key: _wrapped(_braced(array.tolist())) for key, array in arrays.items()},
        "choices": _wrapped(_braced(np.transpose(choices).tolist())),
        "trees": "\n".join(f'    "{line}",' for line in lines),
        "name": name,
        "guard": f"DRSTL_{name}_H",
        "title": _plain(problem.name),
        "bound": repr(bound),  # in full, as rounding could raise it
        "states": _plain(", ".join(problem.state_names)),
        "controls": _plain(", ".join(control.name for control in problem.controls)),
        "spacing": f"{schedule.times[1]:.15g} apart"
        if schedule.is_even
        else f"unevenly spaced: see {name}_instant_time",
        "ticks": len(schedule.times) - 1,
        "after": "" if start is None else ", and then on for ever, as far apart as the last",
        "cycle": -1 if start is None else start,
        "state_count": len(problem.axes),
        "control_count": len(problem.controls),
        "control_width": controls.shape[1],
        "axis_count": len(axes),
        "decision_count": schedule.decisions,
        "listed": len(schedule.listed),
        "index_type": f"uint{8 * index_bytes}_t",
        "idle_row": len(controls) - 1,
        "line": _LINE,
    }
    source, header = (
        Template(resources.files(__package__).joinpath(file).read_text()).substitute(fields)
        for file in ("controller.c.in", "controller.h.in")
    )
    size = sum(array.nbytes for array in [*arrays.values(), *choices]) + len(lines) * (_LINE + 1)
    return Exported(source, header, forest.cells, size)


def _fitted(values: Any, kind: str) -> NDArray[Any]:
    """Numbers as a type of the C's, which must hold every one of them as it is."""
    given = np.asarray(values)
    array = given.astype(kind)
    if not (np.isfinite(given) & (array == given)).all():
        raise InputError(
            f"a table of the controller does not fit the C's {array.dtype}; "
            "synthesize with a longer period, or with fewer grid points or controls"
        )
    return array


def _plain(text: str) -> str:
    """Text with nothing that could end a comment, join lines or begin a trigraph."""
    return re.sub(r"[^A-Za-z0-9 ,._-]", "_", text)


def _braced(values: Any) -> str:
    """A C initialiser. Hexadecimal keeps every bit of a float."""
    if isinstance(values, list):
        return "{" + ", ".join(map(_braced, values)) + "}"
    return values.hex() if isinstance(values, float) else str(values)


def _wrapped(initialiser: str) -> str:
    if len(initialiser) < 60:
        return initialiser
    lines = textwrap.wrap(initialiser[1:-1], 96, break_on_hyphens=False)
    return "{\n" + textwrap.indent("\n".join(lines), "    ") + "\n}"
