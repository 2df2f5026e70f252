import random
from collections import defaultdict
from fnmatch import fnmatchcase

import pytest

from connectors.bundles import Bundle, records_in
from connectors.journal import Wake, batch_contents
from pipeline.routing import Routes
from tests.pipeline.monitor.driver import settings, ticks_of

NAMES = [f"{group}.{k}" for group in "abcd" for k in range(3)]


def taken(series, entries):
    return any(fnmatchcase(series, entry) for entry in entries)


@pytest.mark.parametrize("seed", range(20))
def test_each_monitor_gets_its_own_ticks_in_their_order(seed):
    rng = random.Random(seed)
    takes = {f"m{k}": rng.sample(NAMES, rng.choice([1, 2, 5, 12])) for k in range(seed % 5 + 1)}
    takes |= {"globs": ["a.*", "?.1", "[bc].2", "d"]} if seed % 2 else {}
    routes = Routes({name: settings(series=own) for name, own in takes.items()})
    for count in (1, 7, 200):
        entries = [(rng.choice([*NAMES, "other"]), "2020-01-01", k) for k in range(count)]
        expected = {
            name: values
            for name, own in takes.items()
            if (values := [value for series, _, value in entries if taken(series, own)])
        }
        found = {name: own.value.tolist() for name, own in routes.split(ticks_of(entries))}
        assert found == expected

        bundle = Bundle(sources=["t"])
        for number, names, columns in batch_contents(*routes.deal(ticks_of(entries))):
            bundle.batches.append((list(takes)[number], names, columns))
        bundle.marks.append((list(takes), wake := Wake(inputs={"t": 1}, clock=7)))
        values, read = bundle.encode(limit := rng.choice([400, 10**6])), defaultdict(list)
        assert max(map(len, values)) <= limit
        assert limit == 400 or len(values) == 1
        for value in values:
            for name, record in records_in(None, value, "the journal"):
                if record == wake:
                    read[name].append("wake")
                else:
                    ticks = record.ticks()
                    read[name] += [
                        (ticks.names[k], at)
                        for k, at in zip(ticks.series, ticks.value, strict=True)
                    ]
        assert read == {
            name: [*((entries[int(k)][0], k) for k in expected.get(name, ())), "wake"]
            for name in takes
        }
