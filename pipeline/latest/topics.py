"""The latest results on Kafka, in a time that does not depend on the topics' length.

The last records of a topic give most of them. A quiet monitor's may lie far back or have expired,
and so may the opening of an episode. Those come from the monitors' stored state.
"""

from collections.abc import Iterator

import msgspec
from kafka import KafkaConsumer, errors

from connectors.blocks import to_messages
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.reading import read_between
from connectors.kafka.state import read_state
from connectors.kafka.topics import STATE, partitions_of
from connectors.stored import by_monitor
from pipeline.config import Config
from pipeline.latest.results import KEPT, LatestResults, heading_of
from pipeline.monitor import Monitor, open_alerts

TAIL, TAIL_PER_MONITOR = 200, 4
"""Offsets that are read at the end of each partition."""
ALERTS_TAIL = 20_000
"""The first release stored no words with an open episode, and alerts are small."""


def load(latest: LatestResults, config: Config, cluster: Cluster, consumer: KafkaConsumer) -> None:
    """Fill `latest`, and leave `consumer` where the records that come after it begin."""
    outputs = {cluster.topic(output): output for output in KEPT}
    parts = partitions_of(consumer, outputs)
    if {part.topic for part in parts} != outputs.keys():
        raise errors.UnknownTopicOrPartitionError("the output topics are not there yet")
    consumer.assign(parts)
    latest.start_over()
    # The state is read after these ends, so whatever it lacks comes after them too.
    firsts, ends = consumer.beginning_offsets(parts), consumer.end_offsets(parts)
    tail = TAIL + TAIL_PER_MONITOR * len(config.monitors)
    reach = {part: ALERTS_TAIL if outputs[part.topic] == "alerts" else tail for part in parts}
    starts = {part: max(firsts[part], ends[part] - reach[part]) for part in parts}
    events: dict[str, bytes] = {}
    for record in read_between(consumer, starts, ends):
        if (output := outputs[record.topic]) != "alerts":
            latest.add(output, record.value)
        elif (heading := heading_of(record.value)) and heading.state != "closed":
            events[heading.id] = record.value

    for name, stored in stored_monitors(config, cluster, consumer):
        settings = config.monitors[name]
        for alert in open_alerts(name, settings, stored):
            latest.add("alerts", events.get(alert.id) or msgspec.json.encode(alert))
        wanted = ["estimates", *["forecasts"] * bool(settings.forecast.horizon)]
        if lacking := [output for output in wanted if not latest.has_whole_final(output, name)]:
            messages = to_messages(Monitor(name, settings, stored).latest())
            latest.add_messages(message for message in messages if message.output in lacking)


def stored_monitors(
    config: Config, cluster: Cluster, consumer: KafkaConsumer
) -> Iterator[tuple[str, dict[str, bytes]]]:
    """The state of each of the config's monitors that has any."""
    for part in partitions_of(consumer, [cluster.topic(STATE)]):
        ((_, stored),) = read_state(cluster, [part.partition]).values()
        for name, own in by_monitor(stored).items():
            if name in config.monitors and "head" in own:
                yield name, own


def latest_of(config: Config, cluster: Cluster, output: str) -> list[bytes]:
    """Each monitor's latest estimate or forecast, or the last event of each open episode."""
    latest = LatestResults(config.monitors)
    with cluster.explained(), using(cluster.consumer(fetch_max_wait_ms=200)) as consumer:
        load(latest, config, cluster, consumer)
    if output == "alerts":
        return [entry.json() for entry in latest.open_alerts()]
    entries = (latest.newest(output, name) for name in config.monitors)
    return [entry.json() for entry in entries if entry]
