"""The scheduler alone, with engines that follow a script."""

import math
import threading
import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drstl_cli.errors import InfeasibleError, InputError
from drstl_cli.progress import Progress
from drstl_cli.search import desk as desks
from drstl_cli.search.budget import OVERRUN, QUICK_WORK, SLOWDOWN, USUAL_WORK, Budget
from drstl_cli.search.hosts import OnThread
from drstl_cli.search.referee import Answer
from drstl_cli.search.reports import Route
from drstl_cli.search.scheduler import Scheduler
from drstl_cli.work import PRICES, count


@pytest.fixture(autouse=True, scope="module")
def any_level_is_proved():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desks, "judge", lambda level, _: Answer(level, SimpleNamespace(proof=True)))
        yield


def work(amount):
    for _ in range(round(amount * 2)):
        count("pass", 0.5 / PRICES["pass"])


@dataclass
class Scripted:
    name: str
    script: object
    seen: list = field(default_factory=list)

    def run(self, desk):
        self.script(desk, self.seen)


def search(*scripts, effort=1.0, takes_turns=False, **options):
    engines = [Scripted(name, script) for name, script in zip("abc", scripts, strict=False)]
    hosts = {engine.name: OnThread(engine, takes_turns) for engine in engines}
    outcome = Scheduler(hosts, Budget(effort), Progress(), **options).run()
    assert not [thread for thread in threading.enumerate() if thread.name in hosts]
    return outcome, *(engine.seen for engine in engines)


def endless(desk, seen):
    while True:
        work(1)


def proving(*steps):
    """Each step is some work, and then a rise over the best level that the engine sees."""

    def script(desk, seen):
        for amount, rise in steps:
            work(amount)
            seen.append(best := desk.best())
            desk.submit((best or 0) + rise)

    return script


def attempting(*steps):
    """Each step is some work on a level that lies so far above the best."""

    def script(desk, seen):
        for amount, rise in steps:
            with desk.attempting(level := (desk.best() or 0) + rise):
                work(amount)
                desk.submit(level)

    return script


@pytest.mark.parametrize("takes_turns", [False, True])
def test_an_engine_that_never_ends_gets_no_more_than_the_other(takes_turns):
    def late(desk, seen):
        proving((20, 1))(desk, seen)
        endless(desk, seen)

    outcome, *_ = search(endless, late, takes_turns=takes_turns)
    assert (outcome.best.bound, outcome.ended_by) == (1, "budget")
    assert outcome.spent == pytest.approx(dict.fromkeys("ab", USUAL_WORK / SLOWDOWN), abs=1)


def test_what_a_retired_engine_leaves_goes_to_the_other():
    outcome, *_ = search(proving((4, 1)), endless, effort=0.5)
    assert outcome.spent == pytest.approx(
        {"a": 4, "b": USUAL_WORK / 2 - 4 * (SLOWDOWN - 1)}, abs=0.5
    )


def test_an_answer_that_the_budget_cuts_off_is_never_announced():
    def slow(desk, seen):
        desk.submit(1)
        time.sleep(0.2)
        endless(desk, seen)

    def ahead(desk, seen):
        time.sleep(0.1)
        work(2 * USUAL_WORK)
        desk.submit(2)

    announced = []
    assert [search(slow, ahead, on_answer=announced.append)[0].best] == announced


STEPS = st.lists(st.tuples(st.integers(0, 25), st.integers(1, 9)), max_size=5)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(STEPS, STEPS, st.sampled_from([proving, attempting]))
def test_more_effort_never_gives_less_and_the_cores_change_nothing(first, second, script):
    def bound(effort, takes_turns):
        best = search(script(*first), script(*second), effort=effort, takes_turns=takes_turns)[0]
        return best.best.bound if best.best else 0

    efforts = 0.01, 0.25, 0.3, 1, 4
    bounds = [bound(effort, takes_turns=False) for effort in efforts]
    assert bounds == sorted(bounds) == [bound(effort, True) for effort in efforts]
    assert (bounds[0] > 0) == bool(first or second)


@pytest.mark.parametrize(
    ("steps", "bound", "used"),
    [
        ([(10, 1)], 2, USUAL_WORK + 5),
        ([(10, 1), (1, 1)], 2, USUAL_WORK + 5),
        ([(10, 0.05)], 1, USUAL_WORK),
        ([(USUAL_WORK, 1)], 1, USUAL_WORK * (1 + OVERRUN)),
    ],
)
def test_only_an_open_attempt_at_a_large_gain_may_overrun_the_budget(steps, bound, used):
    outcome, _ = search(attempting((USUAL_WORK - 5, 1), *steps))
    assert (outcome.best.bound, outcome.used) == (bound, pytest.approx(used, abs=0.6))


@pytest.mark.parametrize(("amount", "bound", "used"), [(15, 2, 10), (25, 1, 0)])
def test_the_budget_does_not_wait_for_an_attempt_that_will_not_fit(amount, bound, used):
    def script(desk, seen):
        work(USUAL_WORK - 5)
        desk.submit(1)
        with desk.attempting(2):
            for left in range(amount, 0, -1):
                desk.foresee(left)
                work(1)
            desk.submit(2)

    outcome, _ = search(script)
    assert (outcome.best.bound, outcome.used - USUAL_WORK) == (bound, pytest.approx(used, abs=0.6))


def test_an_engine_sees_what_was_proved_before_its_own_count_however_slow_the_other_is():
    def slow(desk, seen):
        time.sleep(0.1)
        proving((2, 1), (6, 1))(desk, seen)

    assert search(slow, proving((1, 0), (4, 0), (9, 0)))[2] == [None, 1, 2]


@pytest.mark.parametrize(("wants_proof", "bound"), [(True, 0.3), (False, 0.9)])
def test_the_budget_waits_for_a_proof_above_zero_which_beats_any_test(wants_proof, bound):
    def script(desk, seen):
        desk.submit_tested(Answer(0.9, SimpleNamespace(proof=None)))
        work(3 * USUAL_WORK)
        desk.submit(0.0)
        work(5)
        desk.submit(0.3)
        work(5)
        desk.submit(0.4)

    assert search(script, wants_proof=wants_proof)[0].best.bound == bound


def test_only_the_referee_can_call_a_bound_proved():
    with pytest.raises(ValueError, match="only the referee"):
        search(lambda desk, _: desk.submit_tested(Answer(1, SimpleNamespace(proof=True))))


def test_the_budget_grows_with_what_an_engine_needs():
    def script(desk, seen):
        desk.need(2 * USUAL_WORK)
        proving((0, 1), (1.5 * USUAL_WORK, 1), (USUAL_WORK, 1))(desk, seen)

    assert search(script)[0].best.bound == 2


@pytest.mark.parametrize(
    ("spent", "level", "effort", "bound", "ended_by"),
    [
        (1, 1.01, 1, 1.01, "engines"),
        (QUICK_WORK, 1.01, 1, 1, "budget"),
        (QUICK_WORK, 1.01, 2, 1.01, "engines"),
        (QUICK_WORK, 1.2, 1, 1.2, "engines"),
        (1, 0.9, 1, 1, "engines"),
    ],
)
def test_a_small_gain_late_in_a_run_waits_for_more_effort(spent, level, effort, bound, ended_by):
    def script(desk, seen):
        proving((spent, 1))(desk, seen)
        if desk.is_worth(level, 2):
            desk.submit(level)

    outcome, _ = search(script, effort=effort)
    assert (outcome.best.bound, outcome.ended_by) == (bound, ended_by)


def test_work_on_a_level_is_left_once_it_is_proved_elsewhere():
    def script(desk, seen):
        with desk.aiming_at(2):
            endless(desk, seen)
        seen.append(desk.spent)

    assert search(script, proving((3, 1), (3, 1)))[1] == [pytest.approx(9.5, abs=1)]


@pytest.mark.parametrize(("outer", "left"), [(9, ["inner", "outer"]), (1, ["outer"])])
def test_of_nested_aims_each_one_that_is_reached_is_left(outer, left):
    def script(desk, seen):
        with desk.aiming_at(outer):
            with desk.aiming_at(2):
                endless(desk, seen)
            seen.append("inner")
        seen.append("outer")

    assert search(script, proving((3, 2)))[1] == left


def test_an_engine_that_gives_way_goes_on_when_the_other_waits_for_its_route():
    route = Route("lent", [0], {})

    def modest(desk, seen):
        desk.give_way()
        seen.append(desk.best())
        desk.lend(route)

    def other(desk, seen):
        proving((20, 1))(desk, seen)
        seen.append(desk.borrow())

    outcome, first, second = search(modest, other)
    assert (first, second[-1], outcome.used) == ([1], route, pytest.approx(20))


@pytest.mark.parametrize("lends", [True, False])
def test_waiting_for_a_route_costs_nothing(lends):
    route = Route("lent", [0], {})

    def lender(desk, seen):
        work(10)
        if lends:
            desk.lend(route)

    outcome, _, seen = search(lender, lambda desk, seen: seen.append(desk.borrow()))
    assert seen == [route if lends else None] and outcome.spent["b"] == 0


@pytest.mark.parametrize("error", [InfeasibleError("no way"), MemoryError()])
def test_an_engine_that_gives_up_ends_only_itself(error):
    def script(desk, seen):
        raise error

    outcome, *_ = search(script, proving((5, 1)))
    assert (outcome.best.bound, outcome.failures) == (1, {"a": error})


def test_bad_input_ends_the_search_at_once():
    def script(desk, seen):
        raise InputError("too large")

    with pytest.raises(InputError, match="too large"):
        search(endless, script)


def test_at_the_time_limit_a_proof_counts_even_if_its_turn_has_not_come():
    arrived = threading.Event()

    def stalled(desk, seen):
        while True:
            time.sleep(0.01)
            count("pass", 0)

    def script(desk, seen):
        work(2)
        desk.submit(1)

    now = time.perf_counter()
    outcome, *_ = search(stalled, script, period=(now, now + 1), on_answer=lambda _: arrived.set())
    assert arrived.is_set() and (outcome.best.bound, outcome.ended_by) == (1, "clock")
    assert search(endless, period=(now, -math.inf))[0].best is None
