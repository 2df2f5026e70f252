"""What an undisturbed run makes of the same journal: one process, no Kafka, no Dask, no restart."""

import re
import threading
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import msgspec
from confluent_kafka import Consumer, TopicPartition

from connectors import journal
from connectors.blocks import to_messages
from connectors.bundles import records_in
from connectors.messages import OUTPUT_OF
from estimators.core.threads import cap_threads
from pipeline.config import load_config
from pipeline.monitor import FitOutcome, Monitor, refit
from pipeline.monitor import monitor as core
from tests.deployment import QUICK, RESULTS, by_monitor


class JournalCopy:
    """Follows the journal, so that it can be checked although retention deletes its start."""

    def __init__(self, deployment):
        self._deployment, self._records = deployment, []
        self._stop = threading.Event()
        self._copying = ThreadPoolExecutor(1).submit(self._copy)

    def _copy(self):
        deployment, options = self._deployment, {"group.id": "test", "enable.auto.commit": False}
        consumer = Consumer({"bootstrap.servers": deployment.servers} | options | QUICK)
        numbers = range(deployment.config["kafka"]["partitions"])
        consumer.assign([TopicPartition(f"{deployment.name}.journal", k, 0) for k in numbers])
        while not self._stop.is_set():
            self._records += [r for r in consumer.consume(10_000, 0.5) if not r.error()]
        consumer.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._copying.result()

    def records(self):
        """With any that it has yet to copy."""
        found = [*self._records, *self._deployment.records("journal")]
        places = {(record.partition(), record.offset()): record for record in found}
        return [places[place] for place in sorted(places)]


def check(deployment, sent, copy=None):
    """Each of the `sent` ticks is in the journal once, and each final result is out once.

    No process may be running. Returns how many final results were compared.
    """
    journals = defaultdict(list)
    for record in copy.records() if copy else deployment.records("journal"):
        for name, entry in records_in(record.key(), record.value(), "the journal"):
            journals[name].append(entry)
    batches = [r for own in journals.values() for r in own if isinstance(r, journal.Batch)]
    places = Counter(
        ticks.where(k) for ticks in map(journal.Batch.ticks, batches) for k in range(len(ticks))
    )
    assert (len(places), places.total()) == (sent, sent)

    found, configs = deployment.finals(), load_config(deployment.path).monitors
    for name, records in journals.items():
        messages = _undisturbed(name, configs[name], records, found["fits"].get(name, []))
        for output in RESULTS:
            own = [m for m in messages if OUTPUT_OF[type(m)] == output]
            expected = by_monitor(msgspec.json.decode(msgspec.json.encode(own))).get(name, [])
            seen = found[output].get(name, [])
            for one, other in zip(seen, expected, strict=False):
                assert one == other, f"{output} of {name}:\n{one}\nshould be\n{other}"
            assert len(seen) == len(expected), f"{output} of {name}"
    return sum(len(own) for output in found.values() for own in output.values())


def _undisturbed(name, config, records, reports):
    """A fit that `max_wait` ran out on comes in as late as its report says."""
    cap_threads()
    reasons = {report["fit"]: report["reason"] for report in reports}
    monitor = Monitor(name, msgspec.structs.replace(config, provisional=False))
    for record in records:
        monitor.receive(record)
    due = {}
    with mock.patch.multiple(core, STEPS_PER_CALL=1, ROWS_PER_CALL=1):
        while monitor.busy:
            closed = monitor.status().closed_rows
            for request in monitor.fit_requests():
                due.setdefault(request.number, closed + (config.delay if monitor.fit else 0))
                if (reason := reasons.get(request.number)) is None:
                    continue
                late = re.search(r"; it came in (\d+) rows late.*", reason)
                if not late or closed >= due[request.number] + int(late[1]):
                    outcome = (
                        FitOutcome(reason.replace(late[0], "") if late else reason)
                        if "given up" in reason
                        else refit(request)
                    )
                    monitor.deliver_fit(request.number, outcome)
            if monitor.waiting:
                assert monitor.fit, "the first fit was never reported"
                monitor.stop_waiting()
            monitor.work()
    return to_messages(monitor.take()[0])
