"""The tutorial's commands, as written but for the ports and a shared Dask cluster."""

import json
from contextlib import ExitStack

import pandas as pd

from tests.docs.shell import Shell
from tests.processes import comove, wait_for


def test_the_tutorial_ends_with_the_alerts_of_its_backtest_on_kafka(
    tmp_path, reference, broker, scheduler
):
    prices = pd.read_csv(reference / "prices/oil-daily.csv", index_col=0)["wti"]
    prices.rename("DCOILWTICO").to_csv(tmp_path / "DCOILWTICO.csv", index_label="observation_date")
    with ExitStack() as stack:
        (shell := Shell(tmp_path, stack, scheduler, broker)).run("tutorial.md")
        running = shell.running

        def latest():
            lines = comove(
                "tail", tmp_path / "wti.toml", "estimates", "--until-idle"
            ).stdout.splitlines()
            return max((int(json.loads(line)["time"][:4]) for line in lines), default=0)

        expected = pd.read_parquet(tmp_path / "results/alerts")
        running[-1].expect("\n", len(expected), seconds=300)
        live = [json.loads(line) for line in running[-1].output().splitlines()]
        assert [alert["message"] for alert in live[: len(expected)]] == list(expected["message"])
        wait_for(lambda: latest() > int(prices.index[-1][:4]), 120, pause=2)
    before = expected[(expected["kind"] == "bubble") & (expected["time"] <= "2008-06-01")]
    assert before["state"].iloc[-1] != "closed"
    assert (tmp_path / "results/report.html").exists()
