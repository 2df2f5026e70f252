"""Made-up trades in the shape of trades.toml: python exchange.py SERVERS TOPIC

It sends the last ten minutes of three coins that move together. For two seconds near the end,
Ether is quoted in cents.
"""

import json
import sys
import time

import numpy as np
from kafka import KafkaProducer

PRICES = {"BTC-USD": 61_000.0, "ETH-USD": 3400.0, "SOL-USD": 140.0}
SECONDS, IN_CENTS = 600, (560, 561)


def main(servers: str, topic: str) -> None:
    rng, start = np.random.default_rng(0), int(time.time()) // 2 * 2 - SECONDS
    moves = rng.normal(0, 2e-4, (SECONDS, 1)).cumsum(axis=0) + rng.normal(0, 1e-4, (SECONDS, 3))
    producer = KafkaProducer(bootstrap_servers=servers)
    for second, row in enumerate(np.exp(moves) * list(PRICES.values())):
        for coin, price in zip(PRICES, row, strict=True):
            quote = 100 * price if coin == "ETH-USD" and second in IN_CENTS else price
            trade = {"s": coin, "t": second, "p": f"{quote:.3f}", "T": 1000 * (start + second)}
            message = {"channel": "trades", "data": [trade]}
            producer.send(topic, json.dumps(message).encode(), coin.encode())
    producer.close()
    print(f"Sent {SECONDS * len(PRICES):,} trades to {topic}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
