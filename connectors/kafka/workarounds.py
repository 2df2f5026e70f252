"""kafka-python's clients, less their faults. Only this file uses that library's private parts.

Each fault has a test in tests/connectors/kafka/test_workarounds.py that shows it in the plain
client. When such a test fails, the library has been mended, and the workaround can go.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future as ThreadFuture
from concurrent.futures import wait
from contextlib import closing, suppress
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, errors
from kafka.consumer.fetcher import Fetcher
from kafka.future import Future
from kafka.net import KafkaConnectionManager, NetworkSelector
from kafka.net.compat import KafkaNetClient
from kafka.protocol.metadata import MetadataRequest
from kafka.record.default_records import DefaultRecordBatch

Result = TypeVar("Result")

HEAD_START_MS = 250
"""How long one bootstrap address has to itself, before the next is tried beside it."""
SILENCE_SECONDS = 1.0
"""After a broker has kept a request this long, the others are asked whether it is still alive."""
FEW_RECORDS = 5000
"""A poll that brings fewer has reached the end of a live stream."""


class Consumer(KafkaConsumer):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._fetcher.__class__ = _Fetcher

    def subscribe(self, topics: Any = (), **options: Any) -> None:
        """A group's leader does not wait to learn of its topics, and first assigns nothing."""
        super().subscribe(topics, **options)
        for topic in topics:
            self.partitions_for_topic(topic)

    def poll(self, timeout_ms: float = 0, *args: Any, **options: Any) -> Any:
        """A join that ends between two polls is thrown away, so short polls may never get in."""
        if self.config["group_id"] and self._coordinator.need_rejoin():
            self._coordinator.poll(timeout_ms=max(timeout_ms, 1000))
            return {}
        return super().poll(timeout_ms, *args, **options)

    def keep_membership(self) -> bool:
        """Stay in the group without polling. False once the group wants to rebalance."""
        self._coordinator.poll_heartbeat()
        return not self._coordinator.need_rejoin()

    def track(self, topic: str) -> int:
        """Keep a topic in the metadata that is refreshed. Returns how many partitions it has."""
        self._cluster.add_topic(topic)
        return len(self.partitions_for_topic(topic))

    def topic_id(self, topic: str) -> str | None:
        """`<cluster>/<id>`, as last heard. Brokers give topics ids from 2.8."""
        found = self._cluster.topic_id(topic)
        return f"{self._cluster.cluster_id}/{found}" if found else None

    def partition_count(self, topic: str) -> int:
        """As last heard, without waiting for the broker."""
        return len(self._cluster.partitions_for_topic(topic) or ())


class _AnyText(bytearray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _AnyText(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch(DefaultRecordBatch):
    __slots__ = ()

    def __next__(self) -> Any:
        """A header's name that is not UTF-8 is taken for corruption, at every try."""
        try:
            return DefaultRecordBatch.__next__(self)
        except errors.CorruptRecordError as error:
            if not isinstance(error.__context__, UnicodeDecodeError):
                raise
        batch: Any = self
        batch._buffer = _AnyText(batch._buffer)
        return DefaultRecordBatch.__next__(self)


class _Batches:
    def __init__(self, records: Any) -> None:
        self._records = records

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        if isinstance(batch, DefaultRecordBatch):
            batch.__class__ = _Batch
        return batch


class _Fetcher(Fetcher):
    class PartitionRecords(Fetcher.PartitionRecords):
        def _unpack_records(self, partition: Any, records: Any, *deserializers: Any) -> Any:
            return super()._unpack_records(partition, _Batches(records), *deserializers)

        def _contains_abort_marker(self, batch: Any) -> bool:
            """Kafka's cleaner leaves control batches without a record, which raise."""
            return bool(batch.records_count and super()._contains_abort_marker(batch))

    def fetch_records(self, max_records: Any = None, *args: Any, **options: Any) -> Any:
        """It fetches ahead even at the end of a stream, so the next poll's records are stale."""
        records, more = self.fetched_records(max_records, options.get("update_offsets", True))
        if not records:
            return super().fetch_records(max_records, *args, **options)
        if not more and sum(map(len, records.values())) >= FEW_RECORDS:
            self.send_fetches()
        return records, False

    async def _send_list_offsets_requests(self, timestamps: Any) -> Any:
        """A partition with no known leader is left out, which ends in a KeyError. One whose leader
        has moved is asked of the old one until the time is up."""
        offsets, retry = await super()._send_list_offsets_requests(timestamps)
        if retry or offsets.keys() != timestamps.keys():
            raise errors.StaleMetadata
        return offsets, retry


class Admin(KafkaAdminClient):
    def describe_configs(self, *args: Any, **options: Any) -> Any:
        """A refusal is hidden, and comes back as no settings at all."""
        described = super().describe_configs(*args, **options)
        for topic, settings in described.get("topic", {}).items():
            if not settings and options.get("config_filter") == "all":
                raise errors.TopicAuthorizationFailedError(topic)
        return described


class Network(KafkaNetClient):
    """For the `kafka_client` option of all three clients.

    `brokers` is shared by the clients of one cluster. It holds the addresses that the last
    bootstrap learned, with the one that answered first.
    """

    def __init__(self, brokers: list[str], **options: Any) -> None:
        net = NetworkSelector(**options)
        super().__init__(net, _Connections(net, brokers, options))
        # The option never gets this far, so asking about a deleted topic would create it.
        self.cluster.config["allow_auto_create_topics"] = False

    def await_ready(self, node_id: Any, timeout_ms: int = 30_000) -> bool:
        """When this raises, the producer drops the request in hand, and its commit never ends."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError:
            self.poll(timeout_ms=100, future=Future())  # the producer tries again without a pause
            return False

    def connection_delay(self, node_id: Any) -> float:
        """The producer takes these seconds for milliseconds, and spins while a broker is away."""
        seconds: float = super().connection_delay(node_id)
        if threading.current_thread().name.endswith("-network-thread"):
            return max(50, 1000 * seconds)
        return seconds


class _Connections(KafkaConnectionManager):
    def __init__(self, net: NetworkSelector, brokers: list[str], options: dict[str, Any]) -> None:
        addresses = list(dict.fromkeys([*brokers, *options["bootstrap_servers"]]))
        super().__init__(net, **options | {"bootstrap_servers": addresses})
        self._brokers = brokers
        self._candidates = sorted(
            self.cluster.bootstrap_brokers(), key=lambda node: [_address(node)] != brokers[:1]
        )
        net.call_later(SILENCE_SECONDS, self._watch)

    def bootstrap(self, *args: Any, **options: Any) -> None:
        """A client that fails here is never returned, and its thread and sockets would stay."""
        try:
            super().bootstrap(*args, **options)
        except errors.KafkaError:
            self._net.run(self.close)
            self._net.close()
            raise

    async def _do_bootstrap(self, deadline: float) -> Any:
        """One address, chosen at random, gets all the time there is, even if it is frozen."""
        if len(self._candidates) > 1:
            first = await self._first_to_answer(deadline)
            self.cluster.bootstrap_brokers = lambda: [first]
        done = await super()._do_bootstrap(deadline)
        nodes = [*self.cluster.bootstrap_brokers(), *self.cluster.brokers()]
        self._brokers[:] = map(_address, nodes) if len(nodes) > 2 else ()
        return done

    async def _first_to_answer(self, deadline: float) -> Any:
        answered = Future()
        while not answered.is_done:
            for node in self._candidates:
                if self.closed or time.monotonic() > deadline:
                    raise errors.KafkaTimeoutError("no broker answers")
                with suppress(errors.NodeNotReadyError):
                    link = self.get_connection(node.node_id, refresh_metadata_on_err=False)
                    link.init_future.add_callback(
                        lambda _, node=node: answered.is_done or answered.success(node)
                    )
                with suppress(errors.KafkaTimeoutError):
                    await self.wait_for(answered, HEAD_START_MS)
                    break
        for node in self._candidates:
            if node is not answered.value:
                self.close(node.node_id)
        return answered.value

    async def _connect(self, node: Any, link: Any, **options: Any) -> None:
        link.address, link.opened = _address(node), time.monotonic()
        await super()._connect(node, link, **options)

    def _silent_links(self) -> list[Any]:
        links = [link for link in self._conns.values() if hasattr(link, "address")]
        since = time.monotonic() - SILENCE_SECONDS
        return [link for link in links if _waiting_since(link) < since]

    def _watch(self) -> None:
        """A frozen broker keeps each request until its timeout, long after the cluster has given
        its partitions to others. The request that would learn of that may be among them."""
        if self.closed:
            return
        self._net.call_later(SILENCE_SECONDS / 2, self._watch)
        if silent := {link.address for link in self._silent_links()}:
            others = [node for node in self.cluster.brokers() if _address(node) not in silent]
            for node in others[:2]:
                request = MetadataRequest(topics=MetadataRequest.NO_TOPICS)  # only the live brokers
                self.send(request, node.node_id).add_callback(self._drop_the_fenced)

    def _drop_the_fenced(self, answer: Any) -> None:
        live = set(map(_address, answer.brokers))
        for link in self._silent_links() if live else ():
            if link.address not in live and not self.cluster.is_bootstrap(link.node_id):
                self.update_backoff(link.node_id)
                link.close(errors.KafkaConnectionError(f"broker {link.node_id} has left"))


def _waiting_since(link: Any) -> float:
    if link.initializing:
        return float(link.opened)
    return float(link.in_flight_requests[0][2]) if link.in_flight_requests else math.inf


def _address(node: Any) -> str:
    return f"[{node.host}]:{node.port}" if ":" in node.host else f"{node.host}:{node.port}"


def try_login(options: dict[str, Any], timeout_ms: int) -> None:
    """Log in to one broker, once, and ask it something that only those logged in may ask.

    A client tries wrong credentials until its time is up, and then says only that.
    """
    with closing(NetworkSelector()) as net, closing(KafkaConnectionManager(net, **options)) as link:
        node = link.cluster.bootstrap_brokers()[0].node_id

        async def ask() -> None:
            connection = link.get_connection(node, refresh_metadata_on_err=False)
            try:
                await link.wait_for(connection.init_future, timeout_ms)
            except errors.KafkaConnectionError:
                # A last answer that arrives together with the hang-up is dropped.
                if connection.sasl_enabled and connection.broker_version is not None:
                    raise errors.SaslAuthenticationFailedError("the broker hung up") from None
                raise
            await link.wait_for(link.send(link.cluster.metadata_request(), node), timeout_ms)

        net.run(ask)


def in_background(what: str, call: Callable[[], Result]) -> ThreadFuture[Result]:
    """On a thread that, unlike an executor's, cannot keep the process from ending."""
    future: ThreadFuture[Result] = ThreadFuture()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=what, daemon=True).start()
    return future


def within(
    seconds: float, what: str, call: Callable[[], Result], check: Callable[[], None] = lambda: None
) -> Result:
    """Give a deadline to a call, such as a commit, that would block for ever without a broker.

    While it waits, `check` may end the wait by raising.
    """
    future, deadline = in_background(what, call), time.monotonic() + seconds
    while not wait([future], min(0.5, seconds)).done:
        if time.monotonic() >= deadline:
            raise errors.KafkaTimeoutError(f"{what} took over {seconds:g} s")
        check()
    return future.result()
