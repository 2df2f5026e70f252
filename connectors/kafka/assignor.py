"""Gives a group's partitions only to members with one and the same config.

Each member sends digests of its config when it joins, so this needs no topic and no permission.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgspec
from kafka import KafkaAdminClient, errors
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from kafka.protocol.consumer.metadata import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
)

Digests = dict[str, int]
"""A checksum for each part of a config. Empty for a release that sends none."""


class ConfigsDiffer(Exception):
    def __init__(self, active: Digests) -> None:
        self.active = active


class _Claim(msgspec.Struct, frozen=True):
    digests: Digests = {}
    incumbent: bool = False


class SameConfigAssignor(RoundRobinPartitionAssignor):
    """It keeps its parent's protocol name, by which any release can join the group."""

    def __init__(self, digests: Digests, is_incumbent: Callable[[], bool]) -> None:
        self._digests, self._is_incumbent = digests, is_incumbent
        self.active = digests
        """Of the members that got partitions in the last assignment."""

    def metadata(self, topics: Iterable[str]) -> Any:
        claim = _Claim(self._digests, self._is_incumbent())
        return ConsumerProtocolSubscription(self.version, list(topics), _encode(claim))

    def assign(self, cluster: Any, members: Sequence[Any]) -> dict[str, Any]:
        claims = [_decode(member.metadata.user_data) for member in members]
        active = max(claims, key=lambda claim: (claim.incumbent, bool(claim.digests)))
        agreeing = [
            m for m, own in zip(members, claims, strict=True) if own.digests == active.digests
        ]
        shares = super().assign(cluster, agreeing)
        return {
            member.member_id: ConsumerProtocolAssignment(
                self.version,
                shares[member.member_id].assigned_partitions if member.member_id in shares else [],
                _encode(active),
            )
            for member in members
        }

    def on_assignment(self, assignment: Any, generation: Any) -> None:
        self.active = _decode(assignment.user_data).digests


def active_configs(admin: KafkaAdminClient, groups: list[str]) -> list[Digests] | None:
    """Of the members that hold partitions. None while a rebalance hides them."""
    try:
        described = admin.describe_groups(groups).values()
    except errors.UnsupportedVersionError:
        return []
    if any(group["members"] and group["group_state"] != "Stable" for group in described):
        return None
    return [
        _decode(member["member_metadata"]["user_data"]).digests
        for group in described
        for member in group["members"]
        if isinstance(share := member["member_assignment"], dict) and share["assigned_partitions"]
    ]


def _encode(claim: _Claim) -> bytes:
    return msgspec.json.encode(claim)


def _decode(data: bytes | str | None) -> _Claim:
    try:
        return msgspec.json.decode(data or b"{}", type=_Claim)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return _Claim()
