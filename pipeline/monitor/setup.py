"""The settings under which a monitor's state was made, and how they meet a new config."""

from typing import Any

import msgspec

from connectors.errors import InputError
from estimators import Model
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import Span


class Setup(msgspec.Struct, frozen=True, kw_only=True):
    """The series met so far, and the settings under which their history and fits were made."""

    series: list[str]
    rows: dict[str, Any]
    """What decides a cell's value. The history cannot follow a change in these."""
    fits: dict[str, Any]
    """What a fit depends on. After a change in these, the model is fitted again."""

    @classmethod
    def of(cls, config: MonitorConfig, series: list[str]) -> "Setup":
        rows: dict[str, Any] = {"every": _spelt(config.every), "timezone": config.timezone}
        fits: dict[str, Any] = {"model": config.model.to_dict()}
        for name in series:
            treatment = config.treatment(name)
            if config.rank(name) is not None:
                fits[f"series {name}"] = [treatment.transform, treatment.scale]
                rows[f"every (for {name})"] = _spelt(treatment.every)
                rows[f"aggregate (for {name})"] = treatment.aggregate
        if any(value.endswith("w") for value in rows.values()):
            rows["week_starts"] = config.week_starts
        return cls(series=list(series), rows=rows, fits=fits)

    def needs_refit(self, name: str, config: MonitorConfig) -> bool:
        """Whether the stored fits still suit `config`. Raises if the stored rows do not."""
        now = Setup.of(config, self.series)
        for key, was in self.rows.items():
            if now.rows.get(key, was) != was:
                raise InputError(
                    f"monitors.{name}.{key}: the stored rows were made with {was}, and cannot be "
                    f"cut again for {now.rows[key]}. Change it back, or give the monitor a new "
                    "name and replay its ticks"
                )
        # Through `from_dict`, an option that a later release adds is no change.
        fits = self.fits | {"model": Model.from_dict(self.fits["model"]).to_dict()}
        return fits != now.fits


def _spelt(every: str) -> str:
    """One spelling for equal periods, such as 3mo and 1q."""
    span = Span.of(every)
    if span.months:
        return f"{span.months}mo"
    units = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
    return next(f"{span.seconds // n:.0f}{u}" for u, n in units.items() if span.seconds % n == 0)
