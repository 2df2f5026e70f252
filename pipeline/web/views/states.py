"""Which of a monitor's estimates are drawn, and together with which."""

import dataclasses

import numpy as np

from estimators.core.plot import Panel, panels, series_panels
from pipeline.web.board import History

RISK = "crash_risk"
LEAST_CHANCE = 0.005
"""A probability that has never reached this would be drawn as a flat line at 0%."""
WEAK = (
    "No gap is shown, because this fit cannot tell trend from cycle: the two may trade places at "
    "the next refit. The common components and the forecasts still hold. Adding prices or money "
    "to the panel gives the trend something lasting to follow."
)
_RISK_NOTE = "the chance of a 40% fall within two years"


class States:
    def __init__(self, history: History) -> None:
        self._history = history
        self.weak = bool(history.params.get("weakly_identified"))
        self._names = set(history.states)

    def of_model(self) -> list[Panel]:
        hidden = (RISK, "trend", "cycle", "common") if self.weak else (RISK,)
        names = [name for name in self._history.states if name.partition(".")[0] not in hidden]
        found = panels(names, self._history.rows.columns)
        risk = Panel("Crash risk of the panel", [RISK], _RISK_NOTE, probability=True)
        return self._telling([*found[:1], risk, *found[1:]])

    def of_series(self, series: str) -> list[Panel]:
        own = series_panels(self._names, series)
        if self.weak:
            own = [Panel(f"Common component of {series}", [f"common.{series}"])]
        risk = Panel(f"Crash risk of {series}", [f"{RISK}.{series}"], _RISK_NOTE, probability=True)
        return self._telling([risk, *(own or [Panel(f"Cycle of {series}", [f"cycle.{series}"])])])

    def newest(self, name: str) -> float | None:
        """Provisional, if there is such a value."""
        history = self._history
        if name not in self._names:
            return None
        if history.recent:
            return history.recent[max(history.recent)].get(name)
        return float(history.finals.values(name)[-1]) if len(history.finals) else None

    def _telling(self, found: list[Panel]) -> list[Panel]:
        known = (
            dataclasses.replace(panel, states=[n for n in panel.states if n in self._names])
            for panel in found
        )
        return [p for p in known if any(self._varies(name, p.probability) for name in p.states)]

    def _varies(self, name: str, probability: bool) -> bool:
        """Judged on the whole history, so that charts do not come and go with a zoom."""
        recent = [values.get(name) for values in self._history.recent.values()]
        values = np.append(self._history.finals.values(name), np.array(recent, np.float64))
        values = values[~np.isnan(values)]
        if not len(values):
            return False
        if probability:
            return bool(values.max() >= LEAST_CHANCE)
        return len(values) == 1 or bool(np.ptp(values))
