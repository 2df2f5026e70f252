"""Nowcasts of a slow series from the faster ones, while its own value is not yet out."""

from estimators.nowcasting.bridge import LEAD_IN, Bridge
from estimators.nowcasting.indicators import LEAST_PERIODS, Indicators

__all__ = ["LEAD_IN", "LEAST_PERIODS", "Bridge", "Indicators"]
