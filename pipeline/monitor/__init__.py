"""The monitor core: three stages that take ticks to rows, rows to estimates, and those to alerts.

The rest of comove uses only the names here.
"""

from pipeline.monitor.dead_keys import find_dead_keys
from pipeline.monitor.estimates.fitting import FitOutcome, FitRequest, choose_panel, refit
from pipeline.monitor.monitor import Monitor, MonitorStatus
from pipeline.monitor.rows.calendar.trading_clock import TradingClock
from pipeline.monitor.rows.clock import Clock
from pipeline.monitor.rows.columns import MAX_SERIES
from pipeline.monitor.setup import Setup
from pipeline.monitor.state import open_alerts
from pipeline.monitor.whole import window_of

__all__ = [
    "MAX_SERIES",
    "Clock",
    "FitOutcome",
    "FitRequest",
    "Monitor",
    "MonitorStatus",
    "Setup",
    "TradingClock",
    "choose_panel",
    "find_dead_keys",
    "open_alerts",
    "refit",
    "window_of",
]
