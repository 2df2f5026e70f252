"""Feeds with faults raise an alert for each, and for nothing else."""

import pandas as pd
import pytest

from pipeline import backtest
from tests import markets
from tests.deployment import RESULTS, Deployment, finals
from tests.processes import comove


def assert_reported(alerts, faults, outages):
    assert markets.opened(alerts, "bad-tick") == faults
    stale = markets.opened(alerts, "stale")
    assert [subject for _, subject in stale] == ["*"] * len(outages)
    assert all(a <= time <= b for (time, _), (a, b) in zip(stale, outages, strict=True))


def test_a_month_of_minute_bars_from_files_and_on_kafka(tmp_path, broker, scheduler):
    bars, faults, outages = markets.faulty_month()
    bars.to_csv(file := tmp_path / "bars.csv")
    monitor = markets.MODELS["score-factor"] | {
        "series": ["*"],
        "every": "1m",
        "calendar": "XNYS",
        "provisional": False,
        "refit": {"after": 500, "every": 10_000},
        "forecast": {"horizon": 1},
    }
    with Deployment(tmp_path, broker.servers, scheduler, {"bars": monitor}) as deployment:
        comove("run", deployment.path, "--input", file, "--out", tmp_path / "files")
        comove("publish", deployment.path, file)
        deployment.catch_up()
        comove("export", deployment.path, "--out", tmp_path / "kafka")
    files = {output: finals(tmp_path / "files", output) for output in RESULTS}
    for output, expected in files.items():
        pd.testing.assert_frame_equal(
            finals(tmp_path / "kafka", output), expected, check_exact=True
        )

    assert_reported(files["alerts"], faults, outages)
    assert set(files["forecasts"]["target"]) <= set(markets.minute_bars().index)
    opens = bars.between_time("09:30", "09:30").index
    assert not [time for time, _ in markets.opened(files["alerts"], "outlier") if time in opens]
    held = files["rows"][files["rows"]["held"]]
    assert list(zip(held["time"], held["series"], strict=True)) == faults


@pytest.mark.parametrize("kind", markets.MODELS)
def test_faults_in_real_daily_closes(reference, kind):
    closes = pd.read_csv(reference / "prices/us-stocks-daily.csv", index_col=0, parse_dates=True)
    closes = closes.loc["2016":, ["BAC", "CVX", "JPM", "HD", "KO", "XOM"]][:280].tz_localize("UTC")
    outages = [tuple(closes.index[[first, first + 5]]) for first in (190, 230, 260)]
    clean = markets.without(closes, outages)
    faulty, faults = markets.with_faults(clean, closes.index[[180, 205, 215]])
    options = markets.MODELS[kind] | {"calendar": "XNYS", "refit": {"after": 170, "every": 60}}
    was, now = (backtest(frame, **options) for frame in (clean, faulty))
    assert_reported(now.alerts, faults, outages)
    assert now.fits["adopted"].tolist() == [True, True]
    assert markets.harm(was.forecasts, now.forecasts, faults).max() < 0.25
