"""The cells' trees, merged where they agree and packed as printable text.

A number is some digits from `#` to `>` in base 28, and a last one from `]` to `~` in base 34. None
of these needs an escape in C. A tree is, in preorder:

- for a leaf, twice its code: 0 where there is no cell, and else 1 plus the row of its decision;
- for a cut, 1 plus twice (axis + axes * the change of its shift); its step from the last cut on
  that axis, over 2**shift; the length of the lower subtree; and both subtrees.

A change and a step have their sign in the lowest bit.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.cells.certificate import Certificate
from drstl_cli.checker.cells.lattice import Lattice
from drstl_cli.checker.cells.tree import LEAF, NO_CELL, Cells
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Floats, Integers
from drstl_cli.stl.automaton import ACCEPTING


class Choice(NamedTuple):
    mode: int  # at the next instant
    control: int  # its row
    guards: tuple[int, ...]


class Cut(NamedTuple):
    axis: int
    position: int  # on the lattice
    below: Tree
    above: Tree


Tree = Cut | int  # a leaf's code


class Forest(NamedTuple):
    """The packed trees of every instant and mode."""

    text: str
    roots: list[int]  # where in the text each tree begins, instant by instant
    choices: list[Choice]  # the commonest first, as low codes are short
    cells: int  # after merging


def packed(trees: Sequence[Cells], layers: Sequence[dict[int, Choice]], lattice: Lattice) -> Forest:
    """Each instant's trees, given the choices of their leaves."""
    uses = Counter(choice for layer in layers for choice in layer.values())
    codes = {choice: code for code, (choice, _) in enumerate(uses.most_common(), start=1)}
    places: dict[str, int] = {}
    roots, length, cells = [], 0, 0
    for each, layer in zip(trees, layers, strict=True):
        for tree in _merged(each, lattice, {leaf: codes[c] for leaf, c in layer.items()}):
            text, count = _text(tree, ((0, 0),) * len(lattice.unit))
            if text not in places:
                places[text], length, cells = length, length + len(text), cells + count
            roots.append(places[text])
    return Forest("".join(places), roots, list(codes), cells)


def leaf_choices(certificate: Certificate, instant: int) -> dict[int, Choice]:
    """By leaf. Transitions that differ only in what they hold along the step become one."""
    cells, modes = certificate.cells[instant], certificate.automaton.layers[instant]
    mode, level = np.arange(len(cells.axis)), np.arange(cells.modes)
    while len(level := level[cells.axis[level] != LEAF]):
        below = cells.child[level]
        mode[below] = mode[below + 1] = mode[level]
        level = np.concatenate([below, below + 1])
    leaves = np.flatnonzero((cells.axis == LEAF) & (cells.transition != NO_CELL))
    columns = (column[leaves].tolist() for column in (mode, cells.transition, cells.control))
    following = certificate.folded(instant + 1)
    trees = certificate.cells[following].modes if following < len(certificate.cells) else 0
    # The checker looks only at the leaves that its tube reaches. Another may lead nowhere.
    ways = {
        (root, number): way
        for root, each in enumerate(modes)
        for number, way in enumerate(each.transitions)
        if way.target == ACCEPTING or 0 <= way.target < trees
    }
    return {
        leaf: Choice(way.target, control, way.guards)
        for leaf, root, number, control in zip(leaves.tolist(), *columns, strict=True)
        if (way := ways.get((root, number)))
    }


def _positions(lattice: Lattice, axes: Integers, thresholds: Floats) -> Integers:
    """The places on the lattice from which the C gets these very thresholds back."""
    positions = np.rint(lattice.position(axes, thresholds))
    # The C adds up differences of positions in doubles, which is exact below this.
    if not ((abs(positions) < 2**52) & (lattice.at(axes, positions) == thresholds)).all():
        raise InputError(
            "a cell is cut off the grid's lattice, so the C would not be the controller that was "
            "proved; synthesize again"
        )
    return positions.astype(np.int64)


def _merged(cells: Cells, lattice: Lattice, codes: dict[int, int]) -> list[Tree]:
    """Each mode's tree, without the cuts that have the same on both sides."""
    trees: list[Tree] = [codes.get(node, 0) for node in range(len(cells.axis))]
    inner = np.flatnonzero(cells.axis != LEAF)[::-1]  # children first
    axes = cells.axis[inner].astype(np.intp)
    positions = _positions(lattice, axes, cells.threshold[inner])
    columns = (column.tolist() for column in (inner, axes, positions, cells.child[inner]))
    for node, axis, position, child in zip(*columns, strict=True):
        below, above = trees[child], trees[child + 1]
        if below == above:
            trees[node] = below
        elif (
            isinstance(above, Cut)
            and (above.axis, above.below) == (axis, below)
            and above.position >= position
        ):
            trees[node] = above
        elif (
            isinstance(below, Cut)
            and (below.axis, below.above) == (axis, above)
            and below.position <= position
        ):
            trees[node] = below
        else:
            trees[node] = Cut(axis, position, below, above)
    return trees[: cells.modes]


def _text(tree: Tree, last: tuple[tuple[int, int], ...]) -> tuple[str, int]:
    """A tree packed, given each axis's last position and shift, and how many cells it has."""
    if isinstance(tree, int):
        return digits(2 * tree), int(tree > 0)
    axis, step = tree.axis, tree.position - last[tree.axis][0]
    shift = max((step & -step).bit_length() - 1, 0)
    change = shift - last[axis][1]
    last = (*last[:axis], (tree.position, shift), *last[axis + 1 :])
    (below, lower), (above, upper) = _text(tree.below, last), _text(tree.above, last)
    head = 1 + 2 * (axis + len(last) * _unsigned(change)), _unsigned(step >> shift), len(below)
    return "".join([*map(digits, head), below, above]), lower + upper


def _unsigned(number: int) -> int:
    return 2 * abs(number) - (number < 0)


@cache
def digits(number: int) -> str:
    if not 0 <= number < 2**32:
        raise InputError("the cells do not fit the C's 32-bit numbers; use fewer grid points")
    rest, last = divmod(number, 34)
    text = chr(ord("]") + last)
    while rest:
        rest, digit = divmod(rest, 28)
        text = chr(ord("#") + digit) + text
    return text
