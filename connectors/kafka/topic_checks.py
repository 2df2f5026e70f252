"""Whether comove's own topics, whoever made them, are set up as the guarantees need."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from connectors.kafka.overrides import SMALLEST_MESSAGE_LIMIT

JOURNAL, STATE = "journal", "state"

_LEAST_MILLISECONDS = {
    JOURNAL: ("retention.ms", 86_400_000, "ticks that wait longer for a monitor are lost"),
    STATE: ("delete.retention.ms", 600_000, "a restore that takes longer can miss deletions"),
}


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: int
    replicas: int
    settings: Mapping[str, str]
    """Empty if the broker does not show them."""


class Finding(NamedTuple):
    text: str
    fatal: bool = False
    """Whether it stops a start."""


def check_topics(
    topics: Mapping[str, Topic], asked: Mapping[str, Mapping[str, str]]
) -> list[Finding]:
    """Both go by the end of a topic's name. `asked` holds the config's `topic_settings`."""
    findings = [f for end, topic in topics.items() for f in _check(end, topic, asked[end])]
    journal, state = topics.get(JOURNAL), topics.get(STATE)
    if journal and state and journal.partitions != state.partitions:
        text = (
            f"topics {journal.name} and {state.name} must have equally many partitions, "
            f"but have {journal.partitions} and {state.partitions}"
        )
        findings.append(Finding(text, fatal=True))
    if hidden := [topic.name for topic in topics.values() if not topic.settings]:
        text = f"the settings of {', '.join(hidden)} are not checked, for want of DescribeConfigs"
        findings.append(Finding(text))
    return findings


def _check(suffix: str, topic: Topic, asked: Mapping[str, str]) -> Iterator[Finding]:
    settings = topic.settings

    def has(key: str, outcome: str, fatal: bool = False) -> Finding:
        return Finding(f"topic {topic.name} has {key}={settings[key]}, {outcome}", fatal)

    policy = {word.strip() for word in settings.get("cleanup.policy", "").split(",")} - {""}
    if suffix == STATE:
        if policy and policy != {"compact"}:
            yield has("cleanup.policy", "and would lose state: set it to compact", fatal=True)
    elif "compact" in policy:
        harm = {JOURNAL: "would lose unread ticks", "rejects": "would refuse rejects without a key"}
        outcome = harm.get(suffix, "keeps only each monitor's last message")
        yield has("cleanup.policy", f"and {outcome}: set it to delete", fatal=suffix in harm)
    if int(settings.get("max.message.bytes", SMALLEST_MESSAGE_LIMIT)) < SMALLEST_MESSAGE_LIMIT:
        outcome = f"which is too small: set it to {SMALLEST_MESSAGE_LIMIT} or more"
        yield has("max.message.bytes", outcome, fatal=suffix in (JOURNAL, STATE))
    if settings.get("unclean.leader.election.enable") == "true" and topic.replicas > 1:
        outcome = "so a broker's failure can lose committed records: set it to false"
        yield has("unclean.leader.election.enable", outcome)
    if suffix in _LEAST_MILLISECONDS:
        key, least, harm_done = _LEAST_MILLISECONDS[suffix]
        if key not in asked and 0 <= int(settings.get(key, -1)) < least:
            yield has(key, f"so {harm_done}: set it to {least} or more")
    for key, value in asked.items():
        if not _same(settings.get(key, value), value):
            outcome = f"not the config's {value}, which counts only when comove creates a topic"
            yield has(key, outcome)


def _same(one: str, other: str) -> bool:
    try:
        return float(one) == float(other)
    except ValueError:
        return one == other
