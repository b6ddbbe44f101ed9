"""Conversion between a certificate and the group `proof` of a result file."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.cells.certificate import Certificate, Precision
from drstl_cli.checker.cells.lattice import Lattice
from drstl_cli.checker.cells.tree import LEAF, NO_CELL, Cells
from drstl_cli.problem.model import Problem
from drstl_cli.stl.automaton import Automaton
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.tables import Tables

_TOLERANCES = (1e-6, 1.0)  # cells; drstl writes none outside these, so one that is was edited


def proof_tables(problem: Problem, certificate: Certificate) -> Tables:
    """A certificate's datasets, by HDF5 path."""
    lattice = Lattice.of(problem.loop_axes)
    known = conditions_of(problem.formula)
    trees = certificate.cells
    axis, threshold, transition, control = (
        np.concatenate([getattr(cells, name) for cells in trees])
        for name in ["axis", "threshold", "transition", "control"]
    )
    inner = axis != LEAF
    positions = np.rint(lattice.position(axis[inner], threshold[inner])).astype(np.int64)
    tables = {
        "first_node": np.cumsum([0, *(len(cells.axis) for cells in trees)]),
        "axis": axis.astype(np.int8),
        "position": positions.astype(np.int32)
        if abs(positions).max(initial=0) < 2**31
        else positions,
        "switch": transition[~inner].astype(np.int16),
        "control": control[~inner & (transition != NO_CELL)].astype(np.uint16),
        "origin": lattice.origin,
        "unit": lattice.unit,
        "conditions": np.array([known.index(c) for c in certificate.conditions], np.int32),
        "stride": np.array(certificate.stride),
        "tolerance": np.array(certificate.precision.tolerance),
        "rules": np.array(certificate.precision.rules),
        "by_true_state": np.array(certificate.precision.by_true_state, np.uint8),
    }
    if certificate.cycle_start is not None:
        tables["cycle_start"] = np.array(certificate.cycle_start)
    return {f"proof/{name}": table for name, table in tables.items()}


def read_certificate(
    tables: Tables, problem: Problem, automaton: Automaton, controls: Floats
) -> Certificate:
    """The certificate in a file's tables. Raises ValueError or LookupError if they disagree."""
    table = {name.removeprefix("proof/"): array for name, array in tables.items()}
    axis, lattice = table["axis"].astype(np.int8), Lattice.of(problem.loop_axes)
    if not all(map(np.array_equal, lattice, (table["origin"], table["unit"]))):
        raise ValueError("its cells are not cut on the lattice of its grid")
    inner, threshold = axis != LEAF, np.zeros(len(axis))
    transition, control = np.full(len(axis), NO_CELL, np.int16), np.zeros(len(axis), np.uint16)
    threshold[inner] = lattice.at(axis[inner], table["position"])
    transition[~inner] = table["switch"]
    control[transition != NO_CELL] = table["control"]
    ranges = (slice(*ends) for ends in pairwise(table["first_node"].tolist()))
    needed = len(table["first_node"]) + 1 - len(automaton.times)
    automaton = automaton.unrolled(max(needed, 0))
    trees = [
        Cells(
            len(automaton.layers[instant]),
            axis[nodes],
            threshold[nodes],
            transition[nodes],
            control[nodes],
        )
        for instant, nodes in enumerate(ranges)
    ]
    if not all(cells.is_tree(len(problem.loop_axes)) for cells in trees):
        raise ValueError("its cells do not form trees")
    stride, tolerance = int(table["stride"]), float(table["tolerance"])
    precision = Precision(tolerance, int(table.get("rules", 1)), bool(table.get("by_true_state")))
    if stride < 1 or not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise ValueError("its proof is out of range")
    if not 1 <= precision.rules <= Precision(tolerance).rules:
        raise ValueError("its proof follows rules that this drstl does not know")
    if controls.shape[1:] != (len(problem.controls),) or control.max(initial=0) >= len(controls):
        raise ValueError("its proof does not fit its controls")
    known = conditions_of(problem.formula)
    conditions = [known[number] for number in table["conditions"].tolist()]
    start = int(table["cycle_start"]) if "cycle_start" in table else None
    if not (start is None or 0 < start < len(trees)):
        raise ValueError("its cycle is out of range")
    return Certificate(automaton, conditions, controls, trees, stride, precision, start)
