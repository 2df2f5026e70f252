"""Every fixture of a stored format opens whole, and its work goes on."""

import json
import zipfile
from pathlib import Path

import msgspec
import pandas as pd
import pytest

import comove
from connectors import journal
from connectors.bundles import records_in
from connectors.errors import OperationError
from connectors.folder import OutputFolder, read_output
from connectors.kafka.cluster import Cluster
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.state import StatePartition
from connectors.kafka.topics import partition_of
from connectors.messages import OUTPUTS, SCHEMA_VERSION, Alert, Estimate, FitReport
from connectors.stored import FORMAT, by_monitor, pack, unpack
from estimators import Filter, Fit
from estimators.core import fit as fits
from pipeline.config import parse_config
from pipeline.live.bookmarks import Bookmark, Position
from tests.pipeline.monitor.driver import Driver

VERSIONS = sorted(Path(__file__).parent.glob("v[0-9]*"))
each_version = pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)


def carry_on(version, stored):
    """The stored fit filters the open row, the pending refit comes in, and no alert repeats."""
    job = json.loads((version / "job.json").read_text())
    configs = parse_config({"name": "x", "monitors": job["monitors"]}).monitors
    assert stored.keys() == configs.keys()
    later, trends = [(t["series"], t["time"], t["value"]) for t in job["later"]], {}
    for name, config in configs.items():
        driver = Driver(config)
        driver.stored = stored[name]
        driver.restart()
        assert driver.history().shape == (103, 4)
        assert driver.history()["b"].iloc[90] == 1.5
        driver.send(later)
        driver.idle(because="flush")
        estimates = driver.of(Estimate, "final")
        assert [estimate.fit for estimate in estimates] == [1] * 2 + [2] * 5 + [3] * 3
        assert all(report.adopted for report in driver.of(FitReport))
        assert not [
            alert
            for alert in driver.of(Alert)
            if alert.kind == "threshold" and alert.subject.startswith(("factor", "trend"))
        ]
        trends[name] = estimates[0].values
    return trends


@each_version
def test_an_output_folder_and_the_topics_open_and_agree(version, tmp_path):
    zipfile.ZipFile(version / "folder.zip").extractall(tmp_path)
    with OutputFolder(tmp_path) as folder:
        from_folder = carry_on(version, by_monitor(folder.stored))
    lengths = {output: len(read_output(tmp_path, output)) for output in OUTPUTS}
    assert lengths["fits"] == len(from_folder)
    assert all(lengths[output] for output in ("estimates", "forecasts", "alerts", "rows"))

    topics, stored = msgspec.msgpack.decode((version / "topics.msgpack").read_bytes()), {}
    for number in range(3):
        latest = {key: value for partition, key, value in topics["state"] if partition == number}
        pieces = {key: value for key, value in latest.items() if value is not None}
        found = StatePartition(Cluster(KafkaSettings(), "x"), number).join(pieces)
        assert unpack(found["bookmark"], Bookmark, "bookmark").shards == 3
        assert all(partition_of(name, 3) == number for name in by_monitor(found))
        stored |= by_monitor(found)
    for name, values in carry_on(version, stored).items():
        assert values == pytest.approx(from_folder[name])

    records = [
        record
        for _, key, value in topics["journal"]
        for name, record in records_in(key, value, "record")
        if name == "common-trend"
    ]
    assert {type(record) for record in records} == {journal.Batch, journal.Idle, journal.Wake}
    ticks = [record.ticks() for record in records if isinstance(record, journal.Batch)]
    assert (sum(map(len, ticks)), ticks[-1].value[-1]) == (413, 1.5)


@pytest.mark.parametrize("version", VERSIONS[1:], ids=lambda path: path.name)
def test_the_positions_of_routing_and_of_a_webhook_open(version):
    state = msgspec.msgpack.decode((version / "topics.msgpack").read_bytes())["state"]
    latest = {key.decode(): value for _, key, value in state}
    routed, sent = (
        [unpack(value, Position, key).offset for key, value in latest.items() if key.startswith(of)]
        for of in ("routed/", "webhook/desk/")
    )
    assert sum(routed) == 413
    assert len(sent) == 3
    assert sum(sent)


@each_version
def test_saved_fits_and_filters_give_the_states_that_they_gave(version):
    for saved in json.loads((version / "fits.json").read_text()).values():
        fit = Fit.from_dict(saved["fit"])
        assert "log-likelihood" in str(fit.summary())
        for live in (fit.filter(), Filter.from_dict(saved["filter"])):
            states = pd.Series(live.update(saved["row"]), live.names)[list(saved["states"])]
            assert states.to_dict() == pytest.approx(saved["states"], rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("version", VERSIONS[1:], ids=lambda path: path.name)
def test_a_monitor_saved_from_python_goes_on_as_it_would_have(version):
    """It has dropped old rows, and holds a splice, a nowcast, crash risk and open episodes."""
    expected = json.loads((version / "monitor.json").read_text())
    monitor = comove.Monitor.load(version / "monitor.saved")
    messages = [
        message.to_dict() | {"output": message.output}
        for message in monitor.push(expected["ticks"])
    ]
    for output in ("estimates", "rows"):
        found, wanted = (
            [
                m["values"]
                for m in some
                if m["output"] == output and m.get("status") != "provisional"
            ]
            for some in (messages, expected["messages"])
        )
        assert found == [pytest.approx(values, rel=1e-6) for values in wanted]
        assert found
    assert [(m["id"], m["state"]) for m in messages if m["output"] == "alerts"] == [
        (m["id"], m["state"]) for m in expected["messages"] if m["output"] == "alerts"
    ]
    items = [item for m in messages if m["output"] == "forecasts" for item in m["items"]]
    assert all(item["coverage"] is not None for item in items if item["series"] == "a")
    assert any(item["horizon"] <= 0 for item in items)


def test_the_current_formats_have_a_fixture_and_later_ones_are_refused():
    assert len(VERSIONS) >= max(FORMAT, SCHEMA_VERSION, fits.FORMAT)
    with pytest.raises(OperationError, match="upgrade comove"):
        unpack(bytes([FORMAT + 1]) + pack(7)[1:], int, "the state")
