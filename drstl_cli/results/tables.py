"""The small datasets of a result file, and their conversion to and from text and automata."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.tree import FUNCTIONS, OPERATORS, Call, Data, Expression, Name, Number
from drstl_cli.results import tuning
from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.tables import Tables

FORMAT = "drstl-result"
FORMAT_VERSION = 4  # version 3 has no precision in its funnels, 2 no funnels, and 1 no proofs
VALUES, BEST_CONTROLS = "values", "controller/best_control"
COARSE = "coarse/"  # before those names and their checksums', for the grid outside a band


def text_table(text: str) -> NDArray[np.bytes_]:
    """Text of fixed length, which unlike HDF5's other kind is safe to read when damaged."""
    return np.array(text.encode("utf-8", "replace"))


def table_text(table: NDArray[np.bytes_]) -> str:
    return bytes(table.item()).decode()


def digest(tables: Mapping[str, NDArray[Any]]) -> str:
    """The SHA-256 of the tables' names, shapes and contents."""
    summed = hashlib.sha256()
    for name in sorted(tables):
        summed.update(f"{name}{tables[name].shape}".encode() + tables[name].tobytes())
    return summed.hexdigest()


def automaton_tables(automaton: Automaton, margins: Sequence[Expression]) -> Tables:
    """The datasets of an automaton and its conditions' margins, by HDF5 path."""
    modes = [(instant, mode) for instant, layer in enumerate(automaton.layers) for mode in layer]
    transitions = [(row, i, s) for row, (i, mode) in enumerate(modes) for s in mode.transitions]
    asks = np.zeros((2, len(transitions), len(margins)), np.uint8)
    for index, (_, _, transition) in enumerate(transitions):
        asks[0, index, list(transition.guards)] = asks[1, index, list(transition.holds)] = 1
    last = len(automaton.times) - 1  # for ever, it leads to itself
    targets = [
        s.target if s.target == ACCEPTING else automaton.first_rows[min(i + 1, last)] + s.target
        for _, i, s in transitions
    ]
    tables = {
        "times": np.array(automaton.times),
        "conditions": text_table(json.dumps(list(map(_encode, margins)))),
        "modes/instant": np.array([instant for instant, _ in modes], np.int32),
        "modes/label": np.array(
            [mode.label[: tuning.LONGEST_MODE_LABEL].encode() for _, mode in modes]
        ),
        "switches/source": np.array([row for row, _, _ in transitions], np.int32),
        "switches/target": np.array(targets, np.int32),
        "switches/guards": asks[0],
        "switches/holds": asks[1],
    }
    return {f"controller/{name}": table for name, table in tables.items()}


def read_automaton(
    tables: Tables, data: Mapping[str, Gridded]
) -> tuple[Automaton, list[Expression]]:
    """The automaton and the margins in a file's tables.

    Raises ValueError or LookupError if the tables do not fit together.
    """
    table = {name.removeprefix("controller/"): array for name, array in tables.items()}
    times, instants = table["times"].tolist(), table["modes/instant"].tolist()
    margins = [_decode(data, tree) for tree in json.loads(table_text(table["conditions"]))]
    first_rows = np.searchsorted(instants, range(len(times) + 1)).tolist()
    transitions: list[list[Transition]] = [[] for _ in instants]
    columns = (table[f"switches/{c}"].tolist() for c in ["source", "target", "guards", "holds"])
    for source, target, *asks in zip(*columns, strict=True):
        if min(source, target + 1) < 0 or (
            target >= 0 and instants[target] != min(instants[source] + 1, len(times) - 1)
        ):
            raise ValueError("a transition does not lead to the next instant")
        guards, holds = (
            tuple(n for n, flag in zip(range(len(margins)), flags, strict=True) if flag)
            for flags in asks
        )
        mode = target if target == ACCEPTING else target - first_rows[instants[target]]
        transitions[source].append(Transition(guards, holds, mode))
    if instants != sorted(instants) or instants[0] != 0 or not all(transitions):
        raise ValueError("the modes are out of order or lead nowhere")
    if times[0] != 0 or len(times) < 2 or not (np.diff(times) > 0).all():
        raise ValueError("the sample instants do not increase from 0")
    layers: list[list[Mode]] = [[] for _ in times]
    for instant, label, ways in zip(instants, table["modes/label"], transitions, strict=True):
        layers[instant].append(Mode(label.decode(), tuple(ways)))
    return Automaton(tuple(times), tuple(map(tuple, layers))), margins


def _encode(expression: Expression) -> Any:
    if isinstance(expression, Call):
        return [expression.function, *map(_encode, expression.arguments)]
    if isinstance(expression, Data):
        return expression.value.key
    return expression.name if isinstance(expression, Name) else float(expression.value)


def _decode(data: Mapping[str, Gridded], tree: Any) -> Expression:
    if not isinstance(tree, list):
        return Name(tree) if isinstance(tree, str) else Number(float(tree))
    if tree[0] == "lookup":
        return Call("lookup", (Data(data[tree[1]]), *(_decode(data, part) for part in tree[2:])))
    if {**OPERATORS, **FUNCTIONS}[tree[0]] != len(tree) - 1:
        raise ValueError(f"{tree[0]} has the wrong number of arguments")
    return Call(tree[0], tuple(_decode(data, part) for part in tree[1:]))
