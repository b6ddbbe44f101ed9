"""The modes against the monitor, which shares no logic with them."""

import random

import numpy as np
import pytest

from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.tree import Name
from drstl_cli.stl import monitor
from drstl_cli.stl.automaton import ACCEPTING
from drstl_cli.stl.formula import Atom, horizon, is_nested, margin
from drstl_cli.stl.modes import unfold
from drstl_cli.stl.obligations import TooManyOptionsError
from drstl_cli.validation.trace_monitor import with_handovers
from tests.stl.random_formulas import random_formula
from tests.support import line

NAMES, FINE, TRACES = "pqr", 0.05, 150
ATOMS = [Atom(Name(name), text=name) for name in NAMES]


def accepted(unfolding, fine_times, signals):
    """Whether some run of switches settles the formula, for each trace."""
    holds = [evaluate(margin(condition), signals) >= 0 for condition in unfolding.conditions]
    rows = np.rint(np.array(unfolding.automaton.times) / FINE).astype(int)
    everywhere = np.ones(signals[next(iter(signals))].shape[1], bool)
    later = {}
    for instant, layer in reversed(list(enumerate(unfolding.automaton.layers))):
        now, step = {}, slice(rows[instant], rows[min(instant + 1, len(rows) - 1)] + 1)
        for number, mode in enumerate(layer):
            now[number] = ~everywhere
            for transition in mode.transitions:
                asks = [holds[n][rows[instant]] for n in transition.guards]
                asks += [holds[n][step].all(axis=0) for n in transition.holds]
                onward = everywhere if transition.target == ACCEPTING else later[transition.target]
                now[number] = now[number] | np.all([onward, *asks], axis=0)
        later = now
    return later.get(0, ~everywhere)


def satisfied(formula, fine_times, signals):
    formula = with_handovers(formula)
    return monitor.robustness(formula, fine_times, lambda c: evaluate(margin(c), signals)) >= 0


def waves(generator, times):
    """Signals that change sign between sample instants, some slowly and some fast."""

    def wave():
        pace, phase, offset = generator.uniform([0.1, 0, -1.1], [3, 7, 1.1], (TRACES, 3)).T
        return np.sin(pace * times[:, None] + phase) + offset

    return {name: wave() for name in NAMES}


@pytest.mark.parametrize(
    ("period", "stride", "late_choice", "least_share"),
    [(0.25, 1, True, 0.9), (0.5, 2, True, 0.7), (0.35, 1, False, 0.6), (1.0, 3, False, 0.5)],
)
def test_every_accepted_trace_satisfies_the_monitor(period, stride, late_choice, least_share):
    rng, generator = random.Random(period), np.random.default_rng(stride)
    formulas = found = true = 0
    while formulas < 40:
        formula = random_formula(rng, ATOMS, depth=3, max_window=2)
        if not is_nested(formula) or horizon(formula) == 0:
            continue
        times = [*np.arange(0, horizon(formula) - 1e-9, period).tolist(), horizon(formula)]
        try:
            unfolding = unfold(
                formula, times, most_modes=60, stride=stride, late_choice=late_choice
            )
        except TooManyOptionsError:
            continue
        fine_times = np.arange(round(horizon(formula) / FINE) + 1) * FINE
        signals = waves(generator, fine_times)
        by_modes, by_monitor = (
            accepted(unfolding, fine_times, signals),
            satisfied(formula, fine_times, signals),
        )
        assert not (by_modes & ~by_monitor).any(), formula
        formulas, found, true = formulas + 1, found + by_modes.sum(), true + by_monitor.sum()
    # Accepting nothing would be sound too.
    assert found > least_share * true


def modes_of(text, **options):
    layers = unfold(
        line(f"formula={text}").formula, np.arange(0, 8.1, 0.5).tolist(), most_modes=99, **options
    ).automaton.layers
    return [len(layer) for layer in layers]


def test_a_choice_stays_open_in_one_mode_until_it_is_made():
    text = "(G[2,2] x >= 0 & G[8,8] x >= 1) | (G[2,2] x <= 0 & G[8,8] x <= -1)"
    assert modes_of(text)[:6] == [1, 1, 1, 1, 1, 3]
    assert modes_of(text, late_choice=False)[:6] == [1, 2, 2, 2, 2, 2]


def test_only_the_nearest_deadline_of_a_patrol_counts():
    # One mode for each of 4 deadlines and one for none, where sets of deadlines would need 16.
    assert max(modes_of("G[0,6] F[0,2] goal")) == 5
