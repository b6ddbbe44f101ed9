"""The report of `drstl check`: the size, memory and time of a synthesis, and any warnings."""

from __future__ import annotations

import math
from typing import Any

from drstl_cli.engines.grid.automata import AutomatonBuilder
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.engine import prepare, work_needed
from drstl_cli.engines.grid.limits import memory_needed
from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.loading.coverage import calls_of_fields
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.data_tables import stored_bytes
from drstl_cli.results.tuning import BYTES_PER_STORED_NODE
from drstl_cli.search.budget import Budget
from drstl_cli.stl.formula import describe, horizon
from drstl_cli.studies import tuning
from drstl_cli.studies.check.coarseness import dynamics_warnings, region_warnings
from drstl_cli.synthesis.causes import plain_causes
from drstl_cli.synthesis.preflight import as_installed, check_for_a_funnel
from drstl_cli.synthesis.summary import timing


def check(problem: Problem) -> dict[str, Any]:
    """The report on a problem. Raises InputError for whatever a synthesis would refuse."""
    problem, notes = as_installed(problem)
    problem = with_points_chosen(problem, Progress())
    own = _of_a_funnel(problem) if problem.settings.method == "funnel" else _on_a_grid(problem)
    budget = Budget(problem.settings.effort, own.pop("work"))
    # Engines may finish long before the budget is spent, and a run goes on until it has a bound.
    least = tuning.START_SECONDS + min(budget.total, budget.needed * tuning.LEAST_SHARE_NEEDED)
    most = min(
        least + budget.total * (1 + tuning.FINISHING_SHARE), problem.settings.time_limit or math.inf
    )
    dates = {field.start_time for field, _ in calls_of_fields(problem)}
    return {
        "name": problem.name,
        "formula": describe(problem.formula),
        "horizon": horizon(problem.formula),
        "method": problem.settings.method,
        "proof": problem.settings.proof,
        "chosen_grid": problem.describe_chosen(),
        "loop": problem.describe_loop(),
        **own,
        "threads": thread_count(),
        "estimated_seconds": [float(f"{s:.1g}") for s in (min(least, most), most)],
        "notes": [*notes, *own["notes"], *(f"t = 0 is {date}" for date in sorted(dates - {""}))],
        "warnings": [*problem.warnings, *plain_causes(problem), *own["warnings"]],
    }


def _of_a_funnel(problem: Problem) -> dict[str, Any]:
    from drstl_cli.engines.gains.literals import Literals
    from drstl_cli.engines.gains.plant import Plant
    from drstl_cli.engines.gains.size import Size
    from drstl_cli.engines.gains.timing import timing_of

    notes, plant, literals = check_for_a_funnel(problem), Plant(problem), Literals(problem)
    (size := Size.of(plant, literals, instants := timing_of(plant, literals))).check()
    entries = size.decisions * len(problem.loop_axes) * (len(problem.controls) + 3)
    return {
        "grid": {},
        "nodes": 0,
        **timing(problem, tuple(instants.ticks.tolist())),
        "modes": 1,
        "control_samples": 0,
        "disturbance_samples": 0,
        "memory_bytes": round(size.memory_bytes),
        "result_bytes": 8 * entries + tuning.SMALLEST_RESULT + stored_bytes(problem),
        "work": 0.0,
        "notes": notes,
        "warnings": [],
    }


def _on_a_grid(problem: Problem) -> dict[str, Any]:
    method = prepare(problem, Progress())
    discretisation = Discretisation.of(problem, method.period)
    nodes = discretisation.grid.nodes
    modes, notes = 1, []  # concatenation solves one leg at a time
    if problem.settings.method == "direct":
        mission = AutomatonBuilder(problem, discretisation.grid).mission(
            problem.formula, discretisation.times
        )
        modes, notes = max(map(len, mission.automaton.layers)), mission.notes
    scheme = discretisation.scheme(discretisation.natural_bound)
    level = min(discretisation.natural_bound, method.levels.cap)
    return {
        "grid": {axis.name: axis.points for axis in problem.axes},
        "nodes": nodes,
        **timing(problem, discretisation.times),
        "modes": modes,
        "control_samples": len(scheme.controls),
        "disturbance_samples": len(scheme.disturbances),
        "memory_bytes": round(memory_needed(discretisation, modes)),
        "result_bytes": round(method.stored_nodes * BYTES_PER_STORED_NODE) + stored_bytes(problem),
        "work": 0.0 if problem.chosen else work_needed(method, method, 0),
        "notes": notes,
        "warnings": [*region_warnings(problem), *dynamics_warnings(problem, level)],
    }
