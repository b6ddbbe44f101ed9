"""The public API of a result: its bound, its sample instants and its controller."""

from __future__ import annotations

import os

import numpy as np

from drstl_cli.control.controller import Controller
from drstl_cli.control.policy import Policy
from drstl_cli.hj.grid import Floats
from drstl_cli.hj.sampling.instants import ticks_of
from drstl_cli.results.read import StoredResult, open_result


class Result:
    """A proved or tested bound, and the controller that meets the mission under it."""

    def __init__(self, stored: StoredResult) -> None:
        self._stored, self._policy = stored, Policy(stored.lookahead)

    @property
    def bound(self) -> float:
        return self._stored.bound

    @property
    def assurance(self) -> str:
        """`proved` or `tested`."""
        return self._stored.assurance

    @property
    def times(self) -> Floats:
        """The sample instants, from 0 to the horizon."""
        return np.array(ticks_of(self._stored.problem, self._stored.lookahead.automaton.times))

    def controller(self) -> Controller:
        """A fresh controller, for one run."""
        return Controller(self._policy)

    def __repr__(self) -> str:
        return f"<Result of {self._stored.problem.name!r}: bound {self.bound:g}, {self.assurance}>"


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a file that `synthesize` wrote, after checking that it is whole."""
    return Result(open_result(path))
