"""The tutorial's commands, as written but for the ports and a shared Dask cluster."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from tests.docs.pages import blocks
from tests.processes import ROOT, Process, comove, free_port, listening, wait_for


def test_the_tutorial_ends_with_the_alerts_of_its_backtest_on_kafka(
    tmp_path, reference, broker, scheduler
):
    prices = pd.read_csv(reference / "prices/oil-daily.csv", index_col=0)["wti"]
    prices.rename("DCOILWTICO").to_csv(tmp_path / "DCOILWTICO.csv", index_label="observation_date")
    path, port = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", free_port()
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}
    with ExitStack() as stack:
        running = []
        for block in blocks(ROOT / "docs/tutorial.md", "sh"):
            script = block.replace("9092", str(broker.port)).replace("8080", str(port))
            script = script.replace("[kafka]", f'[dask]\nscheduler = "{scheduler}"\n\n[kafka]')
            if script.startswith("deploy/kafka/broker "):
                continue  # the fixture has run it
            if "# keeps running" in script:
                log = tmp_path / f"{len(running)}.log"
                running.append(stack.enter_context(Process(["bash", "-c", script], log, **options)))
                wait_for(lambda: listening(port))
            else:
                done = subprocess.run(
                    ["bash", "-ec", script], capture_output=True, text=True, **options
                )
                assert done.returncode == 0, done.stderr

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
