"""Which client and topic settings a config may change, and which the guarantees rest on."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from connectors.messages import OUTPUTS

ClientKind = Literal["admin", "consumer", "producer"]

SMALLEST_MESSAGE_LIMIT = 2**16


class _Option(NamedTuple):
    only_for: ClientKind | None
    values: range | tuple[str, ...] | None
    """None is any text."""


def _between(least: int, most: int = 2**31 - 1) -> range:
    return range(least, most + 1)


_CLIENT_OPTIONS = {
    "client_id": _Option(None, None),
    "connections_max_idle_ms": _Option(None, _between(60_000)),
    "metadata_max_age_ms": _Option(None, _between(1000)),
    "receive_buffer_bytes": _Option(None, _between(4096)),
    "reconnect_backoff_max_ms": _Option(None, _between(50)),
    "request_timeout_ms": _Option(None, _between(1000, 100_000)),
    "send_buffer_bytes": _Option(None, _between(4096)),
    "client_rack": _Option("consumer", None),
    "fetch_max_bytes": _Option("consumer", _between(1024, 2**26)),
    "heartbeat_interval_ms": _Option("consumer", _between(100)),
    "max_partition_fetch_bytes": _Option("consumer", _between(1024, 2**26)),
    "max_poll_records": _Option("consumer", _between(1)),
    "session_timeout_ms": _Option("consumer", _between(1500, 45_000)),
    "compression_type": _Option("producer", ("gzip", "lz4", "snappy", "zstd")),
    "linger_ms": _Option("producer", _between(0, 1000)),
    "max_request_size": _Option("producer", _between(SMALLEST_MESSAGE_LIMIT)),
}
_FIXED_CLIENT_OPTIONS = {
    "acks",
    "allow_auto_create_topics",
    "auto_offset_reset",
    "check_crcs",
    "enable_auto_commit",
    "enable_idempotence",
    "group_id",
    "group_instance_id",
    "isolation_level",
    "max_in_flight_requests_per_connection",
    "partition_assignment_strategy",
    "retries",
    "transaction_timeout_ms",
    "transactional_id",
}
_FIXED_TOPIC_SETTINGS = ("cleanup.policy", "unclean.leader.election.enable")
_TOPIC_TABLES = ("all", "journal", "state", *OUTPUTS)
_FIXED = "the guarantees rest on this setting, so it cannot be changed"


def check_client(options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        _check_plain(value, f"client.{key}", "write its name with underscores for the dots")
        spelled = key.replace(".", "_")
        if spelled in _FIXED_CLIENT_OPTIONS:
            raise ValueError(f"client.{key}: {_FIXED}")
        if key not in _CLIENT_OPTIONS:
            known = ", ".join(sorted(_CLIENT_OPTIONS))
            hint = f"write it as {spelled}" if spelled in _CLIENT_OPTIONS else f"they are {known}"
            raise ValueError(f"client.{key}: this is not one of the client's settings; {hint}")
        values = _CLIENT_OPTIONS[key].values
        if isinstance(values, range):
            if type(value) is not int or value not in values:
                span = f"{values[0]:,} to {values[-1]:,}"
                raise ValueError(f"client.{key}: expected a whole number from {span}")
        elif not isinstance(value, str) or (values and value not in values):
            raise ValueError(f"client.{key}: expected {' or '.join(values or ['text'])}")
    # kafka-python would refuse these only once a loop is running.
    if options.get("request_timeout_ms", 0) >= options.get("connections_max_idle_ms", 2**31):
        raise ValueError("client.request_timeout_ms: it must be below connections_max_idle_ms")
    if 3 * options.get("heartbeat_interval_ms", 0) > options.get("session_timeout_ms", 6000):
        raise ValueError(
            "client.heartbeat_interval_ms: it may be at most a third of session_timeout_ms"
        )


def client_options(options: Mapping[str, Any], kind: ClientKind) -> dict[str, Any]:
    return {k: v for k, v in options.items() if _CLIENT_OPTIONS[k].only_for in (None, kind)}


def check_topic_settings(tables: Mapping[str, Mapping[str, Any]]) -> None:
    """The broker judges the names and values, since services have settings of their own."""
    for table, settings in tables.items():
        if table not in _TOPIC_TABLES:
            raise ValueError(f"topic_settings.{table}: the tables are {', '.join(_TOPIC_TABLES)}")
        for key, value in settings.items():
            where = f"topic_settings.{table}.{key}"
            _check_plain(value, where, 'put its whole name in quotes, as in "segment.ms"')
            if key in _FIXED_TOPIC_SETTINGS:
                raise ValueError(f"{where}: {_FIXED}")
            if key == "max.message.bytes" and not (
                str(value).isdecimal() and int(value) >= SMALLEST_MESSAGE_LIMIT
            ):
                raise ValueError(f"{where}: expected {SMALLEST_MESSAGE_LIMIT:,} or more")


def topic_settings(tables: Mapping[str, Mapping[str, Any]], suffix: str) -> dict[str, str]:
    """What the config asks of one topic, as Kafka spells it."""
    asked = {**tables.get("all", {}), **tables.get(suffix, {})}
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in asked.items()}


def _check_plain(value: Any, where: str, about_dots: str) -> None:
    if isinstance(value, Mapping):  # TOML reads a bare name with dots as nested tables
        raise ValueError(f"{where}: {about_dots}")
    if not isinstance(value, str | int | float):
        raise ValueError(f"{where}: expected a number or text")
