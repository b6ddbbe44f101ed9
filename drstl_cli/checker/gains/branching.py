"""Evaluates a control law over runs for which the outcomes of some of its tests are known.

A *test* is the value that an `if`, `min`, `max`, `abs` or `sign` compares with 0. It *holds* if it
is at least 0. Tests are numbered in order of evaluation, which does not depend on any value.

One Python object stands for one floating-point number in the controller. So a later test of the
same object has the same outcome, and a switch written in both a command and an update counts once.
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
    """A back end for one decision, which takes only the known branch of each test in `outcomes`.

    An outcome may be given only for a test that is defined for every run.
    """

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
