"""What the config's tables share."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from msgspec import Meta

Duration = str | float
Count = Annotated[int, Meta(ge=1, le=10**9)]


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A `__post_init__` reports a wrong value as ValueError("key: what is wrong")."""

    def _check(self, parse: Callable[[Any], object], *keys: str) -> None:
        for key in keys:
            try:
                if (value := getattr(self, key)) is not None:
                    parse(value)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None


def finite(number: float) -> None:
    if not math.isfinite(number):
        raise ValueError(f"{number} is not a finite number")
