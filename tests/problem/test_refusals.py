import contextlib
import random
import re
import time

import pytest

from drstl_cli.errors import InputError
from drstl_cli.problem.loading.load import parse_problem
from tests.problem.samples import CLEAN, edited, refusal

FORMULA = '"!wall U[0, 4] goal"'
GOAL = "{box: {x: [half, 3]}}"


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("dynamics", "dynamcis", 11, "did you mean `dynamics`"),
        ("parameters", "paramters", 2, "did you mean `parameters`"),
        ("points: 8", "point: 8", 6, "did you mean `points`"),
        ("points: 8, ", "limit: true, ", 6, "no ends to be a `limit`"),
        ("points: 8", "points: 8.5", 6, "whole number"),
        ("points: 8", "points:8", 6, "a colon and a space"),
        ("points: 8", "points: 1e7", 3, "fewer `points`"),
        ("[-pi, pi]", "[pi, -pi]", 6, "reversed"),
        ("[-pi, pi]", "[1, 1]", 6, "no width"),
        ("[-pi, pi]", "[0, .nan]", 6, "not finite"),
        ("[-pi, pi]", "[0, 2pi]", 6, "2*pi"),
        ("true", "maybe", 6, "true or false"),
        ("speed: 2,", "speed: 9**9**9,", 2, "too large"),
        ("speed: 2,", "speed: half,", 2, "further up"),
        ("u: [-1, 1]", "u: [0,5, 1]", 8, "decimal comma"),
        ("u: [-1, 1]", "u: {values: [0,5, 1]}", 8, "decimal comma"),
        ("u: [-1, 1]", "u: {values: [0, 1], levels: 2}", 8, "keep one form"),
        ("u: [-1, 1]", "u: {range: [0, 1], levels: 1}", 8, "2 or more"),
        ("u: [-1, 1]", "u: [-1, 1]\n  u: [0, 1]", 9, "duplicate key (first on line 8)"),
        ("u: [-1, 1]", "u: [-1, 1]\n  x: [0, 1]", 9, "already a state"),
        ("u: [-1, 1]", "u: [-1, 1]\n  or: [0, 1]", 9, "operator"),
        ("u: [-1, 1]", "u: [-1, 1", 8, "close each ["),
        ("0.001", "0,001", 10, "decimal comma"),
        ("0.001", "0, fixed: [0, 1]", 10, "no `center`"),
        ("0.001", "0, scale: 0, known: [0, 1]", 10, "`scale: 0`"),
        ("0.001", "0, scale: -1", 10, "negative"),
        ("  theta: u\n", "", 11, "`theta` has no equation"),
        ("  theta: u\n", "  thetta: u\n", 14, "did you mean `theta`"),
        ("sin(theta)", "sin(theat)", 13, "did you mean `theta`"),
        (GOAL, "{bocks: {x: [0, 1]}}", 16, "box"),
        (GOAL, "{box: {z: [0, 1]}}", 16, "unknown state `z`"),
        (GOAL, "{box: {x: [0, y]}}", 16, "the state `y` cannot"),
        (GOAL, "{box: {theta: [3, -3]}}", 16, "[3, 3.28319]"),
        (GOAL, "{box: {theta: [0, inf]}}", 16, "both limits"),
        (GOAL, "{ball: {center: {x: 0}, radius: -1}}", 16, "negative"),
        (GOAL, "{polygon: {axes: [x, y], vertices: [[0,0], [1,1], [1,0], [0,1]]}}", 16, "crosses"),
        (GOAL, "{polygon: {axes: [x, y], vertices: [[0,0], [1,1], [2,2]]}}", 16, "no area"),
        ("y >= 4", "u >= 4", 17, "the control `u` cannot"),
        ("y >= 4", "G[0,1] y >= 4", 17, "temporal"),
        ("y >= 4", "!wall", 17, "not defined yet"),
        ("{x: 0,", "{x: 6,", 18, "off the grid"),
        ("{x: 0,", "{x: t,", 18, "the time `t`"),
        ("{x: 0, ", "{", 18, "`x` is missing"),
        (FORMULA, "G[0,0] goal", 19, "time 0"),
        (FORMULA, "F[0,inf] goal", 19, "not finite"),
        (FORMULA, "F[0: 4] goal", 19, "quotes"),
        (FORMULA, "& F[0,4] goal", 19, "quotes"),
        (FORMULA, "&wall F[0,4] goal", 19, "anchor"),
        (FORMULA, ">-\n  G[0,4] !wall\n  & F[0,4] gaol\n  & true", 21, "did you mean `goal`"),
        ("direct", "dierct", 20, "did you mean `direct`"),
        ("max_bound: 2", "max_bound: 0", 20, "not positive"),
        ("sample", "!!python/name:os.getcwd x", 1, "tags"),
        ("sample", '"\\U99999999"', 1, "escape"),
        ("sample", "&loop [*loop]", 1, "anchor"),
    ],
)
def test_one_fault_gives_one_message_with_its_line(old, new, line, message):
    (text,) = refusal(edited(old, new)).splitlines()
    assert text.startswith(f"p.yaml:{line}: ")
    assert message in text


def test_all_faults_come_in_one_run():
    text = edited("s: 8", "s: 1", "[-1, 1]", "[1, -1]", "* sin", "* sine", "!wall U", "a & b U")
    assert re.findall(r"(?m)^p.yaml:(\d+)", refusal(text)) == ["6", "8", "13", "18", "19", "19"]


def lines(template, count):
    return "".join(template.format(i=i + 1, before=i) + "\n" for i in range(count))


def with_predicates(text):
    return edited("initial", '  p0: "x > 0"\n' + text + "initial")


EXCESSES = {
    "aliases": "a0: &a0 [1]\n" + lines("a{i}: &a{i} [" + "*a{before}, " * 9 + "]", 12),
    "nesting": "a: " + "[" * 100_000,
    "values": "a: [" + "1," * 100_000 + "]",
    "accents": "a: a" + "\u0301\u0323" * 60_000,
    "brackets": "a: b" + ": [" * 80_000,
    "digits": edited("0.001", "1" * 19_000 + "x"),
    "doubling predicates": with_predicates(lines("  p{i}: p{before} & p{before}", 200)),
    "deepening predicates": with_predicates(lines("  p{i}: not p{before}", 900)),
    "unknown names": with_predicates(lines("  p{i}: q{i} & r{i}", 900)),
}


@pytest.mark.parametrize("kind", EXCESSES)
def test_excess_is_refused_quickly(kind):
    start = time.process_time()
    assert re.search("over|more than|stopped after|not valid|unexpected", refusal(EXCESSES[kind]))
    assert time.process_time() - start < 2


def test_any_edit_gives_a_problem_or_our_own_error():
    rng = random.Random(0)
    extra = "ball polygon radius axes vertices values known inf 1e308 t null <<: &a *a ! ? | \0 \t"
    words = re.findall(r"\w+|\s+|.", CLEAN)
    for _ in range(150):
        changed = words.copy()
        for _ in range(rng.randint(1, 3)):
            changed[rng.randrange(len(words))] = rng.choice([*words, *extra.split(" "), ""])
        with contextlib.suppress(InputError):
            parse_problem("".join(changed))
