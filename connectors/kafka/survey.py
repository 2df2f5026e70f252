"""A deployment's topics and consumer groups as they stand, read without joining a group."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from kafka import KafkaAdminClient, TopicPartition, errors

from connectors.kafka.cluster import Cluster, using
from connectors.kafka.topic_checks import Topic
from connectors.kafka.topics import describe_own_topics, describe_topics

Offsets = dict[TopicPartition, int]

_COORDINATOR_SECONDS = 20


@dataclass(frozen=True)
class Group:
    name: str
    hosts: list[str]
    """One for each member."""
    offsets: Offsets
    may_delete: bool

    @property
    def exists(self) -> bool:
        return bool(self.hosts or self.offsets)


@dataclass(frozen=True)
class Survey:
    inputs: dict[str, Topic]
    own: dict[str, Topic]
    """By the end of their names, as are the groups."""
    groups: dict[str, Group]
    firsts: Offsets
    ends: Offsets
    """Of what is committed."""

    def partitions(self, topics: Iterable[str]) -> list[TopicPartition]:
        names = set(topics)
        return sorted(part for part in self.ends if part.topic in names)


def take_survey(cluster: Cluster, webhooks: Iterable[str]) -> Survey:
    with using(cluster.admin()) as admin:
        inputs = describe_topics(admin, cluster.settings.topics)
        own = describe_own_topics(cluster, admin)
        roles = ["route", "monitor", *(f"webhook.{name}" for name in webhooks)]
        groups = {role: describe_group(admin, cluster.topic(role)) for role in roles}
        groups |= _webhook_groups(cluster, admin)
    partitions = [part for topic in (*inputs.values(), *own.values()) for part in parts_of(topic)]
    if not partitions:
        return Survey(inputs, own, groups, {}, {})
    with using(cluster.consumer()) as consumer:
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
    return Survey(inputs, own, groups, firsts, ends)


def _webhook_groups(cluster: Cluster, admin: KafkaAdminClient) -> dict[str, Group]:
    """Those of webhooks that have left the config too."""
    names = sorted(group["group_id"] for group in admin.list_groups())
    groups = [describe_group(admin, n) for n in names if n.startswith(cluster.topic("webhook."))]
    return {
        group.name.removeprefix(cluster.topic("")): group
        for group in groups
        # Names may hold dots, so another deployment's groups can begin in the same way.
        if {part.topic for part in group.offsets} == {cluster.topic("alerts")}
    }


def parts_of(topic: Topic) -> list[TopicPartition]:
    return [TopicPartition(topic.name, number) for number in range(topic.partitions)]


def describe_group(admin: KafkaAdminClient, name: str) -> Group:
    """It waits for a coordinator, which a new cluster or one that lost a broker has yet to have."""
    deadline = time.monotonic() + _COORDINATOR_SECONDS
    while True:
        try:
            return _describe_group(admin, name)
        except errors.KafkaError as error:
            if not error.retriable or time.monotonic() > deadline:
                raise
        time.sleep(0.3)


def _describe_group(admin: KafkaAdminClient, name: str) -> Group:
    described = admin.describe_groups([name])[name]
    error = described["error"] or ""
    if "GroupAuthorizationFailed" in error:
        raise errors.GroupAuthorizationFailedError(name)
    if error and "GroupIdNotFound" not in error:
        raise errors.CoordinatorNotAvailableError(f"group {name}: {error}")
    committed = admin.list_group_offsets(name)[name]
    allowed = described.get("authorized_operations")
    return Group(
        name,
        sorted(member["client_host"].lstrip("/") for member in described["members"]),
        {part: entry.offset for part, entry in committed.items() if entry.offset >= 0},
        may_delete=not allowed or "DELETE" in allowed,  # not every broker tells
    )
