"""The construction of a formula's automaton, by formula progression.

A mode is what is left of the formula: open alternatives, each a conjunction of obligations. A
transition keeps every alternative that its conditions allow, so a choice stays open for as long as
it can.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from drstl_cli.stl.automaton import ACCEPTING, Automaton, Mode, Transition
from drstl_cli.stl.forever import endless
from drstl_cli.stl.formula import Formula
from drstl_cli.stl.normal import normal_form
from drstl_cli.stl.obligations import (
    NOTHING_LEFT,
    Alternative,
    Option,
    Progression,
    Remainder,
    TooManyOptionsError,
    implies,
    simplify,
    weakest,
)
from drstl_cli.work import count

Demand = tuple[frozenset[int], ...]  # conditions now, conditions along the step, and claims

MOST_OPTIONS = 512  # transitions out of one mode


@dataclass(frozen=True)
class Unfolding:
    """A formula's automaton, with the conditions that its transitions refer to by number."""

    automaton: Automaton
    conditions: tuple[Formula, ...]
    rounded: bool  # whether a window end was moved to a sample instant


def unfold(
    formula: Formula,
    times: Sequence[float],
    *,
    most_modes: int,
    stride: int = 1,
    late_choice: bool = True,
    is_discrete: bool = False,
    compatible: Callable[[Sequence[Formula]], bool] = lambda conditions: True,
) -> Unfolding:
    """An automaton over the sample instants that accepts only traces that satisfy the formula.

    `compatible` tells whether conditions can hold together; transitions that cannot are left out.
    Raises TooManyOptionsError if an instant needs more than `most_modes` modes.
    """
    progression = Progression(times, stride, MOST_OPTIONS, is_discrete)
    simplified = cache(simplify)

    @cache
    def possible(conditions: frozenset[int]) -> bool:
        return len(conditions) < 2 or compatible([progression.subformulas[c] for c in conditions])

    @cache
    def label(alternative: Alternative) -> str:
        return " & ".join(map(name, sorted(alternative, key=lambda o: (o.last, o))))

    name = cache(progression.label)
    layers: list[list[Mode]] = []
    live = [("start", progression.options_over(normal_form(formula), 0, 0))]
    for instant in range(len(times)):
        targets: dict[Remainder, int] = {}
        layers.append([])
        count("mode", sum(len(options) for _, options in live))
        for text, options in live:
            viable = [o._replace(later=simplified(o.later)) for o in options if possible(o.now)]
            transitions = []
            for (now, along, _), rest in _ways_on(viable, possible, late_choice):
                target = (
                    ACCEPTING if rest == NOTHING_LEFT else targets.setdefault(rest, len(targets))
                )
                transitions.append(
                    Transition(tuple(sorted(now - along)), tuple(sorted(along)), target)
                )
            layers[-1].append(Mode(text, tuple(transitions)))
            if len(targets) > most_modes:
                raise TooManyOptionsError
        live = [
            (" | ".join(sorted(map(label, rest))), progression.options_of(rest, instant + 1))
            for rest in targets
        ]
    return _tidy(layers, progression, len(live) if endless(formula) else 0)


def _ways_on(
    options: list[Option], possible: Callable[[frozenset[int]], bool], late_choice: bool
) -> list[tuple[Demand, Remainder]]:
    """What may be demanded at an instant, each with all that then stays open."""
    demands: list[Demand] = [(option.now, option.along, option.claimed) for option in options]

    def allowed(demand: Demand) -> Iterable[Alternative]:
        # A claim that starts new obligations is final. If it could be tried again, the solver
        # would gamble on interpolation error, and overclaim.
        for own, option in zip(demands, options, strict=True):
            if _within(own, demand) and demand[2].isdisjoint(option.declined - option.claimed):
                yield option.later

    if late_choice:
        ways = [(demand, weakest(allowed(demand))) for demand in _unions(demands, possible)]
    else:
        ways = [(demand, frozenset([o.later])) for demand, o in zip(demands, options, strict=True)]
    kept: list[tuple[Demand, Remainder]] = []
    for demand, rest in sorted(ways, key=lambda way: len(way[0][0]) + len(way[0][1])):
        if rest and not any(
            _within(less[:2], demand) and _all_imply(rest, other) for less, other in kept
        ):
            kept.append((demand, rest))
    return kept


def _unions(demands: list[Demand], possible: Callable[[frozenset[int]], bool]) -> list[Demand]:
    unions: dict[Demand, None] = {}
    for demand in dict.fromkeys(demands):
        joined = [tuple(map(frozenset.union, demand, other)) for other in unions]
        unions.update(dict.fromkeys([demand, *(union for union in joined if possible(union[0]))]))
        if len(unions) > MOST_OPTIONS:
            raise TooManyOptionsError
    return list(unions)


def _within(less: Demand, more: Demand) -> bool:
    return all(map(frozenset.issubset, less, more))


def _all_imply(strong: Remainder, weak: Remainder) -> bool:
    return all(any(implies(mine, theirs) for theirs in weak) for mine in strong - weak)


def _tidy(layers: list[list[Mode]], progression: Progression, lasting: int) -> Unfolding:
    """Drop dead ends, merge modes with the same future, and number the conditions from 0.

    So many modes last past the last instant. They become that instant's own.
    """
    conditions: dict[int, int] = {}

    def renumber(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(conditions.setdefault(n, len(conditions)) for n in numbers))

    tidied: list[tuple[Mode, ...]] = []
    moved = {ACCEPTING: ACCEPTING} | dict.fromkeys(range(lasting), 0)
    for layer in reversed(layers):
        places: dict[tuple[Transition, ...], int] = {}
        modes: list[Mode] = []
        moved_here = {ACCEPTING: ACCEPTING}
        for index, mode in enumerate(layer):
            transitions = tuple(
                dict.fromkeys(
                    Transition(renumber(t.guards), renumber(t.holds), moved[t.target])
                    for t in mode.transitions
                    if t.target in moved
                )
            )
            if transitions:
                moved_here[index] = places.setdefault(transitions, len(places))
                if len(places) > len(modes):
                    modes.append(Mode(mode.label, transitions))
        tidied.append(tuple(modes))
        moved = moved_here
    automaton = Automaton(tuple(progression.times), tuple(reversed(tidied)))
    used = tuple(progression.subformulas[number] for number in conditions)
    return Unfolding(automaton, used, progression.rounded)
