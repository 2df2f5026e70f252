"""Kafka records as their producers write them, read as ticks. Only decoding imports pyarrow."""

from typing import TYPE_CHECKING, Any

from connectors.feeds.feed import Avro, Feed

if TYPE_CHECKING:
    from connectors.feeds.decoder import Decoder

__all__ = ["Avro", "Decoder", "Feed"]


def __getattr__(name: str) -> Any:
    if name != "Decoder":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from connectors.feeds.decoder import Decoder

    return Decoder
