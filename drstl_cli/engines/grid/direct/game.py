"""The game that the direct method solves, at any level of disturbance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.automata import Mission, margin_in
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.hj.backup import Backup
from drstl_cli.hj.band import Band, sweep_within
from drstl_cli.hj.grid import Floats, ValueLayer
from drstl_cli.hj.margins import Clause, Margin, Room
from drstl_cli.hj.pruning import without_unreachable
from drstl_cli.hj.scheme import Scheme
from drstl_cli.hj.sweep import sweep
from drstl_cli.hj.uncertainty import jitter, uncertainty
from drstl_cli.stl.automaton import Automaton


@dataclass(frozen=True)
class Game:
    """The reach-avoid game of control against disturbance, on the grid times the automaton."""

    discretisation: Discretisation
    mission: Mission
    is_cautious: bool = False  # whether a real loop's whole uncertainty is paid at every step
    room: float = 0.0  # in cells, that is kept clear of the walls
    band: Band | None = None  # outside which the game is lost
    # The least value over the initial set, at each level that a search has solved.
    margins_found: dict[float, float] = field(default_factory=dict, init=False, compare=False)

    def sweep(
        self,
        scheme: Scheme,
        automaton: Automaton,
        margins: Sequence[Margin],
        with_controls: bool = False,
        from_start: bool = False,
    ) -> Iterator[ValueLayer]:
        """With `from_start`, values hold only where the initial set can get to."""
        error = self.step_error(scheme)
        if self.band is None:
            room = Room(self.room, _walls(automaton, margins))
            backup = Backup(scheme, from_start and not automaton.is_forever, room)
            return sweep(backup, automaton, margins, with_controls, error)
        return sweep_within(self.band, scheme, automaton, margins, with_controls, error)

    def at(self, bound: float) -> tuple[Scheme, Automaton]:
        """The scheme and the automaton at a bound. On a large grid the automaton is pruned."""
        scheme, automaton = self.discretisation.scheme(bound), self.mission.automaton
        if scheme.grid.nodes >= tuning.NODES_WORTH_PRUNING and automaton.rows > len(
            automaton.times
        ):
            automaton = without_unreachable(automaton, self.mission.margins, scheme)
        return scheme, automaton

    def margins(self, scheme: Scheme) -> list[Margin]:
        """The conditions' margins, less what a real loop leaves unknown of the state."""
        if scheme.problem.loop.is_ideal:
            return self.mission.margins
        conditions, error = (m.condition for m in self.mission.margins), uncertainty(scheme)
        return [margin_in(scheme.problem, scheme.grid, c, error) for c in conditions if c]

    def step_error(self, scheme: Scheme) -> Floats:
        """Sensor errors cancel from one step to the next, but what jitter takes is lost for good.

        It takes nothing while the control is steady, which it is about half of the time.
        """
        return uncertainty(scheme) if self.is_cautious else jitter(scheme) / 2


def _walls(automaton: Automaton, margins: Sequence[Margin]) -> frozenset[Clause]:
    """What some mode must keep to from early on, whichever of its transitions it takes."""
    asks = ([{*way.guards, *way.holds} for way in mode.transitions] for mode in automaton.layers[1])
    asked = {n for by_transition in asks for n in set.intersection(*by_transition)}
    return frozenset(clause for n in asked for clause in margins[n].clauses)
