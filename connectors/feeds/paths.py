"""Paths into a record, such as `data.p`, `levels[0][1]`, `$key` or `'a constant'`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final

ABSENT: Final = object()
EACH: Final = None
"""The step `[]`, which goes through an array."""

Step = str | int | None

_START = re.compile(r"\$(key|timestamp|headers)?(?=$|[.\[])")
_STEP = re.compile(
    r"""\.(?P<name>[^.\[\]]+)|\[(?:(?P<index>-?[0-9]{1,9})|(['"])(?P<key>.*?)\3)?\]"""
)


@dataclass(frozen=True, slots=True)
class Path:
    text: str
    start: str
    """"tick", "message", "key", "timestamp", "headers", or "constant"."""
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, text: str) -> "Path":
        """
        >>> Path.of("$.data[0]['a.b']").steps, Path.of("$key").start
        (('data', 0, 'a.b'), 'key')
        """
        if re.fullmatch(r"'[^']+'", text):
            return cls(text, "constant", ())
        origin = _START.match(text)
        rest = text[origin.end() :] if origin else text if text.startswith("[") else f".{text}"
        steps: list[Step] = []
        while rest:
            step = _STEP.match(rest)
            if step is None or (text.startswith("$") and not origin):
                raise ValueError(
                    f"{text!r} is not a path such as data.price, levels[0], $key or $timestamp"
                )
            steps.append(int(step["index"]) if step["index"] else step["name"] or step["key"])
            rest = rest[step.end() :]
        return cls(text, (origin[1] or "message") if origin else "tick", tuple(steps))


def follow(item: Any, steps: Sequence[Any]) -> Any:
    for step in steps:
        if type(item) is dict:
            item = item.get(step, ABSENT)
        elif type(item) is list and type(step) is int and -len(item) <= step < len(item):
            item = item[step]
        else:
            return ABSENT
    return item
