import math
import random

import numpy as np
import pytest

from drstl_cli.errors import InputError
from drstl_cli.expression.evaluate import evaluate
from drstl_cli.expression.functions import LIBRARY
from drstl_cli.expression.parser import parse_expression
from drstl_cli.expression.tree import FUNCTIONS, OPERATORS, Call, Name, Number, call

X, Y = 0.3, -1.7


def value(text):
    return evaluate(parse_expression(text), {"x": X, "y": Y})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - x - y", 1 - X - Y),
        ("8 / x / y * 2", 8 / X / Y * 2),
        ("-y**2", -(Y**2)),
        ("2^3^x", 2**3**X),
        ("2**-x * 3", 2**-X * 3),
        ("x - -y + +1", X + Y + 1),
        ("1e-3 + .5 + 2. + 1_000 + 010", 1012.501),
        ("−2 × x · y – 1", -2 * X * Y - 1),
        ("-y² + x³", -(Y**2) + X**3),
        ("sin(30°)", 0.5),
        ("hypot(x, y, 2)", math.hypot(X, Y, 2)),
        ("log10(x) + 2*log2(x) + 3*ln(x)", math.log10(X) + 2 * math.log2(X) + 3 * math.log(X)),
        ("arcsin(x) + arctan2(y, x)", math.asin(X) + math.atan2(Y, X)),
        ("asinh(y) + acosh(-y) + atanh(x)", math.asinh(Y) + math.acosh(-Y) + math.atanh(X)),
        ("sec(x) + 2*csc(x) + cot(y)", 1 / math.cos(X) + 2 / math.sin(X) + 1 / math.tan(Y)),
        ("clip(y, -1, 1) + 3*clamp(x, -1, 0.2)", -0.4),
        ("min(1, x, y) + 2*MAX(y, x, 0, -4)", Y + 2 * X),
        ("mod(y, 0.5) + 3*mod(x, -2)", Y % 0.5 + 3 * (X % -2)),
        ("deg(x) + rad(y)", math.degrees(X) + math.radians(Y)),
        ("1" + " - x + y" * 500, 1 + 500 * (Y - X)),
    ],
    ids=lambda case: str(case)[:30],
)
def test_agrees_with_python(text, expected):
    assert value(text) == pytest.approx(expected)


def test_constants_fold_and_squares_stay_powers():
    assert parse_expression("2 * (1 + sqrt(4))") == Number(6)
    assert parse_expression("θ**(1 + 1)") == call("pow", Name("θ"), 2)


@pytest.mark.parametrize("name", LIBRARY)
def test_trees_hold_only_what_back_ends_implement(name):
    nodes = [parse_expression(f"{name}({', '.join('xyz'[: LIBRARY[name][0]])})")]
    for node in nodes:
        if isinstance(node, Call):
            assert (OPERATORS | FUNCTIONS)[node.function] == len(node.arguments)
            nodes += node.arguments


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "too large"),
        ("1e999", "too large"),
        ("x / (1 - 1)", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("(-8)^(1/3)", "not a real number"),
        ("0,5 * x", "decimals with a point"),
        ("max(0,5, x)", "decimal comma"),
        ("2x", "products with `*`"),
        ("np.sin(x)", "without a prefix"),
        ("sqr(x)", "did you mean `sqrt`"),
        ("atan2(x)", "takes 2 arguments"),
        ("(x + 1", "parentheses"),
        ("__import__('os')", "unexpected"),
        ("", "empty"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("x" + "*x" * 5000, "deep"),
        ("asinh(" * 12 + "x" + ")" * 12, "terms"),
        ("x+" * 20000 + "x", "longer"),
    ],
    ids=lambda case: case[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError) as refusal:
        parse_expression(text)
    assert message in str(refusal.value)


def test_any_text_gives_a_tree_or_our_own_error():
    rng = random.Random(0)
    pieces = [*"xy012.e+-*/^(),²°− \n\0θ", "**", "1e308", "min(", "log(", "mod(", "wrap("]
    for _ in range(3000):
        try:
            tree = parse_expression("".join(rng.choices(pieces, k=rng.randint(1, 7))))
        except InputError:
            continue
        assert not isinstance(tree, Number) or np.isfinite(tree.value)
