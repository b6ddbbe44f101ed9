"""The report of `drstl check`: the size, memory and time of a synthesis, and any warnings."""

from __future__ import annotations

from typing import Any

from drstl_cli.engines.grid.automata import AutomatonBuilder
from drstl_cli.engines.grid.cells.descent import weight_of
from drstl_cli.engines.grid.cells.prover import budget_of
from drstl_cli.engines.grid.cells.tuning import DELAY_FACTOR, STEPS_TO_CLOSE
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.engines.grid.limits import memory_needed, work_of_a_pass
from drstl_cli.engines.grid.points import with_points_chosen
from drstl_cli.engines.grid.tuning import BASE_MEMORY_BYTES
from drstl_cli.machine.threads import thread_count
from drstl_cli.problem.loading.coverage import calls_of_fields
from drstl_cli.problem.model import Problem
from drstl_cli.progress import Progress
from drstl_cli.results.data_tables import stored_bytes
from drstl_cli.results.tuning import BYTES_PER_STORED_NODE
from drstl_cli.stl.formula import describe, horizon
from drstl_cli.studies import tuning
from drstl_cli.studies.check.coarseness import dynamics_warnings, region_warnings
from drstl_cli.synthesis.causes import plain_causes
from drstl_cli.synthesis.funnels import check_for_a_funnel
from drstl_cli.synthesis.rounds import prepare
from drstl_cli.synthesis.summary import timing


def check(problem: Problem) -> dict[str, Any]:
    """The report on a problem. Raises InputError for whatever a synthesis would refuse."""
    problem = with_points_chosen(problem, Progress())
    own = _of_a_funnel(problem) if problem.settings.method == "funnel" else _on_a_grid(problem)
    seconds, doubt = own.pop("seconds"), tuning.TIME_ESTIMATE_DOUBT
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
        "estimated_seconds": [float(f"{s:.1g}") for s in (seconds / doubt, seconds * doubt)],
        "notes": [*own["notes"], *(f"t = 0 is {date}" for date in sorted(dates - {""}))],
        "warnings": [*problem.warnings, *plain_causes(problem), *own["warnings"]],
    }


def _of_a_funnel(problem: Problem) -> dict[str, Any]:
    from drstl_cli.engines.gains.model import Model

    notes, model = check_for_a_funnel(problem), Model(problem)
    decisions = model.timing.decisions
    entries = len(problem.loop_axes) * (len(problem.controls) + 3)
    work = model.work * model.evaluations
    return {
        "grid": {},
        "nodes": 0,
        **timing(problem, model.timing.times[: decisions + 1]),
        "modes": 1,
        "control_samples": 0,
        "disturbance_samples": 0,
        "memory_bytes": round(BASE_MEMORY_BYTES + 24 * model.tube.size),
        "result_bytes": 8 * decisions * entries + tuning.SMALLEST_RESULT + stored_bytes(problem),
        "seconds": tuning.START_SECONDS + tuning.FUNNEL_SECONDS_A_WORK * work,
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
        "seconds": _likely_seconds(discretisation, method.stored_nodes),
        "notes": notes,
        "warnings": [*region_warnings(problem), *dynamics_warnings(problem, level)],
    }


def _likely_seconds(discretisation: Discretisation, stored_nodes: int) -> float:
    more = STEPS_TO_CLOSE * discretisation.problem.is_forever
    rows = stored_nodes / discretisation.grid.nodes + tuning.BACKUPS_A_STEP_FOR_EVER * more
    solving = tuning.PASSES_A_SYNTHESIS * work_of_a_pass(discretisation, rows)
    shared = solving / tuning.WORK_A_CORE_SECOND + stored_nodes / tuning.STORED_NODES_A_CORE_SECOND
    steps, proving = len(discretisation.times) - 1 + more, 0.0
    problem, fields = discretisation.problem, len(list(calls_of_fields(discretisation.problem)))
    if problem.settings.proof != "off":
        weight = weight_of(discretisation.scheme(discretisation.natural_bound))
        nodes = discretisation.grid.nodes * (DELAY_FACTOR if problem.loop.is_delayed else 1)
        boxes = min(budget_of(problem, steps), tuning.BOXES_A_NODE * nodes * steps)
        proving = tuning.ATTEMPTS * (
            boxes * weight * tuning.SECONDS_A_BOX_AND_STATE + tuning.PROOF_SECONDS_A_STEP * steps
        )
    return (
        tuning.START_SECONDS
        + proving
        + shared / thread_count()
        + (tuning.VALIDATION_SECONDS_A_STEP + tuning.SECONDS_A_STEP_AND_FIELD * fields) * steps
    )
