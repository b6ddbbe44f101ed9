"""Follows the tube of a given law, and writes down a certificate for the checker.

Each piece claims every condition that it is asked for and meets, so no choice of the formula is
guessed. The checker takes the same steps in the same order, and so gets the same sets.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count
from operator import itemgetter
from typing import NoReturn

import numpy as np

from drstl_cli.checker.failure import Failure, Limit, RefusedError
from drstl_cli.checker.gains.certificate import Funnel, Stage
from drstl_cli.checker.gains.conditions import Conditions
from drstl_cli.checker.gains.enclosure import NotEnclosedError
from drstl_cli.checker.gains.idle import idle_states, out_of_range
from drstl_cli.checker.gains.law import law_of
from drstl_cli.checker.gains.loop import ClosedLoop
from drstl_cli.checker.gains.pieces import Change, Join, Piece, joined
from drstl_cli.checker.gains.steering import Steering
from drstl_cli.checker.gains.zonotope import Sweep, Zonotope
from drstl_cli.checker.initial import is_given
from drstl_cli.engines.tubes.claims import Asks, Claims, Left
from drstl_cli.engines.tubes.cuts import Goal, Wish, at_a_test, curved_states, in_half
from drstl_cli.engines.tubes.joins import Joiner
from drstl_cli.problem.model import Problem
from drstl_cli.stl.formula import describe
from drstl_cli.stl.obligations import NOTHING_LEFT, TooManyOptionsError

_DONE = frozenset([NOTHING_LEFT])


class Builder:
    """Builds a certificate at one level. `is_cramped` then tells whether it ran out of pieces."""

    def __init__(self, problem: Problem, outline: Funnel, bound: float, most_pieces: int) -> None:
        """`outline` gives the law and the precision. Its `follows_limits` must be true."""
        self._problem, self._outline, self._most = problem, outline, most_pieces
        feedback, table = law_of(problem, outline)
        self._loop = ClosedLoop(problem, bound, outline.precision, [*feedback.memory.values()])
        self._rows, plant = self._loop.rows, self._loop.plant
        self._steering = Steering(plant, self._rows, feedback, table)
        self._claims = Claims(problem, outline.times)
        conditions = Conditions(plant, len(feedback.memory))
        self._tests = list(map(conditions.test_of, outline.conditions))
        self._goal = cache(lambda n: Goal(plant, self._rows, outline.conditions[n]))
        self._is_idle = idle_states(problem, feedback.reads)
        self._instant, self.is_cramped = 0, False
        # The pieces that came out of the last step, and what is left of the formula for each.
        self._sets, self._left = [self._loop.start()], [Left()]

    def build(self) -> Funnel | Failure:
        stages: list[Stage] = []
        try:
            with np.errstate(all="ignore"):
                for self._instant in count():
                    stages.append(self._stage())
                    if self._is_repeated or all(left == _DONE for left in self._left):
                        break
        except RefusedError as refusal:
            return refusal.failure
        except TooManyOptionsError:
            return Failure(self._now, "all", {}, "the formula has too many alternatives")
        guards, holds = np.zeros((2, *self._outline.guards.shape), bool)
        for instant, stage in enumerate(stages):
            guards[instant], holds[instant] = stage.guards.any(axis=0), stage.holds.any(axis=0)
        if self._is_repeated:
            guards[-1], holds[-1] = guards[-2], holds[-2]
        split = {n: each for n, each in enumerate(stages) if each.changes or len(each.guards) > 1}
        return replace(self._outline, guards=guards, holds=holds, stages=split)

    def _stage(self) -> Stage:
        """Regroup the pieces, and take them through the instant and the step after it."""
        self._pieces = [Piece(states, frozenset([n])) for n, states in enumerate(self._sets)]
        self._changes: list[Change] = []
        self._asks = cache(partial(self._claims.asks, instant=self._instant))
        self._join()
        self._cut()
        sets, asks = self._live(), [self._asks(self._left_of(piece)) for piece in self._pieces]
        now, along = list(map(self._guards, sets, asks)), [list[int]() for _ in sets]
        is_over = all(each.left(met, ()) == _DONE for each, met in zip(asks, now, strict=True))
        if not is_over and self._instant < len(self._outline.gains):
            for number, piece in enumerate(self._pieces):
                sets[number], along[number] = self._stepped(piece, asks[number].along)
        self._sets, self._left = sets, list(map(self._progressed, asks, now, along))
        guards, holds = np.zeros((2, len(sets), len(self._tests)), bool)
        for number in range(len(sets)):
            guards[number, now[number]] = holds[number, along[number]] = True
        return Stage(tuple(self._changes), guards & ~holds, holds)

    def _join(self) -> None:
        """Joins pieces until half of the most allowed are free for cuts, while that loses little.

        At the instant that repeats for ever, any number of pieces may arrive, so all are joined.
        """
        if self._most == 1 or (len(self._sets) == 1 and not self._is_repeated):
            return
        joiner = Joiner(self._sets, self._rows.command.start)
        if self._is_repeated:
            self._change(Join(None, joiner.normals(self._sets)))
        while found := joiner.closest(sets := self._live(), list(map(self._kind_of, self._pieces))):
            pair, is_covered = found
            if not (is_covered or len(sets) > self._most // 2):
                return
            normals = joiner.normals(parts := [sets[number] for number in pair])
            if not joiner.is_close(parts, joined(parts, normals)):
                return
            self._change(Join(pair, normals))

    def _cut(self) -> None:
        if not self._instant and (curved := curved_states(self._loop.plant)):
            self._cut_until(self._most // 2, lambda p, states: in_half(self._rows, states, curved))
        if self._most > 1 or not self.is_cramped:
            self._cut_until(self._most, self._wishes)

    def _cut_until(self, most: int, wishes: Callable[[Piece, Zonotope], Iterator[Wish]]) -> None:
        @cache
        def best(piece: Piece) -> Wish | None:
            assert piece.states
            return max(wishes(piece, piece.states), key=itemgetter(0), default=None)

        while found := [(w, n) for n, piece in enumerate(self._pieces) if (w := best(piece))]:
            if len(self._pieces) >= most:
                self.is_cramped = True
                return
            (_, cut), number = max(found, key=lambda pair: pair[0][0])
            self._change(cut._replace(piece=number))

    def _wishes(self, piece: Piece, states: Zonotope) -> Iterator[Wish]:
        if self._instant < len(self._outline.gains):
            yield from at_a_test(self._steering, self._rows, piece, self._instant)
        for number in self._asks(self._left_of(piece)).goals:
            if not self._tests[number](states):
                yield from self._goal(number).at_edges(states)

    def _change(self, change: Change) -> None:
        self._changes.append(change)
        self._pieces = change.applied(self._pieces, partial(self._steering.test, self._instant))

    def _guards(self, states: Zonotope, asks: Asks) -> list[int]:
        self._check_ranges(states)
        return [
            number
            for number in asks.now
            if self._tests[number](states)
            or (not self._instant and is_given(self._problem, self._outline.conditions[number]))
        ]

    def _stepped(self, piece: Piece, asked: Sequence[int]) -> tuple[Zonotope, list[int]]:
        """The set at the end of the step, and the `asked` conditions that hold all along it."""
        assert piece.states
        decided = self._steering.decided(piece.states, self._instant, piece.outcomes)
        held = list(asked)
        if not np.isfinite(decided.box).all():
            self._give_up("the controller may be undefined or unbounded")
        try:
            for end in self._loop.moved(decided, self._outline.times[self._instant :][:2]):
                self._check_ranges(end)
                if isinstance(end, Sweep):
                    held = [number for number in held if self._tests[number](end)]
        except NotEnclosedError:
            self._give_up("the dynamics may be undefined, or too fast for the substeps")
        assert isinstance(end, Zonotope)
        return end, held

    def _progressed(self, asks: Asks, now: list[int], along: list[int]) -> Left:
        if (left := asks.left(now, along)) is None:
            if (number := asks.lacking(now, along)) is None:
                self._give_up("no instant lies in a window of the formula")
            name = describe(self._outline.conditions[number])
            self._give_up(f"`{name}` may not hold", Limit("condition", name, self._now))
        return left

    def _check_ranges(self, states: Zonotope | Sweep) -> None:
        if not np.isfinite(states.box).all():
            self._give_up("the dynamics may be undefined or unbounded")
        if (name := out_of_range(self._problem, *states.box, self._is_idle)) is not None:
            self._give_up(f"{name} may leave its range", Limit("range", name, self._now))

    def _live(self) -> list[Zonotope]:
        """The pieces' sets. None is empty, as a cut is made only with states on each side."""
        return [piece.states for piece in self._pieces if piece.states]

    def _left_of(self, piece: Piece) -> Left:
        return Left().union(*(self._left[origin] for origin in piece.origins))

    def _kind_of(self, piece: Piece) -> Hashable:
        """What two pieces must share to be joined: the formula left, and exactly known memory.

        Such memory is a mode or a counter, which a join must not blur.
        """
        assert piece.states
        low, high = (side[self._rows.memory] for side in piece.states.box)
        return self._left_of(piece), *np.where(low == high, low, np.inf).tolist()

    @property
    def _is_repeated(self) -> bool:
        return bool(self._outline.settling) and self._instant == len(self._outline.gains) - 1

    @property
    def _now(self) -> float:
        return self._outline.times[self._instant]

    def _give_up(self, reason: str, limit: Limit | None = None) -> NoReturn:
        raise RefusedError(Failure(self._now, "all", {}, reason, limit))
