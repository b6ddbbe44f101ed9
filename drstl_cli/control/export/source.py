"""Fills the C templates. Only numbers and plain words of the problem get into them."""

from __future__ import annotations

import re
import textwrap
from importlib import resources
from string import Template
from typing import Any, NamedTuple

import numpy as np

from drstl_cli.checker.lattice import Lattice
from drstl_cli.control.export.trees import packed
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.control.proved import ProvedCells
from drstl_cli.errors import InputError
from drstl_cli.hj.sampling.instants import ticks_of

OPENING = b"/* The proved controller of the mission"  # of both templates
_LINE = 2048  # characters; C99 promises strings of up to 4,095
_MOST_STARTS = 256  # boxes; for more, the box round them stands in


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
    assert lookahead.certificate is not None
    problem, automaton = lookahead.scheme.problem, lookahead.automaton
    cells, axes = ProvedCells(lookahead, lookahead.certificate), problem.loop_axes
    lattice, ticks = Lattice.of(axes), ticks_of(problem, automaton.times)
    forest, starts = (
        packed(lookahead.certificate, lattice),
        np.array(cells.starts).transpose(2, 0, 1),
    )
    if len(starts) > _MOST_STARTS:
        starts = np.array([[starts[:, 0].min(axis=0), starts[:, 1].max(axis=0)]])
    controls = np.vstack([lookahead.scheme.controls, problem.loop.idle])
    controls = controls if controls.size else np.zeros((len(controls), 1))  # C has no empty array
    start = lookahead.certificate.cycle_start
    decisions = len(automaton.times) - 1 if start is None else len(lookahead.certificate.cells)
    at_ticks = np.searchsorted(ticks, np.multiply(automaton.times[: decisions + 1], 1 - 1e-12))
    if at_ticks[-1] >= 2**16:
        raise InputError("the cycle has over 65,535 ticks; synthesize with a longer period")
    own_ticks = len(ticks_of(problem, automaton.unrolled(0).times)) - 1
    tables: dict[str, tuple[Any, str]] = {
        "low": ([axis.low for axis in axes], "f8"),
        "high": ([axis.high for axis in axes], "f8"),
        "error": (cells.sensor.error[:, 0], "f8"),
        "periodic": ([axis.periodic for axis in axes], "u1"),
        "origin": (lattice.origin, "f8"),
        "unit": (lattice.unit, "f8"),
        "starts": (starts, "f8"),
        "control_rows": (controls, "f8"),
        "decision_ticks": (at_ticks, "u2"),
        "first_rows": (automaton.first_rows[:decisions], "u4"),
        "roots": (forest.roots, "u4"),
        "choices": (forest.choices, "i4"),
        "resting_width": (cells.resting.width[:, 0], "f8"),
        "resting_shape": (cells.resting.shape, "u2"),
        "resting_rows": (cells.resting.rows, "u2"),
    }
    arrays = {key: np.array(values, kind) for key, (values, kind) in tables.items()}
    lines = [forest.text[at : at + _LINE] for at in range(0, len(forest.text), _LINE)]
    fields = {
        **{key: _wrapped(_braced(array.tolist())) for key, array in arrays.items()},
        "trees": "\n".join(f'    "{line}",' for line in lines),
        "name": name,
        "guard": f"DRSTL_{name}_H",
        "title": _plain(problem.name),
        "bound": f"{bound:g}",
        "states": _plain(", ".join(problem.state_names)),
        "controls": _plain(", ".join(control.name for control in problem.controls)),
        "period": f"{ticks[1]:g}",
        "ticks": own_ticks,
        "after": "" if start is None else ", and then on for ever, as far apart as the last",
        "cycle": -1 if start is None else start,
        "state_count": len(problem.axes),
        "control_count": len(problem.controls),
        "control_width": controls.shape[1],
        "axis_count": len(axes),
        "decision_count": decisions,
        "start_count": len(starts),
        "idle_row": len(controls) - 1,
        "line": _LINE,
    }
    source, header = (
        Template(resources.files(__package__).joinpath(file).read_text()).substitute(fields)
        for file in ("controller.c.in", "controller.h.in")
    )
    size = sum(array.nbytes for array in arrays.values()) + len(lines) * (_LINE + 1)
    return Exported(source, header, forest.cells, size)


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
