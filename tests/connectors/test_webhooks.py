import json
import ssl
import urllib.request
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from urllib.parse import parse_qs, urlsplit

import jsonschema
import pytest
from slack_sdk.errors import SlackObjectFormationError
from slack_sdk.models.blocks import Block, SectionBlock

from connectors.messages import Alert, json_schema
from connectors.webhooks import DeliveryError, Webhook, send
from tests.processes import Process, free_port, listening, wait_for
from tests.programs import need
from tests.security.certificates import make_certificates
from tests.security.endpoint import Endpoint


def alert(state="opened", level="watch", **fields):
    usual = {
        "monitor": "oil",
        "time": datetime(2008, 2, 1, tzinfo=UTC),
        "id": "oil/bubble/factor.1/2008-02-01T00:00:00Z",
        "kind": "bubble",
        "subject": "factor.1",
        "message": "The factor is explosive.",
        "evidence": {"bsadf": 2.5, "start": None},
    }
    return Alert(state=state, level=level, **usual | fields)


def sent(*alerts, name="energy", **options):
    with Endpoint() as endpoint:
        for one in alerts:
            send(Webhook(url=endpoint.url, **options), name, one)
    return endpoint.calls


def failure(url):
    with pytest.raises(DeliveryError) as caught:
        send(Webhook(url=url), "energy", alert())
    assert "s3cret" not in str(caught.value)
    return caught.value


def test_json_follows_the_published_schema_and_carries_the_users_headers():
    (call,) = sent(alert(), headers={"Authorization": "Bearer abc"})
    jsonschema.validate(call.body, json_schema("alerts"))
    assert call.body["time"] == "2008-02-01T00:00:00Z"
    assert call.body["evidence"] == {"bsadf": 2.5, "start": None}
    assert call.headers["Content-Type"] == "application/json"
    assert call.headers["Authorization"] == "Bearer abc"


def test_the_idempotency_key_names_one_event():
    other = alert(id="oil/bubble/€\r\nX-Other: 1/2009-01-01T00:00:00Z")
    calls = sent(alert(), alert(), alert("escalated", "alert"), alert("closed", "alert"), other)
    keys = [call.headers["Idempotency-Key"] for call in calls + sent(alert(), name="metals")]
    assert keys[0] == keys[1]
    assert len(set(keys[1:])) == 5


@pytest.mark.parametrize("message", ["Plain.", "", "<!channel> *a* & :b: " * 900, "🛢" * 4000])
def test_slack_accepts_the_blocks_and_finds_no_markup(message):
    (call,) = sent(alert(message=message), format="slack")
    (block,) = Block.parse_all(call.body["blocks"])
    assert isinstance(block, SectionBlock)
    assert block.to_dict() == call.body["blocks"][0]  # which validates it
    assert block.text.type == "plain_text"
    assert block.text.text.startswith("Watch opened: bubble in energy/oil, row 2008-02-01")
    assert not {"<", ">"} & set(call.body["text"])
    assert call.body["mrkdwn"] is False


def test_with_a_page_each_alert_links_to_itself_and_no_name_can_end_the_link():
    odd = alert(id="oil/bubble/a|b> <!channel> &+#é/2008-02-01T00:00:00Z")
    (call,) = sent(odd, page="https://desk.example/comove")
    jsonschema.validate(call.body, json_schema("alerts"))
    link = urlsplit(call.body["link"])
    assert (link.netloc, link.path) == ("desk.example", "/comove/")
    assert parse_qs(link.fragment) == {"alert": [odd.id]}
    (call,) = sent(odd, format="slack", page="https://desk.example/comove/")
    _, block = Block.parse_all(call.body["blocks"])
    assert block.to_dict()["text"]["text"] == f"<{link.geturl()}|See the prices>"
    assert not set("<>|&") & set(link.geturl())
    assert "link" not in sent(odd)[0].body


def test_slacks_validator_would_notice_a_long_text():
    with pytest.raises(SlackObjectFormationError):
        SectionBlock(text="x" * 3001).to_dict()


def test_alertmanager_follows_an_episode_from_start_to_end(tmp_path):
    (tmp_path / "config.yml").write_text("route: {receiver: none}\nreceivers: [{name: none}]\n")
    port = free_port()
    url = f"http://127.0.0.1:{port}/api/v2/alerts"
    command = [
        need("prometheus-alertmanager"),
        f"--config.file={tmp_path / 'config.yml'}",
        f"--storage.path={tmp_path}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]

    def active_after(event):
        send(Webhook(url=url, format="alertmanager", page="https://a.example"), "energy", event)
        with urllib.request.urlopen(url) as answer:
            return json.load(answer)

    with Process(command, tmp_path / "log") as process:
        wait_for(lambda: listening(port), what=process.output)
        active_after(alert())
        (active,) = active_after(alert())
        assert active["labels"] == {
            "alertname": "comove-bubble",
            "name": "energy",
            "monitor": "oil",
            "subject": "factor.1",
            "episode": alert().id,
            "severity": "warning",
        }
        assert active["annotations"]["summary"] == "The factor is explosive."
        assert active["generatorURL"].startswith("https://a.example/#alert=oil%2Fbubble%2F")
        assert active["startsAt"].startswith("2008-02-01")
        later = {"time": datetime(2008, 5, 1, tzinfo=UTC)}
        (active,) = active_after(alert("escalated", "alert", **later))
        assert active["labels"]["severity"] == "critical"
        assert active_after(alert("closed", "alert", **later)) == []
        ahead = datetime.now(UTC) + timedelta(days=2)  # as when the clocks disagree
        (active,) = active_after(alert(id="odd", subject='Öl "{{ x }}"\n', time=ahead))
        assert active["labels"]["subject"] == 'Öl "{{ x }}"\n'


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("7", 7),
        ("1.5", 1.5),
        (lambda when: format_datetime(when, usegmt=True), 600),
        (lambda when: when.ctime(), 600),
        ("soon", 0),
        ("-5", 0),
    ],
)
def test_retry_after_is_read_as_seconds_or_as_a_date(header, seconds):
    exact = isinstance(header, str)
    header = header if exact else header(datetime.now(UTC) + timedelta(seconds=600))
    with Endpoint((429, {"Retry-After": header})) as endpoint:
        error = failure(endpoint.url)
    assert str(error) == "it answered HTTP 429"
    assert error.retry_after == pytest.approx(seconds, abs=0 if exact else 60)


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_redirect_is_a_failure_and_is_not_followed(status):
    with Endpoint() as elsewhere, Endpoint((status, {"Location": elsewhere.url})) as endpoint:
        assert str(status) in str(failure(endpoint.url))
    assert not elsewhere.calls


def test_an_endpoint_that_is_silent_or_gone_is_a_failure(monkeypatch):
    monkeypatch.setattr("connectors.webhooks.TIMEOUT", 0.2)
    with Endpoint() as endpoint:
        endpoint.answering.clear()
        assert "TimeoutError" in str(failure(endpoint.url))
    assert "refused" in str(failure(endpoint.url))


def test_https_checks_the_certificate(tmp_path, monkeypatch):
    make_certificates(tmp_path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    with Endpoint(tls=context) as endpoint:
        assert "certificate verify failed" in str(failure(endpoint.url))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        send(Webhook(url=endpoint.url), "energy", alert())
    assert len(endpoint.calls) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"url": "file:///s3cret"},
        {"url": "http://a..invalid/s3cret"},
        {"url": "http://127.0.0.1:s3cret/"},
        {"url": "http://127.0.0.1/s3cret path"},
        {"url": "http://me:s3cret@127.0.0.1/"},
        {"url": "http://127.0.0.1/", "headers": {"Authorization": "s3cret\r\nX-Other: 1"}},
        {"url": "http://127.0.0.1/", "page": "https://me:s3cret@desk.example/"},
        {"url": "http://127.0.0.1/", "page": "javascript:s3cret"},
        {"url": "http://127.0.0.1/", "page": "https://desk.example/#s3cret"},
    ],
)
def test_unusable_settings_are_refused_without_being_shown(options):
    with pytest.raises(ValueError, match=r"^(url|headers|page): ") as caught:
        Webhook(**options)
    assert "s3cret" not in str(caught.value)
