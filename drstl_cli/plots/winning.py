"""A result's backward reachable sets, as a view sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.expression.tree import TIME
from drstl_cli.hj.grid import HIGHEST, Floats
from drstl_cli.plots.fields import Raster, flatten, on_nodes
from drstl_cli.plots.panel import Panel
from drstl_cli.plots.tracks import Track
from drstl_cli.plots.view import View
from drstl_cli.stl.automaton import ACCEPTING

_MOST_COLUMNS = 400  # instants along a time axis


@dataclass(frozen=True, eq=False)
class WinningSets:
    """The drawing of a result's winning sets, of which each mode has its own.

    It shows that of the mode that one rollout is in, and behind it the union over all modes.
    """

    view: View
    lookahead: Lookahead
    followed: Track | None  # without one, only the union is shown

    def draw(self, panel: Panel, time: float) -> None:
        """At the instant nearest to a time, or at all of them if the view has a time axis."""
        if self.view.has_time:
            own, union = self._over_time
        else:
            own, union = (on_nodes(self.view, values) for values in self._at(self._instant(time)))
        if ((union.values >= 0) & (own.values < 0)).any():
            look = {"facecolor": "#e9f1f8", "edgecolor": "#86aecb", "linestyle": "-."}
            panel.fill(union, "reachable set, in other modes", zorder=1, **look)
        look = {"facecolor": "#9cc6e6", "edgecolor": "#1b5e8e"}
        whose = f"in the {self.followed.name} run's mode" if self.followed else "on the grid"
        panel.fill(own, f"reachable set, {whose}", zorder=1.5, **look)

    def is_settled(self, time: float) -> bool:
        return self.followed is not None and self.followed.mode_at(self._instant(time)) == ACCEPTING

    def _instant(self, time: float) -> int:
        return int(np.abs(np.array(self.lookahead.automaton.times) - time).argmin())

    def _at(self, instant: int) -> tuple[Floats, Floats]:
        lookahead = self.lookahead
        modes = range(len(lookahead.automaton.layers[instant]))
        flat = [flatten(self.view, lookahead.values.slice(instant, other)) for other in modes]
        shown = [axis for axis in (self.view.up, self.view.across) if axis.name != TIME]
        nothing = np.full([axis.points for axis in shown], -float(HIGHEST))
        union = np.max([nothing, *flat], axis=0)
        if self.followed is None:
            return union, union
        mode = self.followed.mode_at(instant)
        return nothing if mode == ACCEPTING else flat[mode], union

    @cached_property
    def _over_time(self) -> tuple[Raster, Raster]:
        times = np.array(self.lookahead.automaton.times)
        instants = np.unique(np.linspace(0, len(times) - 1, _MOST_COLUMNS).round().astype(int))
        own, union = np.array([self._at(instant) for instant in instants]).transpose(1, 2, 0)
        return on_nodes(self.view, own, times[instants]), on_nodes(
            self.view, union, times[instants]
        )
