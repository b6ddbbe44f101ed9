"""A box: one linear condition a side, or one condition for a whole periodic axis."""

from __future__ import annotations

import math

from drstl_cli.expression.functions import apply
from drstl_cli.expression.tree import Expression, Name, Number
from drstl_cli.problem.loading.extent import Extent
from drstl_cli.problem.loading.fields import (
    each,
    items,
)
from drstl_cli.problem.loading.keys import entries
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.scope import Scope
from drstl_cli.problem.model import Axis
from drstl_cli.problem.regions.common import (
    Region,
    axis_named,
    by_state,
    moving_number,
    offset_from,
)
from drstl_cli.stl.formula import And, Atom
from drstl_cli.stl.parser import TRUE, connect


def _limit(node: Node, scope: Scope) -> Expression:
    text = node.value if isinstance(node.value, str) else ""
    if scope.spells_not_finite(text) and "nan" not in text.lower():
        return Number(-math.inf if text[0] in "-−" else math.inf)
    return moving_number(node, scope)


def read_box(node: Node, scope: Scope) -> Region:
    given = by_state(node, scope, "{x: [0, 1], y: [2, inf]}")
    slabs = []
    for name, side in given.items():
        with scope.report.collect():
            ends = [side, side] if isinstance(side.value, str) else items(side, "[low, high]", 2)
            low, high = each(ends, scope, _limit)
            slabs.append(_slab(axis_named(name, scope), low, high, side))
    if len(slabs) < len(entries(node, "")):
        raise Fault
    atoms = [atom for slab_atoms, _ in slabs for atom in slab_atoms]
    sides = {name: side for _, extent in slabs for name, side in extent.sides.items()}
    return Region(connect(And, atoms) if atoms else TRUE, Extent(sides, is_box=True, is_tight=True))


def _slab(axis: Axis, low: Expression, high: Expression, node: Node) -> tuple[list[Atom], Extent]:
    """A box's conditions on one axis."""
    first, last = (end.value if isinstance(end, Number) else math.nan for end in (low, high))
    period = axis.length
    if first > last or first == math.inf or last == -math.inf:
        remedy = "put the low end first"
        if axis.periodic and first <= last + period:
            remedy += f", or write [{first:g}, {last + period:g}] to cross the seam"
        raise Fault(node.say(f"the range [{first:g}, {last:g}] is reversed or empty; {remedy}"))
    extent = Extent({} if math.isnan(first) or math.isnan(last) else {axis.name: (first, last)})
    if not axis.periodic:
        state = Name(axis.name)
        sides = [(state, low)] * (first != -math.inf) + [(high, state)] * (last != math.inf)
        return [Atom(apply("sub", larger, smaller)) for larger, smaller in sides], extent
    if math.isinf(first) != math.isinf(last):
        raise Fault(node.say("a periodic axis has no far end to leave open; give both limits"))
    if last - first >= period * (1 - 1e-12):
        return [], Extent({axis.name: (axis.low, axis.high)})
    center, half_width = (apply("mul", apply(sign, high, low), 0.5) for sign in ("add", "sub"))
    return [Atom(apply("sub", half_width, apply("abs", offset_from(axis, center))))], extent
