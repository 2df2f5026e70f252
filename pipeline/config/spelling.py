"""Suggestions for misspelt names."""

import difflib
import unicodedata
from collections.abc import Iterable


def nearest(word: str, choices: Iterable[str]) -> str:
    """
    >>> nearest("Evry", ["every", "series"])
    "; did you mean 'every'?"
    """
    by_lower = {choice.lower(): choice for choice in sorted(choices)}
    close = difflib.get_close_matches(_as_seen(word[:200]).lower(), by_lower, n=1, cutoff=0.5)
    if not close:
        return ""
    choice = by_lower[close[0]]
    if _as_seen(choice) == _as_seen(word):
        return f"; it only looks like {choice!r}: it is {word!a}, not {choice!a}"
    return f"; did you mean {choice!r}?"


def _as_seen(word: str) -> str:
    """Without what the eye passes over: kinds of space, and how accents and letters are encoded."""
    return " ".join(unicodedata.normalize("NFKC", word).replace("\u200b", "").split())
