"""Match the keys of a mapping to the ones that it may have."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import islice

from drstl_cli.expression.spelling import closest, quote, suggest
from drstl_cli.problem.loading.node import MAX_FAULTS, Fault, Node, Report


def keyword(key: str) -> str:
    """One of drstl's own words in its standard spelling."""
    word = re.sub("[- ]", "_", key.lower())
    return "center" if word == "centre" else word


def entries(node: Node | None, example: str) -> dict[str, Node]:
    """A mapping's entries. An absent or empty value has none."""
    if node is None or node.value in (None, []):
        return {}
    if not isinstance(node.value, dict):
        raise Fault(node.say(f"expected a mapping, not {node.describe()}; write as in {example}"))
    return node.value


def match_keys(
    given: dict[str, Node], known: Collection[str], report: Report, noun: str = "key"
) -> tuple[dict[str, Node], bool]:
    """The entries under the known spelling of their keys, and whether every key was known."""
    matched: dict[str, Node] = {}
    for key, node in given.items():
        name = match(key, known)
        if name is None:
            report.add(node.say(_unknown(key, node, known, noun)))
        elif name in matched:
            report.add(node.say(f"duplicate of the {noun} {quote(name)}; remove one of them"))
        else:
            matched[name] = node
    return matched, len(matched) == len(given)


def match(key: str, known: Collection[str]) -> str | None:
    """The one known word that the key is, apart from letter case."""
    if key in known:
        return key
    alike = [name for name in known if keyword(name) == keyword(key)]
    return alike[0] if len(alike) == 1 else None


def missing_keys(
    given: Collection[str], needed: Collection[str], known: Collection[str]
) -> list[str]:
    """The needed keys that are not there even misspelt, which has a message of its own."""
    meant = {match(key, known) or closest(key, known) for key in islice(given, MAX_FAULTS * 2)}
    return [key for key in needed if key not in meant]


def _unknown(key: str, node: Node, known: Collection[str], noun: str) -> str:
    if node.value is None and re.match(r"\d", key):
        remedy = "if that follows a decimal comma, write a point, as in 0.5"
    elif re.search("[:=]", key):
        remedy = "put a colon and a space between a key and its value"
    elif node.value is None and key.endswith(")"):
        remedy = "inside { }, quote an expression that has a comma"
    else:
        remedy = suggest(key, known)
    return f"unknown {noun} {quote(key)}; {remedy}"
