"""Every model on Kafka, bad ticks, and configs that change between runs."""

import pandas as pd
import pytest
from kafka import KafkaProducer

from estimators import MODELS
from tests.deployment import RESULTS, Deployment, Latin1, finals, monitor, panel, ticks_of
from tests.processes import comove, free_port


def test_every_model_answers_each_tick_and_gives_the_finals_of_a_file_run(
    tmp_path, broker, scheduler
):
    options = {
        "multilevel-factor": {"groups": {"a": ["a.*"], "b": ["b.*"]}},
        "trend-cycle": {"factors": 2, "shocks": 2, "trends": 1},
    }
    monitors = {
        kind: {
            "series": ["*"],
            "every": "1d",
            "transform": "diff" if kind.endswith("factor") else "level",
            "model": {"kind": kind, **options.get(kind, {})},
            "refit": {"after": 150, "every": 30},
        }
        for kind in MODELS
    }
    frame = panel("ab", 200)
    frame[:-1].to_csv(file := tmp_path / "ticks.csv")
    with Deployment(tmp_path, broker.servers, scheduler, monitors) as deployment:
        comove("run", deployment.path, "--input", file, "--out", tmp_path / "files")
        comove("publish", deployment.path, file)
        deployment.catch_up()
        comove("export", deployment.path, "--out", tmp_path / "kafka")
        for output in RESULTS:
            expected = finals(tmp_path / "files", output)
            pd.testing.assert_frame_equal(
                finals(tmp_path / "kafka", output), expected, check_exact=True
            )
        assert finals(tmp_path / "files", "fits")["adopted"].tolist() == [True] * 2 * len(MODELS)

        deployment.send(ticks_of(frame[-1:])[:1])
        deployment.catch_up()
        for output in ("estimates", "forecasts"):
            last = {
                m["monitor"]: (m["status"], pd.Timestamp(m["time"]))
                for m in deployment.read(output)
            }
            assert last == dict.fromkeys(MODELS, ("provisional", frame.index[-1]))


def test_bad_ticks_are_rejected_with_their_reason_and_the_stream_goes_on(
    tmp_path, broker, scheduler
):
    bad = [
        (b'{"series": "a.0", "time"', "JSON"),
        (b"\xff\xfe\x00", "JSON"),
        (b'{"series": "a.0", "time": "2020-04-20"}', "value"),
        (b'{"series": "a.0", "time": "2020-04-20", "value": "NaN"}', "finite"),
        (b'{"series": "a.0", "time": "2190-01-01", "value": 1}', "future"),
        (b'{"series": "a.0", "time": "2020-04-20", "value": -36.98}', "log of a.0 = -36.98"),
    ]
    good = b'{"time": "2020-04-21", "values": {"a.0": 8.91, "a.1": 0.5}}'
    with Deployment(
        tmp_path, broker.servers, scheduler, {"a": monitor("a", transform="log")}
    ) as deployment:
        deployment.send([payload for payload, _ in bad], partition=1)
        with KafkaProducer(bootstrap_servers=broker.servers) as producer:
            producer.send(deployment.topic, good, headers=[(Latin1("größe"), b"")], partition=1)
        deployment.catch_up("--flush")
        rejects = {reject["source"]: reject for reject in deployment.read("rejects")}
        for offset, (_, reason) in enumerate(bad):
            reject = rejects.pop(f"{deployment.topic} partition 1 offset {offset}")
            assert reason in reject["reason"]
            assert reject["monitor"] == ("a" if "log" in reason else None)
        assert not rejects
        assert [row["values"] for row in deployment.read("rows")] == [{"a.0": 8.91, "a.1": 0.5}]


def test_a_new_monitor_is_backfilled_without_a_seam_and_a_changed_model_is_refitted(
    tmp_path, broker, scheduler
):
    frame = panel("ab", 160)
    frame.to_csv(tmp_path / "all.csv")
    frame[:120].to_csv(tmp_path / "past.csv")
    with Deployment(tmp_path, broker.servers, scheduler, {"a": monitor("a")}) as deployment:
        deployment.send(ticks_of(frame[:120]))
        deployment.catch_up()

        monitors = deployment.config["monitors"]
        monitors["a"]["model"]["lags"], monitors["b"] = 0, monitor("b")
        deployment.save()
        for name in ("all", "past"):
            out = tmp_path / name
            comove("run", deployment.path, "--input", out.with_suffix(".csv"), "--out", out)
        deployment.send(ticks_of(frame[120:]))
        deployment.catch_up("--backfill", tmp_path / "past")

        live = deployment.finals()
        expected = finals(tmp_path / "all", "estimates").query("monitor == 'b' and name == 'trend'")
        trends = [m["values"]["trend"] for m in live["estimates"]["b"]]
        assert trends == expected["value"].tolist(), "the past's and then the new ones, each once"
        assert [pd.Timestamp(m["time"]) for m in live["rows"]["b"]] == list(frame.index[:-1])
        cited = {m["fit"] for m in live["forecasts"]["b"]}
        assert cited <= {report["fit"] for report in live["fits"]["b"]}
        assert pd.Timestamp(live["forecasts"]["b"][0]["time"]) == frame.index[118]
        assert (finals(tmp_path / "past", "alerts")["monitor"] == "b").any()
        assert all(pd.Timestamp(m["time"]) > frame.index[118] for m in live["alerts"]["b"])
        assert [pd.Timestamp(m["time"]) for m in live["estimates"]["a"]] == list(frame.index[80:-1])
        assert [r["reason"] for r in live["fits"]["a"][:3]] == [
            f"fitted on {n} rows" for n in (80, 105, 119)
        ]

        monitors["a"]["every"] = "1w"
        deployment.save()
        error = " ".join(deployment.catch_up(code=2).stderr.split())
        assert "monitors.a.every" in error
        assert "give the monitor a new name" in error


@pytest.mark.parametrize("absent", ["Kafka", "Dask"])
def test_an_absent_service_is_named(tmp_path, broker, scheduler, absent):
    with Deployment(tmp_path, broker.servers, scheduler, {"a": monitor("a")}) as deployment:
        address = f"127.0.0.1:{free_port()}"
        deployment.config[absent.lower()]["servers" if absent == "Kafka" else "scheduler"] = address
        deployment.save()
        error = " ".join(comove("run", deployment.path, code=1).stderr.split())
        assert f"{absent} at {address}" in error
