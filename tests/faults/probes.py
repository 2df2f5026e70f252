"""What a process started with `--serve PORT` says of itself."""

import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families


def answer(port, path):
    try:
        response = urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=10)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def status(port, path):
    return answer(port, path)[0]


def probes(port):
    return [status(port, path) for path in ("/livez", "/healthz", "/readyz")]


def metric(port, name, **labels):
    (value,) = (
        sample.value
        for family in text_string_to_metric_families(answer(port, "/metrics")[1])
        for sample in family.samples
        if sample.name == f"comove_{name}" and labels.items() <= sample.labels.items()
    )
    return value
