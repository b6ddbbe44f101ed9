"""One attempt at a proof: a forward pass at one level, which goes back to repair what fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drstl_cli.checker.boxes import Flags
from drstl_cli.checker.cells.certificate import Certificate, Precision
from drstl_cli.checker.cells.step import Stepper
from drstl_cli.checker.cells.tree import Cells
from drstl_cli.checker.initial import first_boxes
from drstl_cli.checker.sensor import Sensor
from drstl_cli.control.lookahead import Lookahead
from drstl_cli.engines.grid.cells import tuning
from drstl_cli.engines.grid.cells.box_values import values_over
from drstl_cli.engines.grid.cells.closing import Closing, NotClosingError
from drstl_cli.engines.grid.cells.fitting import Fitter
from drstl_cli.engines.grid.cells.guide import Guide
from drstl_cli.engines.grid.cells.layer import CellBuilder, Front
from drstl_cli.engines.grid.cells.partition import TooManyBoxesError
from drstl_cli.engines.grid.cells.repair import Lost, Repairs
from drstl_cli.hj.uncertainty import allowance_of, loop_spacing
from drstl_cli.stl.automaton import Automaton


class Attempt(NamedTuple):
    """The outcome of one forward pass. Its certificate has yet to be checked."""

    certificate: Certificate | None
    boxes: int  # that it spent
    reached: float  # the share of the mission that it got through
    reason: str = ""  # why there is no certificate
    too_large: bool = False  # whether it ran out of boxes
    was_coarse: bool = False  # whether the budget made some cells coarser than they could be
    rise: float = 0.0  # the most by which the tube's worst value rose above that at the start
    level: float = 0.0


def steps_to_prove(automaton: Automaton) -> int:
    """The steps that a proof has. For ever, an estimate of those until its tube closes."""
    return automaton.own_instants - 1 + tuning.STEPS_TO_CLOSE * automaton.is_forever


def build(
    guide: Guide,
    level: float,
    width: float,
    most_boxes: float,
    on_instant: Callable[[Certificate, int], None],
) -> Attempt:
    """Choose cells and their decisions, instant after instant, for the disturbances of `level`.

    Args:
        width: the boxes an instant to aim at. Cells are made as fine as that allows.
        most_boxes: over all instants, past which the attempt is given up.
        on_instant: is shown the certificate so far, and the boxes spent.

    A certificate from here proves nothing until the checker has accepted it.
    """
    lookahead = guide.lookahead
    problem, times = lookahead.scheme.problem, lookahead.automaton.times
    conditions = [margin.condition for margin in lookahead.margins if margin.condition is not None]
    sensor, on_lattice = Sensor(problem), _axes_on_a_lattice(lookahead)
    repairs = Repairs(guide.values(), sensor)
    cells_off = sensor.declared[:, 0] / loop_spacing(lookahead.scheme)
    is_blurred = bool(cells_off.max() >= tuning.SENSOR_ERROR_WORTH_PARTS)
    precision = Precision(tuning.FLOW_TOLERANCE, by_true_state=is_blurred)
    layers = CellBuilder(
        replace(lookahead, values=repairs.values),
        Stepper(problem, level, conditions, precision),
        sensor,
        repairs,
        Fitter(repairs.values, lookahead.scheme, sensor.declared, on_lattice, width),
        allowance_of(lookahead.scheme),
        most_boxes,
        is_blurred,
        trims=guide.holds_far_more_than(level),
    )
    starts = first_boxes(problem)
    modes = np.zeros(starts.low.shape[1], np.intp)
    worst = values_over(repairs.values, 0, starts, modes).least.min()
    fronts = [Front(starts, modes, worst)]
    cells: list[Cells] = []
    certificate = Certificate(
        lookahead.automaton, conditions, lookahead.scheme.controls, cells, guide.stride, precision
    )
    failures, reached, rise, credit = 0, 0.0, 0.0, guide.credit(level)
    closing = Closing(repairs.values, sensor, lookahead.automaton)
    steps = steps_to_prove(lookahead.automaton)
    costs: list[int] = []  # in boxes, of each instant that is kept; repairs have undone the rest
    most_undone = max(tuning.REPAIRS_SHARE * most_boxes, tuning.BUDGET[0])
    most_lost = width if problem.loop.is_ideal else tuning.MOST_RETRIES

    def failure(reason: str, too_large: bool = False) -> Attempt:
        was_coarse = too_large or layers.fitter.was_coarse
        return Attempt(None, layers.spent, reached, reason, too_large, was_coarse)

    try:
        while len(fronts[-1].modes) and not closing.is_closed(cells, fronts):
            instant, front, before, spent = len(cells), fronts[-1], layers.boxes, layers.spent
            reached, rise = max(reached, times[instant] / times[-1]), max(rise, front.worst - worst)
            on_instant(certificate, before)
            lost_below = -tuning.LOST_BELOW - credit * (1 - times[instant] / times[-1])
            # A tube that is far too wide even with the coarsest cells will not fit.
            if before + layers.fitter.excess * max(steps - instant, 0) > most_boxes:
                raise TooManyBoxesError
            seed = closing.seed(instant, front, layers.fitter.variation)
            built = layers.build(instant, seed or front, lost_below - layers.allowance, bool(seed))
            if seed and not closing.takes(built, front):
                continue
            if isinstance(built, Lost):
                failures += 1
                is_spent = failures > tuning.MOST_REPAIRS or layers.spent - sum(costs) > most_undone
                if not instant or is_spent or len(built.modes) > most_lost:
                    reason = built.reason or "no control keeps the mission within reach"
                    return failure(f"at t = {times[instant]:g}, {reason}")
                repairs.learn(instant, built)
                del cells[-1], fronts[-1], costs[-1]
                continue
            cells.append(built[0])
            costs.append(layers.spent - spent)
            fronts.append(built[1])
            layers.fitter.adapt((layers.boxes - before) / (tuning.WHOLE_WIDTHS if seed else 1))
            if not problem.is_forever:
                fronts[: -tuning.MOST_REPAIRS - 2] = []  # no repair goes back further
    except TooManyBoxesError:
        return failure(f"the tube outgrows its budget of boxes by t = {times[len(cells)]:g}", True)
    except NotClosingError:
        return failure("the tube does not close on itself")._replace(reached=0.0)
    certificate = replace(certificate, cycle_start=closing.start)
    was_coarse = layers.fitter.was_coarse
    return Attempt(certificate, layers.spent, reached, was_coarse=was_coarse, rise=rise)


def _axes_on_a_lattice(lookahead: Lookahead) -> Flags:
    """The axes on which runs take only evenly spaced values, as the control alone moves them."""
    scheme, steps = lookahead.scheme, np.diff(lookahead.automaton.times)
    initial, grid = scheme.problem.initial, scheme.grid
    flags = np.zeros(len(grid.axes), bool)
    with np.errstate(all="ignore"):
        inputs = scheme.controls.T, scheme.disturbances[0], np.float64(0)
        rates = scheme.dynamics.rates(np.array(initial.low), *inputs)
    for axis in np.flatnonzero(scheme.dynamics.directly_actuated).tolist():
        moves = np.unique(np.outer(rates[axis], steps[:-1]).ravel() / grid.spacing[axis])
        gaps = np.diff(moves)
        unit = gaps[gaps > 1e-6].min(initial=1.0)
        off = np.abs(np.cumsum(gaps) / unit - np.rint(np.cumsum(gaps) / unit))
        flags[axis] = unit >= tuning.FINEST_LATTICE and off.max(initial=0) < 1e-4
    loop = scheme.problem.loop
    flags &= np.equal(initial.low, initial.high) & np.equal(loop.sensor_error, 0)
    stays = not (loop.is_delayed or scheme.problem.is_forever)  # a cycle starts from whole cells
    return flags if stays else np.zeros(len(scheme.problem.loop_axes), bool)
