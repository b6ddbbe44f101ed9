"""hj_reachability on a drstl problem, as a synthesis method.

The peer solves the same modes from the same margins. Its value slices then go through drstl's own
search, look-ahead controller and validation, so the two differ in the solver alone.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import Any

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid.automata import AutomatonBuilder, Mission
from drstl_cli.engines.grid.direct.game import Game
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.method import Solution
from drstl_cli.expression.evaluate import Program
from drstl_cli.expression.numbers import ARITHMETIC
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.grid import ValueLayer
from drstl_cli.hj.sampling.instants import window_ends
from drstl_cli.hj.value_function import ValueFunction
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.stl.automaton import ACCEPTING, Automaton
from drstl_cli.stl.formula import Eventually, outer_operators

JAX = {**ARITHMETIC, "div": jnp.divide, "pow": jnp.power, "sin": jnp.sin, "cos": jnp.cos}


def affine_dynamics(problem: Problem) -> type:
    """The peer's dynamics class, with Jacobians taken by JAX from the file's equations."""
    program = Program(problem.dynamics)
    names = [item.name for item in (*problem.axes, *problem.controls, *problem.disturbances)]
    no_control, no_disturbance = (
        jnp.zeros(len(problem.controls)),
        jnp.zeros(len(problem.disturbances)),
    )

    def rates(state: Any, control: Any, disturbance: Any) -> Any:
        variables = dict(zip(names, (*state, *control, *disturbance), strict=True))
        return jnp.stack(program(variables, JAX))

    class System(hj.ControlAndDisturbanceAffineDynamics):
        def open_loop_dynamics(self, state: Any, time: Any) -> Any:
            return rates(state, no_control, no_disturbance)

        def control_jacobian(self, state: Any, time: Any) -> Any:
            return jax.jacfwd(rates, 1)(state, no_control, no_disturbance)

        def disturbance_jacobian(self, state: Any, time: Any) -> Any:
            return jax.jacfwd(rates, 2)(state, no_control, no_disturbance)

    return System


class Peer(Direct):
    def __init__(self, problem: Problem, accuracy: str, period: float | None = None) -> None:
        super().__init__(problem, Progress(), period)
        self._may_change_period, self.progress = False, Progress()
        self.grid = self.game.discretisation.grid
        self._step = self._stepper(accuracy)
        self._passes: dict[float, list[ValueLayer]] = {}
        # Compile now, outside every timing.
        self._step(*[self._edges] * 2, 0.0, 1e-9).block_until_ready()

    def first_step_lookahead(self, game: Game, bound: float, from_start: bool = False) -> Lookahead:
        solution = self.solve(bound)
        layers = {layer.instant: layer.values for layer in solution.layers}
        return Lookahead(
            solution.scheme,
            solution.automaton,
            solution.margins,
            ValueFunction(self.grid, lambda i, m: layers[i][m]),
        )

    def _is_cheap(self, game: Game) -> bool:
        """So that it is searched on its own grid alone, and to the last level."""
        return True

    def solve(self, bound: float, automaton: Automaton | None = None) -> Solution:
        """Passes are kept, so the peer never solves one level twice."""
        mission, bound = self.game.mission, self.levels.below(bound)
        if bound not in self._passes:
            self.progress.begin(f"solving at {bound:g}", len(mission.automaton.times))
            self._passes[bound] = [
                ValueLayer(
                    instant,
                    [self.grid.quantise(np.asarray(values)) for values in slices],
                    [np.broadcast_to(np.uint16(0), self.grid.shape)] * len(slices),
                )
                for instant, slices in self._sweep(mission, bound)
            ]
        scheme = self.game.discretisation.scheme(bound)
        return Solution(scheme, mission.automaton, mission.margins, self._passes[bound])

    def seconds_for_a_pass(self, bound: float) -> float:
        """A bare pass, which stops only at window ends and where a claim can be made."""
        formula = self.problem.formula
        claims = [op for op in outer_operators(formula) if isinstance(op, Eventually)]
        stops = [
            t for t in self.game.discretisation.times if any(c.start < t < c.end for c in claims)
        ]
        mission = AutomatonBuilder(self.problem, self.grid).mission(
            formula, sorted(window_ends(formula) + stops)
        )
        started = time.perf_counter()
        for _, slices in self._sweep(mission, bound):
            jax.block_until_ready(slices)
        return time.perf_counter() - started

    def _sweep(self, mission: Mission, bound: float) -> Iterator[tuple[int, Sequence[Any]]]:
        automaton, mesh, later = mission.automaton, self.grid.mesh(), []
        margins = [jnp.asarray(margin.at(mesh), jnp.float32) for margin in mission.margins]
        won = jnp.full(self.grid.shape, 1e3, jnp.float32)

        @cache
        def ceiling(holds: tuple[int, ...]) -> Any:
            return reduce(jnp.minimum, (margins[n] for n in holds), self._edges)

        for instant in reversed(range(len(automaton.times))):
            moves = {((), ACCEPTING): won}
            for holds, target in {
                s.move for mode in automaton.layers[instant] for s in mode.transitions
            }:
                if (holds, target) not in moves:
                    source = won if target == ACCEPTING else later[target]
                    step = automaton.step(instant)[1]
                    moves[holds, target] = self._step(source, ceiling(holds), bound, step)
            later = [
                reduce(
                    jnp.maximum,
                    (
                        reduce(jnp.minimum, (margins[n] for n in s.guards), moves[s.move])
                        for s in mode.transitions
                    ),
                )
                for mode in automaton.layers[instant]
            ]
            yield instant, later

    def _stepper(self, accuracy: str) -> Callable[..., Any]:
        axes, problem = self.problem.axes, self.problem
        domain = hj.sets.Box(np.array([a.low for a in axes]), np.array([a.high for a in axes]))
        periodic = tuple(index for index, axis in enumerate(axes) if axis.periodic)
        grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
            domain, self.grid.shape, periodic_dims=periodic
        )
        # As in drstl, a state that only the control moves may go to the very end of its range.
        edges: Any = np.full(self.grid.shape, math.inf)
        directly_actuated = Dynamics(problem).directly_actuated
        for axis, nodes, exact in zip(
            axes, self.grid.mesh().values(), directly_actuated, strict=True
        ):
            if not axis.periodic:
                inside = np.minimum(nodes - axis.low, axis.high - nodes) / axis.spacing
                edges = np.minimum(edges, inside + (self.grid.saturation if exact else 0))
        self._edges = jnp.asarray(edges, jnp.float32)
        system = affine_dynamics(problem)
        controls = hj.sets.Box(*jnp.array([(c.low, c.high) for c in problem.controls]).T)
        centre, scale = jnp.array([(d.center, d.scale) for d in problem.disturbances]).T

        @jax.jit
        def step(values: Any, ceiling: Any, bound: Any, length: Any) -> Any:
            def cap(time: Any, values: Any) -> Any:
                return jnp.minimum(values, ceiling)

            settings = hj.SolverSettings.with_accuracy(accuracy, value_postprocessor=cap)
            disturbances = hj.sets.Box(centre - bound * scale, centre + bound * scale)
            dynamics = system("max", "min", controls, disturbances)
            # The bound and the ceiling are arguments, so that one compilation serves a search.
            advance = hj.step.__wrapped__
            return advance(
                settings, dynamics, grid, 0.0, cap(0, values), -length, progress_bar=False
            )

        return step
