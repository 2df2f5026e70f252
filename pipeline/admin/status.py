"""A deployment as it stands, and what is wrong with it. All of it is read from Kafka."""

import time
from dataclasses import dataclass, field

from kafka import TopicPartition

from connectors.errors import InputError, OperationError
from connectors.kafka.assignor import active_configs
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.reading import read_to_end
from connectors.kafka.state import StatePartition
from connectors.kafka.survey import Offsets, Survey, describe_group, take_survey
from connectors.kafka.topics import JOURNAL, STATE, check_own_topics, partition_of
from connectors.messages import OUTPUTS
from connectors.stored import by_monitor
from pipeline.config import Config
from pipeline.live.admission import digests_of
from pipeline.live.bookmarks import refuse_lost_state
from pipeline.live.restoring import read_whole_state
from pipeline.live.webhook_offsets import noted_positions
from pipeline.monitor import Monitor, MonitorStatus
from pipeline.routing import absent_series

STALL_SECONDS = 15
"""For how long a group that is behind is watched for a commit."""


@dataclass
class Status:
    survey: Survey
    lag: dict[str, Offsets] = field(default_factory=dict)
    """By the end of a group's name."""
    monitors: dict[str, MonitorStatus | None] = field(default_factory=dict)
    """None for one whose state is absent or cannot be used."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def hosts(self) -> list[str]:
        """One for each process at work."""
        return max((self.survey.groups[role].hosts for role in ("route", "monitor")), key=len)


def read_status(config: Config, cluster: Cluster) -> Status:
    status = Status(take_survey(cluster, config.webhooks))
    _check_topics(status, cluster)
    _measure_lag(status, config, cluster)
    _read_monitors(status, config, cluster)
    _compare_configs(status, config, cluster)
    _check_progress(status, cluster)
    return status


def _check_topics(status: Status, cluster: Cluster) -> None:
    survey = status.survey
    for finding in check_own_topics(cluster, survey.own):
        (status.problems if finding.fatal else status.notes).append(finding.text)
    missing = [name for name in cluster.settings.topics if name not in survey.inputs]
    missing += [cluster.topic(end) for end in (JOURNAL, STATE, *OUTPUTS) if end not in survey.own]
    if missing:
        has_run = any(group.exists for group in survey.groups.values())
        text = f"these topics do not exist, or an ACL hides them: {', '.join(missing)}"
        (status.problems if has_run else status.notes).append(text)


def _measure_lag(status: Status, config: Config, cluster: Cluster) -> None:
    survey = status.survey
    for role, topics in {
        "route": cluster.settings.topics,
        "monitor": [cluster.topic(JOURNAL)],
    }.items():
        offsets, status.lag[role] = survey.groups[role].offsets, {}
        for part in survey.partitions(topics):
            first, end = survey.firsts[part], survey.ends[part]
            offset = offsets.get(part, first)
            status.lag[role][part] = max(0, end - max(offset, first))
            if offset < first:
                status.problems.append(
                    f"{_spelled(part)} lost offsets {offset} to {first - 1} before they were read"
                )
    if config.webhooks:
        # Offsets would count transaction markers.
        partitions = survey.partitions([cluster.topic("alerts")])
        alerts = [(r.partition, r.offset) for r in read_to_end(cluster, partitions)]
        for name in config.webhooks:
            offsets = survey.groups[role := f"webhook.{name}"].offsets
            expired = [part for part in partitions if part not in offsets and STATE in survey.own]
            noted = {p: at.offset for p, at in noted_positions(cluster, name, expired).items()}
            status.lag[role] = {
                part: sum(number == part.partition and at >= offset for number, at in alerts)
                for part, offset in (noted | offsets).items()
            }


def _read_monitors(status: Status, config: Config, cluster: Cluster) -> None:
    status.monitors = dict.fromkeys(config.monitors)
    count = status.survey.own[STATE].partitions if STATE in status.survey.own else 0
    for number in range(count):  # one at a time, since state may be large
        try:
            if status.hosts:
                stored = _last_commit(cluster, number)
            else:
                stored = _as_a_start_finds_it(status.survey, config, cluster, number)
        except (InputError, OperationError) as error:
            status.problems += [] if str(error) in status.problems else [str(error)]
            continue
        for name, state in by_monitor(stored).items():
            if name not in config.monitors:
                status.notes.append(
                    f"monitor {name} has state but is not in this config: "
                    f"`comove reset CONFIG --monitor {name}` deletes it"
                )
            elif partition_of(name, count) == number:
                _read_monitor(status, config, name, state)


def _last_commit(cluster: Cluster, number: int) -> dict[str, bytes]:
    """While a process writes, a read may end inside a commit. Each commit ends in a bookmark."""
    whole: dict[bytes, bytes | None] = {}
    begun: dict[bytes, bytes | None] = {}
    for record in read_to_end(cluster, [TopicPartition(cluster.topic(STATE), number)]):
        begun[record.key or b""] = record.value
        if record.key == b"bookmark#0":
            whole |= begun
            begun.clear()
    pieces = {key: piece for key, piece in whole.items() if piece is not None}
    return StatePartition(cluster, number).join(pieces)


def _as_a_start_finds_it(
    survey: Survey, config: Config, cluster: Cluster, number: int
) -> dict[str, bytes]:
    count = survey.own[STATE].partitions
    stored = read_whole_state(cluster, [number], count, lambda _: None)[number][1]
    if "bookmark" not in stored:
        names = [name for name in config.monitors if partition_of(name, count) == number]
        unmarked = {TopicPartition(cluster.topic(JOURNAL), number): names}
        refuse_lost_state(cluster, unmarked, survey.groups["monitor"].offsets.get)
    return stored


def _read_monitor(status: Status, config: Config, name: str, state: dict[str, bytes]) -> None:
    try:
        found = status.monitors[name] = Monitor(name, config.monitors[name], state).status()
    except (InputError, OperationError) as error:
        status.problems.append(f"monitor {name} cannot start: {error}")
        return
    status.notes += absent_series(name, config.monitors[name], set(found.series))
    if lagging := ", ".join(found.lagging_partitions):
        status.notes.append(f"the next row of monitor {name} waits for input partition {lagging}")
    if found.fit_failures:
        fits = "fit" if found.fit_failures == 1 else f"{found.fit_failures} fits"
        status.problems.append(f"the last {fits} of monitor {name} failed: {found.last_failure}")
    for number in found.overdue_fits:
        status.problems.append(f"monitor {name} runs on an old fit, since fit {number} is late")


def _compare_configs(status: Status, config: Config, cluster: Cluster) -> None:
    if not status.hosts:
        return
    with using(cluster.admin()) as admin:
        active = active_configs(admin, [cluster.topic("monitor")])
    ours = digests_of(config)
    # The first release does not say what its config is.
    theirs = next(filter(None, active or ()), ours)
    if keys := sorted(k for k in ours.keys() | theirs.keys() if ours.get(k) != theirs.get(k)):
        status.problems.append(
            f"the running processes differ from this config in {', '.join(keys)}"
        )


def _check_progress(status: Status, cluster: Cluster) -> None:
    """Lag alone is no fault. Lag that a running process does nothing about is one."""
    groups = status.survey.groups
    stalled = {
        role: parts
        for role, lag in status.lag.items()
        if status.hosts and (parts := [part for part, records in lag.items() if records])
    }
    deadline = time.monotonic() + STALL_SECONDS
    with using(cluster.admin()) as admin:
        while stalled and time.monotonic() < deadline:
            time.sleep(0.5)
            for role, parts in list(stalled.items()):
                before, now = groups[role].offsets, describe_group(admin, groups[role].name).offsets
                stalled[role] = [part for part in parts if now.get(part) == before.get(part)]
                if not stalled[role]:
                    del stalled[role]
    for role, parts in stalled.items():
        status.problems.append(
            f"group {groups[role].name} is behind on {', '.join(map(_spelled, parts))}, and has "
            f"not moved in {STALL_SECONDS} s: the processes' logs and /healthz say why"
        )


def _spelled(part: TopicPartition) -> str:
    return f"{part.topic} partition {part.partition}"
