"""A monitor's config from keyword arguments, and its warnings as Python's."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from connectors.errors import InputError
from pipeline.config import Config, parse_config

NAME = "backtest"
"""The default name. It seeds the fits, so `backtest` and `Monitor` must share it."""


def config_of(name: str, settings: Mapping[str, Any]) -> Config:
    if hasattr(series := settings.get("series"), "tolist") or isinstance(series, tuple):
        settings = {**settings, "series": [str(entry) for entry in settings["series"]]}
    return parse_config({"name": name, "monitors": {name: settings}})


@contextmanager
def as_value_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ValueError(str(error).removeprefix(f"monitors.{name}.")) from None


def warn(monitor: str, message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=2)
