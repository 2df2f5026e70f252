"""A sample feed of made-up prices, one tick a second for each: python deploy/feed.py CONFIG.

Five stocks share a bubble every five minutes, and three fuels share a trend. A price depends on
its time alone, so a feed that restarts repeats its history and does not contradict it.
"""

import argparse
import json
import random
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from connectors.errors import InputError, OperationError
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.topics import create_topics
from pipeline.config import load_config

HISTORY = 450
"""Seconds of past prices that go first, so that the monitors need not wait for their first fit."""
BUBBLE_EVERY = 300


def prices(second: int) -> dict[str, float]:
    bubble = 40 * 0.93 ** (-second % BUBBLE_EVERY)
    market, crude = _walk("market", second) / 2 + bubble, _walk("crude", second) / 4
    found = {}
    for k, name in enumerate("abcde"):
        found[f"stock.{name}"] = 200 + (0.8 + k / 10) * market + _walk(name, second) / 4
    for k, name in enumerate(("crude", "diesel", "petrol")):
        found[f"fuel.{name}"] = 100 + 10 * k + crude + _walk(f"{name} margin", second, 3) / 5
    return {name: round(price, 4) for name, price in found.items()}


def _walk(name: str, second: int, octaves: int = 11) -> float:
    """Like a random walk over up to 2^octaves seconds, yet in a steady range for ever.

    It sums noise that is drawn every 1, 2, 4, ... seconds and joined by straight lines.
    """
    total = 0.0
    for octave in range(octaves):
        knot, rest = divmod(second, 2**octave)
        left, right = (random.Random(f"{name} {octave} {k}").gauss() for k in (knot, knot + 1))
        total += 2 ** (octave / 2 - 1) * (left + (right - left) * rest / 2**octave)
    return total


def feed(cluster: Cluster) -> None:
    topic, second = cluster.settings.topics[0], int(time.time()) - HISTORY
    create_topics(cluster)
    with using(cluster.producer()) as producer:
        while True:
            time.sleep(max(0, second - time.time()))
            stamp = datetime.fromtimestamp(second, UTC).isoformat()
            for series, value in prices(second).items():
                tick = {"series": series, "time": stamp, "value": value}
                sent = producer.send(topic, json.dumps(tick).encode(), series.encode())
            if second > time.time() - 1:
                sent.get(timeout=30)  # `send` alone would hide a broker that is gone
            second += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="a comove config; its first topic gets the ticks")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        config = load_config(parser.parse_args().config)
        if config.kafka is None:
            raise InputError("the config has no [kafka] table")
        cluster = Cluster(config.kafka, config.name)
        with cluster.explained():
            feed(cluster)
    except (InputError, OperationError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
