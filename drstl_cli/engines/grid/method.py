"""The interface that both synthesis methods, direct and concatenation, implement."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from drstl_cli.engines.grid.claims import Claim
from drstl_cli.hj.band import Band
from drstl_cli.hj.grid import Floats, Grid, ValueLayer
from drstl_cli.hj.margins import Margin
from drstl_cli.hj.scheme import Scheme
from drstl_cli.problem.model import Problem
from drstl_cli.search.levels import Levels
from drstl_cli.stl.automaton import Automaton


@dataclass(frozen=True)
class Solution:
    """The value functions and the automaton that define a controller for one bound.

    Its layers are computed as they are read, in any order.
    """

    scheme: Scheme
    automaton: Automaton
    margins: Sequence[Margin]
    layers: Iterable[ValueLayer]
    notes: Sequence[str] = ()  # approximations that the user should know of
    details: Mapping[str, Any] = field(default_factory=dict)  # further keys of the summary
    stride: int = 1  # nested operators act at every so many instants
    coarse: Grid | None = None  # the grid outside the band, if it is solved in one


class Method(Protocol):
    """A synthesis method: it finds the largest winning bound, and solves the game at a bound.

    It is made as `Method(problem, progress, period)`, where a period of None is the method's to
    choose. That raises InputError if the problem is outside the method or past a limit.
    """

    may_pass_its_claim: bool  # whether a higher level than the claim may be proved and reported

    @property
    def problem(self) -> Problem: ...

    @property
    def work(self) -> float:
        """About that of one pass, in the unit of the budget."""

    @property
    def period(self) -> float:
        """The nominal sample period, which the search may change."""

    @property
    def levels(self) -> Levels:
        """The bounds that may be reported."""

    @property
    def stored_nodes(self) -> int:
        """About how many values the result file will hold."""

    def search(self, guess: float | None, proved: Callable[[], float | None]) -> Claim:
        """The largest bound that the value functions claim. Raises InfeasibleError.

        A claim below the level that is `proved` meanwhile need only be rough.
        """

    def solve(self, bound: float, automaton: Automaton | None = None) -> Solution:
        """The solution for a bound that is no higher than the one claimed.

        It keeps `automaton`, if given, which must be that of a solution for a higher bound.
        """

    def plan_of_proofs(self, claim: Claim) -> Plan:
        """How proofs by cells should go about this claim."""

    def with_room(self) -> Method:
        """The method whose values keep clear of the walls, as far as that costs nothing."""

    def coarse_claims(self) -> Iterator[tuple[Method, Claim]]:
        """Rough claims on ever finer grids that cost far less than this one."""
        return iter(())

    def narrow_to(self, band: Callable[[], Band]) -> None:
        """From now on it need solve only within a band of the grid."""
        return

    def binding_ranges(self, extent: Floats, claimed: float) -> list[str] | None:
        """The states whose range holds the claim down; None if that is not found out.

        `extent` has the least and the greatest state of some rollouts, shaped (2, axis, instant).
        """
        return None


class Plan(NamedTuple):
    """The method and the level whose values guide a proof, and what that is likely to reach."""

    method: Method
    level: float
    aim: float
