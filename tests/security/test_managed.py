"""What managed services ask for: their logins, their topic policies and their limits."""

import json
import os
import re
import time
from datetime import datetime
from urllib.parse import parse_qsl, urlsplit

import pytest
import tomli_w
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from confluent_kafka.admin import AdminClient, ConfigResource
from kafka.net.sasl import get_sasl_mechanism

from connectors.errors import InputError, OperationError
from connectors.kafka.cluster import Cluster, close, using
from connectors.kafka.credentials import CredentialsError
from connectors.kafka.failures import is_refusal
from connectors.kafka.login import login_options
from connectors.kafka.topics import create_topics
from pipeline.config import load_config
from pipeline.live.transfer import tail
from tests.processes import comove, wait_for
from tests.security.configs import write_config, write_ticks
from tests.security.managed import SECRET, ManagedBroker, TokenEndpoint, make_token

IAM = {"mechanism": "AWS_MSK_IAM"}


@pytest.fixture(scope="module")
def managed(java, certificates, tmp_path_factory):
    with ManagedBroker(tmp_path_factory.mktemp("managed"), certificates) as running:
        yield running


@pytest.fixture
def tokens(certificates):
    with TokenEndpoint(certificates) as endpoint:
        yield endpoint


@pytest.fixture
def oauth(tokens, certificates):
    login = {"mechanism": "OAUTHBEARER", "client_id": "comove", "client_secret": SECRET}
    return login | {
        "token_url": tokens.url,
        "token_ca": str(certificates / "ca.pem"),
        "scope": "kafka",
        "extensions": {"logicalCluster": "lkc-1"},
    }


@pytest.fixture(autouse=True)
def made_up_aws(monkeypatch, tmp_path):
    """So that botocore finds none of this machine's credentials, and asks no service for any."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "s3cret/made+up")
    monkeypatch.setenv("AWS_SESSION_TOKEN", "made/up+token=")


@pytest.fixture
def config(managed, certificates):
    def write(name, sasl, dask=None, **more):
        kafka = {"servers": f"127.0.0.1:{managed.cloud_port}", "topics": [f"{name}-ticks"]}
        kafka |= {"partitions": 1, "tls": {"ca": "ca.pem"}, "sasl": sasl} | more
        tables = {"kafka": kafka} | ({"dask": {"scheduler": dask}} if dask else {})
        return write_config(certificates, name, tomli_w.dumps(tables))

    return write


def cluster_of(path):
    config = load_config(path)
    return Cluster(config.kafka, config.name)


def refusal(path):
    cluster = cluster_of(path)
    with pytest.raises(OperationError) as caught, cluster.explained():
        cluster.admin()
    assert "s3cret" not in str(caught.value) + repr(cluster.settings)
    return str(caught.value)


def test_a_run_by_oauth_under_a_topic_policy_and_event_hubs_limits(
    managed, config, oauth, tokens, scheduler, tmp_path
):
    client = {"max_request_size": 1_000_000, "request_timeout_ms": 60_000}
    client |= {"connections_max_idle_ms": 180_000, "session_timeout_ms": 30_000}
    own = {"all": {"retention.bytes": 2**31}, "alerts": {"retention.bytes": 2**32}}
    path = config("cloud", oauth, scheduler, client=client, topic_settings=own)
    notes = comove("publish", path, write_ticks(tmp_path)).stderr
    assert re.search(r"forbids .*bytes, segment\.ms, so cloud\.journal, cloud\.state got", notes)
    assert tokens.issued == 1
    with using(cluster_of(path).producer(batch_size=1)) as producer:  # 2.5 MB in the journal
        for _ in range(3):
            ticks = [
                {"series": "s0", "time": "2020-02-09", "value": 1, "id": k} for k in range(15_000)
            ]
            producer.send("cloud-ticks", json.dumps(ticks, separators=",:").encode()).get(60)
    done = comove("run", path, "--until-idle", "--flush")
    assert "Routed 45,120 ticks" in done.stdout
    estimates = tail(load_config(path), "estimates", from_start=True, until_idle=True)
    assert [json.loads(record.value)["status"] for record in estimates].count("final") == 10
    assert "WARNING" not in done.stderr

    admin = AdminClient({"bootstrap.servers": managed.servers})

    def own_settings(suffix):
        [answer] = admin.describe_configs([ConfigResource("topic", f"cloud.{suffix}")]).values()
        return {key: entry.value for key, entry in answer.result(60).items() if entry.source == 1}

    assert own_settings("alerts") == {"retention.bytes": str(2**32), "retention.ms": "-1"}
    assert own_settings("state") == {
        "cleanup.policy": "compact",
        "delete.retention.ms": "3600000",
        "retention.bytes": str(2**31),
    }


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"partitions": 9}, "This plan allows 8 partitions a topic"),
        ({"topic_settings": {"state": {"segment.ms": 1000}}}, "state: The settings do not satisfy"),
        ({"topic_settings": {"all": {"retension.ms": 1}}}, "Unknown topic config name: retension"),
    ],
)
def test_what_the_user_asked_for_is_never_left_out(config, oauth, more, reason):
    with pytest.raises(InputError, match=f"refuses to create topic .*{reason}"):
        create_topics(cluster_of(config(f"asked{len(reason)}", oauth, **more)))


def test_a_connection_outlives_its_tokens(config, oauth, tokens):
    tokens.seconds = 3
    with using(cluster_of(config("renewing", oauth)).admin()) as admin:
        deadline = time.monotonic() + 2.5 * tokens.seconds
        while time.monotonic() < deadline:
            assert admin.describe_cluster()["brokers"]
            time.sleep(0.2)
    assert 3 <= tokens.issued <= 7


def test_a_token_is_kept_while_its_endpoint_is_down(config, oauth, tokens, monkeypatch):
    settings = load_config(config("kept", oauth)).kafka
    provider, now = login_options(settings)["sasl_oauth_token_provider"], time.time()
    first, tokens.down = provider.token(), True
    monkeypatch.setattr(time, "time", lambda: now + 3000)
    assert provider.token() == first
    monkeypatch.setattr(time, "time", lambda: now + 4000)
    with pytest.raises(CredentialsError, match="status 503") as caught:
        provider.token()
    assert not is_refusal(caught.value)
    tokens.down = False
    assert provider.token() != first


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("client_secret", "s3cret-typo", "refuses us (invalid_client): check kafka.sasl.client_id"),
        ("scope", "mail", "refused the login"),
        ("token_url", "{}/typo", "gives no token (404): check kafka.sasl.token_url"),
        ("token_ca", "{}/../stranger.pem", "check kafka.sasl.token_ca"),
    ],
)
def test_a_wrong_oauth_login_is_explained(config, oauth, key, value, advice):
    value = value.format(oauth[key])
    oauth[key] = os.path.normpath(value) if key == "token_ca" else value
    assert advice in refusal(config("wrong", oauth))


def test_a_token_file_is_read_at_each_login(config, tmp_path):
    (file := tmp_path / "token").write_text(make_token(-1000))
    cluster = cluster_of(config("file", {"mechanism": "OAUTHBEARER", "token_file": str(file)}))
    with pytest.raises(OperationError, match="refused the login"), cluster.explained():
        cluster.admin()
    file.write_text(f"{make_token(1000)}\n")
    close(cluster.admin())


def check_signature(login, host, region, monkeypatch):
    """Against botocore's own signer, as AWS specifies it for MSK."""
    moment = datetime.strptime(login["x-amz-date"], "%Y%m%dT%H%M%SZ")
    monkeypatch.setattr("botocore.auth.get_current_datetime", lambda: moment)
    request = AWSRequest("GET", f"https://{host}/", params={"Action": "kafka-cluster:Connect"})
    keys = Credentials("MADEUPKEY", "s3cret/made+up", "made/up+token=")
    SigV4QueryAuth(keys, "kafka-cluster", region, expires=900).add_auth(request)
    expected = {key.lower(): value for key, value in parse_qsl(urlsplit(request.url).query)}
    assert "x-amz-signature" in expected
    assert login.items() >= (expected | {"host": host, "version": "2020_10_22"}).items()


def test_an_iam_login_is_signed_as_aws_signs(managed, config, monkeypatch):
    assert create_topics(cluster_of(config("iam", IAM))) == 1
    login = wait_for(lambda: re.search("IAM login: (.*MADEUPKEY.*)", managed.output()))[1]
    check_signature(json.loads(login), "127.0.0.1", "eu-west-1", monkeypatch)


@pytest.mark.parametrize(
    "host",
    [
        "b-1.desk.abc123.c2.kafka.us-east-2.amazonaws.com",
        "boot-abc123.c1.kafka-serverless.us-east-2.amazonaws.com",
    ],
)
def test_the_region_is_the_brokers(config, host, monkeypatch):
    """Only the message is made. Nothing connects to these names."""
    login_options(load_config(config("region", IAM)).kafka)
    mechanism = get_sasl_mechanism("AWS_MSK_IAM")(host=host, security_protocol="SASL_SSL")
    check_signature(json.loads(mechanism.auth_bytes()), host, "us-east-2", monkeypatch)


@pytest.mark.parametrize(
    ("variable", "value", "advice"),
    [
        ("AWS_ACCESS_KEY_ID", "ANOTHERKEY", "refused the login"),
        ("AWS_ACCESS_KEY_ID", "", "finds no AWS credentials"),
        ("AWS_REGION", "", "set AWS_REGION"),
    ],
)
def test_a_wrong_iam_login_is_explained(config, variable, value, advice, monkeypatch):
    monkeypatch.setattr("connectors.kafka.cluster.CONNECT_SECONDS", 3)
    monkeypatch.setenv(variable, value)
    assert advice in refusal(config("wrong", IAM))
