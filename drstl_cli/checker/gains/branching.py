"""A law's arithmetic for runs of which the outcomes of some tests are known.

A *test* is what an `if`, a `min`, a `max`, an `abs` or a `sign` compares with 0. It *holds* from
0 up. Tests are numbered in the order in which they are worked out, which no value can change.

One object stands for one number in the computer. So a test has the outcome of any earlier test of
the same object, and a switch that is written in a command and again in an update is one switch.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from drstl_cli.expression.affine import Form
from drstl_cli.expression.computed import Computed, Value
from drstl_cli.expression.evaluate import sharing
from drstl_cli.expression.intervals import INTERVALS
from drstl_cli.expression.numbers import Backend


class Branching:
    """For one decision. An outcome may be given only for a test that is defined for every run."""

    def __init__(self, computed: Computed, outcomes: Mapping[int, bool]) -> None:
        self.affine, self._outcomes = computed.affine, outcomes
        self._unknown = sharing(computed.backend)
        self.tests: list[Form] = []
        self._known: dict[int, bool] = {}  # by the id of a test, which `tests` keeps alive
        self.backend: Backend = {
            **self._unknown,
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"if": self._if, "abs": self._abs, "sign": self._sign},
        }

    def _outcome(self, test: Value) -> bool | None:
        number, form = len(self.tests), self.affine.form(test)
        self.tests.append(form)
        if number in self._outcomes:
            self._known[id(form)] = self._outcomes[number]
        return self._known.get(id(form))

    def _if(self, test: Value, a: Value, b: Value) -> Value:
        holds = self._outcome(test)
        return self._unknown["if"](test, a, b) if holds is None else a if holds else b

    def _extreme(self, name: str, a: Value, b: Value) -> Value:
        x, y = self.affine.form(a), self.affine.form(b)
        holds = self._outcome(self.affine.backend["sub"](a, b))
        if x.interval.low > y.interval.high or x.interval.high < y.interval.low:
            return a if (x.interval.low > y.interval.high) == (name == "max") else b
        if holds is None:
            return self.affine.form(self._unknown[name](a, b))
        chosen = x if holds == (name == "max") else y
        return chosen._replace(interval=INTERVALS[name](x.interval, y.interval))

    def _abs(self, a: Value) -> Value:
        holds = self._outcome(a)
        if holds is None:
            return self.affine.form(self._unknown["abs"](a))
        return a if holds else self.affine.form(self.affine.backend["neg"](a))

    def _sign(self, a: Value) -> Value:
        is_up, is_down = self._outcome(a), self._outcome(self._unknown["neg"](a))
        if is_up is False or is_down is False:
            return -1.0 if is_up is False else 1.0
        return 0.0 if is_up and is_down else self.affine.form(self._unknown["sign"](a))
