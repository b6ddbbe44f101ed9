"""Single measurements. `python -m benchmarks.probes NAME ARGUMENT...` prints one as JSON."""

from __future__ import annotations

import json
import statistics
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.profiles import Stopwatch, parts_of_a_pass
from drstl_cli import InfeasibleError, load_problem, load_result
from drstl_cli.engines.grid.automata import MOST_MODES, AutomatonBuilder, Mission
from drstl_cli.engines.grid.direct.game import Game
from drstl_cli.engines.grid.direct.method import Direct
from drstl_cli.engines.grid.solver import Solver
from drstl_cli.engines.grid.tester import tested_answers
from drstl_cli.hj.backup import Backup
from drstl_cli.machine.allocator import keep_freed_memory
from drstl_cli.machine.threads import in_parallel, thread_count
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.read import open_result
from drstl_cli.stl.modes import unfold
from drstl_cli.synthesis.run import run_synthesis
from drstl_cli.validation.rollout import WORST_CASE
from drstl_cli.validation.trial import run_trial

Figures = dict[str, Any]


def _median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    work()  # compiles
    return statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def our_pass(bound: str, file: str, *overrides: str) -> Figures:
    """A backward pass with its tables."""
    method = Direct(load_problem(file, overrides), Progress())
    solve = partial(method.first_step_lookahead, method.game, float(bound))
    return {"seconds": _median_seconds(solve, 15), "parts": parts_of_a_pass(solve, 5)}


def early_choice(file: str) -> Figures:
    """The search with modes that keep choices open, and with modes that make them at once."""
    method = Direct(load_problem(file), Progress())
    late, discretisation = method.game, method.game.discretisation
    unfolding = unfold(
        discretisation.problem.formula,
        discretisation.times,
        most_modes=MOST_MODES,
        late_choice=False,
    )
    margins = list(
        map(
            AutomatonBuilder(discretisation.problem, discretisation.grid).margin_of,
            unfolding.conditions,
        )
    )
    figures = {}
    for name, game in [
        ("late", late),
        ("early", Game(discretisation, Mission(unfolding.automaton, margins, []))),
    ]:

        def search(game: Game = game) -> float:
            method.game = replace(game)  # which forgets the levels that it has solved
            return method.search().bound

        figures[name] = {"seconds": _median_seconds(search, 3), "bound": search()}
    return figures


def kernel_rate(file: str) -> Figures:
    """Backups alone, beside what this processor can do in interpolations and in bytes."""
    import halide as hl

    method = Direct(load_problem(file), Progress())
    scheme = method.game.discretisation.scheme(0.7)
    backup, generator = Backup(scheme), np.random.default_rng(0)
    values = [generator.integers(-9999, 9999, backup.layout.shape, dtype=np.int16)]
    seconds = _median_seconds(lambda: backup(values, [], 0.0, method.period), 200)
    layout, controls = backup.layout, len(scheme.controls)
    lerps = 2 ** len(layout.coupled) - 1 + len(scheme.disturbances) * (2 ** len(layout.free) - 1)

    # The kernel's interpolation, over and over on a row that stays in the first-level cache.
    x, row, rounds = hl.Var(), hl.Var(), hl.RDom([(0, 500)]).x
    chains, weights = hl.Func(), hl.ImageParam(hl.Int(16), 1)
    chains[x, row] = hl.cast(hl.Int(16), x + row)
    value, weight, depth = chains[x, row], hl.max(weights[rounds], hl.i16(0)), 4
    for _ in range(depth):
        value = value + hl.rounding_mul_shift_right(weight - value, weight, 15)
    chains[x, row] = value
    chains.update().reorder(x, rounds).vectorize(x, 16, hl.TailStrategy.RoundUp).parallel(row)
    run, out = chains.compile_to_callable([weights]), np.empty((256, 4096), np.int16)
    table = np.arange(500, dtype=np.int16)
    arithmetic = out.size * len(table) * depth / _median_seconds(lambda: run(table, out))

    blocks = [np.ones((2, 1 << 27), np.uint8) for _ in range(thread_count())]
    copying = _median_seconds(lambda: list(in_parallel(lambda pair: np.copyto(*pair), blocks)))
    return {
        "nodes_a_second": scheme.grid.nodes / seconds,
        "lerps_a_node": controls * lerps,
        "bytes_a_node": 2 * controls + 6,
        "most_lerps_a_second": arithmetic,
        "most_bytes_a_second": sum(block.nbytes for block in blocks) / copying,
    }


def controller_calls(file: str) -> Figures:
    """Milliseconds a call, along the worst-case rollout, in twenty runs after loading."""
    result, stored = load_result(file), open_result(file)
    traces = run_trial(stored.law, stored.bound, 20, seed=0).shown()[WORST_CASE]
    states = traces.states[:, np.searchsorted(traces.times, result.times[:-1] - 1e-9), 0].T

    def milliseconds(prefer: Any) -> list[float]:
        seconds = []
        for control in (result.controller() for _ in range(20)):
            for now, state in zip(result.times, states, strict=False):
                started = time.perf_counter()
                control(now, state, prefer)
                seconds.append(time.perf_counter() - started)
        return list(1e3 * np.percentile(seconds, [50, 99]))

    calls = {"proved": milliseconds(None)}
    return calls | (
        {"as a filter": milliseconds(stored.problem.loop.idle)} if stored.lookahead else {}
    )


def our_synthesis(file: str, *overrides: str) -> Figures:
    """Search, validation and writing. Compilation is left out, as it is for the peer."""
    problem = load_problem(file, overrides)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "result.h5"
        quick: Problem = replace(problem, settings=replace(problem.settings, max_bound=0.01))
        run_synthesis(quick, output, Progress())
        watch = Stopwatch()
        summary = run_synthesis(problem, output, watch)
        found = {key: summary[key] for key in ["bound", "seconds"]}
        return {"claimed": summary["claimed_bound"], **found, **watch.phases()}


def peer_pass(accuracy: str, bound: str, file: str, *overrides: str) -> Figures:
    from benchmarks.peer import Peer

    return {
        "seconds": Peer(load_problem(file, overrides), accuracy).seconds_for_a_pass(float(bound))
    }


def peer_synthesis(accuracy: str, file: str, *overrides: str) -> Figures:
    from benchmarks.peer import Peer

    peer = Peer(load_problem(file, overrides), accuracy)
    watch, started = Stopwatch(), time.perf_counter()
    peer.progress = watch
    claimed = bound = None
    with tempfile.TemporaryDirectory() as folder:
        try:
            claim = peer.search()
            claimed, solver = claim.bound, Solver(peer, Path(folder) / "result.h5", watch)
            # The peer's values are not made for a held control, so its runs may leave its set.
            answers = tested_answers(solver, claim, may_stray=True)
            bound = max((each.bound for each in answers), default=None)
        except InfeasibleError:
            pass
        seconds = time.perf_counter() - started
        return {"claimed": claimed, "bound": bound, "seconds": seconds, **watch.phases()}


if __name__ == "__main__":
    keep_freed_memory()
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
