"""The config's `[kafka]` table."""

import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from connectors.feeds import Feed

TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")


class Tls(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Paths of PEM files. Without `ca` the system's authorities are trusted."""

    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    password: str | None = None

    def __repr__(self) -> str:
        return f"Tls(ca={self.ca!r}, cert={self.cert!r}, key={self.key!r})"


class Sasl(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    username: str
    password: str

    def __repr__(self) -> str:
        return f"Sasl(mechanism={self.mechanism!r})"


class KafkaSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    servers: str | list[str] = "localhost:9092"
    topics: Annotated[list[str], Meta(min_length=1)] = msgspec.field(
        default_factory=lambda: ["ticks"]
    )
    partitions: Annotated[int, Meta(ge=1, le=1024)] = 3
    """Of the topics that comove creates. It caps how many processes share the monitors."""
    replication: Annotated[int, Meta(ge=1, le=32)] | None = None
    tls: Tls | None = None
    sasl: Sasl | None = None
    feeds: dict[str, Feed] = {}

    def __post_init__(self) -> None:
        for address in self.addresses:
            port = re.fullmatch(r"(?:\[[^\]]+\]|[\w.-]+)(?::(\d{1,5}))?", address)
            if not port or not 0 < int(port[1] or 9092) < 65536:
                raise ValueError(f"servers: {address!r} is not host:port")
        if not self.addresses:
            raise ValueError("servers: name at least one broker, as host:port")
        for topic in self.topics:
            if not TOPIC.fullmatch(topic):
                raise ValueError(f"topics: {topic!r} may hold only letters, digits, '.', '_', '-'")
        for topic in self.feeds:
            if topic not in self.topics:
                raise ValueError(f"feeds: {topic!r} is not one of the topics {self.topics}")

    @property
    def addresses(self) -> list[str]:
        listed = self.servers.split(",") if isinstance(self.servers, str) else self.servers
        return [address.strip() for address in listed]
