import contextlib
import random

import pytest

from drstl_cli.errors import InputError
from drstl_cli.expression.tree import Name, call
from drstl_cli.stl.formula import Always, And, Atom, Eventually, Not, Or, Until
from drstl_cli.stl.parser import parse_formula


def predicate(name):
    return Atom(Name(name), text=name)


def parse(text, **options):
    return parse_formula(text, predicate, **options)


p, q, r, F, G, U = map(predicate, "pqrFGU")
x = Name("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("p | q & !r", Or((p, And((q, Not(r)))))),
        ("(p & q) & (r & p)", And((p, q, r, p))),
        ("p -> q -> r", Or((Not(p), Or((Not(q), r))))),
        ("p | q -> r", Or((Not(Or((p, q))), r))),
        ("F[0,6] G[0,2] p & q", And((Eventually(0, 6, Always(0, 2, p)), q))),
        ("!p U[1,2] q & r", And((Until(1, 2, Not(p), q), r))),
        ("G[0,1] p U[1,2] F[0,1] q", Until(1, 2, Always(0, 1, p), Eventually(0, 1, q))),
        ("G[0,5] x <= 4 & p", And((Always(0, 5, Atom(call("sub", 4, x))), p))),
        ("!(x) > 1", Not(Atom(call("sub", x, 1)))),
        ("x<-1", Atom(call("sub", -1, x))),
        ("1 <= x < 2", And((Atom(call("sub", x, 1)), Atom(call("sub", 2, x))))),
        ("F[1/2, 2*3] p", Eventually(0.5, 6, p)),
        ("F[3*0.1, 0.3] p", Eventually(0.3, 0.3, p)),
        ("F [0,1] F & G U[0,1] U", And((Eventually(0, 1, F), Until(0, 1, G, U)))),
        ("order & note & android", And(tuple(map(predicate, ["order", "note", "android"])))),
        ("p unless[1,2] q", Or((Always(0, 2, p), Until(1, 2, p, q)))),
    ],
)
def test_structure(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "always[0:1](not p) and eventually[1:2](x >= 1) or (p until[0:3] q) implies r",
        "ALWAYS[0,1] NOT p AND Eventually[1,2] x > 1 OR p Until[0,3] q IMPLIES r",
        "□[0,1]¬p ∧ ◇[1,2] x ≥ 1 ∨ p U[0,3] q → r",
        "G_[0,1] ~p && F_[1,2] 1 ≤ x || p U[0,3] q => r",
    ],
)
def test_spellings(text):
    assert parse(text) == parse("G[0,1] !p & F[1,2] x >= 1 | p U[0,3] q -> r")


def test_window_reading_of_until():
    assert parse("p U[1,2] q", hold_in_window=True) == Until(1, 2, p, q, hold_from=1)


def test_parts_keep_their_source():
    until, always = parse("(p) U[1,2] (q | r) & G[0, 5]  (x + 1) <= 4").parts
    assert until.text == "(p) U[1,2] (q | r)"
    assert always.text == "G[0, 5] (x + 1) <= 4"
    assert always.body.text == "(x + 1) <= 4"


def test_a_named_predicate_is_not_flattened():
    both = And((p, q), text="both")
    assert parse_formula("a & b", lambda _: both).parts == (both, both)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "needs a time window") for text in ["F p", "F(p)", "eventually(x > 1)", "◇ p"]],
        *[(text, "needs a time window") for text in ["p U q", "p until q", "F !p", "F G[0,1] p"]],
        ("x == 1", "equality"),
        ("x != 1", "equality"),
        ("F[2,1] p", "reversed"),
        ("F[-1,1] p", "before time 0"),
        ("F[0,x] p", "not constant"),
        ("F[0,5, 1] p", "decimals with a point"),
        ("F[3] p", "[start, end]"),
        ("G[0,1] p F[0,1] q", "join the two"),
        ("p U[0,1] q U[0,1] r", "add parentheses"),
        ("G[0,1] x + 1", "not a condition"),
        ("(p & q) + 1 > 0", "a number is needed"),
        ("G[0,1] |x| <= 1", "abs(x)"),
        ("!" * 5000 + "p", "nested"),
    ],
    ids=lambda case: case[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as refusal:
        parse(text)
    assert message in str(refusal.value)


def test_any_text_gives_a_formula_or_our_own_error():
    rng = random.Random(0)
    pieces = [*"px1FGU!&|()[],:<>=-+□", "G[0,1]", "U[0,1]", "F[", "->", "x<1", "abs(", "unless"]
    for _ in range(3000):
        with contextlib.suppress(InputError):
            parse(" ".join(rng.choices(pieces, k=rng.randint(1, 7))))
