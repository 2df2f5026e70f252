"""The running system: config, monitors, refits, alerts and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.backtesting import Backtest, backtest

__all__ = ["Backtest", "backtest"]


def __getattr__(name: str) -> Any:
    """Imported on first use, since `comove --help` also starts here and must be quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pipeline import backtesting

    return getattr(backtesting, name)
