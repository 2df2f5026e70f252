"""A monitor's `refit` table."""

from typing import Annotated

from msgspec import Meta

from pipeline.config.spans import Span
from pipeline.config.table import Count, Duration, Table

MAX_WINDOW = 100_000


class Refit(Table, frozen=True, kw_only=True):
    after: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = 120
    every: Count = 12
    window: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = MAX_WINDOW
    delay: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    max_wait: Duration = "60s"
    timeout: Duration = "10m"

    def __post_init__(self) -> None:
        self._check(Span.of, "max_wait", "timeout")
