"""The routes for programs, against what the topics hold."""

import http.client
import json
import re
from urllib.parse import urlsplit

import jsonschema
import msgspec

from connectors.blocks import ITEMS_PER_MESSAGE
from pipeline.config import load_config
from pipeline.latest.results import LatestResults
from pipeline.web.site import open_site
from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.pipeline.web.outputs import alert, estimate, forecast, get
from tests.processes import comove


def answer(url, path, status=200):
    """Each answer must also be what the OpenAPI description says of it."""
    response = get(url, path)
    assert response.status == status, response.text
    document = json.loads(get(url, "/v1/openapi.json").text)
    route = re.sub("monitors/[^/]+/", "monitors/{name}/", path.partition("?")[0])
    described = document["paths"][route]["get"]["responses"][str(status)]
    schema = described["content"]["application/json"]["schema"]
    jsonschema.validate(body := json.loads(response.text), schema | document)
    return body


def events(url, query=""):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request("GET", f"/v1/events{query}")
    response = connection.getresponse()
    assert (response.readline(), response.readline()) == (b"retry: 1000\n", b"\n")

    def read():
        with response:
            for line in response:
                if line.startswith(b"event: "):
                    yield line[7:-1].decode(), json.loads(response.readline()[6:])

    return read()


def test_a_file_run_serves_its_latest_results_and_streams_new_ones(config, tmp_path):
    with (
        open_site(config, "127.0.0.1", 0, tmp_path) as site,
        site.open_folder(tmp_path) as folder,
    ):
        assert "yet" in answer(site.url, "/v1/monitors/oil/estimates", 404)["error"]
        results = [
            *(estimate(day, {"trend": day}) for day in (1, 2)),
            estimate(3, {"trend": 9.0}, "provisional"),
            estimate(2, {"trend": 7.0}, "revised"),
            forecast(2, ["a"], 5.0),
            *(alert(1, "opened"), alert(1, "opened", key="two"), alert(2, "closed", key="two")),
            alert(2, "escalated", "alert"),
        ]
        folder.commit(results, {})
        for path, place in [
            ("estimates", 2),
            ("estimates?status=final", 1),
            ("estimates?status=final&status=revised", 3),
            ("forecasts", 4),
        ]:
            assert answer(site.url, f"/v1/monitors/oil/{path}") == results[place].to_dict()
        assert answer(site.url, "/v1/alerts") == [results[-1].to_dict()]
        assert answer(site.url, "/v1/alerts?level=watch") == []
        assert answer(site.url, "/v1/alerts?monitor=gas") == []
        oil, gas = answer(site.url, "/v1/monitors")
        assert (oil["time"], oil["open_alerts"], gas["fit"]) == ("2020-01-04T00:00:00Z", 1, None)
        assert "no monitor 'x'" in answer(site.url, "/v1/monitors/x/forecasts", 404)["error"]
        assert "watch, alert" in answer(site.url, "/v1/alerts?level=high", 400)["error"]

        stream = events(site.url, "?output=alerts")
        folder.commit([estimate(3, {}), closed := alert(3, "closed", message="a\n\nb")], {})
        assert next(stream) == ("alerts", closed.to_dict())
        assert answer(site.url, "/v1/alerts") == []


def test_the_routes_need_the_page_s_token(config, tmp_path, monkeypatch):
    monkeypatch.setenv("COMOVE_TOKEN", "secret")
    with open_site(config, "127.0.0.1", 0, tmp_path) as site:
        for path in ("monitors", "alerts", "events", "openapi.json", "monitors/oil/estimates"):
            assert get(site.url, f"/v1/{path}").status == 401


def test_a_forecast_of_several_messages_is_served_whole_and_then_replaced():
    names, latest = [f"s{k}" for k in range(ITEMS_PER_MESSAGE // 2 + 5)], LatestResults(["oil"])
    for middle in (1.0, 2.0):
        whole = forecast(1, names, middle, "provisional")
        for items in (whole.items[:ITEMS_PER_MESSAGE], whole.items[ITEMS_PER_MESSAGE:]):
            latest.add_messages([msgspec.structs.replace(whole, items=items)])
        assert json.loads(latest.newest("forecasts", "oil").json()) == whole.to_dict()


def test_on_kafka_a_quiet_monitor_and_an_old_episode_are_found_behind_any_backlog(
    tmp_path, broker, scheduler, monkeypatch
):
    monkeypatch.setattr("pipeline.latest.topics.ALERTS_TAIL", 1)
    always = {"rules": [{"estimate": "trend", "above": 0}], "kinds": ["threshold"]}
    monitors = {name: monitor(name, alerts=always, provisional=False) for name in ("slow", "busy")}
    with Deployment(tmp_path, broker.servers, scheduler, monitors, partitions=1) as deployment:
        deployment.send(ticks_of(panel(["slow"], 90)))
        deployment.catch_up()
        deployment.send(ticks_of((busy := panel(["busy"], 400))[:-1]))
        deployment.catch_up()
        held = {output: deployment.read(output) for output in ("estimates", "forecasts", "alerts")}

        def last(output, name):
            return [message for message in held[output] if message["monitor"] == name][-1]

        with open_site(load_config(deployment.path), "127.0.0.1", 0) as site:
            for name in monitors:
                for output in ("estimates", "forecasts"):
                    assert answer(site.url, f"/v1/monitors/{name}/{output}") == last(output, name)
            assert answer(site.url, "/v1/alerts") == sorted(held["alerts"], key=lambda a: a["id"])
            printed = comove("tail", deployment.path, "forecasts", "--latest").stdout.splitlines()
            assert list(map(json.loads, printed)) == [last("forecasts", name) for name in monitors]

            stream = events(site.url, "?output=estimates&monitor=busy")
            deployment.send(ticks_of(busy[-1:]))
            deployment.catch_up()
            assert next(stream) == ("estimates", deployment.read("estimates")[-1])
