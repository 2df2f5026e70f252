"""Takes over transactional ids, and so ends whatever their last owners left open."""

from kafka import KafkaProducer, errors

from connectors.kafka.cluster import Cluster, close, using


def take_over(cluster: Cluster, ids: list[str], transaction_seconds: int) -> KafkaProducer:
    """Returns a producer under the first id."""
    producer = _fence(cluster, ids[0], transaction_seconds)
    try:
        for other in _maybe_open(cluster, ids[1:]):
            close(_fence(cluster, other, transaction_seconds))
    except BaseException:
        close(producer)
        raise
    return producer


def _maybe_open(cluster: Cluster, ids: list[str]) -> list[str]:
    """Those with an open transaction. All of them where the brokers cannot tell: before 3.0."""
    if not ids:
        return []
    try:
        with using(cluster.admin()) as admin:
            listed = admin.list_transactions(state_filters=["Ongoing"])
    except errors.KafkaError:
        return ids
    ongoing = {entry.transactional_id for entries in listed.values() for entry in entries}
    return [one for one in ids if one in ongoing]


def _fence(cluster: Cluster, transactional_id: str, seconds: int) -> KafkaProducer:
    producer = cluster.producer(
        transactional_id=transactional_id,
        transaction_timeout_ms=1000 * seconds,
        retry_backoff_ms=4,  # the wait for the markers of the commit before
    )
    try:
        producer.init_transactions()
    except BaseException:
        close(producer)
        raise
    return producer
