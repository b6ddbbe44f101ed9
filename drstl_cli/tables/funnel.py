"""Conversion between a funnel and the group `funnel` of a result file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from drstl_cli.checker.boxes import Floats
from drstl_cli.checker.gains.certificate import Funnel, Observer, Precision, Stage
from drstl_cli.checker.gains.pieces import Branch, Change, Cut, Join
from drstl_cli.checker.gains.shape import fault_in_shape
from drstl_cli.problem.model import Problem
from drstl_cli.stl.conditions import conditions_of
from drstl_cli.tables import Tables

BOUNDS = "funnel/bounds"
SLACK_RULE = "funnel/slack_rule"  # if absent, the slack in the bounds is a share of each range
_CUT, _JOIN, _JOIN_ALL, _BRANCH = range(4)


def funnel_tables(funnel: Funnel, bounds: Floats) -> Tables:
    """Return a funnel's datasets, by HDF5 path.

    Args:
        bounds: the least and the greatest measured x - z, shaped (2, decision, state).
    """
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
    tables |= {key: np.array(1, np.uint8) for key in ["is_own", "may_clip"] if getattr(funnel, key)}
    tables |= {"is_closest": np.array(1, np.uint8)} if precision.is_closest else {}
    tables |= {"leaks": precision.leaks} if len(precision.leaks) else {}
    tables |= {} if funnel.handover is None else {"handover": funnel.handover}
    if funnel.observer:
        tables |= {f"observer/{key}": table for key, table in funnel.observer._asdict().items()}
    tables |= _stage_tables(funnel.stages) if funnel.stages else {}
    named = {f"funnel/{name}": table for name, table in tables.items()}
    return {BOUNDS: bounds, SLACK_RULE: np.array(2), **named}


def read_funnel(tables: Tables, problem: Problem) -> Funnel:
    """Read a funnel from a file's tables. Raises ValueError or LookupError if they disagree."""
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
        leaks = tables.get("funnel/leaks", np.empty(0)).astype(np.float64)
        is_closest = bool(tables.get("funnel/is_closest", 0))
        precision = Precision(
            precision.substeps, next(cuts), next(cuts), generators, padding, leaks, is_closest
        )
    observer = None
    if "funnel/observer/keep" in tables:
        observer = Observer._make(
            tables[f"funnel/observer/{key}"].astype(np.float64) for key in Observer._fields
        )
    stages = _read_stages(tables) if "funnel/pieces/instants" in tables else {}
    conditions, settling = conditions_of(problem.formula), int(tables["funnel/settling"])
    is_own, may_clip = (bool(tables.get(f"funnel/{key}", 0)) for key in ["is_own", "may_clip"])
    rest = guards != 0, holds != 0, precision, settling, is_own, may_clip, stages, observer
    funnel = Funnel(tuple(times.tolist()), states, controls, gains, conditions, *rest)
    if "funnel/handover" in tables:
        funnel = replace(funnel, handover=tables["funnel/handover"].astype(np.float64))
    if fault := fault_in_shape(problem, funnel):
        raise ValueError(fault)
    bounds = tables[BOUNDS]
    if bounds.shape != (2, *states.shape) or not (bounds[0] < bounds[1]).all():
        raise ValueError("its bounds do not fit its funnel")
    return funnel


def _stage_tables(stages: Mapping[int, Stage]) -> Tables:
    """Tabulate the stages, a row per piece and per change. A cut has one normal, a join several."""
    changes, normals, offsets = [], list[Floats](), []
    for instant, stage in stages.items():
        for change in stage.changes:
            if isinstance(change, Cut):
                changes.append((instant, _CUT, change.piece, 0))
                normals.append(change.normal)
                offsets.append(change.offset)
            elif isinstance(change, Branch):
                changes.append((instant, _BRANCH, *change))
            else:
                kind = _JOIN if change.pair else _JOIN_ALL
                changes.append((instant, kind, *(change.pair or (0, 0))))
                normals.extend(change.normals)
    return {
        "pieces/instants": np.repeat([*stages], [len(each.guards) for each in stages.values()]),
        "pieces/guards": np.vstack([each.guards for each in stages.values()]).astype(np.uint8),
        "pieces/holds": np.vstack([each.holds for each in stages.values()]).astype(np.uint8),
        "pieces/changes": np.array(changes, np.int64).reshape(-1, 4),
        "pieces/normals": np.array(normals, np.float64),
        "pieces/offsets": np.array(offsets, np.float64),
    }


def _read_stages(tables: Tables) -> dict[int, Stage]:
    instants, guards, holds, changes = (
        tables[f"funnel/pieces/{name}"].astype(np.int64)
        for name in ["instants", "guards", "holds", "changes"]
    )
    normals, offsets = (tables[f"funnel/pieces/{n}"].astype(float) for n in ["normals", "offsets"])
    rows: dict[int, list[int]] = {}
    for row, instant in enumerate(instants.tolist()):
        rows.setdefault(instant, []).append(row)
    found: dict[int, list[Change]] = {instant: [] for instant in rows}
    normal = cut = 0
    for instant, kind, first, second in changes.tolist():
        if kind == _CUT:
            found[instant].append(Cut(first, normals[normal], float(offsets[cut])))
            normal, cut = normal + 1, cut + 1
        elif kind == _BRANCH:
            found[instant].append(Branch(first, second))
        else:
            pair = {_JOIN: (first, second), _JOIN_ALL: None}[kind]
            found[instant].append(Join(pair, normals[normal : normal + normals.shape[1]]))
            normal += normals.shape[1]
    return {n: Stage(tuple(found[n]), guards[at] != 0, holds[at] != 0) for n, at in rows.items()}
