"""The guides' commands, and what the guides say comes of them."""

import json
import re
from contextlib import ExitStack

import numpy as np
import pandas as pd

from tests.docs.shell import Shell
from tests.pipeline.web.outputs import get
from tests.processes import comove, wait_for
from tests.programs import need


def test_the_equity_desk_is_warned_in_the_boom_of_1999(tmp_path, reference):
    closes = pd.read_csv(reference / "prices/us-stocks-daily.csv", index_col=0)
    closes = closes.loc["1997-04":"2000-04-30", ["AAPL", "BBY", "HD", "KO", "MSFT", "PG"]]
    closes.to_csv(tmp_path / "closes.csv")
    with ExitStack() as stack:
        (shell := Shell(tmp_path, stack)).run("guides/equity-desk.md")
    assert 'calendar = "XNYS"' in (tmp_path / "desk.toml").read_text()
    assert re.search(r"crash_risk\.(AAPL|BBY) +0\.[3-9]", shell.printed[-1])
    opened = pd.read_parquet(tmp_path / "desk-results/alerts").query("state == 'opened'")
    assert {"crash-risk", "burst"} <= set(opened["kind"])
    fell = (closes.pct_change() < -0.1).any()
    assert set(opened.query("kind == 'threshold'")["subject"]) == set(fell[fell].index + " percent")


def test_the_crypto_feed_s_wrong_unit_and_its_stop_are_reported(tmp_path, broker, scheduler):
    need("curl")
    with ExitStack() as stack:
        shell = Shell(tmp_path, stack, scheduler, broker)
        shell.run("guides/crypto-feed.md", slice(-2))
        url = f"http://127.0.0.1:{shell.port}/"
        wait_for(lambda: '"stale"' in get(url, "/v1/alerts").text, 180, shell.running[0].output)
        shell.run("guides/crypto-feed.md", slice(-2, None))
        forecasts = json.loads(get(url, "/v1/monitors/majors/forecasts").text)
        assert '"stale"' in shell.printed[-2]
        assert "Nothing is wrong" in shell.printed[-1]
    printed = comove("tail", tmp_path / "crypto.toml", "alerts", "--until-idle").stdout
    alerts = [json.loads(line) for line in printed.splitlines()]
    bad = [a for a in alerts if (a["kind"], a["state"]) == ("bad-tick", "opened")]
    assert [(a["subject"], a["evidence"]["near_ratio"]) for a in bad] == [("ETH-USD", 100)]
    ether = [item for item in forecasts["items"] if item["series"] == "ETH-USD"]
    assert 3300 < ether[0]["q05"] < ether[0]["q95"] < 3500


def test_the_nowcast_of_late_2019_holds_the_growth_that_came(tmp_path, reference):
    months = pd.read_csv(reference / "macro/fred-md-2022-04.csv", index_col=0).iloc[1:]
    quarters = pd.read_csv(reference / "macro/fred-qd-2022-04.csv", index_col=0)["GDPC1"].iloc[2:]
    months, gdp = (x.dropna(how="all") for x in (months, quarters.astype(float)))
    months = months.set_axis(pd.to_datetime(months.index))["2004":"2020-01"]
    gdp = gdp.set_axis(pd.to_datetime(gdp.index) - pd.DateOffset(months=2))["2004":"2019"]
    months[:-1].to_csv(tmp_path / "fred-md.csv", index_label="sasdate")
    gdp[:-1].to_csv(tmp_path / "GDPC1.csv", index_label="observation_date")
    with ExitStack() as stack:
        (shell := Shell(tmp_path, stack)).run("guides/gdp-nowcast.md")
    said = re.match(
        r"Quarter to December 2019: \S+ a year \(90%: (\S+) to (\S+)\)", shell.printed[-1]
    )
    assert float(said[1]) < 400 * np.log(gdp).diff().iloc[-1] < float(said[2])
    assert "from PAYEMS (new)" in shell.printed[-1]

    months.loc["2019-12-01", "PAYEMS"] -= 100  # a month later, with a revision
    months.to_csv(tmp_path / "fred-md.csv", index_label="sasdate")
    gdp.to_csv(tmp_path / "GDPC1.csv", index_label="observation_date")
    shell.run("guides/gdp-nowcast.md")
    assert shell.printed[-1].startswith("Quarter to March 2020")
    assert "from PAYEMS (new)" in shell.printed[-1]
