"""Results in columns, as a monitor makes them. They become messages only where those are needed."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.messages import (
    OUTPUT_OF,
    Estimate,
    ForecastItem,
    Forecasts,
    Message,
    Row,
    Status,
    strict,
)
from connectors.ticks import Integers, moment

ITEMS_PER_MESSAGE = 20_000
FORECAST_NUMBERS = ForecastItem.__struct_fields__[3:]


@dataclass(frozen=True, eq=False)
class RowBlock:
    monitor: str
    times: Integers
    series: list[str]
    values: NDArray[np.float64]
    """Time by series, NaN where missing."""

    def messages(self) -> Iterator[Row]:
        for time, line in zip(self.times.tolist(), self.values.tolist(), strict=True):
            pairs = zip(self.series, line, strict=True)
            values = {name: value for name, value in pairs if math.isfinite(value)}
            yield Row(monitor=self.monitor, time=moment(time), values=values)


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

    def messages(self) -> Iterator[Forecasts]:
        targets = self.targets.tolist()
        moments = {target: moment(target) for target in set(targets)}
        items = map(
            ForecastItem,
            map(self.names.__getitem__, self.series.tolist()),
            self.horizons.tolist(),
            map(moments.__getitem__, targets),
            *strict(self.numbers),
        )
        for time, count in zip(*np.unique(self.times, return_counts=True), strict=True):
            own = itertools.islice(items, count)
            while some := list(itertools.islice(own, ITEMS_PER_MESSAGE)):
                yield Forecasts(
                    monitor=self.monitor,
                    time=moment(time),
                    status=self.status,
                    fit=self.fit,
                    items=some,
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
