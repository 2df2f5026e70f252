"""A monitor's `forecast` table."""

from typing import Annotated

from msgspec import Meta

from pipeline.config.table import Table


class Forecast(Table, frozen=True, kw_only=True):
    horizon: Annotated[int, Meta(ge=0, le=120)] = 6
    calibrate: bool = True
    """Whether the model's forecast is blended with cheap experts'."""
    levels: bool = False
    """Whether items of differenced series also give the level."""
