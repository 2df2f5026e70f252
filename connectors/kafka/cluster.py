"""Clients with the settings that this job needs, which are seldom kafka-python's defaults."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from connectors.errors import OperationError
from connectors.kafka.failures import explain, hung_up, is_refusal
from connectors.kafka.login import login_options
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.workarounds import Admin, Consumer, Network, in_background, try_login
from connectors.kafka.workarounds import within as within

MAX_MESSAGE = 8 * 2**20
RECORD_OVERHEAD = 1024
"""Room for a record's key, and for the headers of the record and its batch."""
CONNECT_SECONDS = 10
FAILOVER_SECONDS = 20
"""A default cluster goes on listing a dead broker for 9."""
Result = TypeVar("Result")


class Cluster:
    def __init__(self, settings: KafkaSettings, name: str) -> None:
        self.settings, self.name = settings, name
        self._admitted = self._ever_admitted = False
        self._brokers: list[str] = []
        """Those last heard of, so that the loss of a broker in `servers` does not lock us out."""
        self._common: dict[str, Any] = {
            "bootstrap_servers": settings.addresses,
            "client_id": f"comove-{name}",
            "bootstrap_timeout_ms": 1000 * CONNECT_SECONDS,
            "request_timeout_ms": 15_000,
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": ("SASL_" if settings.sasl else "")
            + ("SSL" if settings.tls else "PLAINTEXT"),
            "ssl_context": None,
            "kafka_client": partial(Network, self._brokers),
        }
        self._common |= login_options(settings)
        self.message_limits: dict[str, int] = {}
        """The most bytes in a batch of records, by topic. Whoever is about to write sets them."""

    def topic(self, suffix: str) -> str:
        return f"{self.name}.{suffix}"

    def value_limit(self, topic: str) -> int:
        """The most bytes that one record's value may have."""
        return self.message_limits.get(topic, MAX_MESSAGE) - RECORD_OVERHEAD

    def admin(self) -> KafkaAdminClient:
        return self._client(Admin, self.settings.client_options("admin"))

    def consumer(self, **options: Any) -> Consumer:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "max_poll_records": 10_000,
            "fetch_max_bytes": 2 * MAX_MESSAGE,
        }
        return self._client(Consumer, defaults | options | self.settings.client_options("consumer"))

    def producer(self, **options: Any) -> KafkaProducer:
        defaults = {
            "enable_idempotence": True,
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "batch_size": 2**18,
            "linger_ms": 20,
            "max_block_ms": 15_000,
            "max_request_size": MAX_MESSAGE,
        }
        options = defaults | options | self.settings.client_options("producer")
        options["batch_size"] = min(
            [options["batch_size"], *map(self.value_limit, self.message_limits)]
        )
        return self._client(KafkaProducer, options)

    def _client(self, kind: Callable[..., Result], options: dict[str, Any]) -> Result:
        if not self._admitted:
            self._gain_entry()
        try:
            return kind(**self._common | options)
        except errors.KafkaError:
            self._admitted = False  # so that the next try learns why
            raise

    def _gain_entry(self) -> None:
        """Wait until a broker lets us in, or raise the reason why none does."""
        deadline, rebuffs = time.monotonic() + CONNECT_SECONDS, 0
        while True:
            if tls := self.settings.tls:  # read again, in case the files have been renewed
                self._common["ssl_context"] = tls.context("kafka.tls")
            failures = []
            for attempt in as_completed(map(self._try_login, self._addresses())):
                try:
                    attempt.result()
                except errors.KafkaError as error:
                    failures.append(error)
                else:
                    self._admitted = self._ever_admitted = True
                    return
            answers = [e for e in failures if is_refusal(e) or hung_up(e)]
            # A broker that is stopping hangs up too, but not three times running.
            rebuffs = rebuffs + 1 if len(answers) == len(failures) else 0
            if rebuffs == 3 or time.monotonic() > deadline:
                raise (answers or failures)[0]
            time.sleep(0.3)

    def _addresses(self) -> set[str]:
        return {*self.settings.addresses, *self._brokers}

    def _try_login(self, address: str) -> Future[None]:
        options = self._common | self.settings.client_options("admin")
        options["bootstrap_servers"] = address
        return in_background("logging in", partial(try_login, options, 500 * CONNECT_SECONDS))

    def despite_failover(self, call: Callable[[], Result]) -> Result:
        """Repeat a call that goes to a dead broker, until the others have given that one up."""
        deadline = time.monotonic() + FAILOVER_SECONDS
        while True:
            try:
                return call()
            except (errors.KafkaConnectionError, errors.NodeNotReadyError):
                if not self._ever_admitted or time.monotonic() > deadline:
                    raise
                time.sleep(0.5)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a client's failure into a message for whoever runs the command."""
        try:
            yield
        except errors.KafkaError as error:
            servers = ", ".join(self.settings.addresses)
            raise OperationError(explain(error, servers, self.name)) from None


def close(*clients: Any) -> None:
    """Let go of clients, whatever state they and the broker are in."""
    for client in clients:
        if isinstance(client, KafkaProducer):
            call = partial(client.close, timeout=0.5)
        elif isinstance(client, KafkaConsumer):
            call = partial(client.close, autocommit=False, timeout_ms=1500)
        elif client is not None:
            call = partial(client.close)
        else:
            continue
        with suppress(Exception):
            within(2, "closing a client", call)


@contextmanager
def using(client: Result) -> Iterator[Result]:
    try:
        yield client
    finally:
        close(client)
