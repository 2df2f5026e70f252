"""The statistics: models, their online filters, and the tests behind alerts."""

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
