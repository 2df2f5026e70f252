"""The robust common trend of Blasques, van Brummelen, Gorgi and Koopman (2024)."""

from estimators.common_trend.model import CommonTrend

__all__ = ["CommonTrend"]
