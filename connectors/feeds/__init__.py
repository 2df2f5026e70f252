"""Kafka records as their producers write them, read as ticks."""

from connectors.feeds.decoder import Decoder
from connectors.feeds.feed import Feed

__all__ = ["Decoder", "Feed"]
