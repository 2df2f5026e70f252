import random

import pytest

from pipeline.routing import Routes
from tests.pipeline.monitor.driver import settings, ticks_of

NAMES = [f"{group}.{k}" for group in "abcd" for k in range(3)]


@pytest.mark.parametrize("seed", range(20))
def test_each_monitor_gets_its_own_ticks_in_their_order(seed):
    rng = random.Random(seed)
    takes = {f"m{k}": rng.sample(NAMES, rng.choice([1, 2, 5, 12])) for k in range(seed % 5 + 1)}
    routes = Routes({name: settings(series=own) for name, own in takes.items()})
    for count in (1, 7, 200):
        entries = [(rng.choice([*NAMES, "other"]), "2020-01-01", k) for k in range(count)]
        expected = {
            name: values
            for name, own in takes.items()
            if (values := [value for series, _, value in entries if series in own])
        }
        found = {name: own.value.tolist() for name, own in routes.split(ticks_of(entries))}
        assert found == expected
