"""A YAML value that knows where it came from, and the list of a file's faults."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.expression.syntax import ParseError

MAX_FAULTS = 50


@dataclass(frozen=True)
class Node:
    """A YAML value with its place in the file.

    Scalars stay text, so YAML never decides that `no` is false or that `1e-3` is a word.
    """

    value: str | list[Node] | dict[str, Node] | None
    source: str
    line: int | None  # None for a value from the command line
    path: tuple[str, ...] = ()
    # How a scalar or a bracketed list is written, from `line` on.
    written: str = field(default="", repr=False)
    # The line of the key that this is the value of.
    key_line: int | None = None

    def describe(self) -> str:
        if isinstance(self.value, str):
            return quote(self.value)
        if isinstance(self.value, list):
            return f"a list of {len(self.value)}"
        return "nothing" if self.value is None else "a mapping"

    def say(self, message: str, position: int | None = None) -> Remark:
        """A remark on this entry, or on a position in its text."""
        line = self.key_line or self.line
        if position is not None and self.line is not None:
            line = self.line + self._lines_before(position)
        place = self.source if line is None else f"{self.source}:{line}"
        key = printable(".".join(self.path), 100)
        return Remark(line or 0, ": ".join(filter(None, [place, key, message])))

    def _lines_before(self, position: int) -> int:
        # YAML folds white space, but keeps the other characters in order.
        lines = self.written.split("\n")
        header = self.written.startswith(("|", ">"))
        left = len("".join(str(self.value)[:position].split())) + self.written.startswith(
            ("'", '"')
        )
        last = 0
        for index, line in enumerate(lines):
            if line.strip() and not (header and index == 0):
                last = index
                left -= len("".join(line.split()))
                if left < 0:
                    break
        return last


@dataclass(frozen=True, order=True)
class Remark:
    """A message about one line of a file. Remarks sort by line."""

    line: int
    text: str


class Fault(ValueError):
    """An error that abandons one entry. With no remarks, its cause has been reported elsewhere."""

    def __init__(self, *remarks: Remark) -> None:
        super().__init__()
        self.remarks = remarks


@contextmanager
def located(node: Node) -> Iterator[None]:
    """Turn the flaws that a parser finds in a node's text into a fault with lines."""
    try:
        yield
    except ParseError as error:
        raise Fault(*(node.say(flaw.message, flaw.position) for flaw in error.flaws)) from None


class Report:
    """Collects faults, so that one run shows them all."""

    def __init__(self) -> None:
        self._remarks: dict[Remark, None] = {}

    def add(self, *remarks: Remark) -> None:
        self._remarks.update(dict.fromkeys(remarks))
        if len(self._remarks) > MAX_FAULTS:
            raise self.error()

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self.add(*fault.remarks)

    def raise_if_any(self) -> None:
        if self._remarks:
            raise self.error()

    def error(self) -> InputError:
        lines = [remark.text for remark in sorted(self._remarks, key=lambda remark: remark.line)]
        if len(lines) > MAX_FAULTS:
            lines[MAX_FAULTS:] = [f"stopped after {MAX_FAULTS} errors; mend these and run again"]
        return InputError("\n".join(lines))
