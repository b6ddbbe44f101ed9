"""The names that a file declares, and what each means in each kind of expression."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from enum import Enum
from functools import partial
from pathlib import Path

from drstl_cli.expression.data.gridded import Gridded
from drstl_cli.expression.functions import Functions
from drstl_cli.expression.size import Gauge
from drstl_cli.expression.spelling import quote, suggest
from drstl_cli.expression.syntax import NAME, ParseError, refusal
from drstl_cli.expression.tree import TIME, Expression, Name, Number, call, names, substitute
from drstl_cli.problem.loading.node import Fault, Node, Remark, Report, located
from drstl_cli.problem.model import Axis, Ends
from drstl_cli.stl.formula import Formula
from drstl_cli.stl.grammar import KEYWORDS
from drstl_cli.stl.parser import FALSE, TRUE, parse_branching, parse_formula, parts_of

MAX_NAME_LENGTH = 64
OWN_DEFINITION = "definition of the controller"
NOT_FINITE = re.compile(r"[-+−]? ?(\.?(inf|infinity|nan)|∞)", re.IGNORECASE)


# The folder that a problem's paths start from, or its fields and maps themselves, by key.
DataSource = Path | Mapping[str, Gridded]
# For each field, the range of each of its arguments.
Reach = Mapping[str, list[Ends]]


class Use(Enum):
    """A kind of expression, with what it may read."""

    CONSTANT = "numbers and parameters"
    REGION = "numbers, parameters and the time t"
    CONDITION = "states, parameters and the time t"
    DYNAMICS = "states, controls, disturbances, parameters and the time t"
    COMMAND = "states, the memory, parameters and the time t"
    UPDATE = "states, the memory, controls, parameters and the time t"


# The kinds of variable that each use reads directly. These uses may also read predicates.
_VARIABLES = {
    Use.DYNAMICS: ("state", "control", "disturbance"),
    Use.COMMAND: ("state", "memory"),
    Use.UPDATE: ("state", "memory", "control"),
}


class Scope:
    """The symbol table of a problem file.

    Every name is declared before any is defined. If one then gets no value, its own entry has a
    fault. With `reach=None` this is the first pass, which only records how the fields are called.
    """

    def __init__(self, report: Report, data_source: DataSource, reach: Reach | None) -> None:
        self.report, self.data_source, self.reach = report, data_source, reach
        self.calls: list[tuple[str, tuple[Expression, ...]]] = []
        self.spans: dict[str, list[Ends]] = {}  # the range of each field's axes in its data file
        self.data: dict[str, Gridded] = {}
        self.warnings: list[Remark] = []
        self.fields: dict[str, Callable[..., Expression]] = {}
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, Number] = {}
        self.definitions: dict[str, Expression] = {}
        self.own_definitions: dict[str, Expression] = {}  # the controller's
        self.axes: dict[str, Axis] = {}
        # Predicates have their own namespace, since the context shows which kind of name is meant.
        self.predicates: dict[str, Formula] = {}
        # Reads the predicates, once. It is called early if an `if` in a definition needs them.
        self.read_predicates: Callable[[], object] = lambda: None
        self.declared: dict[tuple[str, str], Node] = {}
        self.reached: set[tuple[str, str]] = set()
        self.used: set[tuple[str, str]] = set()
        # False if a section could not be read, so that an unknown name may be one of its names.
        self.complete = True
        self.gauge = Gauge(parts_of)

    @property
    def states(self) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind == "state"]

    def declare(self, kind: str, name: str, node: Node) -> None:
        if not re.fullmatch(NAME, name) or len(name) > MAX_NAME_LENGTH:
            rule = f"use up to {MAX_NAME_LENGTH} letters, digits and _, and start with a letter"
            if node.value is None and name[:1].isdigit():
                rule = "if that follows a decimal comma, write a point, as in 0.5"
            raise Fault(node.say(f"{quote(name)} cannot be a name; {rule}"))
        if name.lower() in KEYWORDS:
            raise Fault(node.say(f"{quote(name)} is an operator of formulas; choose another name"))
        if kind != "predicate" and self.kinds.setdefault(name, kind) != kind:
            raise Fault(node.say(f"{quote(name)} is already a {self.kinds[name]}; rename one"))
        self.declared[kind, name] = node

    def all_warnings(self) -> list[str]:
        remarks = [
            node.say(f"nothing uses the {kind} {quote(name)}; use it or remove it")
            for (kind, name), node in self.declared.items()
            if kind != "state" and (kind, name) not in self.used
        ]
        return [remark.text for remark in sorted({*remarks, *self.warnings})]

    def spells_not_finite(self, text: str) -> bool:
        return bool(NOT_FINITE.fullmatch(text)) and text.lstrip("+-− ") not in self.kinds

    def expression(self, node: Node, use: Use) -> Expression:
        if not isinstance(node.value, str):
            raise Fault(
                node.say(f"expected a number, not {node.describe()}; write it with {use.value}")
            )
        if self.spells_not_finite(node.value):
            raise Fault(node.say(f"{node.describe()} is not finite; give a finite number"))
        with located(node):
            return parse_branching(
                node.value,
                partial(self._condition, use),
                partial(self._resolve, use),
                self._functions(),
            )

    def constant(self, node: Node) -> float:
        number = self.expression(node, Use.CONSTANT)
        assert isinstance(number, Number)
        return number.value

    def formula(self, node: Node, *, temporal: bool, hold_in_window: bool = False) -> Formula:
        if not isinstance(node.value, str):
            raise Fault(node.say(f"expected a formula, not {node.describe()}; put it in quotes"))
        with located(node):
            return parse_formula(
                node.value,
                self.predicate,
                partial(self._resolve, Use.CONDITION),
                hold_in_window=hold_in_window,
                temporal=temporal,
                gauge=self.gauge,
                fields=self._functions(),
            )

    def predicate(self, name: str) -> Formula:
        if ("predicate", name) in self.declared:
            self._take("predicate", name, name in self.predicates)
            return self.predicates[name]
        if name.lower() in ("true", "false"):
            return TRUE if name.lower() == "true" else FALSE
        if name in self.kinds:
            cause = f"{quote(name)} is a {self.kinds[name]}, not a predicate"
            raise refusal(f"{cause}; compare it, as in {name} >= 0")
        known = [other for kind, other in self.declared if kind == "predicate"]
        raise self._unknown("predicate", name, known, "define it under `predicates`")

    def _functions(self) -> Functions:
        declared = (name for kind, name in self.declared if kind == "field")
        return {name: partial(self._field, name) for name in declared}

    def _field(self, name: str, *point: Expression) -> Expression:
        self._take("field", name, name in self.fields)
        return self.fields[name](*point)

    def _condition(self, use: Use, name: str) -> Formula:
        """Return a predicate for the test of an `if`, provided that `use` allows predicates."""
        if use not in _VARIABLES and ("predicate", name) in self.declared:
            raise refusal(f"the predicate {quote(name)} cannot be used here; use only {use.value}")
        if ("predicate", name) in self.declared:
            self.read_predicates()
        return self.predicate(name)

    def _defined(self, use: Use, kind: str, name: str) -> Expression:
        """Return a definition's expression, provided that this `use` allows every name in it."""
        if use is Use.CONSTANT and (kind, name) not in self.reached:
            raise refusal(f"the definition {quote(name)} cannot be used here; make it a parameter")
        trees = self.own_definitions if kind == OWN_DEFINITION else self.definitions
        self._take(kind, name, name in trees)
        tree = trees[name]
        try:
            read = {
                n: self._built_in(use, "t") if n == TIME else self._resolve(use, n)
                for n in sorted(names(tree))
            }
        except ParseError as error:
            raise refusal(f"in the definition {quote(name)}, {error}") from None
        return substitute(tree, read)

    def _resolve(self, use: Use, name: str) -> Expression:
        kind = self.kinds.get(name)
        if kind is None:
            return self._built_in(use, name)
        if kind == "parameter":
            self._take(kind, name, name in self.parameters)
            return self.parameters[name]
        if kind == "field":
            raise refusal(f"{quote(name)} is a field; call it, as in {name}(x, y)")
        if kind in ("definition", OWN_DEFINITION):
            return self._defined(use, kind, name)
        self.used.add((kind, name))
        if kind in _VARIABLES.get(use, ()):
            return Name(name)
        if use is Use.CONDITION and kind == "state":
            axis = self.axes.get(name)
            wraps = axis is not None and axis.periodic
            return call("wrap", Name(name), axis.low, axis.high) if axis and wraps else Name(name)
        raise refusal(f"the {kind} {quote(name)} cannot be used here; use only {use.value}")

    def _built_in(self, use: Use, name: str) -> Expression:
        if name.lower() == "pi" or name == "π":
            return Number(math.pi)
        if name == "t":
            if use is Use.CONSTANT:
                raise refusal(f"the time `t` cannot be used here; use only {use.value}")
            return Name(TIME)
        if NOT_FINITE.fullmatch(name):
            raise refusal(f"{quote(name)} is not finite; give a finite number")
        if ("predicate", name) in self.declared:
            raise refusal(f"{quote(name)} is a predicate, not a number; use only {use.value}")
        remedy = "write exp(1) for Euler's number" if name == "e" else f"use only {use.value}"
        raise self._unknown("name", name, [*self.kinds, "pi"], f"declare it, or {remedy}")

    def _take(self, kind: str, name: str, has_value: bool) -> None:
        self.used.add((kind, name))
        if (kind, name) not in self.reached:
            raise refusal(f"the {kind} {quote(name)} is not defined yet; define it further up")
        if not has_value:
            raise ParseError

    def _unknown(self, noun: str, name: str, known: list[str], remedy: str) -> ParseError:
        if not self.complete:
            return ParseError()
        return refusal(f"unknown {noun} {quote(name)}; {suggest(name, known, remedy)}")
