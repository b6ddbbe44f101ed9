"""A law's arithmetic for runs of which the outcomes of some tests are known.

A *test* is what an `if`, a `min`, a `max`, an `abs` or a `sign` compares with 0. It *holds* from
0 up. Tests are numbered in the order in which they are worked out, which no value can change.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from drstl_cli.expression.affine import Form
from drstl_cli.expression.computed import Computed, Value
from drstl_cli.expression.intervals import INTERVALS
from drstl_cli.expression.numbers import Backend


class Branching:
    """For one decision. An outcome may be given only for a test that is defined for every run."""

    def __init__(self, computed: Computed, outcomes: Mapping[int, bool]) -> None:
        self.affine, self._unknown, self._outcomes = computed.affine, computed.backend, outcomes
        self.tests: list[Form] = []
        self.backend: Backend = {
            **computed.backend,
            **{"min": partial(self._extreme, "min"), "max": partial(self._extreme, "max")},
            **{"if": self._if, "abs": self._abs, "sign": self._sign},
        }

    def _outcome(self, test: Value) -> bool | None:
        self.tests.append(self.affine.form(test))
        return self._outcomes.get(len(self.tests) - 1)

    def _if(self, test: Value, a: Value, b: Value) -> Value:
        holds = self._outcome(test)
        return self._unknown["if"](test, a, b) if holds is None else a if holds else b

    def _extreme(self, name: str, a: Value, b: Value) -> Value:
        holds, forms = (
            self._outcome(self.affine.backend["sub"](a, b)),
            map(self.affine.form, (a, b)),
        )
        if holds is None:
            return self.affine.form(self._unknown[name](a, b))
        chosen = self.affine.form(a if holds == (name == "max") else b)
        return chosen._replace(interval=INTERVALS[name](*(each.interval for each in forms)))

    def _abs(self, a: Value) -> Value:
        holds = self._outcome(a)
        if holds is None:
            return self.affine.form(self._unknown["abs"](a))
        return a if holds else self.affine.form(self.affine.backend["neg"](a))

    def _sign(self, a: Value) -> Value:
        is_up, is_down = self._outcome(a), self._outcome(self.affine.backend["neg"](a))
        if is_up is False or is_down is False:
            return -1.0 if is_up is False else 1.0
        return 0.0 if is_up and is_down else self.affine.form(self._unknown["sign"](a))
