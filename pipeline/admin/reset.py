"""Resets a deployment, or one of its monitors. Input topics are never touched.

Topics are emptied and not deleted, so that they keep their settings and their readers' places,
and nobody needs the right to create them again. The order is:

1. Delete the state, in one transaction. From here on a start refuses to run, since it finds
   offsets without a bookmark. So a reset that is cut short replays nothing, and can be repeated.
2. Empty the journal and the outputs.
3. Delete the groups, the monitor loop's last.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from kafka import KafkaAdminClient, errors

from connectors.errors import InputError, OperationError
from connectors.kafka.cluster import Cluster, using, within
from connectors.kafka.member import COMMIT_SECONDS, Outgoing, high_watermarks, send_all
from connectors.kafka.reading import read_to_end
from connectors.kafka.survey import Group, Offsets, Survey, describe_group, parts_of, take_survey
from connectors.kafka.topics import JOURNAL, STATE, check_own_topics
from connectors.stored import by_monitor
from pipeline.config import Config
from pipeline.config.spelling import nearest


@dataclass(frozen=True)
class Plan:
    survey: Survey
    monitors: list[str]
    """Those whose state goes."""
    tombstones: list[Outgoing]
    emptied: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    """Topics that comove cannot use or cannot empty. The next start creates them."""
    groups: list[Group] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.tombstones or self.emptied or self.dropped or self.groups)


def plan_reset(config: Config, cluster: Cluster, monitor: str | None) -> Plan:
    survey = take_survey(cluster, config.webhooks)
    _refuse_members(list(survey.groups.values()))
    tombstones = _tombstones(cluster, survey)
    stored = by_monitor({(r.key or b"").decode(errors="replace"): b"" for r in tombstones})
    if monitor is not None:
        known = sorted({*config.monitors, *stored})
        if monitor not in known:
            hint = nearest(monitor, known)
            raise InputError(f"--monitor: {monitor!r} is not one of {', '.join(known)}{hint}")
        prefix = f"monitor/{monitor}/".encode()
        own = [record for record in tombstones if (record.key or b"").startswith(prefix)]
        return Plan(survey, [monitor] if own else [], own)
    dropped = _unusable(cluster, survey)
    filled = {part.topic for part, end in survey.ends.items() if end > survey.firsts[part]}
    filled -= {*dropped, cluster.topic(STATE)}
    groups = [group for group in survey.groups.values() if group.exists]
    return Plan(
        survey,
        sorted(stored),
        [] if cluster.topic(STATE) in dropped else tombstones,
        [topic.name for topic in survey.own.values() if topic.name in filled],
        dropped,
        sorted(groups, key=lambda group: group.name == cluster.topic("monitor")),
    )


def _tombstones(cluster: Cluster, survey: Survey) -> list[Outgoing]:
    """One for each live key. No value is opened, so damaged state can be deleted too."""
    live: dict[tuple[int, bytes], bool] = {}
    for record in read_to_end(cluster, survey.partitions([cluster.topic(STATE)])):
        live[record.partition, record.key] = record.value is not None
    return [
        Outgoing(cluster.topic(STATE), key, None, partition)
        for (partition, key), has_value in live.items()
        if has_value
    ]


def _unusable(cluster: Cluster, survey: Survey) -> list[str]:
    def stops_a_start(*suffixes: str) -> bool:
        topics = {suffix: survey.own[suffix] for suffix in suffixes if suffix in survey.own}
        return any(finding.fatal for finding in check_own_topics(cluster, topics))

    return [
        topic.name
        for suffix, topic in survey.own.items()
        if stops_a_start(*((JOURNAL, STATE) if suffix in (JOURNAL, STATE) else [suffix]))
        or (suffix != STATE and topic.settings.get("cleanup.policy") == "compact")
    ]


def _refuse_members(groups: list[Group]) -> None:
    if hosts := sorted({host for group in groups for host in group.hosts}):
        raise OperationError(
            f"comove is running on {', '.join(hosts)}: stop every process of this deployment "
            "first. One that was killed counts until its session times out, in a few seconds"
        )


def carry_out(plan: Plan, cluster: Cluster) -> None:
    def refuse_members() -> None:
        _refuse_members([describe_group(admin, g.name) for g in plan.survey.groups.values()])

    with using(cluster.admin()) as admin:
        ends = _settled_ends(plan, cluster)
        _check_rights(plan, admin)
        refuse_members()
        if plan.tombstones:
            _write(cluster, plan.tombstones)
        if plan.dropped:
            admin.delete_topics(plan.dropped)
            _await("topics to go", lambda: not set(plan.dropped) & set(admin.list_topics()))
        if ends:
            admin.delete_records(ends)
        for group in plan.groups:
            outcome = admin.delete_groups([group.name])[group.name]
            if outcome not in ("OK", "GroupIdNotFoundError"):
                raise OperationError(f"cannot delete group {group.name} ({outcome}): reset again")
        refuse_members()  # one that has started meanwhile may have read what is now gone


def _settled_ends(plan: Plan, cluster: Cluster) -> Offsets:
    """Of the topics to empty, once the transactions of processes that were killed have ended."""
    topics = [topic for topic in plan.survey.own.values() if topic.name in plan.emptied]
    if not (partitions := [part for topic in topics for part in parts_of(topic)]):
        return {}
    with using(cluster.consumer()) as consumer:
        _await(
            "open transactions to end",
            lambda: consumer.end_offsets(partitions) == high_watermarks(cluster, partitions),
        )
        return dict(consumer.end_offsets(partitions))


def _check_rights(plan: Plan, admin: KafkaAdminClient) -> None:
    """Before anything goes, so that a missing ACL does not leave half a deployment."""
    denied = [f"group {group.name}" for group in plan.groups if not group.may_delete]
    for topic in plan.emptied:
        [part, *_] = plan.survey.partitions([topic])
        try:
            admin.delete_records({part: plan.survey.firsts[part]})  # which deletes none
        except errors.TopicAuthorizationFailedError:
            denied.append(f"topic {topic}")
    if denied:
        raise OperationError(
            f"nothing was deleted: a reset needs the ACL Delete on {', '.join(denied)}"
        )


def _write(cluster: Cluster, records: list[Outgoing]) -> None:
    with using(cluster.producer(transactional_id=cluster.topic("reset"))) as producer:

        def transact() -> None:
            producer.init_transactions()
            producer.begin_transaction()
            send_all(producer, records)
            producer.commit_transaction()

        within(2 * COMMIT_SECONDS, "deleting the state", transact)


def _await(what: str, done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 2 * COMMIT_SECONDS
    while not done():
        if time.monotonic() > deadline:
            raise OperationError(f"gave up waiting for {what}: reset again")
        time.sleep(0.5)
