"""What `explain` changes in a problem."""

import pytest

from drstl_cli.problem.loading.load import parse_problem
from drstl_cli.problem.model import Control
from drstl_cli.stl.formula import describe
from drstl_cli.studies.explain.changes import changes

TEXT = """
grid: {x: {range: [-5, 5], points: 11}}
controls: {u: {range: [0, 2], levels: 3}, gear: {values: [-1, 0, 1]}, held: [1, 1], idle: [0, 1]}
disturbances: {a: {center: 1, known: [0, 2]}, b: {}, c: {fixed: [0, 1]}, unused: {}}
dynamics: {x: u * gear * held + a + b + c}
predicates: {p: x >= 1, q: x <= 2, r: x >= 3}
initial: {x: 0}
formula: G[0,1] p
"""


def changed(kind, *overrides):
    """The problem that each change of one kind gives, by its subject."""
    return {
        change.subject: change.overrides
        and parse_problem(TEXT, overrides=[*overrides, *change.overrides])
        for change in changes(parse_problem(TEXT, overrides=overrides))
        if change.kind == kind
    }


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("G[0,1] p", {"G[0,1] p": None}),
        (
            "G[0,1] p & F[0,2] G[0,1] q",
            {"G[0,1] p": "F[0,2] G[0,1] q", "F[0,2] G[0,1] q": "G[0,1] p"},
        ),
        # Taking one alternative as met meets the choice; removing it would make the mission harder.
        (
            "(G[0,1] p | F[0,2] q) & G[0,3] r",
            {"G[0,1] p | F[0,2] q": "G[0,3] r", "G[0,3] r": "G[0,1] p | F[0,2] q"},
        ),
        (
            "G[0,1] p & F[0,2] q | G[0,3] r",
            {
                "G[0,1] p": "F[0,2] q | G[0,3] r",
                "F[0,2] q": "G[0,1] p | G[0,3] r",
                "(G[0,1] p & F[0,2] q) | G[0,3] r": None,
            },
        ),
        ("!(G[0,1] p | F[0,2] q)", {"!G[0,1] p": "!F[0,2] q", "!F[0,2] q": "!G[0,1] p"}),
        ("!(G[0,1] p & F[0,2] q)", {"!(G[0,1] p & F[0,2] q)": None}),
        ("x <= 1 & G[0,2] p", {"x <= 1": "G[0,2] p", "G[0,2] p": "(x <= 1) & F[0,2] true"}),
    ],
)
def test_dropping(formula, expected):
    found = changed("operator", f'formula="{formula}"')
    assert {part: rest and describe(rest.formula) for part, rest in found.items()} == expected


def test_what_is_not_dropped_stays_exactly_as_it_was():
    kept = "(!p | 1 ≤ max(x, 0) <= 2) U[1/3,pi] (q -> F[1e-7,1] r)"
    window = "synthesis.until=window"
    found = changed("operator", f'formula="{kept} & G[0,9] r"', window)["G[0,9] r"]
    assert found.formula == parse_problem(TEXT, overrides=[f'formula="{kept}"', window]).formula


def test_each_disturbance_alone():
    found = changed("disturbance")
    intervals = {name: [d.interval(1) for d in p.disturbances[:3]] for name, p in found.items()}
    assert intervals == {
        "a": [(0, 2), (0, 0), (0, 1)],
        "b": [(1, 1), (-1, 1), (0, 1)],
        "c": [(0, 2), (-1, 1), (0.5, 0.5)],
    }


def test_controls_widen_about_their_middle():
    found = changed("control")
    assert list(found) == ["u", "gear"]
    assert found["u"].controls[0] == Control("u", -0.1, 2.1, levels=3)
    assert found["gear"].controls[1].values == (-1.1, 0, 1.1)
