"""Results in columns, as a monitor makes them. They become messages only where those are needed."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec import UNSET
from numpy.typing import NDArray

from connectors.messages import (
    OUTPUT_OF,
    Estimate,
    ForecastItem,
    Forecasts,
    Level,
    Message,
    News,
    Row,
    Status,
    strict,
)
from connectors.ticks import Integers, moment

ITEMS_PER_MESSAGE = 20_000
FORECAST_NUMBERS = (*Level.__struct_fields__, "coverage", "loss", "weight")


@dataclass(frozen=True, eq=False)
class RowBlock:
    monitor: str
    times: Integers
    series: list[str]
    values: NDArray[np.float64]
    """Time by series, NaN where missing."""
    held: NDArray[np.bool_] | None = None
    rescaled: NDArray[np.float64] | None = None
    quotes: NDArray[np.float64] | None = None
    """These three are shaped as `values`, and the last two are NaN where they do not apply."""

    def messages(self) -> Iterator[Row]:
        for row, time in enumerate(self.times.tolist()):
            held = () if self.held is None else self.held[row].tolist()
            yield Row(
                monitor=self.monitor,
                time=moment(time),
                values=self._finite(self.values[row]),
                held=list(itertools.compress(self.series, held)),
                rescaled={} if self.rescaled is None else self._finite(self.rescaled[row]),
                quotes={} if self.quotes is None else self._finite(self.quotes[row]),
            )

    def _finite(self, line: NDArray[np.float64]) -> dict[str, float]:
        pairs = zip(self.series, line.tolist(), strict=True)
        return {name: value for name, value in pairs if math.isfinite(value)}


@dataclass(frozen=True, eq=False)
class EstimateBlock:
    """Estimates without news."""

    monitor: str
    fit: int
    times: Integers
    names: list[str]
    values: NDArray[np.float64]
    """Time by name."""
    status: Status = "final"

    def messages(self) -> Iterator[Estimate]:
        for time, line in zip(self.times.tolist(), strict(self.values), strict=True):
            yield Estimate(
                monitor=self.monitor,
                time=moment(time),
                status=self.status,
                fit=self.fit,
                values=dict(zip(self.names, line, strict=True)),
            )


@dataclass(frozen=True, eq=False)
class ForecastBlock:
    """The arrays run over the forecast items, in order of `times`."""

    monitor: str
    status: Status
    fit: int
    names: list[str]
    times: Integers
    series: Integers
    """Positions in `names`."""
    horizons: Integers
    targets: Integers
    numbers: NDArray[np.float64]
    """`FORECAST_NUMBERS` by item."""
    levels: NDArray[np.float64] | None = None
    """The fields of `Level` by item, NaN for an item that has none."""
    news: dict[int, list[News]] = field(default_factory=dict)
    """By the item's position."""
    as_of: int | None = None

    def messages(self) -> Iterator[Forecasts]:
        targets = self.targets.tolist()
        moments = {target: moment(target) for target in set(targets)}
        optional: list[Iterable[object]] = []
        if self.levels is not None:
            optional = [(UNSET if n[0] is None else Level(*n) for n in strict(self.levels.T))]
        if self.news:
            news = map(self.news.get, itertools.count(), itertools.repeat(UNSET))
            optional = [*(optional or [itertools.repeat(UNSET)]), news]
        items = map(
            ForecastItem,
            map(self.names.__getitem__, self.series.tolist()),
            self.horizons.tolist(),
            map(moments.__getitem__, targets),
            *strict(self.numbers),
            *optional,
        )
        for time, count in Counter(self.times.tolist()).items():
            own = itertools.islice(items, count)
            while some := list(itertools.islice(own, ITEMS_PER_MESSAGE)):
                yield Forecasts(
                    monitor=self.monitor,
                    time=moment(time),
                    status=self.status,
                    fit=self.fit,
                    items=some,
                    as_of=UNSET if self.as_of is None else moment(self.as_of),
                )


Block = RowBlock | EstimateBlock | ForecastBlock
Result = Message | Block
Publish = Callable[[Iterable[Result]], None]

_OUTPUT_OF: dict[type, str] = {
    **OUTPUT_OF,
    RowBlock: "rows",
    EstimateBlock: "estimates",
    ForecastBlock: "forecasts",
}


def output_of(result: Result) -> str:
    return _OUTPUT_OF[type(result)]


def to_messages(results: Iterable[Result]) -> list[Message]:
    messages: list[Message] = []
    for result in results:
        messages += [result] if isinstance(result, Message) else result.messages()
    return messages
