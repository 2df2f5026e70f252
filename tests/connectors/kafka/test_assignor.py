"""Members that get into one group with different configs, as when they start together."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from connectors.kafka.assignor import ConfigsDiffer, active_configs
from connectors.kafka.cluster import Cluster, using
from connectors.kafka.member import GROUP_OPTIONS, Member
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topics import create_topics
from tests.processes import wait_for


@pytest.fixture
def cluster(broker):
    name = uuid.uuid4().hex
    topics = [f"{name}-one", f"{name}-two"]
    cluster = Cluster(KafkaSettings(servers=broker.servers, topics=topics), name)
    create_topics(cluster)
    return cluster


def refused(cluster, poll_incumbent):
    """Join with another config and another topic. Returns the config that stays at work."""
    with (
        closing(Member(cluster, "route", cluster.settings.topics, {"part": 2})) as newcomer,
        ThreadPoolExecutor(1) as pool,
    ):
        joining = pool.submit(wait_for, lambda: newcomer.poll(0.1) is None, pause=0)
        wait_for(lambda: (poll_incumbent(), joining.done())[1], pause=0)
        with pytest.raises(ConfigsDiffer) as conflict:
            joining.result()
    return conflict.value.active


def test_the_config_at_work_keeps_all_partitions(cluster):
    with closing(Member(cluster, "route", cluster.settings.topics[:1], {"part": 1})) as first:
        wait_for(lambda: first.poll(0.1) is None and first.partitions)
        with using(cluster.admin()) as admin:
            assert active_configs(admin, [first.group, "absent"]) == [{"part": 1}]

        def poll():
            if first.poll(0.1) is None:
                assert len(first.partitions) == 3
                first.seek(dict.fromkeys(first.partitions))

        first.seek(dict.fromkeys(first.partitions))
        assert refused(cluster, poll) == {"part": 1}


def test_a_group_led_by_the_first_release_is_left_to_it(cluster):
    """That release joined with kafka-python's own assignor, and sent no digests."""
    with using(cluster.consumer(group_id=cluster.topic("route"), **GROUP_OPTIONS)) as old:
        old.subscribe(cluster.settings.topics)
        wait_for(lambda: old.poll(100) or old.assignment())
        with using(cluster.admin()) as admin:
            assert active_configs(admin, [cluster.topic("route")]) == [{}]
        assert refused(cluster, lambda: old.poll(100)) == {}
