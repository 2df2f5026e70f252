"""The config's `[kafka]` table."""

import re
import ssl
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from connectors.errors import InputError
from connectors.feeds import Feed
from connectors.feeds.feed import is_plain_url
from connectors.kafka import overrides

TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")
Text = Annotated[str, Meta(min_length=1)]


class Tls(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Paths of PEM files. Without `ca` the system's authorities are trusted."""

    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    password: str | None = None
    """Of an encrypted key."""

    def __post_init__(self) -> None:
        if not self.cert and (self.key or self.password):
            raise ValueError("cert: a key is of no use without its certificate")

    def context(self, table: str) -> ssl.SSLContext:
        """A client's, from the files as they are now. `table` is this table's name, for errors."""
        for key in ("ca", "cert", "key"):
            try:
                if path := getattr(self, key):
                    open(path, "rb").close()
            except OSError as error:
                raise InputError(f"{table}.{key}: cannot read {path}: {error.strerror}") from None
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError:
            raise InputError(f"{table}.ca: {self.ca} holds no certificate in PEM form") from None
        try:
            if self.cert:
                # Without a password, OpenSSL would ask the terminal for one.
                context.load_cert_chain(self.cert, self.key, self.password or "")
        except (OSError, ValueError):
            raise InputError(
                f"{table}: cannot use {self.cert} with the key in {self.key or 'that file'}: both "
                "must be PEM and belong together, and an encrypted key needs its `password`"
            ) from None
        return context

    def __repr__(self) -> str:
        return f"Tls(ca={self.ca!r}, cert={self.cert!r}, key={self.key!r})"


class Sasl(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = (
        "PLAIN"
    )
    username: Text | None = None
    password: Text | None = None
    token_url: Text | None = None
    """Where OAUTHBEARER gets its tokens, by OAuth's client credentials grant."""
    client_id: Text | None = None
    client_secret: Text | None = None
    scope: Text | None = None
    token_ca: Text | None = None
    token_file: Text | None = None
    """In place of `token_url`: a token that something else keeps fresh."""
    extensions: dict[str, str] = {}

    def __post_init__(self) -> None:
        required, optional, way = ["username", "password"], [], str(self.mechanism)
        if self.mechanism == "AWS_MSK_IAM":
            required = []
        elif self.mechanism == "OAUTHBEARER" and self.token_file:
            required, optional, way = ["token_file"], ["extensions"], "token_file"
        elif self.mechanism == "OAUTHBEARER":
            required = ["token_url", "client_id", "client_secret"]
            optional = ["scope", "token_ca", "extensions"]
        for key in self.__struct_fields__:
            if getattr(self, key) and key not in ("mechanism", *required, *optional):
                raise ValueError(f"{key}: it does not go with {way}")
        for key in required:
            if not getattr(self, key):
                raise ValueError(f"{key}: this key is required with {way}")
        if self.token_url and not is_plain_url(self.token_url):
            raise ValueError("token_url: write it as https://host/path, without credentials")
        for key, value in self.extensions.items():  # RFC 7628, section 3.1
            if key == "auth" or not re.fullmatch("[A-Za-z]+", key):
                raise ValueError(f"extensions: {key!r} must be letters only, and not 'auth'")
            if not re.fullmatch("[ -~]+", value):
                raise ValueError(f"extensions.{key}: expected printable ASCII")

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
    client: dict[str, Any] = {}
    """kafka-python's options, by its names."""
    topic_settings: dict[str, dict[str, Any]] = {}
    """For the topics that comove creates: under `all`, or under the end of a topic's name."""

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
        if self.sasl and self.sasl.mechanism == "AWS_MSK_IAM" and not self.tls:
            raise ValueError("tls: AWS_MSK_IAM needs a [kafka.tls] table, which may be empty")
        overrides.check_client(self.client)
        overrides.check_topic_settings(self.topic_settings)

    def client_options(self, kind: overrides.ClientKind) -> dict[str, Any]:
        return overrides.client_options(self.client, kind)

    @property
    def addresses(self) -> list[str]:
        listed = self.servers.split(",") if isinstance(self.servers, str) else self.servers
        return [address.strip() for address in listed]
