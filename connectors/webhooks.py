"""Alerts over HTTP, as plain JSON, for Slack's incoming webhooks, or for Alertmanager's API v2."""

import hashlib
import http.client
import re
import urllib.error
import urllib.request
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any, Literal
from urllib.parse import quote, urlsplit

import msgspec

from connectors.messages import Alert

TIMEOUT = 10
SLACK_LIMIT = 3000
"""Characters in a section's text."""
FIRING_FOR = timedelta(days=1)
"""Alertmanager ends an alert by itself unless it is sent again within this."""


class Webhook(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The config's `[webhooks.<name>]` table. Its URL and headers are secrets."""

    url: str
    format: Literal["json", "slack", "alertmanager"] = "json"
    level: Literal["watch", "alert"] = "watch"
    headers: dict[str, str] = {}
    monitors: list[str] | None = None
    kinds: list[str] | None = None
    page: str | None = None
    """The address at which people reach comove's page. With it, each alert has a link."""

    def __post_init__(self) -> None:
        if not _is_address(self.url):
            raise ValueError("url: it must be an http:// or https:// address without spaces")
        if urlsplit(self.url).username is not None:
            raise ValueError("url: put credentials in `headers`, as Authorization")
        if self.page is not None:
            if not _is_address(self.page) or re.search(r"[#?<>|]", self.page):
                raise ValueError("page: it must be an address such as https://comove.example.com/")
            if urlsplit(self.page).username is not None:
                raise ValueError("page: every reader of an alert would see these credentials")
        for name, value in self.headers.items():
            if not (re.fullmatch(r"[A-Za-z0-9_-]+", name) and re.fullmatch(r"[ -~]*", value)):
                raise ValueError(f"headers: {name!r} and its value must be one line of plain ASCII")

    def __repr__(self) -> str:
        return f"Webhook(format={self.format!r}, level={self.level!r})"

    def wants(self, alert: Alert) -> bool:
        return (
            (self.level == "watch" or alert.level == "alert")
            and (self.monitors is None or alert.monitor in self.monitors)
            and (self.kinds is None or alert.kind in self.kinds)
        )

    def link(self, alert: Alert) -> str | None:
        """The page's own files are relative to it, so its path must end in a slash."""
        return self.page and f"{self.page.rstrip('/')}/#alert={quote(alert.id, safe='')}"


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        (parts.hostname or "").encode("idna")  # a socket raises no OSError for a bad one
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(valid and re.fullmatch(r"[!-~]+", text))


class DeliveryError(Exception):
    def __init__(self, why: str, retry_after: float = 0.0) -> None:
        super().__init__(why)
        self.retry_after = retry_after


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would become a GET without the alert, and look like a success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def send(webhook: Webhook, name: str, alert: Alert) -> None:
    """Post one alert of the deployment `name`, or raise `DeliveryError`."""
    key = hashlib.sha256(f"{name}\n{alert.id}\n{alert.state}".encode()).hexdigest()[:32]
    headers = {"Content-Type": "application/json", "User-Agent": "comove", "Idempotency-Key": key}
    body = msgspec.json.encode(payload(webhook, name, alert, datetime.now(UTC)))
    request = urllib.request.Request(webhook.url, body, headers | webhook.headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT).close()
    except urllib.error.HTTPError as error:
        with error:
            wait = _seconds(error.headers.get("Retry-After", ""))
        raise DeliveryError(f"it answered HTTP {error.code}", wait) from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)  # without the URL, which is a secret
        why = getattr(cause, "strerror", None) or type(cause).__name__
        raise DeliveryError(f"it cannot be reached ({why})") from None


def payload(webhook: Webhook, name: str, alert: Alert, now: datetime) -> Any:
    link = webhook.link(alert)
    if webhook.format == "slack":
        return _for_slack(name, alert, link)
    if webhook.format == "alertmanager":
        return _for_alertmanager(name, alert, now, link)
    return alert.to_dict() | {"link": link} if link else alert


def _for_slack(name: str, alert: Alert, link: str | None) -> dict[str, Any]:
    text = (
        f"{alert.level.capitalize()} {alert.state}: {alert.kind} in {name}/{alert.monitor}, "
        f"row {alert.time:%Y-%m-%d %H:%M:%S} UTC\n{alert.message}"
    )[:SLACK_LIMIT]
    # Unescaped, a series named <!channel> would call everyone.
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    blocks: list[dict[str, Any]] = [
        {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}}
    ]
    # The alert's id is percent-encoded, so no name can end the link.
    if link and len(markup := f"<{link.replace('&', '&amp;')}|See the prices>") <= SLACK_LIMIT:
        blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": markup}})
    return {"text": escaped, "mrkdwn": False, "blocks": blocks}


def _for_alertmanager(
    name: str, alert: Alert, now: datetime, link: str | None
) -> list[dict[str, Any]]:
    def entry(level: str, firing: bool) -> dict[str, Any]:
        labels = {
            "alertname": f"comove-{alert.kind}",
            "name": name,
            "monitor": alert.monitor,
            "subject": alert.subject,
            "episode": alert.id,
            "severity": "critical" if level == "alert" else "warning",
        }
        evidence = msgspec.json.encode(alert.evidence).decode()
        return {
            "labels": labels,
            "annotations": {"summary": alert.message, "evidence": evidence},
            "startsAt": min(alert.time, now),
            "endsAt": now + FIRING_FOR if firing else now,
            **({"generatorURL": link} if link else {}),
        }

    # Labels are an alert's identity there, so a change of severity ends one and starts another.
    ended = [entry("watch", firing=False)] if alert.state == "escalated" else []
    return [*ended, entry(alert.level, firing=alert.state != "closed")]


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date."""
    if re.fullmatch(r"\s*[0-9]+(\.[0-9]*)?\s*", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError, OverflowError):
        return 0.0
