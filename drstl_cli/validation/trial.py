"""A trial: many rollouts against every kind of adversary. Validation and `simulate` are trials."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from drstl_cli.control.laws import Law
from drstl_cli.hj.grid import Floats
from drstl_cli.machine.memory import BLOCK
from drstl_cli.validation import tuning
from drstl_cli.validation.adversaries import (
    Beam,
    Constant,
    Greedy,
    Switching,
)
from drstl_cli.validation.disturbances import DisturbanceSet
from drstl_cli.validation.loop_adversary import Rig
from drstl_cli.validation.rollout import UNDISTURBED, WORST_CASE, Adversary, Traces, roll_out
from drstl_cli.validation.starts import Starts
from drstl_cli.validation.trace_monitor import TraceMonitor


@dataclass
class Tally:
    """The rollouts and violations against one kind of adversary, and the weakest rollout."""

    rollouts: int = 0
    violations: int = 0
    min_robustness: float = np.inf
    weakest: Traces | None = None  # the rollout with the least robustness

    def totals(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ["rollouts", "violations", "min_robustness"]}


@dataclass
class Trial:
    """The results of a trial, tallied by kind of adversary."""

    tallies: dict[str, Tally] = field(default_factory=dict)
    branches: Counter[str] = field(default_factory=Counter)
    least_value: float = np.inf  # negative if some rollout left the winning set
    left_proof_at: float = np.inf  # the first time that the proof did not cover a rollout
    rig: Rig | None = None  # the problem's own loop, unless given
    # The least and the greatest state of the runs that are under way, shaped (2, axis, instant).
    extent: Floats | None = None

    @property
    def rollouts(self) -> int:
        return sum(tally.rollouts for tally in self.tallies.values())

    @property
    def violations(self) -> int:
        return sum(tally.violations for tally in self.tallies.values())

    @property
    def min_robustness(self) -> float:
        return min(tally.min_robustness for tally in self.tallies.values())

    def shown(self) -> dict[str, Traces]:
        """The undisturbed rollout and, if any was disturbed, the least robust of those."""
        disturbed = [tally for kind, tally in self.tallies.items() if kind != UNDISTURBED]
        worst = min(disturbed, key=lambda tally: tally.min_robustness, default=Tally())
        pairs = (UNDISTURBED, self.tallies[UNDISTURBED]), (WORST_CASE, worst)
        return {name: tally.weakest for name, tally in pairs if tally.weakest is not None}

    def violation(self) -> Traces | None:
        """The weakest rollout that violated the formula."""
        broken = [tally for tally in self.tallies.values() if tally.violations]
        return min(broken, key=lambda tally: tally.min_robustness, default=Tally()).weakest

    def totals(self) -> dict[str, float]:
        return Tally(self.rollouts, self.violations, self.min_robustness).totals()

    def play(self, law: Law, adversaries: list[Adversary]) -> Floats:
        """Roll out `adversaries`, add to the tallies, and return each rollout's robustness."""
        problem = law.problem
        self.rig = self.rig or Rig(problem.loop)
        traces = roll_out(law, adversaries, self.rig)
        robustness = np.empty(len(traces.kinds))
        blocks = min(traces.states.size // BLOCK + 1, len(robustness))
        for block in np.array_split(np.arange(len(robustness)), blocks):
            trace_monitor = TraceMonitor(problem, traces.only(block))
            robustness[block] = trace_monitor.robustness()
            self.branches += trace_monitor.branches()
        self.least_value = min(self.least_value, traces.least_value)
        self.left_proof_at = min(self.left_proof_at, traces.left_proof_at)
        extents = [traces.extent(), *([] if self.extent is None else [self.extent])]
        self.extent = np.array([np.min(extents, axis=0)[0], np.max(extents, axis=0)[1]])
        kinds = traces.kinds.astype(object)
        if WORST_CASE in kinds:  # searches steer by the value, so another kind may do worse by luck
            kinds[np.where(kinds == UNDISTURBED, np.inf, robustness).argmin()] = WORST_CASE
        for kind in dict.fromkeys(kinds.tolist()):
            (members,) = (kinds == kind).nonzero()
            tally = self.tallies.setdefault(kind, Tally())
            tally.rollouts += len(members)
            tally.violations += int((robustness[members] < problem.settings.margin).sum())
            weakest = members[robustness[members].argmin()]
            if tally.weakest is None or robustness[weakest] < tally.min_robustness:
                tally.min_robustness = float(robustness[weakest])
                tally.weakest = traces.only([weakest])
        return robustness


def batch_size(law: Law) -> int:
    """How many rollouts to hold in memory at once."""
    scheme = law.scheme
    samples = len(law.automaton.times) * tuning.ROLLOUT_SUBSTEPS * scheme.substeps
    numbers = len(scheme.grid.axes) + len(scheme.problem.disturbances) + 6
    return min(
        max(tuning.BATCH_ENTRIES // (samples * numbers), tuning.SMALLEST_BATCH),
        tuning.LARGEST_BATCH,
    )


def run_trial(
    law: Law,
    bound: float,
    rollouts: int,
    seed: int,
    *,
    start: Floats | None = None,
    rig: Rig | None = None,
    every_corner: bool = False,
    also: Sequence[Adversary] = (),
    on_batch: Callable[[Trial], bool | None] = lambda trial: None,
) -> Trial:
    """Run the law against every kind of adversary at a bound. The same seed gives the same trial.

    Args:
        start: one state, shaped (state,), in place of the initial set.
        rig: the loop to run in; by default the problem's own.
        every_corner: adds rollouts until each constant corner disturbance has met each landmark
            of the initial set.
        also: further adversaries, which join the first batch. Gains have no values for searching
            adversaries to steer by, so against them these are the only worst cases.
        on_batch: sees the tallies so far, and ends the trial by returning True.
    """
    problem, generator = law.problem, np.random.default_rng(seed)
    within, starts = DisturbanceSet(problem, bound), Starts(problem)
    landmarks = starts.landmarks if start is None else start[:, None]
    hardest = starts.hardest_for(law) if start is None else landmarks

    def varied(count: int) -> Floats:
        """The hardest starts, the landmarks, then random ones."""
        spread = starts.random(count, generator) if start is None else landmarks.repeat(count, 1)
        return np.hstack([hardest[:, : count // 4 + 1], landmarks, spread])[:, :count]

    # Corners first, from the hardest start and each landmark; then anywhere in either set.
    origins = np.unique(np.hstack([hardest[:, :1], landmarks]), axis=1)
    pairs = [(x, d) for x in origins.T for d in within.corners]
    if not every_corner or len(pairs) > tuning.MOST_CORNER_PAIRS:
        pairs = [pairs[n] for n in generator.permutation(len(pairs))[-tuning.MOST_CORNER_PAIRS :]]

    def constant(count: int) -> Constant:
        taken = [pairs.pop() for _ in range(min(count, len(pairs)))]
        rest = count - len(taken)
        taken += zip(varied(rest).T, within.random((rest,), generator), strict=True)
        return Constant(np.array([x for x, _ in taken]).T, np.array([d for _, d in taken]))

    def beam(count: int, resolution: float) -> Beam:
        return Beam(varied(count), within, generator, resolution)

    makers: list[tuple[float, Callable[[int], Adversary]]] = [
        (tuning.GREEDY_SHARE, lambda n: Greedy(varied(n), within)),
        (tuning.CONSTANT_SHARE, constant),
        (tuning.RANDOM_SHARE, lambda n: Switching(varied(n), within, generator)),
        (tuning.FINE_BEAM_SHARE, lambda n: beam(n, tuning.FINE_BEAM_RESOLUTION)),
        (tuning.COARSE_BEAM_SHARE, lambda n: beam(n, tuning.COARSE_BEAM_RESOLUTION)),
    ]
    if not law.guide:
        makers = [(0.5, maker) for _, maker in makers[1:3]]

    def batches() -> Iterator[list[Adversary]]:
        first: list[Adversary] = [
            Constant(landmarks[:, :1], within.centre[None], UNDISTURBED),
            *also,
        ]
        count = max(-(-rollouts // batch_size(law)), 1)
        for size in map(len, np.array_split(range(rollouts - 1), count)):
            shares = _shares(size, [share for share, _ in makers])
            yield first + [make(n) for n, (_, make) in zip(shares, makers, strict=True) if n]
            first = []
        while every_corner and pairs:
            yield [constant(min(len(pairs), batch_size(law)))]

    trial = Trial(rig=rig)
    for adversaries in batches():
        trial.play(law, adversaries)
        if on_batch(trial):
            break
    return trial


def wide_beam(
    law: Law,
    bound: float,
    width: int,
    resolution: float,
    generator: np.random.Generator,
    start: Floats | None = None,
) -> Beam:
    """A beam search to roll out on its own, from all over the initial set or from one start."""
    problem, width = law.problem, min(width, batch_size(law))
    if start is None:
        starts = Starts(problem)
        first = starts.hardest_for(law)[:, : width // 8], starts.landmarks
        points = np.hstack([*first, starts.random(width, generator)])[:, :width]
    else:
        points = np.repeat(start[:, None], width, axis=1)
    return Beam(points, DisturbanceSet(problem, bound), generator, resolution)


def _shares(total: int, fractions: Iterable[float]) -> list[int]:
    """Split `total` into whole numbers in proportion to `fractions`. The first is rounded up."""
    return [int(n) for n in np.diff(np.ceil(np.cumsum([0, *fractions]) * total - 1e-9))]
