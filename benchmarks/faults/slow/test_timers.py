"""What Kafka's timers do to a deployment that has stood still."""

from confluent_kafka import ConsumerGroupTopicPartitions
from kafka import KafkaConsumer, TopicPartition

from connectors.kafka.cluster import using
from pipeline.config import load_config
from pipeline.live.service import cluster_of
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.faults import oracle
from tests.faults.brokers import SHORT_TIMERS, SHORT_TOPIC_TIMERS
from tests.processes import Broker, wait_for


def trips_the_plain_client(servers, topic):
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    with using(KafkaConsumer(bootstrap_servers=servers, **options)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        try:
            while consumer.poll(1000):
                pass
        except RuntimeError as error:
            return "StopIteration" in str(error)
    return False


def has_offsets(deployment, role):
    asked = [ConsumerGroupTopicPartitions(f"{deployment.name}.{role}")]
    (answer,) = deployment.admin.list_consumer_group_offsets(asked).values()
    return bool(answer.result().topic_partitions)


def test_it_starts_after_the_cleaner_and_the_expiry_of_offsets(tmp_path, java, scheduler):
    frame = panel("a", 150)
    with (
        Broker(tmp_path, settings=SHORT_TIMERS | {"producer.id.expiration.ms": 600_000}) as broker,
        Deployment(tmp_path, broker.servers, scheduler, {"a": monitor("a")}, 1) as deployment,
    ):
        deployment.config["kafka"]["topic_settings"] = {"state": SHORT_TOPIC_TIMERS["state"]}
        deployment.save()
        deployment.send(ticks_of(frame[:100]))
        deployment.catch_up()

        cluster, state = cluster_of(load_config(deployment.path)), f"{deployment.name}.state"
        with using(cluster.producer(transactional_id="crashed")) as crashed:
            crashed.init_transactions()
            crashed.begin_transaction()
            crashed.send(state, b"void", b"bookmark#0").get(30)
            with using(cluster.producer(transactional_id="crashed")) as heir:
                heir.init_transactions()

        def cleaned():
            deployment.producer.produce(state, None, "filler#0")  # only writes roll a segment
            deployment.send([])
            return trips_the_plain_client(broker.servers, state)

        wait_for(cleaned, 180, "the cleaner to leave an empty control batch", pause=1)
        wait_for(lambda: not has_offsets(deployment, "route"), 180, pause=1)
        wait_for(lambda: not has_offsets(deployment, "monitor"), 180, pause=1)

        deployment.send(ticks_of(frame[100:]))
        assert "goes on from offset 300" in deployment.catch_up().stderr
        assert oracle.check(deployment, frame.size) > 250
