"""The statistics: models, their online filters, and the tests behind alerts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimators.common_bubble import CommonBubble
    from estimators.common_trend import CommonTrend
    from estimators.core.checks import DataError
    from estimators.core.filter import Filter
    from estimators.core.fit import Fit
    from estimators.core.forecast import Forecast, SampledForecast, ScaledForecast
    from estimators.core.model import ConvergenceWarning, Model
    from estimators.core.registry import MODELS, model_kinds
    from estimators.core.signals import Signal
    from estimators.multilevel_factor import MultilevelFactor
    from estimators.score_factor import ScoreFactor
    from estimators.trend_cycle import TrendCycle

__all__ = [
    "MODELS",
    "CommonBubble",
    "CommonTrend",
    "ConvergenceWarning",
    "DataError",
    "Filter",
    "Fit",
    "Forecast",
    "Model",
    "MultilevelFactor",
    "SampledForecast",
    "ScaledForecast",
    "ScoreFactor",
    "Signal",
    "TrendCycle",
    "model_kinds",
]

_SHARED = {
    "ConvergenceWarning": "model",
    "DataError": "checks",
    "Filter": "filter",
    "Fit": "fit",
    "Forecast": "forecast",
    "Model": "model",
    "SampledForecast": "forecast",
    "ScaledForecast": "forecast",
    "Signal": "signals",
    "model_kinds": "registry",
}
"""The module of `estimators.core` that holds each."""


def __getattr__(name: str) -> Any:
    """Imported on first use: the models take a second to load, and scoring needs none of them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _SHARED:
        return getattr(import_module(f"estimators.core.{_SHARED[name]}"), name)
    registry = import_module("estimators.core.registry")
    if name == "MODELS":
        registry.load_built_in()
        return registry.MODELS
    return getattr(import_module(registry.BUILT_IN[registry.kind_of(name)]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
