"""Help with misspelt words, and short quotations of the user's text for messages."""

from __future__ import annotations

import difflib
import heapq
from collections.abc import Iterable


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
