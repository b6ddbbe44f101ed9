"""A small valid file, and ways to vary it."""

from pathlib import Path

import pytest

from drstl_cli.errors import InputError
from drstl_cli.problem.loading.load import parse_problem

ROOT = Path(__file__).parents[2]
FILES = sorted([*ROOT.glob("problems/*.yaml"), *ROOT.glob("tests/cases/*.yaml")])

CLEAN = """\
name: sample
parameters: {speed: 2, half: speed / 4}
grid:
  x: {range: [-5, 5], points: 11}
  y: {range: [-5, 5], points: 11}
  theta: {range: [-pi, pi], points: 8, periodic: true}
controls:
  u: [-1, 1]
disturbances:
  d: {center: 0.001}
dynamics:
  x: speed * cos(theta) + d
  y: speed * sin(theta)
  theta: u
predicates:
  goal: {box: {x: [half, 3]}}
  wall: "y >= 4"
initial: {x: 0, y: [-1, 1], theta: 0}
formula: "!wall U[0, 4] goal"
synthesis: {method: direct, max_bound: 2}
"""


def edited(*changes):
    """The clean text, with each old text replaced by the new one that follows it."""
    text = CLEAN
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def with_settings(*overrides):
    return parse_problem(CLEAN, overrides=overrides)


def refusal(text=CLEAN, *overrides):
    with pytest.raises(InputError) as caught:
        parse_problem(text, source="p.yaml", overrides=overrides)
    return str(caught.value)
