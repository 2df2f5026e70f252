"""Made-up outputs, and a client for the page's server."""

import http.client
import json
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from connectors.folder.tables import to_table
from connectors.messages import Alert, Estimate, FitReport, ForecastItem, Forecasts, Row
from pipeline.config.load import parse_config
from pipeline.web.board import About, Board

DAILY = About("common-bubble", "1d", "UTC", 120)
START = datetime(2020, 1, 1, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


def row(number, values, monitor="oil", **fields):
    return Row(monitor=monitor, time=day(number), values=values, **fields)


def estimate(number, values, status="final", monitor="oil", fit=1):
    return Estimate(monitor=monitor, time=day(number), status=status, fit=fit, values=values)


def forecast(number, series, middle, status="final"):
    items = [
        ForecastItem(name, k, day(number + k), middle, *(middle + k * z for z in range(-2, 3)))
        for name in series
        for k in (1, 2)
    ]
    return Forecasts(monitor="oil", time=day(number), status=status, fit=1, items=items)


def alert(number, state, level="watch", key="one", **fields):
    usual = {"kind": "bubble", "subject": "factor.1", "message": "It is rising.", "evidence": {}}
    return Alert(
        monitor="oil", time=day(number), id=key, level=level, state=state, **usual | fields
    )


def history_of(*messages, about=DAILY):
    board = Board("desk", {"oil": about})
    for message in messages:
        board.add(message.output, to_table(message.output, [message]), 0.0)
    return board.monitors["oil"]


def settings(**keys):
    monitor = {"series": ["*"], "every": "1d", "model": {"kind": "score-factor"}} | keys
    return parse_config({"name": "desk", "monitors": {"oil": monitor}}).monitors["oil"]


def fit(number, params, adopted=True, reason="fitted"):
    return FitReport(
        monitor="oil",
        fit=number,
        through=day(number),
        effective=day(number + 1) if adopted else None,
        adopted=adopted,
        reason=reason,
        loglik=-1.0,
        params=params,
    )


def get(url, path, headers=None, method="GET"):
    """The response, with its body as `text`."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


def overview(url):
    return json.loads(get(url, "/api/overview").text)


def samples(url):
    families = text_string_to_metric_families(get(url, "/metrics").text)
    return [sample for family in families for sample in family.samples]


def total(found, name, /, **labels):
    return sum(s.value for s in found if s.name == name and labels.items() <= s.labels.items())
