"""The trend-cycle factor model of Barigozzi and Luciani (2017)."""

from estimators.trend_cycle.model import TrendCycle

__all__ = ["TrendCycle"]
