"""Help with misspelt words, and short forms of the user's text and numbers for messages."""

from __future__ import annotations

import difflib
import heapq
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def quote(text: str, longest: int = 60) -> str:
    """The text in backticks, on one line and without characters that steer a terminal."""
    return f"`{printable(text, longest)}`"


def printable(text: str, longest: int = 60) -> str:
    line = " ".join(text.split())
    line = line if len(line) <= longest else line[: longest - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a slip for."""
    word = word[:64].lower()
    by_lower = {candidate[:64].lower(): candidate for candidate in known}
    # difflib is slow, so it sees only the words with nearly the same letters.
    letters = set(word)
    near = heapq.nsmallest(20, by_lower, key=lambda other: len(letters ^ set(other)))
    matches = difflib.get_close_matches(word, near, n=1)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for an unknown word: the closest known one, or else `otherwise` or a list."""
    known = list(known)
    if match := closest(word, known):
        return f"did you mean {quote(match)}?"
    return otherwise or "use one of " + printable(", ".join(known), 240)


def inward(low: float, high: float) -> tuple[str, str]:
    """The ends of a range to six digits, rounded so that it never reads wider than it is."""
    ends = f"{low:.15g}", f"{high:.15g}"
    first, last = (
        float(Context(6, way).create_decimal(end))
        for end, way in zip(ends, (ROUND_CEILING, ROUND_FLOOR), strict=True)
    )
    return (f"{first:g}", f"{last:g}") if first <= last else ends
