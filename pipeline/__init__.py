"""The running system: config, monitors, refits, alerts and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.python.backtesting import Backtest, backtest
    from pipeline.python.monitor import Monitor

__all__ = ["Backtest", "Monitor", "backtest"]


def __getattr__(name: str) -> Any:
    """Imported on first use, since `comove --help` also starts here and must be quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "monitor" if name == "Monitor" else "backtesting"
    return getattr(importlib.import_module(f"pipeline.python.{module}"), name)
