"""The attack on a black-box controller, with batches of rollouts in place of gradients.

One batch flips each choice of a script in each stretch of the mission. That shows how every literal
depends on the choices at every time, and so which extreme script does most harm.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.results.script import Script
from drstl_cli.validation import tuning
from drstl_cli.validation.attack.margins import Margins
from drstl_cli.validation.attack.steady import Finding, corners
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import roll_out
from drstl_cli.validation.script import Scripted, lowest_violation
from drstl_cli.validation.starts import Starts
from drstl_cli.work import tallied

_Choice = tuple[str, slice, int]  # a field of a script, its steps, and its column
_SIGNED = ("pushes", "errors")


class Probing:
    """The gradient-free attack on a law, in its problem's loop. It is deterministic."""

    def __init__(self, law: Law) -> None:
        self._law, self._problem, self._starts = law, law.problem, Starts(law.problem)
        self._times = np.array(law.automaton.times)
        self._choices = list(self._all_choices())

    def between(self, lowest: float, highest: float, work: float) -> Finding:
        """Search the levels from `lowest` to `highest` for the lowest that breaks the law.

        Args:
            work: the budget of counted work. Once it is spent, no round begins but the first two.
        """
        steady = corners(self._problem, self._starts.landmarks, np.random.default_rng(0))
        scripts = [each.script(self._times, len(self._times) - 1) for each in steady]
        self._lowest, broken = max(lowest, 1e-6 * highest), math.inf
        with tallied() as tally:
            for done in range(tuning.MOST_PROBING_ROUNDS):
                before, (broken, scripts) = broken, self._ranked(scripts, broken, highest)
                if done > 1 and (broken >= before * (1 - tuning.ATTACK_GAP) or tally.work > work):
                    break
                level = min(broken * (1 - tuning.PROBING_DROP), highest)
                seeds = scripts[: 1 + (not done)]
                scripts = [scripts[0], *(new for s in seeds for new in self._worse(s, level))]
                scripts += [new for seed in seeds for new in self._switched(seed)]
        if broken == math.inf:
            return Finding(highest, None, scripts[: tuning.MOST_SCRIPTS])
        held = broken * (1 - tuning.ATTACK_GAP) * (broken > self._lowest)
        return Finding(max(held, lowest), broken, scripts[: tuning.MOST_SCRIPTS])

    def _ranked(
        self, scripts: list[Script], broken: float, highest: float
    ) -> tuple[float, list[Script]]:
        """The lowest level at which a script breaks the law, and the scripts, that one first."""
        low, high = self._lowest, min(broken, highest)
        tried = scripts
        while high > low * (1 + tuning.ATTACK_GAP):
            rungs = max(tuning.PROBES // len(tried), 4)
            ladder = np.geomspace(low, high, min(rungs, 64)).tolist()
            if not (found := lowest_violation(self._law, tried, ladder)):
                break
            rung, number = ladder.index(found.level), found.script
            low, high, broken = ladder[max(rung - 1, 0)], found.level, found.level
            best, tried = tried[number], [tried[number], *tried[:number], *tried[number + 1 :]]
            scripts = [best, *(each for each in scripts if each is not best)]
        return broken, scripts

    def _worse(self, script: Script, level: float) -> Iterator[Script]:
        """Yield the worst script for each of the literals that could come nearest to breaking."""
        batch = [script, *(self._turned(script, [choice]) for choice in self._choices)]
        played = Scripted(self._problem, batch, [level] * len(batch))
        traces = roll_out(self._law, [played], Rig(self._problem.loop))
        seen = slice(None, None, max(len(traces.times) // tuning.ATTACK_SUBSTEPS[1], 1))
        margins = Margins(self._problem, traces.times[seen])
        table = margins.table(traces.states[:, seen, 0])
        harm, others = np.zeros(table.shape), traces.states[:, seen, 1:]
        finite, found = np.minimum(table, 1e300), []
        for run in range(len(self._choices)):
            harm += np.minimum(margins.table(others[..., run]) - finite, 0)
        # The flips' effects need not add up, so also attack where the margin is least now.
        for literal, worst in *enumerate(table + harm), *enumerate(table):
            if abs(margin := margins.of(literal, table, worst)) < math.inf:
                sample = int(np.argmin(abs(worst - margin)))
                found.append((margin / (np.ptp(worst[1:]) + abs(margin) or 1), literal, sample))
        for _, literal, sample in sorted(found)[: 2 * tuning.MOST_DESCENTS]:
            values = margins.at(literal, others[:, sample], sample)
            turns = np.flatnonzero(values < table[literal, sample])
            yield self._turned(script, [self._choices[number] for number in turns])

    def _switched(self, script: Script) -> Iterator[Script]:
        """Yield the script with its disturbances and errors flipped from 0 up to various times.

        Past a saturation, such as an integrator's, no short flip shows the harm of a long one.
        """
        signs = {(kind, column) for kind, _, column in self._choices if kind in _SIGNED}
        ends = np.linspace(0, len(self._times) - 1, tuning.PROBING_SWITCHES + 2)[1:-1]
        for end in np.unique(ends.astype(int)).tolist():
            yield self._turned(script, [(kind, slice(end), column) for kind, column in signs])

    def _all_choices(self) -> Iterator[_Choice]:
        problem, loop, steps = self._problem, self._problem.loop, len(self._times) - 1
        columns = [("pushes", number) for number in range(len(problem.disturbances))]
        columns += [("errors", int(number)) for number in np.flatnonzero(loop.sensor_error)]
        columns += [("delays", 0)] * (loop.delay[0] < loop.delay[1])
        stretches = int(np.clip(tuning.PROBES // max(len(columns), 1), 1, steps))
        ends = np.linspace(0, steps, stretches + 1).astype(int).tolist()
        for (kind, column), number in product(columns, range(stretches)):
            yield kind, slice(ends[number], ends[number + 1]), column
        for row in np.flatnonzero(np.subtract(problem.initial.high, problem.initial.low)):
            yield "start", slice(None), int(row)

    def _turned(self, script: Script, choices: Sequence[_Choice]) -> Script:
        """The script with `choices` flipped to the other ends of their ranges."""
        turned, initial = Script._make(each.copy() for each in script), self._problem.initial
        for kind, steps, column in choices:
            if kind == "start":
                is_low = script.start[column] <= initial.middle[column]
                turned.start[column] = (initial.high if is_low else initial.low)[column]
            elif kind == "delays":
                turned.delays[steps] = 1 - script.delays[steps]
            else:
                getattr(turned, kind)[steps, column] *= -1
        start: Floats = self._starts.pulled_inside(turned.start[:, None])[:, 0]
        return turned._replace(start=start)
