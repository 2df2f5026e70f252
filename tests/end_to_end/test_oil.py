"""The main job on real prices: the example config on daily oil prices, from files and on Kafka."""

import json
import tomllib

import jsonschema
import pandas as pd
import pytest
import tomli_w

from connectors.messages import json_schema
from tests.deployment import RESULTS, Deployment, finals
from tests.processes import ROOT, comove

EXAMPLE = tomllib.loads((ROOT / "examples/oil.toml").read_text())


def replay(folder, data, dask):
    (folder / "oil.toml").write_text(tomli_w.dumps(EXAMPLE | {"dask": dask}))
    return comove("run", folder / "oil.toml", "--input", data, "--out", folder / "out")


@pytest.fixture(scope="module")
def data(reference):
    return reference / "prices/oil-daily.csv"


@pytest.fixture(scope="module")
def whole(tmp_path_factory, data, scheduler):
    """On two workers."""
    folder = tmp_path_factory.mktemp("oil")
    printed = replay(folder, data, {"scheduler": scheduler}).stdout
    assert "Latest forecast" in printed
    return folder / "out"


def test_the_bubble_of_2008_is_called_in_time_and_most_rows_are_quiet(whole):
    alerts = finals(whole, "alerts").query("kind == 'bubble' and subject == 'factor.1'")
    rows = pd.DatetimeIndex(finals(whole, "estimates")["time"].unique())
    episode = pd.Series(pd.NaT, rows, dtype=rows.dtype)
    for _, events in alerts.groupby("id"):
        assert events["state"].is_unique
        times = events.set_index("state")["time"]
        closed = times.get("closed", pd.Timestamp.max.tz_localize("UTC"))
        episode[(rows >= times["opened"]) & (rows < closed)] = times["opened"]
    assert episode["2008-06-01"] <= pd.Timestamp("2008-03-01", tz="UTC")
    assert episode.notna().mean() <= 0.2


def test_the_gulf_war_spike_is_an_alert_and_then_a_burst_in_a_traders_words(whole):
    events = finals(whole, "alerts").query("subject == 'wti' and state == 'opened'")
    risk, burst = (events[events["kind"] == kind].iloc[0] for kind in ("crash-risk", "burst"))
    assert (f"{risk['time']:%Y-%m}", f"{burst['time']:%Y-%m}") == ("1990-09", "1990-10")
    assert risk["level"] == burst["level"] == "alert"
    # WTI closed September 1988 at $13.33, September 1990 at $39.53 and October at $35.31.
    assert risk["message"].startswith("wti is up 197% since September 1988.")
    assert burst["message"].startswith("wti has turned: it is 11% below its high of September 1990")


def test_one_worker_on_input_cut_short_gives_the_same_finals_and_then_resumes(
    tmp_path, data, whole
):
    lines = data.read_text().splitlines(keepends=True)
    cut = next(k for k, line in enumerate(lines) if line.startswith("2008-07-1"))
    (tmp_path / "short.csv").write_text("".join(lines[:cut]))
    replay(tmp_path, tmp_path / "short.csv", {"workers": 1})
    assert finals(tmp_path / "out", "estimates")["time"].max() == pd.Timestamp("2008-06", tz="UTC")
    for output in RESULTS:
        short = finals(tmp_path / "out", output)
        pd.testing.assert_frame_equal(short, finals(whole, output)[: len(short)], check_exact=True)
    replay(tmp_path, data, {"workers": 1})
    for output in RESULTS:
        pd.testing.assert_frame_equal(
            finals(tmp_path / "out", output), finals(whole, output), check_exact=True
        )


def test_kafka_on_three_partitions_gives_the_finals_of_the_file_run(
    tmp_path, broker, scheduler, data, whole
):
    with Deployment(tmp_path, broker.servers, scheduler, EXAMPLE["monitors"]) as deployment:
        table = pd.read_csv(data, index_col=0, dtype=str).map(float)  # Python rounds exactly
        for partition, (name, prices) in enumerate(table.items()):
            ticks = [
                {"series": name, "time": time, "value": value}
                for time, value in prices.dropna().items()
            ]
            deployment.send(ticks, partition)
        deployment.catch_up()
        comove("export", deployment.path, "--out", tmp_path / "out")
        for output in RESULTS:
            pd.testing.assert_frame_equal(
                finals(tmp_path / "out", output), finals(whole, output), check_exact=True
            )
            messages = deployment.read(output)
            validator = jsonschema.Draft202012Validator(json_schema(output))
            for message in messages[:20] + messages[-20:]:
                validator.validate(message)

        read_by_another_client = [
            v for m in deployment.finals()["estimates"]["oil"] for v in m["values"].values()
        ]
        assert pd.Series(read_by_another_client, dtype=float).equals(
            finals(whole, "estimates")["value"]
        )
        printed = comove("tail", deployment.path, "alerts", "--until-idle").stdout
        assert list(map(json.loads, printed.splitlines())) == deployment.read("alerts")
