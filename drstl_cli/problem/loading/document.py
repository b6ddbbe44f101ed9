"""YAML text to nodes. They are built from the parser's events, so no tag is ever acted on."""

from __future__ import annotations

import re
from dataclasses import replace

import yaml

from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.loading.node import Fault, Node, Report
from drstl_cli.problem.loading.text import tidy

MAX_NESTING = 16
# These two count an alias as a copy of what it names.
MAX_VALUES = 10_000
MAX_CHARACTERS = 60_000

# To YAML, `!door U[0,9] key` is a tag and a shorter formula. So it reads a stand-in for `!`.
NEGATION = "\uf8f0"
HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
NULLS = ("", "~", "null", "Null", "NULL")


class Composer:
    """Reads a file and its overrides, which share one allowance of values and characters."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._values = self._characters = 0

    def read(self, text: str, source: str, path: tuple[str, ...] = ()) -> Node:
        """A document, or with a path the value that an override puts there."""
        self._original, self._source, self._numbered = text, source, not path
        self._text = re.sub(r"(?<!!)!(?!!)", NEGATION, tidy(text))
        self._anchors: dict[str, Node] = {}
        self._unused_anchors: dict[str, Node] = {}
        documents = []
        try:
            self._events = yaml.parse(self._text, Loader=yaml.SafeLoader)
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    documents.append(self._node(event, path, depth=0))
        except Fault:
            raise
        # PyYAML hands an escape such as "\U99999999" to chr() unchecked.
        except (yaml.YAMLError, OverflowError, ValueError) as error:
            raise self._syntax_fault(error) from None
        documents = [document for document in documents if document.value is not None]
        if len(documents) > 1:
            raise Fault(documents[1].say("a second document starts here; keep one problem a file"))
        for name, node in self._unused_anchors.items():
            if [key.lower() for key in node.path] == ["formula"]:
                cause = f"YAML takes {quote('&' + name)} for an anchor, not for part of the formula"
                self._report.add(node.say(f"{cause}; remove it, or quote the formula"))
        return documents[0] if documents else self._place(0, path)

    def _place(self, line: int, path: tuple[str, ...] = ()) -> Node:
        return Node(None, self._source, line + 1 if self._numbered else None, path)

    def _node(self, event: yaml.Event, path: tuple[str, ...], depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark and event.end_mark
        node = self._place(event.start_mark.line, path)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                alias = quote(f"*{event.anchor}")
                raise Fault(node.say(f"{alias} names no finished anchor; define it further up"))
            self._unused_anchors.pop(event.anchor, None)
            return self._copy(self._anchors[event.anchor], node, path, depth)
        if (tag := getattr(event, "tag", None)) and not HARMLESS_TAG.fullmatch(tag):
            self._report.add(node.say("YAML tags (`!!`) are not read; remove it or quote the text"))
        self._spend(node, getattr(event, "value", ""), depth)
        start = event.start_mark.index
        if isinstance(event, yaml.ScalarEvent):
            text = event.value.replace(NEGATION, "!").strip()
            value = None if text in NULLS and not event.style else text
            node = replace(node, value=value, written=self._text[start : event.end_mark.index])
        elif isinstance(event, yaml.SequenceStartEvent):
            items = []
            while not isinstance(inner := next(self._events), yaml.SequenceEndEvent):
                items.append(self._node(inner, path, depth + 1))
            assert inner.end_mark
            written = self._text[start : inner.end_mark.index] if event.flow_style else ""
            node = replace(node, value=items, written=written)
        else:
            node = replace(node, value=self._mapping(path, depth + 1))
        if event.anchor:
            self._anchors[event.anchor] = self._unused_anchors[event.anchor] = node
        return node

    def _mapping(self, path: tuple[str, ...], depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, path, depth)
            name = key.written if key.value is None else key.value
            if not isinstance(name, str):
                raise Fault(key.say(f"a key must be a name, not {key.describe()}; check brackets"))
            node = self._node(next(self._events), path if name == "<<" else (*path, name), depth)
            node = replace(node, key_line=key.line)
            if name == "<<":
                for base in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(base.value, dict):
                        raise Fault(key.say("`<<` merges mappings only; give it one, as *name"))
                    merged |= {k: v for k, v in base.value.items() if k not in merged}
            elif name in entries:
                first = f" (first on line {entries[name].key_line})" if self._numbered else ""
                self._report.add(node.say(f"duplicate key{first}; remove or rename one of them"))
            else:
                entries[name] = node
        return merged | entries

    def _copy(self, node: Node, alias: Node, path: tuple[str, ...], depth: int) -> Node:
        value = node.value
        self._spend(alias, value if isinstance(value, str) else "", depth)
        if isinstance(value, list):
            value = [self._copy(item, alias, path, depth + 1) for item in value]
        elif isinstance(value, dict):
            self._spend(alias, "".join(value), depth)
            value = {k: self._copy(v, alias, (*path, k), depth + 1) for k, v in value.items()}
        return replace(node, value=value, path=path)

    def _spend(self, node: Node, text: str, depth: int) -> None:
        self._values += 1
        self._characters += len(text)
        if depth > MAX_NESTING:
            raise Fault(node.say(f"nested more than {MAX_NESTING} levels deep; flatten it"))
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            excess = f"{MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters"
            raise Fault(node.say(f"there are over {excess}, counting aliases as copies; use fewer"))

    def _syntax_fault(self, error: Exception) -> Fault:
        if isinstance(error, yaml.reader.ReaderError):
            place = self._place(self._text.count("\n", 0, error.position))
            cause = f"the character U+{ord(self._text[error.position]):04X} is not text"
            return Fault(place.say(f"{cause}; remove it, or save the file as UTF-8 text"))
        if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
            return Fault(self._place(0).say("a backslash escape is not valid; remove it"))
        line = error.problem_mark.line
        context = error.context or ""
        cause = printable(f"{error.problem} {context}".replace(ascii(NEGATION)[1:-1], "!"), 160)
        if error.context_mark and re.search("flow|quoted|simple key", context):
            # What was left open is more use than where the parser noticed.
            line = error.context_mark.line
        typed = [*re.split(r"\r\r?\n|\r|\n", self._original), ""][line][:300]
        return Fault(self._place(line).say(f"not valid YAML ({cause}); {_remedy(typed, context)}"))


def _remedy(line: str, context: str) -> str:
    if re.match(r" *\t", line):
        return "indent with spaces, not tabs"
    if "quoted" in context:
        return "close the quotes, and leave backslashes out of them"
    if re.search(r"(^|: +)[&*|>@%`]|: +- |[\w□◇]\[|: +\[.*\] *[^\s,}#]", line):
        return "put a formula or expression in quotes"
    if "flow" in context:
        return "close each [ and {, and put commas between entries"
    return "check the indentation, and that each key is followed by a colon and a space"
