"""The parser of `--vary key.path=a,b,c`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from drstl_cli.errors import InputError
from drstl_cli.expression.spelling import printable, quote
from drstl_cli.problem.loading.keys import keyword

_CLOSERS = {"[": "]", "{": "}", "(": ")", '"': '"', "'": "'"}


def parse_varied(options: Sequence[str], overrides: Sequence[str]) -> dict[str, list[str]]:
    """Each key's values. They are applied after the overrides, and may not undo one."""
    varied = [_parse(option) for option in options]
    keys = [override.partition("=")[0] for override in overrides] + [key for key, _ in varied]
    for (_, earlier), (place, later) in combinations(enumerate(keys), 2):
        if place >= len(overrides) and _path(earlier)[: len(_path(later))] == _path(later):
            raise InputError(
                f"--vary {printable(later)} would undo the value already given to "
                f"{quote(earlier)}; give each key once"
            )
    return dict(varied)


def _parse(option: str) -> tuple[str, list[str]]:
    def refusal(cause: str) -> InputError:
        return InputError(f"--vary {printable(option)}: {cause}")

    key, equals, text = option.partition("=")
    if not equals or not key.strip():
        raise refusal("this is not key.path=a,b,c; write as in grid.x.points=51,101")
    values = [""]
    awaited: list[str] = []  # what closes each bracket or quote that is open
    for character in text:
        if awaited and character == awaited[-1]:
            awaited.pop()
        elif character in _CLOSERS and not (awaited and awaited[-1] in "\"'"):
            awaited.append(_CLOSERS[character])
        if character == "," and not awaited:
            values.append("")
        else:
            values[-1] += character
    values = [value.strip() for value in values]
    if awaited:
        raise refusal(f"a closing {awaited[-1]} is missing; add it")
    if not all(values):
        raise refusal("a value is empty; remove the spare comma, or write null for the default")
    if len(set(values)) < len(values):
        raise refusal("a value comes twice; give each once")
    return key.strip(), values


def _path(key: str) -> list[str]:
    """Letter case matters only in the user's own names, which come second."""
    parts = [part.strip() for part in key.split(".")]
    named = keyword(parts[0]) != "synthesis"
    return [part if named and depth == 1 else keyword(part) for depth, part in enumerate(parts)]
