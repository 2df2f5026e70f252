"""A replica that has missed some of a monitor's deletions."""

import random

import pytest

from connectors.errors import OperationError
from connectors.journal import Wake
from connectors.kafka.cluster import RECORD_OVERHEAD, Cluster
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.state import StatePartition
from connectors.stored import by_monitor, pack, under
from pipeline.live.bookmarks import Bookmark
from pipeline.live.restoring import whole_state
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings

CLUSTER = Cluster(KafkaSettings(), "x")
CLUSTER.message_limits = {"x.state": RECORD_OVERHEAD + 100}  # so that values have many pieces


class Replicated(Driver):
    def __init__(self, config):
        self.store, self.pieces, self.deleted = StatePartition(CLUSTER, 0), {}, {}
        super().__init__(config)

    def settle(self):
        self.commit()  # with a record in the inbox
        super().settle()

    def commit(self):
        changes = self.monitor.take()[1]
        self.stored = {k: v for k, v in (self.stored | changes).items() if v is not None}
        records = self.store.records(under("m", changes))
        bookmark = Bookmark(0, 1, None, self.store.records_by_monitor, self.store.checksums)
        for record in records + self.store.records({"bookmark": pack(bookmark)}):
            if record.value is not None:
                self.pieces[record.key] = record.value
                self.deleted.pop(record.key, None)
            elif record.key in self.pieces:
                self.deleted[record.key] = self.pieces.pop(record.key)


@pytest.fixture(scope="module")
def driver():
    refit = {"after": 80, "every": 150, "window": 100, "delay": 20}
    alerts = {"rules": [{"estimate": "cycle.*", "above": 1.5}]}
    driver = Replicated(settings(every="1d", aggregate="mean", refit=refit, alerts=alerts))
    entries = entries_of(frame := panel(1300, freq="D"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pipeline.monitor.rows.aggregate.KEPT_TICKS", 300)
        for row in range(0, len(frame), 25):
            driver.send(entries[3 * row : 3 * row + 75])
            driver.send([("a", frame.index[row].isoformat(), 99.0)])  # it freezes a fit's window
    driver.inputs = {"t": 9}
    driver.idle()
    driver.receive(Wake(inputs={"t": 1}, clock=0))  # the head shrinks by some pieces
    return driver


@pytest.mark.parametrize("share", [0.01, 0.3, 1])
def test_records_that_come_back_are_left_out_and_deleted_again(driver, share):
    families = {label.split(b"/")[2].split(b"#")[0].decode() for label in driver.deleted}
    assert families >= {"row", "ticks", "fit", "window", "episode", "inbox", "head"}
    rng = random.Random(0)
    back = {label: old for label, old in driver.deleted.items() if rng.random() < share}
    store, stored = whole_state(CLUSTER, 0, driver.pieces | back, 1)
    assert by_monitor(stored)["m"] == driver.stored
    assert {(r.key, r.value) for r in store.records({})} == {(label, None) for label in back}


def test_a_missing_record_is_refused_even_if_another_makes_up_the_count(driver):
    pieces = driver.pieces | {next(iter(driver.deleted)): b"back"}
    del pieces[max(label for label in driver.pieces if b"/row/" in label)]
    with pytest.raises(OperationError, match="comove reset CONFIG --monitor m"):
        whole_state(CLUSTER, 0, pieces, 1)
