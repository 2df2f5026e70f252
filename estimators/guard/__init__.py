"""Holds implausible values out of the models, and splices a series whose new level lasts."""

from estimators.guard.guard import DEFAULT_THRESHOLD, Guard, Screened, Settings
from estimators.guard.ratios import round_ratio

__all__ = ["DEFAULT_THRESHOLD", "Guard", "Screened", "Settings", "round_ratio"]
