"""What a run will cost, and the refusal of one that cannot fit."""

from __future__ import annotations

import math
import os

from drstl_cli.errors import InputError
from drstl_cli.hj.backup import TABLE_BYTES
from drstl_cli.hj.dynamics import Dynamics
from drstl_cli.hj.tables.layout import Layout
from drstl_cli.synthesis.discretisation import Setting

MOST_SAMPLE_PAIRS = 20_000  # controls times disturbances
MOST_WORK = 1e15  # in one pass: about a day on two cores
_BASE_BYTES = 350e6  # Python, Halide and the temporary arrays
_WORK_OF_A_ROW = 2e5  # Python's share of one mode at one instant
_LARGEST_BUFFER = 2**31 - 1  # bytes: Halide addresses a buffer with 32 bits


def work_of_a_pass(setting: Setting, rows: float) -> float:
    """In units of one outcome on the AUV's dense path, of which a core does about 6e9 a second."""
    scheme = setting.scheme(setting.natural_bound)
    layout = Layout(setting.grid, scheme.dynamics.read)
    corners = 1 << len(layout.coupled)
    each = max(1, corners / 4) if layout.free else 3 * corners
    pairs = len(scheme.controls) * len(scheme.disturbances)
    return rows * (setting.grid.nodes * pairs * each + _WORK_OF_A_ROW)


def memory_needed(setting: Setting, modes: int) -> float:
    """Peak bytes: a few slices for each live mode, and the tables."""
    scheme, nodes = setting.scheme(setting.natural_bound), setting.grid.nodes
    layout = Layout(setting.grid, scheme.dynamics.read)
    feet = layout.rows * len(scheme.disturbances) * (8 + 2 * len(layout.order))
    tables = len(scheme.controls) * (feet + 4 * nodes)
    smallest_slab = 24 * len(scheme.controls) * layout.plane
    return (
        _BASE_BYTES
        + nodes * (40 + 3 * len(layout.order) + 24 * modes)
        + min(tables, TABLE_BYTES)
        + smallest_slab
    )


def check_size(setting: Setting, modes: int) -> None:
    """Refuse before anything large is allocated."""
    problem, nodes = setting.problem, setting.grid.nodes
    pairs = setting.resolution.most_sample_pairs(setting.longest_step)
    if pairs > MOST_SAMPLE_PAIRS:
        raise InputError(
            f"the controls and disturbances give {pairs:,} pairs of samples, and the limit is "
            f"{MOST_SAMPLE_PAIRS:,}; use fewer inputs, `levels` or `values`"
        )
    needed, installed = memory_needed(setting, modes), _installed_memory()
    if needed > 0.8 * installed:
        raise InputError(
            f"{nodes:,} nodes with {modes} live mode{'s' * (modes > 1)} need about "
            f"{needed / 1e9:,.1f} GB, and this machine has {installed / 1e9:,.1f}; "
            "use fewer grid points"
        )
    # The kernel's largest buffers: one plane's clearances, and all modes' padded values.
    layout = Layout(setting.grid, Dynamics(problem).read)
    padded = math.prod(layout.padded_shape) + 6 * layout.plane
    largest = max(3 * layout.plane * len(setting.controls), 4 * padded * modes)
    if largest > _LARGEST_BUFFER:
        raise InputError(
            f"{nodes:,} nodes with {modes} live mode{'s' * (modes > 1)} need a table of "
            f"{largest / 1e9:,.1f} GB, and the kernel's limit is 2.1; use fewer grid points"
        )
    if work_of_a_pass(setting, len(setting.times) * modes) > MOST_WORK:
        raise InputError(
            f"{nodes:,} nodes over {len(setting.times) - 1:,} steps would take days; "
            "use fewer grid points or a shorter mission"
        )


def _installed_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows has no sysconf
        return 16e9
