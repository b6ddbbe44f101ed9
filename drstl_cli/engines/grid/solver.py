"""The controller that a user would get from a solution, with values rounded as in the file."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.method import Method, Solution
from drstl_cli.hj.correction import with_valleys_deepened
from drstl_cli.hj.grid import Grid, ValueLayer
from drstl_cli.hj.kernels.prospects import CompiledProspects
from drstl_cli.hj.sampling.samples import with_midpoints
from drstl_cli.machine.threads import in_parallel
from drstl_cli.progress import Progress
from drstl_cli.results.store import SliceStore, control_type_for
from drstl_cli.search.referee import Values
from drstl_cli.work import count


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution with its values computed and stored, and the controller that reads them."""

    solution: Solution
    store: SliceStore
    lookahead: Lookahead

    @property
    def values(self) -> Values:
        return Values(self.lookahead, self.store, self.solution.notes, self.solution.details)


@dataclass(frozen=True, eq=False)
class Solver:
    """A maker of controllers: it runs a method at a given level and stores the values.

    Large value functions spill into the folder of the file `beside`.
    """

    method: Method
    beside: Path
    progress: Progress
    prospects: CompiledProspects = field(default_factory=CompiledProspects)

    def at(self, level: float, like: Solved | None = None, to_test: bool = False) -> Solved:
        """The controller for one level; with the modes and controls of `like`, if given."""
        solution = self.method.solve(level, like.solution.automaton if like else None)
        scheme, automaton = solution.scheme, solution.automaton
        most = min(
            tuning.MOST_LOOKAHEAD_CONTROLS, tuning.MOST_LOOKAHEAD_PAIRS // len(scheme.disturbances)
        )
        controls = with_midpoints(scheme.problem, scheme.controls, most)
        scheme = replace(scheme, controls=like.lookahead.scheme.controls if like else controls)
        layers = self.progress.track(f"solving at {level:g}", len(automaton.times), solution.layers)
        if to_test:  # a proof gains nothing by this, as it splits cells and goes back instead
            layers = in_parallel(partial(_deepened, scheme.grid), layers)
        kind = control_type_for(len(scheme.controls))
        count("stored node", automaton.rows * scheme.grid.nodes)
        store = SliceStore(scheme.grid, automaton, layers, kind, self.beside, solution.coarse)
        lookahead = Lookahead(scheme, automaton, solution.margins, store.values, self.prospects)
        return Solved(solution, store, lookahead.unrolled())


def _deepened(grid: Grid, layer: ValueLayer) -> ValueLayer:
    return layer._replace(values=[with_valleys_deepened(each, grid) for each in layer.values])
