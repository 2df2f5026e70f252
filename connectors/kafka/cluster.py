"""Clients with the settings that this job needs, which are seldom kafka-python's defaults."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net import KafkaConnectionManager, NetworkSelector

from connectors.errors import OperationError
from connectors.kafka.consumer import Consumer
from connectors.kafka.failures import explain, hung_up, is_refusal
from connectors.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

MAX_MESSAGE = 8 * 2**20
CONNECT_SECONDS = 10
Result = TypeVar("Result")


class _Admin(KafkaAdminClient):
    def describe_configs(self, *args: Any, **options: Any) -> Any:
        """kafka-python hides a refusal, and returns no settings at all."""
        described = super().describe_configs(*args, **options)
        for topic, settings in described.get("topic", {}).items():
            if not settings and options.get("config_filter") == "all":
                raise errors.TopicAuthorizationFailedError(topic)
        return described


class Cluster:
    def __init__(self, settings: KafkaSettings, name: str) -> None:
        self.settings, self.name = settings, name
        self._admitted = False
        self._common: dict[str, Any] = {
            "bootstrap_servers": settings.addresses,
            "client_id": f"comove-{name}",
            "bootstrap_timeout_ms": 1000 * CONNECT_SECONDS,
            "request_timeout_ms": 15_000,
            "reconnect_backoff_max_ms": 1000,
            "security_protocol": ("SASL_" if settings.sasl else "")
            + ("SSL" if settings.tls else "PLAINTEXT"),
            "ssl_context": None,
        }
        if sasl := settings.sasl:
            self._common["sasl_mechanism"] = sasl.mechanism
            self._common["sasl_plain_username"] = sasl.username
            self._common["sasl_plain_password"] = sasl.password
            if sasl.mechanism == "PLAIN" and not settings.tls:
                log.warning("Without [kafka.tls], SASL PLAIN sends the password unencrypted")

    def topic(self, suffix: str) -> str:
        return f"{self.name}.{suffix}"

    def admin(self) -> KafkaAdminClient:
        return self._client(_Admin, {})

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
        return self._client(Consumer, defaults | options)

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
        return self._client(KafkaProducer, defaults | options)

    def _client(self, kind: Callable[..., Result], options: dict[str, Any]) -> Result:
        if not self._admitted:
            self._gain_entry()
        try:
            return kind(**self._common | options)
        except errors.KafkaError:
            self._admitted = False  # so that the next try learns why
            raise

    def _gain_entry(self) -> None:
        """Wait until a broker lets us in, or raise the reason why none does.

        A client tries wrong credentials until its time is up, and then says only that.
        """
        deadline, rebuffs = time.monotonic() + CONNECT_SECONDS, 0
        while True:
            if tls := self.settings.tls:  # read again, in case the files have been renewed
                self._common["ssl_context"] = tls.context("kafka.tls")
            failures = []
            for address in self.settings.addresses:
                try:
                    _knock(self._common | {"bootstrap_servers": address})
                except errors.KafkaError as error:
                    failures.append(error)
                else:
                    self._admitted = True
                    return
            answers = [e for e in failures if is_refusal(e) or hung_up(e)]
            # A broker that is stopping hangs up too, but not three times running.
            rebuffs = rebuffs + 1 if len(answers) == len(failures) else 0
            if rebuffs == 3 or time.monotonic() > deadline:
                raise (answers or failures)[0]
            time.sleep(0.3)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a client's failure into a message for whoever runs the command."""
        try:
            yield
        except errors.KafkaError as error:
            servers = ", ".join(self.settings.addresses)
            raise OperationError(explain(error, servers, self.name)) from None


def _knock(options: dict[str, Any]) -> None:
    """Log in to one broker, once, and ask it something that only those logged in may ask."""
    with closing(NetworkSelector()) as net, closing(KafkaConnectionManager(net, **options)) as link:
        node, patience = link.cluster.bootstrap_brokers()[0].node_id, 500 * CONNECT_SECONDS

        async def ask() -> None:
            connection = link.get_connection(node, refresh_metadata_on_err=False)
            try:
                await link.wait_for(connection.init_future, patience)
            except errors.KafkaConnectionError:
                # kafka-python drops a last answer that arrives together with the hang-up.
                if connection.sasl_enabled and connection.broker_version is not None:
                    raise errors.SaslAuthenticationFailedError("the broker hung up") from None
                raise
            await link.wait_for(link.send(link.cluster.metadata_request(), node), patience)

        net.run(ask)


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
