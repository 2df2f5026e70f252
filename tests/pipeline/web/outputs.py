"""Made-up outputs, and a client for the page's server."""

import http.client
import json
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from connectors.messages import Alert, Estimate, FitReport, ForecastItem, Forecasts, Row

START = datetime(2020, 1, 1, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


def row(number, values, monitor="oil"):
    return Row(monitor=monitor, time=day(number), values=values)


def estimate(number, values, status="final", monitor="oil", fit=1):
    return Estimate(monitor=monitor, time=day(number), status=status, fit=fit, values=values)


def forecast(number, series, middle, status="final"):
    items = [
        ForecastItem(name, k, day(number + k), middle, *(middle + k * z for z in range(-2, 3)))
        for name in series
        for k in (1, 2)
    ]
    return Forecasts(monitor="oil", time=day(number), status=status, fit=1, items=items)


def alert(number, state, level="watch", key="one", subject="factor.1", message="It is rising."):
    return Alert(
        monitor="oil",
        time=day(number),
        id=key,
        kind="bubble",
        subject=subject,
        level=level,
        state=state,
        message=message,
        evidence={},
    )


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
