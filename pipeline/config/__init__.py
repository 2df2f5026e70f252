"""The config file: its keys and defaults, and how it is read."""

from pipeline.config.load import load_config, parse_config
from pipeline.config.schema import Config, MonitorConfig

__all__ = ["Config", "MonitorConfig", "load_config", "parse_config"]
