import re

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from connectors.errors import InputError
from connectors.kafka import overrides
from pipeline.config import parse_config
from tests.deployment import monitor

OAUTH = {"mechanism": "OAUTHBEARER", "client_id": "a", "client_secret": "s3cret"}


@pytest.mark.parametrize(
    ("kafka", "message"),
    [
        ({"client": {"acks": 1}}, "client.acks: the guarantees rest on"),
        ({"client": {"isolation.level": "read_uncommitted"}}, "the guarantees rest on"),
        ({"client": {"request.timeout.ms": 30_000}}, "write it as request_timeout_ms"),
        ({"client": {"linger": {"ms": 5}}}, "underscores for the dots"),
        ({"client": {"sasl_plain_password": "s3cret"}}, "not one of the client's settings"),
        ({"client": {"max_request_size": 1000}}, "a whole number from 65,536"),
        ({"client": {"linger_ms": True}}, "a whole number from 0"),
        ({"client": {"compression_type": "zip"}}, "expected gzip or lz4"),
        ({"client": {"heartbeat_interval_ms": 3000}}, "a third of session_timeout_ms"),
        (
            {"client": {"request_timeout_ms": 90_000, "connections_max_idle_ms": 60_000}},
            "below connections_max_idle_ms",
        ),
        ({"topic_settings": {"state": {"cleanup.policy": "delete"}}}, "the guarantees rest on"),
        ({"topic_settings": {"all": {"segment": {"ms": 1}}}}, "its whole name in quotes"),
        ({"topic_settings": {"all": {"max.message.bytes": 100}}}, "65,536 or more"),
        ({"topic_settings": {"ticks": {}}}, "the tables are all, journal, state"),
        ({"sasl": {"username": "a"}}, "sasl.password: this key is required"),
        ({"sasl": {"username": "a", "password": "s3cret", "scope": "b"}}, "not go with PLAIN"),
        ({"sasl": OAUTH}, "sasl.token_url: this key is required"),
        ({"sasl": OAUTH | {"token_url": "file:///s3cret"}}, "write it as https://"),
        ({"sasl": OAUTH | {"token_file": "a"}}, "client_id: it does not go with token_file"),
        (
            {"sasl": {"mechanism": "OAUTHBEARER", "token_file": "a", "extensions": {"a": "\x01"}}},
            "extensions.a: expected printable",
        ),
        ({"sasl": {"mechanism": "AWS_MSK_IAM"}}, "needs a [kafka.tls] table"),
    ],
)
def test_unusable_settings_are_named(kafka, message):
    with pytest.raises(InputError, match=rf"^kafka\..*{re.escape(message)}") as caught:
        parse_config({"name": "x", "kafka": kafka, "monitors": {"m": monitor("a")}})
    assert "s3cret" not in str(caught.value)


def test_each_client_knows_the_options_that_it_is_given():
    clients = {"admin": KafkaAdminClient, "consumer": KafkaConsumer, "producer": KafkaProducer}
    for kind, client in clients.items():
        given = overrides.client_options(overrides._CLIENT_OPTIONS, kind)
        assert {"request_timeout_ms"} <= given.keys() <= client.DEFAULT_CONFIG.keys()
