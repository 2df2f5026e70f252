"""Common factors, trends, bubble alerts and forecasts: the models, `backtest` and `Monitor`."""

import importlib
from typing import TYPE_CHECKING, Any

from comove import _shadowing

if TYPE_CHECKING:
    from estimators import (
        MODELS,
        CommonBubble,
        CommonTrend,
        ConvergenceWarning,
        DataError,
        Filter,
        Fit,
        Forecast,
        Model,
        MultilevelFactor,
        SampledForecast,
        ScaledForecast,
        ScoreFactor,
        Signal,
        TrendCycle,
        model_kinds,
    )
    from pipeline import Backtest, Monitor, backtest

__all__ = [
    "MODELS",
    "Backtest",
    "CommonBubble",
    "CommonTrend",
    "ConvergenceWarning",
    "DataError",
    "Filter",
    "Fit",
    "Forecast",
    "Model",
    "Monitor",
    "MultilevelFactor",
    "SampledForecast",
    "ScaledForecast",
    "ScoreFactor",
    "Signal",
    "TrendCycle",
    "backtest",
    "model_kinds",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, since `comove --help` also starts here and must be quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _shadowing.refuse()
    pipeline = importlib.import_module("pipeline")
    home = pipeline if name in pipeline.__all__ else importlib.import_module("estimators")
    value = globals()[name] = getattr(home, name)
    return value


def __dir__() -> list[str]:
    return __all__
