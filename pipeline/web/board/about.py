"""What the outputs do not say of a monitor. An exported folder leaves it unknown."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from pipeline.config.spans import Span
from pipeline.config.transforms import RECIPES, Transform

if TYPE_CHECKING:  # a report has no config, and this would bring numba and the models with it
    from pipeline.config.schema import MonitorConfig


@dataclass(frozen=True)
class Units:
    """How a series' rows and forecasts are to be read."""

    transform: Transform | None = None
    span: Span | None = None
    """The series' own period."""

    @property
    def differenced(self) -> bool:
        return self.transform is not None and bool(RECIPES[self.transform].steps)

    @property
    def is_return(self) -> bool:
        """Whether a value is the log of a ratio, which people read in per cent."""
        return self.transform in ("log-diff", "log-yoy", 5)

    @property
    def is_rate(self) -> bool:
        """A series that is differenced without logs, as rates are, has no change in per cent."""
        return self.transform in ("diff", "yoy", 2, 3)

    @property
    def name(self) -> str:
        return "FRED code " * isinstance(self.transform, int) + str(self.transform or "")


@dataclass(frozen=True)
class About:
    model: str | None = None
    every: str | None = None
    timezone: str = "UTC"
    after: int | None = None
    calendar: str | None = None
    units: Callable[[str], Units] = lambda series: Units()

    @classmethod
    def of(cls, config: "MonitorConfig") -> Self:
        known: dict[str, Units] = {}

        def units(series: str) -> Units:
            if series not in known:
                treatment = config.treatment(series)
                known[series] = Units(treatment.transform, Span.of(treatment.every))
            return known[series]

        kind, after = config.model.kind, config.refit.after
        return cls(kind, config.every, config.timezone, after, config.calendar, units)

    @classmethod
    def of_stored(cls, setup: dict[str, Any]) -> Self:
        """From the fields of a monitor's `Setup`."""
        rows, fits = setup["rows"], setup["fits"]

        def units(series: str) -> Units:
            if (every := rows.get(f"every (for {series})")) is None:
                return Units()
            return Units(fits[f"series {series}"][0], Span.of(every))

        kind = fits["model"]["kind"]
        return cls(kind, rows["every"], rows["timezone"], units=units)

    def is_slower(self, series: str) -> bool:
        return self._rows_per_value(series) > 1

    def has_begun(self, series: str, horizon: int) -> bool:
        """Whether the period that ends so many rows ahead has, as far as can be told."""
        return not self.is_slower(series) or horizon < round(self._rows_per_value(series))

    def _rows_per_value(self, series: str) -> float:
        own = self.units(series).span
        return own.nominal / Span.of(self.every).nominal if own and self.every else 1
