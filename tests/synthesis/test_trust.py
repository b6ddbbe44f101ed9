import pytest
from drstl_cli.synthesis.trust import Trust

from drstl_cli.progress import Progress
from drstl_cli.synthesis.direct import Direct
from drstl_cli.synthesis.search import Claim, Levels
from tests.support import line, plane

below = Levels(9.0, 0.001).below


def solution(*overrides):
    return Direct(line(*overrides), Progress()).solve(0.4)


def test_the_first_bound_has_a_tenth_of_a_cell_to_spare_and_the_last_is_zero():
    ladder = Trust(Claim(1.0, margin=0.02, slope=4.0), below).ladder()
    assert ladder[0] == 0.98 and ladder[-1] == 0 and ladder == sorted(ladder, reverse=True)


def test_no_first_test_lies_past_the_level_where_the_margin_is_gone():
    trust = Trust(Claim(1.0, margin=0.2, slope=400.0), below)
    assert 1.0 - 0.002 < trust.test_level(trust.first) <= 1.0005


def test_each_failure_widens_the_berth_and_the_search():
    trust, fine = Trust(Claim(1.0, margin=0.0, slope=10.0), below), solution()
    tests = []
    for bound in trust.ladder()[:6]:
        tests.append(trust.test(bound, fine))
        trust.note_failure(tests[-1])
    berths = [test.level / bound for test, bound in zip(tests, trust.ladder(), strict=False)]
    assert 1 < berths[0] < berths[1] < berths[2] < berths[3] < berths[4] < berths[5]
    assert [test.suspicion for test in tests] == [0, 1, 1, 2, 2, 2]
    assert [test.may_stray for test in tests] == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("period", "suspicion"), [(0.01, 1), (0.05, 0), (0.25, 1)], ids=["lingers", "fine", "few steps"]
)
def test_steps_that_leave_much_unseen_are_not_trusted(period, suspicion):
    solved = solution("dynamics.x=u + d + 0.01*x", f"synthesis.period={period}")
    assert Trust(Claim(0.4, 1.0, 80.0), below).test(0.4, solved).suspicion == suspicion


def test_a_careful_solution_on_a_large_grid_samples_the_middle_of_each_range():
    method = Direct(plane("grid.x.points=251", "grid.y.points=301"), Progress())
    plain, careful = (method.solve(0.2, careful).scheme.disturbances for careful in (False, True))
    assert set(plain.ravel()) == {-0.2, 0.2} and set(careful.ravel()) == {-0.2, 0, 0.2}
