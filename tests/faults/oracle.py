"""What an undisturbed run makes of the same journal: one process, no Kafka, no Dask, no restart."""

import re
from collections import Counter, defaultdict
from unittest import mock

import msgspec

from connectors import journal
from connectors.messages import OUTPUT_OF
from estimators.core.threads import cap_threads
from pipeline.config import load_config
from pipeline.monitor import monitor as core
from pipeline.monitor.fitting import Outcome, refit
from tests.deployment import RESULTS, by_monitor


def check(deployment, sent):
    """Each of the `sent` ticks is in the journal once, and each final result is out once.

    No process may be running. Returns how many final results were compared.
    """
    journals = defaultdict(list)
    for record in deployment.records("journal"):
        journals[record.key().decode()].append(journal.decode(record.value(), "the journal"))
    batches = [r for own in journals.values() for r in own if isinstance(r, journal.Batch)]
    places = Counter((b.partition, at) for b in batches for at in b.ticks().position.tolist())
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
    monitor = core.Monitor(name, msgspec.structs.replace(config, provisional=False))
    refits = monitor.refits
    for record in records:
        monitor.receive(record)
    with mock.patch.object(core, "STEPS_PER_CALL", 1):
        while monitor.busy:
            for pending in list(refits.schedule.pending):
                reason = reasons.get(pending.number)
                if reason is None or pending.number not in refits.wanted():
                    continue
                late = re.search(r"; it came in (\d+) rows late.*", reason)
                if not late or refits.schedule.closed >= pending.due + int(late[1]):
                    outcome = (
                        Outcome(reason.removesuffix(late[0] if late else ""))
                        if "given up" in reason
                        else refit(refits.request(pending.number))
                    )
                    refits.deliver(pending.number, outcome)
            if monitor.waiting:
                assert refits.tracker, "the first fit was never reported"
                refits.stop_waiting()
            monitor.work()
    return monitor.take()[0]
