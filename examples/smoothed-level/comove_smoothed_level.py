"""Exponential smoothing of each series, with an alert when one breaks away from its level."""

from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from msgspec import Meta
from scipy.special import ndtr, ndtri

import comove


def smooth(rows: np.ndarray, gain: float, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels after each row and the one-step errors, from `level`, which is NaN at first."""
    levels, errors = np.empty((2, *rows.shape))
    for t, row in enumerate(rows):
        errors[t] = row - level
        level = levels[t] = np.where(np.isnan(level), row, level + gain * np.nan_to_num(errors[t]))
    return levels, errors


def trial(task: tuple[np.ndarray, float]) -> tuple[float, np.ndarray]:
    """The Gaussian log-likelihood at one gain, and the spreads of the errors."""
    rows, gain = task
    errors = smooth(rows, gain, np.full(rows.shape[1], np.nan))[1]
    variances, counts = np.nanmean(errors**2, axis=0), np.isfinite(errors).sum(axis=0)
    return float(-counts @ (np.log(2 * np.pi * variances) + 1) / 2), np.sqrt(variances)


class SmoothedLevelFilter(comove.Filter):
    def __init__(self, fit: comove.Fit) -> None:
        super().__init__(fit)
        self.names = [f"level.{name}" for name in fit.series]
        self.state = {key: np.full(len(fit.series), np.nan) for key in ("level", "error")}

    def _run(self, rows: np.ndarray) -> np.ndarray:
        levels, errors = smooth(rows, self.fit.params["gain"], self.state["level"])
        if len(rows):
            self.state["level"][:], self.state["error"][:] = levels[-1], errors[-1]
        return levels

    def _forecast(self, horizon: int) -> comove.Forecast:
        params, ahead = self.fit.params, np.arange(horizon)[:, None]
        scale = params["spreads"] * np.sqrt(1 + ahead * params["gain"] ** 2)
        return comove.ScaledForecast(np.tile(self.state["level"], (horizon, 1)), scale, ndtri)

    def signals(self, budget: float = 0.05) -> list[comove.Signal]:
        allowed = budget / (60 * len(self.fit.series))  # the budget is for 60 rows of all series
        sizes = self.state["error"] / self.fit.params["spreads"]
        signals = []
        for name, size in zip(self.fit.series, sizes.tolist(), strict=True):
            if 2 * ndtr(-abs(size)) < allowed:
                side = "above" if size > 0 else "below"
                message = f"{name} is {abs(size):.1f} standard deviations {side} its level."
                signals.append(comove.Signal("breakout", name, "alert", message, {"size": size}))
        return signals


class SmoothedLevelFit(comove.Fit):
    filter_type = SmoothedLevelFilter


class SmoothedLevel(comove.Model, frozen=True, kw_only=True):
    """level_t = level_{t−1} + gain (y_t − level_{t−1}), with one gain for all series."""

    fit_type: ClassVar[Any] = SmoothedLevelFit
    alert_kinds: ClassVar[tuple[str, ...]] = ("breakout",)

    trials: Annotated[int, Meta(ge=1)] = 20
    """How many gains up to 1 are tried."""

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Any) -> SmoothedLevelFit:
        gains = np.arange(1, self.trials + 1) / self.trials
        results = list(map(trial, [(panel.to_numpy(), gain) for gain in gains]))
        best = int(np.argmax([loglik for loglik, _ in results]))
        loglik, spreads = results[best]
        return SmoothedLevelFit(
            model=self,
            frame=panel,
            params={"gain": float(gains[best]), "spreads": spreads},
            loglik=loglik,
            n_params=1 + panel.shape[1],
            n_rows=len(panel) - 1,
            converged=True,
        )
