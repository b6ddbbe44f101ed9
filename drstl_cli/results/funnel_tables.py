"""Conversion between a gain schedule and the group `funnel` of a result file."""

from __future__ import annotations

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel, Precision
from drstl_cli.checker.gains.tube import fault_in_shape
from drstl_cli.problem.model import Problem
from drstl_cli.results.tables import Tables
from drstl_cli.stl.conditions import conditions_of

BOUNDS = "funnel/bounds"
SLACK_RULE = "funnel/slack_rule"  # without it, the bounds have a slack that goes by the ranges


def funnel_tables(funnel: Funnel, bounds: Floats) -> Tables:
    """A funnel's datasets, by HDF5 path."""
    precision = funnel.precision
    tables = {
        "times": np.array(funnel.times),
        "states": funnel.states,
        "controls": funnel.controls,
        "gains": funnel.gains,
        "guards": funnel.guards.astype(np.uint8),
        "holds": funnel.holds.astype(np.uint8),
        "substeps": np.array(precision.substeps),
        "settling": np.array(funnel.settling),
    }
    if precision.padding is not None:
        tables |= {
            key: np.array(getattr(precision, key))
            for key in ["events", "openings", "generators", "padding"]
        }
    named = {f"funnel/{name}": table for name, table in tables.items()}
    return {BOUNDS: bounds, SLACK_RULE: np.array(2), **named}


def read_funnel(tables: Tables, problem: Problem) -> Funnel:
    """The funnel in a file's tables. Raises ValueError or LookupError if they disagree."""
    times, states, controls, gains, guards, holds = (
        tables[f"funnel/{name}"].astype(np.float64)
        for name in ["times", "states", "controls", "gains", "guards", "holds"]
    )
    if times.ndim != 1 or len(times) < 2 or times[0] != 0 or not (np.diff(times) > 0).all():
        raise ValueError("the sample instants do not increase from 0")
    precision = Precision(int(tables["funnel/substeps"]), padding=None)
    if "funnel/padding" in tables:
        cuts = (tables[f"funnel/{name}"].astype(np.float64) for name in ["events", "openings"])
        generators, padding = int(tables["funnel/generators"]), float(tables["funnel/padding"])
        precision = Precision(precision.substeps, next(cuts), next(cuts), generators, padding)
    counts = precision, int(tables["funnel/settling"])
    asks = conditions_of(problem.formula), guards != 0, holds != 0
    funnel = Funnel(tuple(times.tolist()), states, controls, gains, *asks, *counts)
    if fault := fault_in_shape(problem, funnel):
        raise ValueError(fault)
    bounds = tables[BOUNDS]
    if bounds.shape != (2, *states.shape) or not (bounds[0] < bounds[1]).all():
        raise ValueError("its bounds do not fit its funnel")
    return funnel
