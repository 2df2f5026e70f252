"""Holds implausible values out of the models, and splices a series whose new level lasts."""

from estimators.guard.guard import DEFAULT_THRESHOLD, Guard, Screened, Settings

__all__ = ["DEFAULT_THRESHOLD", "Guard", "Screened", "Settings"]
