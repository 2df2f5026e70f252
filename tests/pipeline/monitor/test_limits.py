"""Past each of a monitor's limits comes a reject, in a process that cannot have much memory."""

import pandas as pd

from pipeline.monitor.rows import assembler
from tests.pipeline.monitor.driver import Driver, settings
from tests.processes import under_memory_cap

START = pd.Timestamp("2020-01-01", tz="UTC")
UNFITTED = {"every": "1s", "refit": {"after": 100_000, "window": 100_000}, "provisional": False}


def rows(count):
    return [("s0", START.value + k * 10**9, 1.0) for k in range(count)]


def series(count):
    return [(f"s{k}", START, 1.0) for k in range(count)]


def floods():
    """Unchecked, the second would need 32 GB for its cells alone."""
    assembler.MAX_CELLS //= 10  # the real one allows 1.3 GB

    wide = Driver(settings(**UNFITTED))
    wide.send(series(50_000))
    assert wide.history().shape == (1, 2000)
    assert sum("limit of 2,000 series" in reason for reason in wide.rejects()) == 48_000

    long = Driver(settings(**UNFITTED), partitions=2)  # one is silent, so no row closes
    long.send(rows(501_000))
    assert sum("limit of 500,000 open rows" in reason for reason in long.rejects()) == 1000
    long.send(series(2000))
    assert long.history().shape == (500_000, 8)
    assert "4,000,000 cells" in long.rejects()[-1]
    del long

    wide.send(rows(3000))
    assert 1000 <= len(wide.history()) <= 1250
    wide.send([("s1", START, 2.0)])
    assert wide.rejects()[48_000:] == ["its row is older than the history that the monitor keeps"]


def test_each_limit_rejects_under_a_memory_cap():
    under_memory_cap(floods, megabytes=900)
