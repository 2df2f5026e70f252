"""Clients with the settings that this job needs, which are seldom kafka-python's defaults."""

import ssl
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from connectors.errors import InputError, OperationError
from connectors.kafka.settings import KafkaSettings, Tls

MAX_MESSAGE = 8 * 2**20
Result = TypeVar("Result")

_REFUSALS = (errors.AuthorizationError, errors.SaslAuthenticationFailedError)


class Cluster:
    def __init__(self, settings: KafkaSettings, name: str) -> None:
        self.settings, self.name = settings, name
        self._common: dict[str, Any] = {
            "bootstrap_servers": settings.addresses,
            "client_id": f"comove-{name}",
            "bootstrap_timeout_ms": 10_000,
            "request_timeout_ms": 15_000,
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": ("SASL_" if settings.sasl else "")
            + ("SSL" if settings.tls else "PLAINTEXT"),
        }
        if settings.tls:
            self._common["ssl_context"] = tls_context(settings.tls, "kafka.tls")
        if sasl := settings.sasl:
            self._common["sasl_mechanism"] = sasl.mechanism
            self._common["sasl_plain_username"] = sasl.username
            self._common["sasl_plain_password"] = sasl.password

    def topic(self, suffix: str) -> str:
        return f"{self.name}.{suffix}"

    def admin(self) -> KafkaAdminClient:
        return KafkaAdminClient(**self._common)

    def consumer(self, **options: Any) -> KafkaConsumer:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "max_poll_records": 10_000,
            "fetch_max_bytes": 2 * MAX_MESSAGE,
        }
        return KafkaConsumer(**self._common | defaults | options)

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
        return KafkaProducer(**self._common | defaults | options)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a client's failure into a message for whoever runs the command."""
        try:
            yield
        except errors.KafkaError as error:
            servers = ", ".join(self.settings.addresses)
            if is_refusal(error):
                advice = "check [kafka.sasl], and the ACLs listed in docs/kafka.md"
                raise OperationError(f"Kafka at {servers} refused: {error}; {advice}") from None
            advice = "check that it is running, and `servers`, [kafka.tls] and [kafka.sasl]"
            raise OperationError(
                f"cannot work with Kafka at {servers}: {error}; {advice}"
            ) from None


def is_refusal(error: BaseException) -> bool:
    """Whether trying again cannot help."""
    return isinstance(error, _REFUSALS)


def tls_context(tls: Tls, key: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca)
        if tls.cert:
            context.load_cert_chain(tls.cert, tls.key, tls.password or "")
    except OSError as error:
        files = ", ".join(path for path in (tls.ca, tls.cert, tls.key) if path)
        raise InputError(f"{key}: cannot load {files}: {error.strerror or error}") from None
    return context


def within(seconds: float, what: str, call: Callable[[], Result]) -> Result:
    """Give a deadline to a call that kafka-python would let block for ever."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=what, daemon=True).start()
    try:
        return future.result(seconds)
    except TimeoutError:
        raise errors.KafkaTimeoutError(f"{what} took over {seconds:g} s") from None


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
