import tracemalloc

import numpy as np
import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import read_files, runs
from connectors.files.formats import encoding


def table(columns, first, month=1):
    width = columns.count(",") + 1
    lines = (f"2024-{month:02}-0{day}" + f",{first + day}" * width + "\n" for day in (1, 2, 3))
    return f"Date,{columns}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["AAPL.csv", "MSFT.csv"], ["AAPL", "MSFT"]),
        (["7203.csv", "6758.csv"], ["7203", "6758"]),
        (["2002.csv", "2020.csv"], ["2002", "2020"]),
        (["AAPL_2024-01-05.csv", "MSFT_2024-01-05.csv"], ["AAPL", "MSFT"]),
        (["AAPL/daily.csv", "MSFT/daily.csv"], ["AAPL", "MSFT"]),
    ],
)
def test_a_file_for_each_ticker(read, names, expected):
    def series(columns):
        return read({name: table(columns, 10 * k) for k, name in enumerate(names)}).series

    assert series("Close") == expected
    assert series("Open,Close") == [f"{f}.{t}" for t in expected for f in ("Open", "Close")]


def test_months_of_each_ticker_join(read):
    files = {
        f"{pair}-1m-2024-0{month}.csv": table("close", first, month)
        for pair, first in [("BTC", 0), ("ETH", 10)]
        for month in (1, 2)
    }
    found = read(files)
    assert (found.series, found.count) == (["BTC-1m", "ETH-1m"], 12)
    assert read(dict(list(files.items())[:2])).series == ["close"]


def test_one_ticker_keeps_its_name_if_asked(read):
    assert read({"AAPL.csv": table("Close", 0)}, same_columns="separate").series == ["AAPL"]


def test_a_later_vintage_revises_an_earlier_one(read):
    found = read({"2024-04.csv": table("gdp", 0), "2024-05.csv": table("gdp", 10)})
    assert (found.series, found.values[:2]) == (["gdp"], [1, 11])
    assert "replace" in found.notes


@pytest.mark.parametrize(
    "files",
    [
        {"fr.csv": table("gdp", 0), "de.csv": table("gdp", 10)},
        {"old.csv": table("Close", 0), "new.csv": table("Close", 0, month=2)},
    ],
)
def test_what_could_be_one_series_or_two_must_be_said(read, files):
    with pytest.raises(InputError, match="--same-columns join or separate"):
        read(files)
    assert len(read(files, same_columns="join").series) == 1
    assert len(read(files, same_columns="separate").series) == 2


@pytest.fixture
def small(monkeypatch):
    """Limits so low that a small file takes the way of a huge one."""
    monkeypatch.setattr(encoding, "PIECE", 1 << 15)
    monkeypatch.setattr(runs, "MEMORY", 1 << 14)
    monkeypatch.setattr(runs, "BATCH", 1 << 11)
    monkeypatch.setattr(runs, "_MARK", 1 << 5)


def long_file(random, count, distinct_times):
    return pd.DataFrame(
        {
            "series": random.choice(list("abc"), count),
            "time": 1_700_000_000 + random.integers(distinct_times, size=count),
            "value": random.standard_normal(count),
        }
    )


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("distinct_times", [1, 7, 10**6])
def test_merging_on_disk_equals_a_stable_sort(read, distinct_times):
    random = np.random.default_rng(distinct_times)
    frames = [long_file(random, count, distinct_times) for count in (9000, 1, 4000)]
    frames[2] = frames[2].sort_values("time")
    found = read({f"{k}.csv": frame.to_csv(index=False) for k, frame in enumerate(frames)})
    expected = pd.concat(frames).sort_values("time", kind="stable")
    assert [tick[1:] for tick in found.ticks] == list(
        zip(expected.series, expected.value, strict=True)
    )
    assert max(map(len, found.batches)) < 2 * runs.BATCH


def test_a_large_file_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "MEMORY", 1 << 20)
    monkeypatch.setattr(runs, "BATCH", 1 << 14)
    count = 2_000_000
    ticks = {"time": 1_700_000_000 + np.arange(count)[::-1], "value": np.ones(count)}
    pd.DataFrame(ticks).to_parquet(tmp_path / "ticks.parquet")
    tracemalloc.start()
    try:
        with read_files([tmp_path / "ticks.parquet"]) as recording:
            assert sum(map(len, recording.batches())) == count
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < count * 56 / 3
