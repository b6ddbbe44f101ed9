"""Limits on trees as a recursive walk sees them: a shared part counts each time it is used."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from drstl_cli.expression.syntax import refusal
from drstl_cli.expression.tree import Call

MAX_SIZE = 20_000
MAX_DEPTH = 120


def arguments_of(node: object) -> Sequence[object]:
    return node.arguments if isinstance(node, Call) else ()


class Gauge:
    """A check of a tree's size and depth against the limits.

    It measures each distinct node once, so a tree that keeps doubling is cheap to refuse.
    """

    def __init__(self, parts_of: Callable[[Any], Sequence[object]] = arguments_of) -> None:
        self._parts_of = parts_of
        # The node is kept with its measures, so that its id is not given to another.
        self._measured: dict[int, tuple[int, int, object]] = {}

    def check(self, node: object) -> None:
        self._measure(node, MAX_DEPTH)

    def _measure(self, node: object, room: int) -> tuple[int, int]:
        if id(node) not in self._measured and room >= 0:
            parts = [self._measure(part, room - 1) for part in self._parts_of(node)]
            size = 1 + sum(size for size, _ in parts)
            # Many parts become a balanced tree of min or max, which is this deep.
            levels = max(1, (len(parts) - 1).bit_length())
            depth = levels + max((depth for _, depth in parts), default=0)
            self._measured[id(node)] = size, depth, node
        if room < 0 or self._measured[id(node)][1] > MAX_DEPTH:
            raise refusal(f"written out, this is over {MAX_DEPTH} operations deep; flatten it")
        size, depth, _ = self._measured[id(node)]
        if size > MAX_SIZE:
            raise refusal(f"written out, this has over {MAX_SIZE:,} terms; simplify it")
        return size, depth
