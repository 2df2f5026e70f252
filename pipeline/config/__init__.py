"""The config file: its keys and defaults, and how it is read."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.config.load import load_config, parse_config
    from pipeline.config.schema import Config, MonitorConfig

__all__ = ["Config", "MonitorConfig", "load_config", "parse_config"]


def __getattr__(name: str) -> Any:
    """Imported on first use: they bring numba, which `spans` and `spelling` do not need."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("pipeline.config.load"), name)
