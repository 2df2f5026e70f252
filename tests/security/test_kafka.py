import json
import shutil

import pytest
from kafka.errors import KafkaError

from connectors.errors import OperationError
from connectors.kafka.cluster import Cluster, close, using
from connectors.kafka.failures import is_refusal
from connectors.kafka.topics import create_topics, message_limits
from pipeline.admin.reset import carry_out, plan_reset
from pipeline.admin.status import read_status
from pipeline.config import load_config
from pipeline.live.service import Service
from pipeline.live.transfer import tail
from tests.processes import comove, wait_for
from tests.security.configs import (
    IDENTIFIED,
    STRANGER,
    TRUSTING,
    error_of,
    sasl,
    write_config,
    write_ticks,
)
from tests.security.endpoint import Endpoint
from tests.security.secured import documented_acls, grant, set_password

SCRAM = TRUSTING + sasl("SCRAM-SHA-512")
PUBLISHING = [("Topic", "ticks", "literal", "Write"), ("Topic", "ticks", "literal", "Create")]


@pytest.fixture(scope="module")
def config(secured, admin, certificates):
    def write(name, listener, login, more="", host="127.0.0.1"):
        port = secured.ports.get(listener, secured.port)
        kafka = f'[kafka]\nservers = "{host}:{port}"\ntopics = ["{name}-ticks"]\npartitions = 1'
        return write_config(certificates, name, f"{kafka}\n{login}\n{more}")

    return write


@pytest.fixture(scope="module")
def dask(tls_scheduler):
    return f'[dask]\nscheduler = "{tls_scheduler}"\n{IDENTIFIED}\n'


@pytest.fixture(scope="module")
def finished(config, admin, dask, tmp_path_factory):
    """A run with a webhook, mutual TLS to Kafka and Dask, and only the documented ACLs."""
    admin.create_topics(["whole-ticks"], wait_for_metadata=True)
    grant(admin, "whole", documented_acls())
    producer = Cluster(load_config(config("whole", "TLS", TRUSTING)).kafka, "feed").producer()
    for line in write_ticks(tmp_path_factory.mktemp("ticks")).read_text().splitlines()[1:]:
        time, *values = line.split(",")
        row = {"time": time, "values": {f"s{k}": float(v) for k, v in enumerate(values)}}
        producer.send("whole-ticks", json.dumps(row).encode())
    producer.flush(30)
    close(producer)
    with Endpoint() as endpoint:
        path = config("whole", "MUTUAL", IDENTIFIED, f'{dask}[webhooks.a]\nurl = "{endpoint.url}"')
        return comove("run", path, "--until-idle", "--flush"), endpoint.accepted()


def test_the_documented_acls_are_enough_for_a_run_over_mutual_tls(finished):
    done, alerts = finished
    assert "Routed 120 ticks" in done.stdout
    assert "10 estimates" in done.stdout
    assert "WARNING" not in done.stderr
    assert "s3cret" not in done.stdout + done.stderr
    assert [alert["state"] for alert in alerts] == ["opened"]


@pytest.mark.parametrize(
    ("listener", "login"),
    [("TLS", TRUSTING), ("LOGIN", TRUSTING + sasl("PLAIN")), ("BARE", sasl("SCRAM-SHA-512"))],
    ids=["tls", "plain", "scram-512"],
)
def test_results_are_read_back(finished, config, listener, login):
    done = comove("tail", config("whole", listener, login), "estimates", "--until-idle")
    assert [json.loads(line)["status"] for line in done.stdout.splitlines()] == ["final"] * 10
    assert not done.stderr


def test_publishing_over_scram_256(config, admin, tmp_path):
    grant(admin, "sender", documented_acls() + PUBLISHING)
    path = config("sender", "LOGIN", TRUSTING + sasl("SCRAM-SHA-256"))
    assert "Sent 120 ticks" in comove("publish", path, write_ticks(tmp_path)).stdout


REFUSED = {
    "plain": ("LOGIN", TRUSTING + sasl("PLAIN", "s3cret-typo"), "refused the login"),
    "scram": ("LOGIN", TRUSTING + sasl("SCRAM-SHA-512", "s3cret-typo"), "refused the login"),
    "mechanism": ("BARE", sasl("SCRAM-SHA-256"), "refused the login"),
    "needless sasl": ("TLS", SCRAM, "that this listener takes SASL"),
    "no sasl": ("LOGIN", TRUSTING, "[kafka.sasl] suit this listener"),
    "no tls": ("TLS", "", "[kafka.tls] and"),
    "needless tls": ("PLAINTEXT", TRUSTING, "[kafka.tls] and"),
    "unknown authority": ("TLS", 'tls = { ca = "stranger.pem" }', "check kafka.tls.ca"),
    "system's authorities": ("TLS", "tls = {}", "check kafka.tls.ca"),
    "no certificate": ("MUTUAL", TRUSTING, "kafka.tls.cert"),
    "stranger": ("MUTUAL", STRANGER, "kafka.tls.cert"),
}


@pytest.mark.parametrize("case", ["plain", "scram", "unknown authority", "stranger"])
def test_wrong_credentials_end_a_run_with_one_line(config, case):
    listener, login, advice = REFUSED[case]
    done = comove("run", config("wrong", listener, login), code=1)
    assert advice in error_of(done)
    assert done.stderr.count("\n") == 1


def refusal(path):
    cluster = Cluster(load_config(path).kafka, "wrong")
    with pytest.raises(OperationError) as caught, cluster.explained():
        cluster.admin()
    assert "s3cret" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("case", REFUSED)
def test_each_refusal_is_explained_without_waiting_for_a_timeout(config, case, monkeypatch):
    monkeypatch.setattr("connectors.kafka.cluster.CONNECT_SECONDS", 600)
    listener, login, advice = REFUSED[case]
    assert advice in refusal(config("wrong", listener, login))


def test_the_host_name_is_checked(config):
    assert "not valid for 'localhost'" in refusal(
        config("wrong", "TLS", TRUSTING, host="localhost")
    )


def test_a_renewed_certificate_is_taken_up_without_a_restart(config, certificates):
    def install(name):
        for suffix in ("pem", "key"):
            shutil.copy(certificates / f"{name}.{suffix}", certificates / f"renewed.{suffix}")

    install("stranger")
    path = config("renewal", "MUTUAL", STRANGER.replace("stranger", "renewed"))
    cluster = Cluster(load_config(path).kafka, "renewal")
    with pytest.raises(OperationError), cluster.explained():
        cluster.admin()
    install("client")
    close(cluster.admin())


def test_a_password_that_is_changed_later_becomes_a_refusal(config, admin):
    def next_client():
        try:
            close(cluster.consumer(bootstrap_timeout_ms=1000))
        except KafkaError as error:
            return "refused" if is_refusal(error) else "failed"
        return "admitted"

    path = config("changed", "BARE", sasl("SCRAM-SHA-512", "s3cret-old", user="changed"))
    cluster = Cluster(load_config(path).kafka, "changed")
    set_password(admin, "changed", "s3cret-old")
    wait_for(lambda: next_client() == "admitted")
    set_password(admin, "changed", "s3cret-new")
    wait_for(lambda: next_client() == "refused")


def test_following_an_output_needs_only_read(config, admin):
    admin.create_topics(["reader.alerts"], wait_for_metadata=True)
    grant(admin, "reader", [("Topic", "energy.", "prefixed", "Read")])
    with using(
        Cluster(load_config(config("reader", "TLS", TRUSTING)).kafka, "a").producer()
    ) as feed:
        feed.send("reader.alerts", b"{}").get(30)
    reader = load_config(config("reader", "LOGIN", SCRAM))
    assert [r.value for r in tail(reader, "alerts", from_start=True, until_idle=True)] == [b"{}"]


@pytest.fixture
def lacking(config, admin, dask):
    def write(name, missing):
        admin.create_topics([f"{name}-ticks"], wait_for_metadata=True)
        grant(admin, name, [acl for acl in documented_acls() if acl != missing])
        return config(name, "LOGIN", SCRAM, dask)

    return write


@pytest.mark.parametrize("missing", documented_acls(), ids="-".join)
def test_each_documented_acl_is_needed_and_its_lack_is_explained(lacking, missing):
    name = f"lacking{documented_acls().index(missing)}"
    kind = {"Topic": "topic", "Group": "groups", "TransactionalId": "transactional ids"}[missing[0]]
    label = f"{name}-ticks" if missing[1] == "ticks" else rf"{name}\."
    with pytest.raises(OperationError, match=f"refused .* {kind} {label}.*docs/security.md"):
        Service(load_config(lacking(name, missing)), ending="drained").run()


def test_only_the_state_topic_has_to_show_its_settings(lacking, admin, caplog):
    path = lacking("shy", ("Topic", "energy.", "prefixed", "DescribeConfigs"))
    grant(admin, "shy", [("Topic", "energy.state", "literal", "DescribeConfigs")])
    cluster = Cluster(load_config(path).kafka, "shy")
    assert create_topics(cluster) == 1
    assert "The settings of shy.journal, shy.estimates" in caplog.text
    assert message_limits(cluster)["shy.journal"] == 1_048_588  # Kafka's default


def test_a_reset_needs_delete_and_without_it_deletes_nothing(finished, config, admin):
    """It comes after the tests that read that run's results."""
    settings = load_config(config("whole", "LOGIN", SCRAM))
    cluster = Cluster(settings.kafka, "whole")
    assert not read_status(settings, cluster).problems
    plan = plan_reset(settings, cluster, None)
    with pytest.raises(OperationError, match=r"Delete on group whole\..*topic whole\.journal"):
        carry_out(plan, cluster)
    assert plan_reset(settings, cluster, None).tombstones == plan.tombstones != []
    grant(admin, "whole", [(kind, "energy.", "prefixed", "Delete") for kind in ("Topic", "Group")])
    wait_for(lambda: plan_reset(settings, cluster, None).groups[0].may_delete)
    carry_out(plan_reset(settings, cluster, None), cluster)
    assert plan_reset(settings, cluster, None).is_empty


def test_a_missing_acl_ends_a_live_run(lacking):
    done = comove("run", lacking("mute", ("Topic", "energy.", "prefixed", "Write")), code=1)
    assert "refused access to topic mute." in error_of(done)
