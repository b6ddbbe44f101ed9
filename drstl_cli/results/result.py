"""The public API of a result: its bound, its sample instants and its controller."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from drstl_cli.control.controller import Controller, checked
from drstl_cli.control.laws.lookahead import LookaheadLaw
from drstl_cli.errors import InputError
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.results.archive import Archive
from drstl_cli.results.read import StoredResult, open_result


class Result:
    """A proved or tested bound, and the controller that meets the mission under it."""

    def __init__(self, stored: StoredResult) -> None:
        self._stored: StoredResult | None = stored
        self._is_prepared = False
        problem = self._problem = stored.problem
        self._instants = stored.law.automaton.unrolled(0).times
        self._bound, self._assurance = stored.bound, stored.assurance
        self.states = problem.state_names
        self.controls = tuple(control.name for control in problem.controls)

    @property
    def bound(self) -> float:
        return self._bound

    @property
    def assurance(self) -> str:
        """`proved` or `tested`."""
        return self._assurance

    @property
    def times(self) -> Floats:
        """The sample instants, from 0 to the horizon. For ever, the last step repeats."""
        return np.array(ticks_of(self._problem, self._instants))

    def controller(self, strict: bool | None = None) -> Controller:
        """A fresh controller, for one run. Unless strict, it survives jitter and dropped samples.

        It is strict by default if the problem has no `loop`.
        """
        stored = stored_of(self)
        if not self._is_prepared:
            stored.law.prepare()
            self._is_prepared = True
        strict = not self._problem.loop.is_declared if strict is None else strict
        if stored.law.guide or stored.lookahead is None:
            return Controller(stored.law, strict)
        return Controller(stored.law, strict, LookaheadLaw(stored.lookahead))

    def value(self, t: float, x: ArrayLike) -> float:
        """The best value of any mode at the instant nearest to t, in cells. From 0 up, it wins."""
        lookahead = stored_of(self).values_for("`value`")
        state = checked(x, self.states, "the state")
        instants = lookahead.automaton.unrolled(0).times
        t = min(t, instants[-1]) if self._problem.is_forever else t
        if not -1e-9 <= t / instants[-1] <= 1 + 1e-9:
            raise InputError(f"t = {t:g} is outside the mission, 0 to {instants[-1]:g}")
        grid, instant = lookahead.scheme.grid, int(np.abs(np.subtract(instants, t)).argmin())
        places = zip(grid.axes, state, strict=True)
        if not all(axis.periodic or axis.low <= at <= axis.high for axis, at in places):
            return -float(grid.saturation)
        modes = np.arange(len(lookahead.automaton.layers[instant]))
        if not len(modes):  # every run has met the formula by now
            return float(grid.saturation)
        return float(
            lookahead.values.at(instant, state[:, None].repeat(len(modes), 1), modes).max()
        )

    def close(self) -> None:
        """Let go of the file's contents. Controllers that were taken keep working."""
        self._stored = None

    def _archive(self) -> Archive:
        return stored_of(self).archive

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result of {self._problem.name!r}: bound {self.bound:g}, {self.assurance}>"


def stored_of(result: Result | str | os.PathLike[str]) -> StoredResult:
    """The contents of an open result, or of a file."""
    if not isinstance(result, Result):
        return open_result(result)
    if result._stored is None:
        raise InputError("the result is closed; open it again with load_result")
    return result._stored


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a file that `synthesize` wrote, after checking that it is whole."""
    return Result(open_result(path))
