"""Estimates of a run's work and memory, and the refusal of a run that cannot fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

from drstl_cli.engines.grid import tuning
from drstl_cli.engines.grid.discretisation import Discretisation
from drstl_cli.errors import InputError
from drstl_cli.expression.tree import TIME, lookups, names
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.hj.tuning import TABLE_BYTES
from drstl_cli.machine.memory import BASE_BYTES, USABLE_SHARE, memory_limit
from drstl_cli.stl.formula import Always, Formula, Until, is_condition, margin, walk
from drstl_cli.stl.normal import normal_form

MOST_SAMPLE_PAIRS = 20_000  # controls times disturbances
MOST_WORK = 1e15  # in one pass: about a day on two cores
_LARGEST_BUFFER = 2**31 - 1  # bytes: Halide addresses a buffer with 32 bits


def work_of_a_pass(discretisation: Discretisation, rows: float) -> float:
    """The cost of backing up `rows` value functions by one step each.

    The unit is one outcome (a node, a control and a disturbance) on the AUV's dense path, of which
    a core does about 6e9 a second.
    """
    scheme = discretisation.scheme(discretisation.natural_bound)
    layout = Layout(discretisation.grid, scheme.dynamics.read)
    corners = 1 << len(layout.coupled)
    each = max(1, corners / 4) if layout.free else 3 * corners
    pairs = len(scheme.controls) * len(scheme.disturbances)
    work = rows * (discretisation.grid.nodes * pairs * each + tuning.WORK_OF_A_MODE_ROW)
    if scheme.dynamics.time_varying:  # the flow is then integrated anew at every step
        flows = len(scheme.controls) + len(scheme.disturbances) if scheme.superposes else pairs
        fields = sum(len(lookups(rate)) for rate in scheme.problem.dynamics)
        steps = min(rows, len(discretisation.times)) * scheme.substeps
        work += steps * layout.rows * flows * tuning.WORK_OF_A_FLOW * (1 + 2 * fields)
    if any(TIME in names(margin(each)) for each in _held(discretisation.problem.formula)):
        steps = min(rows, len(discretisation.times))  # moving walls: new clearances at each step
        work += steps * discretisation.grid.nodes * pairs * tuning.WORK_OF_A_CLEARANCE
    return work


def _held(formula: Formula) -> Iterator[Formula]:
    """The conditions that must hold along steps."""
    for part in walk(normal_form(formula)):
        body = (
            part.body
            if isinstance(part, Always)
            else part.left
            if isinstance(part, Until)
            else None
        )
        if body is not None and is_condition(body):
            yield body


def memory_needed(discretisation: Discretisation, modes: int) -> float:
    """Peak bytes: a few slices for each of `modes` live modes, the tables, the fields and maps."""
    scheme, nodes = discretisation.scheme(discretisation.natural_bound), discretisation.grid.nodes
    layout = Layout(discretisation.grid, scheme.dynamics.read)
    feet = layout.rows * len(scheme.disturbances) * (8 + 2 * len(layout.order))
    tables = len(scheme.controls) * (feet + 4 * nodes)
    smallest_slab = 24 * len(scheme.controls) * layout.plane
    return (
        BASE_BYTES
        + nodes * (40 + 3 * len(layout.order) + 24 * modes)
        + min(tables, TABLE_BYTES)
        + smallest_slab
        + _data_bytes(discretisation)
    )


def _data_bytes(discretisation: Discretisation) -> int:
    return sum(data.working_bytes for data in discretisation.problem.data.values())


def check_samples(discretisation: Discretisation) -> None:
    """Raise InputError if there would be too many pairs of samples, before any are listed."""
    pairs = discretisation.resolution.most_sample_pairs(discretisation.longest_step)
    if pairs > MOST_SAMPLE_PAIRS:
        raise InputError(
            f"the controls and disturbances give {pairs:,} pairs of samples, and the limit is "
            f"{MOST_SAMPLE_PAIRS:,}; use fewer inputs, `levels` or `values`"
        )


def check_size(discretisation: Discretisation, modes: int) -> None:
    """Raise InputError for a run that is past a limit, before anything large is allocated.

    Args:
        modes: the most modes that are live at one instant.
    """
    problem, nodes = discretisation.problem, discretisation.grid.nodes
    check_samples(discretisation)
    needed, limit = memory_needed(discretisation, modes), memory_limit()
    if needed > USABLE_SHARE * limit.size:
        if (data := _data_bytes(discretisation)) > (needed - BASE_BYTES) / 2:
            raise InputError(
                f"the fields and maps need about {data / 1e9:,.1f} GB of this run's "
                f"{needed / 1e9:,.1f}, and {limit.source} {limit.size / 1e9:,.1f}; narrow the "
                "grid's ranges, shorten the mission, or use coarser data"
            )
        raise InputError(
            f"{nodes:,} nodes with {modes} live mode{'s' * (modes > 1)} need about "
            f"{needed / 1e9:,.1f} GB, and {limit.source} {limit.size / 1e9:,.1f}; "
            "use fewer grid points"
        )
    # The kernel's largest buffers: one plane's clearances, and all modes' padded values.
    layout = Layout(discretisation.grid, Dynamics(problem).read)
    padded = math.prod(layout.padded_shape) + 6 * layout.plane
    largest = max(3 * layout.plane * len(discretisation.controls), 4 * padded * modes)
    if largest > _LARGEST_BUFFER:
        raise InputError(
            f"{nodes:,} nodes with {modes} live mode{'s' * (modes > 1)} need a table of "
            f"{largest / 1e9:,.1f} GB, and the kernel's limit is 2.1; use fewer grid points"
        )
    if work_of_a_pass(discretisation, len(discretisation.times) * modes) > MOST_WORK:
        raise InputError(
            f"{nodes:,} nodes over {len(discretisation.times) - 1:,} steps would take days; "
            "use fewer grid points or a shorter mission"
        )
