"""`--set key.path=value`, applied to the nodes of a file before they are checked."""

from __future__ import annotations

from dataclasses import replace

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.loading.document import MAX_NESTING, Composer
from drstl_cli.problem.loading.keys import keyword
from drstl_cli.problem.loading.node import Fault, Node
from drstl_cli.problem.loading.text import check_size, join_accents


def apply_override(root: Node, override: str, composer: Composer) -> Node:
    place = Node(None, f"--set {printable(override)}", None)
    check_size(len(override), place.source)
    key, equals, text = override.partition("=")
    path = tuple(join_accents(part.strip()) for part in key.split("."))
    if not equals or not all(path) or len(path) > MAX_NESTING or not key.isprintable():
        raise Fault(place.say("this is not key.path=value; write as in grid.x.points=101"))
    return _put(root, composer.read(text, place.source, path), depth=0)


def _put(node: Node, new: Node, depth: int) -> Node:
    """A copy of `node`, which lies `depth` keys along the new node's path, with that one in it."""
    if depth == len(new.path):
        return new
    key, section, value = new.path[depth], keyword(new.path[0]), node.value
    if isinstance(value, list) and key in map(str, range(len(value))):
        items = [_put(v, new, depth + 1) if str(i) == key else v for i, v in enumerate(value)]
        return replace(node, value=items, written="")
    if isinstance(value, list) and (section, depth) == ("controls", 2):
        value = {"range": node}
    if isinstance(value, str | list):
        holder = quote(".".join(new.path[:depth]))
        raise Fault(new.say(f"{holder} is {node.describe()}, with no {quote(key)}; set it whole"))
    entries = dict(value or {})
    is_users_name = depth == 1 and section in (
        "parameters",
        "fields",
        "controls",
        "disturbances",
        "predicates",
    )
    is_users_name |= (section, depth) == ("controller", 2)
    if key not in entries and not is_users_name:
        key = next((other for other in entries if keyword(other) == keyword(key)), key)
    absent = Node(None, new.source, None, new.path[: depth + 1])
    entries[key] = _put(entries.get(key, absent), new, depth + 1)
    return replace(node, value=entries)
