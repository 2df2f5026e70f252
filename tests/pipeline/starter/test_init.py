import shlex
import tomllib

import exchange_calendars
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


@pytest.mark.parametrize("factor", [100, 0.01, 0])
@pytest.mark.parametrize("rows", [[0], [300], [300, 301], [599]])
def test_a_bad_tick_does_not_change_the_model_or_its_transform(monitors, rows, factor):
    prices = walks("abc", "B", rows=600, step=0.01)
    prices.iloc[rows, :] *= factor
    [monitor] = monitors(prices).values()
    assert (monitor.model.kind, monitor.transform) == ("common-bubble", "level")
    assert monitor.series == ["a", "b", "c"]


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


def bars(rows=300):
    """Open, high, low, close and volume, made from a path within each day."""
    random = np.random.default_rng(2)
    path = 80 * np.exp(random.normal(0, 0.004, rows * 20).cumsum()).reshape(rows, 20)
    columns = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]]
    columns.append(random.lognormal(12, 0.4, rows).round())
    days = pd.bdate_range("2020-01-01", periods=rows, name="date")
    return pd.DataFrame(dict(zip("ohlcv", columns, strict=True)), days)


@pytest.mark.parametrize("order", ["ohlcv", "cohlv", "vhlco"])
def test_the_close_is_found_by_its_numbers(monitors, order):
    frame = bars()[list(order)].add_prefix("kolom ")
    frame.insert(0, "nr", range(1, 301))
    [monitor] = monitors(frame).values()
    assert (monitor.model.kind, monitor.series) == ("common-bubble", ["kolom c"])


def test_what_describes_a_price_is_left_out_and_other_series_stay(monitors):
    close = bars()["c"]
    frame = pd.DataFrame({"Close": close, "Cap": close * 1e6, "Traded": bars()["v"]})
    frame["gold"] = walks("a", "B", 300).to_numpy()
    assert monitors(frame)["bubble"].series == ["Close", "gold"]


def test_grades_that_keep_their_order_are_not_bars(monitors):
    regular = walks(["regular"], "MS")["regular"]
    frame = pd.DataFrame({"regular": regular, "plus": regular * 1.03, "super": regular * 1.06})
    assert monitors(frame)["bubble"].series == list(frame)


def test_tickers_that_read_like_fields_stay(monitors):
    names = ["LOW", "OPEN", "BID", *(f"T{k}" for k in range(30))]
    assert monitors(walks(names, "B"))["bubble"].series == names


@pytest.mark.parametrize("named", [True, False])
def test_rates_are_not_prices(reference, monitors, named):
    path = reference / "macro/fred-md-2022-04.csv"
    data = pd.read_csv(path, skiprows=[1], index_col=0, parse_dates=True).dropna(how="all")
    frame = data[["S&P 500", "OILPRICEx", "FEDFUNDS", "GS1", "GS10"]]
    frame = frame if named else frame.set_axis(list("abcde"), axis=1)
    found = monitors(frame)
    assert found["bubble"].series == list(frame)[:2]
    assert (found["rates"].series, found["rates"].transform) == (list(frame)[2:], "level")
    for rate in list(frame)[2:]:
        assert "bubble" not in monitors(frame[[rate]])


@pytest.mark.parametrize(("step", "transform"), [(0.005, "level"), (0.15, "log")])
def test_prices_that_span_a_wide_range_are_watched_in_logs(monitors, step, transform):
    assert monitors(walks("abc", "B", 400, step))["bubble"].transform == transform


def sessions(code):
    return exchange_calendars.get_calendar(code, start="2023-01-01", end="2023-12-29")


NEW_YORK, TOKYO = "America/New_York", "Asia/Tokyo"
MARKETS = {
    "dates": (lambda: sessions("XNYS").sessions, NEW_YORK, "XNYS"),
    "midnights": (lambda: sessions("XTKS").sessions.tz_localize(TOKYO), TOKYO, "XTKS"),
    "months": (lambda: pd.date_range("2020", periods=30, freq="MS", tz=TOKYO), TOKYO, None),
    "weekdays": (lambda: pd.bdate_range("2023", periods=60), "UTC", "weekdays"),
    "all hours": (lambda: pd.date_range("2023", periods=400, freq="h"), "UTC", "always"),
    "bars in UTC": (lambda: sessions("XNYS").minutes[:3000:5], NEW_YORK, "XNYS"),
    "bars on the wall clock": (
        lambda: sessions("XNYS").minutes[:3000:5].tz_convert(NEW_YORK).tz_localize(None),
        NEW_YORK,
        "XNYS",
    ),
    "bars before the open too": (
        lambda: (sessions("XNYS").minutes[:3000:5] - pd.Timedelta("1h")).tz_convert(NEW_YORK),
        NEW_YORK,
        None,
    ),
}


@pytest.mark.parametrize(("times", "zone", "calendar"), MARKETS.values(), ids=MARKETS)
def test_the_zone_and_the_calendar_are_those_of_the_times(monitors, times, zone, calendar):
    index = times().rename("date")
    monitor = monitors(walks(["Close"], "s", len(index)).set_axis(index))["bubble"]
    assert (monitor.timezone, monitor.calendar) == (zone, calendar)


def test_rows_wait_for_their_releases(tmp_path):
    path = tmp_path / "gdp.csv"
    path.write_text("DATE,a10Q1,a10Q2\n2009:Q3,99,99\n2009:Q4,100,100.4\n2010:Q1,,101\n")
    assert config_for(path).monitors["factor"].grace == "46d"  # 1 January to 15 February, and a day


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
