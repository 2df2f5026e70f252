import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import ReadOptions, read_files
from pipeline.config import parse_config
from pipeline.starter import starter_config
from tests.processes import comove


def config_for(*paths, **options):
    with read_files(paths, ReadOptions(**options)) as recording:
        text = starter_config(recording, list(map(str, paths)), options, "comove.toml")
    return parse_config(tomllib.loads(text))


def walks(names, frequency, rows=200, step=0.05):
    steps = np.random.default_rng(0).normal(0, step, (rows, len(names)))
    index = pd.date_range("2000-01-01", periods=rows, freq=frequency, name="date")
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), index, list(names))


@pytest.fixture
def monitors(tmp_path):
    def monitors(frame):
        frame.to_csv(tmp_path / "data.csv")
        return config_for(tmp_path / "data.csv").monitors

    return monitors


@pytest.mark.parametrize(
    ("file", "monitor", "every", "count"),
    [
        ("downloads/binance-klines.csv", "bubble", "1m", 1),
        ("downloads/bundesbank.csv", "bubble", "1d", 1),
        ("downloads/eia-daily.csv", "bubble", "1d", 1),
        ("downloads/eia-weekly-workbook.xls", "bubble", "1w", 11),
        ("downloads/fred-new.csv", "bubble", "1d", 1),
        ("downloads/fred-old.csv", "bubble", "1d", 1),
        ("downloads/yahoo.csv", "bubble", "1d", 1),
        ("downloads/yfinance-three-tickers.csv", "bubble", "1d", 3),
        ("macro/cbo-output-gap.csv", "factor", "1q", 1),
        ("macro/fred-md-2021-07.csv", "factor", "1mo", 128),
        ("macro/fred-qd-2022-04.csv", "factor", "1q", 246),
        ("macro/nine-series-monthly.csv", "factor", "1mo", 9),
        ("macro/us-quarterly-levels.csv", "cycle", "1q", 82),
        ("prices/energy-stocks-monthly.csv", "bubble", "1mo", 43),
        ("prices/oil-daily.csv", "bubble", "1d", 3),
        ("prices/oil-weekly-10log.csv", "trend", "1w", 3),
    ],
)
def test_real_files_get_their_clock_and_model(reference, file, monitor, every, count):
    settings = config_for(reference / file).monitors[monitor]
    assert (settings.every, len(settings.series)) == (every, count)


def test_fred_codes_and_groups_become_the_config(reference):
    data = reference / "macro/fred-md-2022-04.csv"
    monitor = config_for(data, reference / "macro/fred-md-groups.csv").monitors["groups"]
    published = pd.read_csv(data, nrows=1, index_col=0).iloc[0].to_dict()
    assert {name: monitor.treatment(name).transform for name in monitor.series} == published
    assert "UNRATE" in monitor.model.groups["2"]


@pytest.mark.parametrize(
    ("frequency", "every"),
    [
        ("s", "1s"),
        ("5min", "5m"),
        ("h", "1h"),
        ("B", "1d"),
        ("W", "1w"),
        ("BME", "1mo"),
        ("QE", "1q"),
    ],
)
def test_the_clock_is_that_of_the_data(monitors, frequency, every):
    assert {m.every for m in monitors(walks("a", frequency, 80)).values()} == {every}


def test_each_series_gets_its_transform_and_a_slower_one_its_clock(monitors):
    random = np.random.default_rng(1)
    frame = walks(["output", "gdp"], "MS", 300, 0.01).mul(np.exp(np.arange(300) / 100), axis=0)
    frame.loc[frame.index.month % 3 != 1, "gdp"] = np.nan
    frame["balance"], frame["survey"] = random.normal(size=300).cumsum(), random.normal(size=300)
    monitor = monitors(frame)["factor"]
    transforms = [monitor.treatment(name).transform for name in frame]
    assert transforms == ["log-diff", "log-diff", "diff", "level"]
    assert [monitor.treatment(name).every for name in frame] == ["1mo", "1q", "1mo", "1mo"]


def test_odd_names_stay_names(monitors):
    names = ["a*", "ab", 'say "x"\\', "${HOME}", "[monitors.x]", "é\x7f"]
    [monitor] = monitors(walks(names, "D")).values()
    assert [monitor.rank(name) for name in names] == list(range(len(names)))


def test_one_time_gives_no_clock(monitors):
    with pytest.raises(InputError, match="no clock"):
        monitors(walks("a", "D", 1))


def test_two_commands_lead_from_downloads_to_a_backtest(tmp_path):
    for ticker, close in walks(["AAA", "BBB"], "B", 74).items():
        frame = pd.DataFrame({"Open": close * 0.99, "Close": close, "Volume": 1000})
        frame.to_csv(tmp_path / f"{ticker} daily.csv", sep=";", decimal=",", date_format="%d/%m/%y")
    files = ["AAA daily.csv", "BBB daily.csv"]
    comove("init", *files, "--date-order", "dmy", "--out", "my.toml", cwd=tmp_path)
    text = (tmp_path / "my.toml").read_text()
    assert tomllib.loads(text)["files"] == {"date_order": "dmy"}
    comove(*shlex.split(text.splitlines()[1])[2:], cwd=tmp_path)
    forecasts = pd.read_parquet(tmp_path / "aaa-daily-results/forecasts")
    assert set(forecasts["series"]) == {"Close.AAA daily", "Close.BBB daily"}
    assert forecasts["time"].nunique() == 37
