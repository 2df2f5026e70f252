"""`--serve`, `--log-format` and `report` as a user runs them."""

import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from connectors.folder import OutputFolder
from estimators import CommonTrend
from pipeline.cli.reading import open_files
from pipeline.config import load_config
from pipeline.driving import InlineFits
from pipeline.replay.run import Replay
from pipeline.web.site import open_site
from tests.pipeline.web.outputs import get, overview, samples, total
from tests.processes import COMOVE, Process, comove, wait_for

MONITOR = """
[monitors.{name}]
series = ["s*"]
every = "1d"
idle = "1s"
transform = "log"
model = {{ kind = "common-trend", lags = 0 }}
refit = {{ after = 60, every = 1000 }}
"""
NAMES = ["oil", "gas", "coal", "corn"]


@pytest.fixture
def prices(tmp_path):
    frame = 100 + CommonTrend().simulate(80, 2)
    frame.index = pd.date_range("2020-01-01", periods=80, name="time")
    frame.iloc[70, 0] = -1  # it has no log
    frame.to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def write_config(folder, scheduler, names, more=""):
    head = f'name = "page"\n[dask]\nscheduler = "{scheduler}"\n{more}'
    (folder / "page.toml").write_text(head + "".join(MONITOR.format(name=name) for name in names))
    return folder / "page.toml"


def address(process):
    return wait_for(lambda: re.search(r"http://[\d.:]+/", process.output()), what=process.output)[0]


def test_each_of_two_processes_shows_all_monitors(tmp_path, broker, scheduler, prices):
    kafka = f'[kafka]\nservers = "{broker.servers}"\ntopics = ["page-ticks"]\npartitions = 2\n'
    config = write_config(tmp_path, scheduler, NAMES, kafka)
    run = [*COMOVE, "run", config, "--serve", 0, "--log-format", "json"]
    with Process(run, tmp_path / "a.log") as one, Process(run, tmp_path / "b.log") as other:
        urls = [address(one), address(other)]

        def settled():
            owned = [
                {s.labels["monitor"] for s in samples(url) if s.name == "comove_open_alerts"}
                for url in urls
            ]
            shared = all(owned) and sorted([*owned[0], *owned[1]]) == sorted(NAMES)
            return shared and all(get(url, "/readyz").status == 200 for url in urls)

        def caught_up(url):
            view = overview(url)
            cards = [(c["rows"], c["phase"], c["fit"]) for c in view["monitors"]]
            lags = view["live"]["unrouted"], view["live"]["lags"]
            done = cards == [(79, "running", 1)] * 4 and view["rejected"] == 4
            return done and lags == (0, dict.fromkeys(NAMES, 0))

        wait_for(settled, 180)
        comove("publish", config, prices)
        for url in urls:
            wait_for(lambda url=url: caught_up(url), 180, lambda url=url: overview(url))
        found = samples(urls[0]) + samples(urls[1])
        for name, value in {"ticks_total": 160, "rejects_total": 4, "dask_connected": 2}.items():
            assert total(found, f"comove_{name}") == value
        assert total(found, "comove_fit_seconds_count") == 4
        assert total(found, "comove_latency_seconds_count") > 0
        assert one.stop() == 0
    lines = [json.loads(line) for line in one.output().splitlines()]
    assert lines[-1]["message"].startswith("Stopped.")


def test_after_a_backfill_the_page_has_the_past_and_its_open_alerts(
    tmp_path, broker, scheduler, prices
):
    kafka = f'[kafka]\nservers = "{broker.servers}"\ntopics = ["past-ticks"]\npartitions = 1\n'
    path = write_config(tmp_path, scheduler, ["oil"], kafka)
    rule = 'alerts.rules = [{ series = "s*", above = 0 }]\n'
    path.write_text(path.read_text().replace('"page"', '"past"') + rule)
    config = load_config(path)
    with (
        open_files([str(prices)], config.files, {}) as ticks,
        OutputFolder(tmp_path / "out") as out,
    ):
        Replay(config, ticks, out, InlineFits()).run()
    comove("run", path, "--backfill", out.path, "--until-idle")
    with open_site(config, "127.0.0.1", 0) as site:
        wait_for(lambda: not overview(site.url)["live"]["loading"])
        view = overview(site.url)
    (card,) = view["monitors"]
    assert (card["rows"], card["phase"], card["fit"]) == (79, "running", 1)
    assert [e["opened"] for e in card["open"] if e["kind"] == "threshold"] == ["2020-01-01"] * 2
    assert view["live"]["feeds"]["oil"]["state"] != "live"


def test_a_file_run_serves_until_it_is_stopped_and_then_makes_a_report(tmp_path, scheduler, prices):
    config, out = write_config(tmp_path, scheduler, ["oil"]), tmp_path / "out"
    run = [*COMOVE, "run", config, "--input", prices, "--out", out, "--flush", "--serve", 0]
    with Process(run, tmp_path / "run.log") as process:
        process.expect("Ctrl-C", seconds=180)
        url = address(process)
        wait_for(lambda: not overview(url)["live"]["loading"])
        view, found = overview(url), samples(url)
        assert (view["monitors"][0]["rows"], view["live"]["replayed"]) == (80, 1)
        assert [total(found, f"comove_{n}_total") for n in ("ticks", "rejects")] == [160, 1]
        assert get(url, "/readyz").status == 200
        assert process.stop() == 0
    assert str(out / "report.html") in comove("report", out).stdout
    assert '"model":"common-trend"' in (out / "report.html").read_text()


def test_with_json_logs_the_fatal_error_is_json_too(tmp_path):
    done = comove("run", tmp_path / "no\nsuch.toml", "--log-format", "json", code=2)
    entry = json.loads(done.stderr)
    assert (entry["level"], "such.toml" in entry["message"]) == ("error", True)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pyarrow", "kafka", "numba", "starlette", "plotly"}
