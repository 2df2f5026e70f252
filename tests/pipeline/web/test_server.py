import base64
import subprocess
import time
from urllib.parse import urlsplit

import pytest

from connectors.errors import InputError
from pipeline.live.health import STUCK_SECONDS, Health, Stall
from pipeline.monitor import Monitor
from pipeline.monitor.alerts.episodes import Episode
from pipeline.web.site import open_site
from pipeline.workers import Workers
from tests.pipeline.web.outputs import get, overview, row, samples, total
from tests.processes import wait_for
from tests.programs import need

PRIVATE = ["/", "/api/overview", "/api/monitor?name=oil", "/static/main.js", "/metrics"]
PRIVATE += ["/api/series", "/api/alert?id=one"]


def watch(site, config, monitors=()):
    health, workers = Health(), Workers(config.dask)
    loops = {"route": health.route, "monitor": health.monitor}
    site.vitals.watch(health, loops, workers, lambda: monitors)
    return health, workers


def test_beyond_loopback_it_does_not_start_without_a_token(config, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it went to listen"))
    monkeypatch.setenv("COMOVE_TOKEN", " ")
    with pytest.raises(InputError, match="COMOVE_TOKEN"), open_site(config, "0.0.0.0", 0, tmp_path):
        pass


def test_with_a_token_all_but_the_probes_need_it(config, tmp_path, monkeypatch):
    def basic(text):
        return {"Authorization": f"Basic {base64.b64encode(text.encode()).decode()}"}

    monkeypatch.setenv("COMOVE_TOKEN", "s3:cret\n")
    wrong = [{}, basic("s3:cret"), {"Authorization": "Bearer s3"}, {"Authorization": "Basic é"}]
    with open_site(config, "127.0.0.1", 0, tmp_path) as site:
        for path in PRIVATE:
            assert {get(site.url, path, headers).status for headers in wrong} == {401}
            assert get(site.url, path, {"Authorization": "Bearer s3:cret"}).status == 200
            assert get(site.url, path, basic("anyone:s3:cret")).status == 200
        assert [get(site.url, path).status for path in ("/healthz", "/readyz")] == [200, 503]


def test_without_a_token_it_answers_only_to_loopback_names(site):
    for host, status in {"localhost:80": 200, "[::1]:80": 200, "desk.example": 403}.items():
        assert {get(site.url, path, {"Host": host}).status for path in PRIVATE} == {status}


def test_it_only_reads_and_explains_bad_requests(site):
    assert {get(site.url, path, method="POST").status for path in PRIVATE} == {405}
    assert get(site.url, "/static/index.html").status == 404
    assert get(site.url, "/api/monitor?name=coal").status == 404
    for query in ("last=x", "from=2020", "from=NaT&to=NaT", "from=soon&to=later"):
        assert get(site.url, f"/api/monitor?name=oil&{query}").status == 400


def test_a_port_in_use_is_the_users_mistake(site, config, tmp_path):
    taken = open_site(config, "127.0.0.1", urlsplit(site.url).port, tmp_path)
    with pytest.raises(InputError, match="in use"), taken:
        pass


def test_probes_follow_the_loops(site, config):
    def probes():
        return get(site.url, "/healthz").status, get(site.url, "/readyz").status

    assert probes() == (200, 503)
    health, _ = watch(site, config)
    health.route.confirm(0)
    assert probes() == (200, 503)
    health.monitor.confirm(0)
    assert probes() == (200, 200)
    health.monitor.confirmed -= STUCK_SECONDS + 1
    assert probes() == (503, 503)
    assert "monitor loop" in get(site.url, "/healthz").text
    assert "monitor loop" in overview(site.url)["live"]["troubles"][0]
    found = samples(site.url)
    assert [total(found, "comove_loop_healthy", loop=k) for k in ("route", "monitor")] == [1, 0]
    health.monitor.confirm(0)
    assert probes() == (200, 200)


def test_the_page_gives_the_cause_of_a_stall(site, config):
    health, _ = watch(site, config)
    health.stalls = {"oil": Stall("fit", "they wait for a fit")}
    feeds = overview(site.url)["live"]["feeds"]
    assert feeds == {"oil": {"state": "stalled", "text": "Rows cannot close: they wait for a fit"}}


def test_metrics_tell_what_the_run_did(site, config):
    monitor = Monitor("oil", config.monitors["oil"])
    monitor._state.rows.watermark.time = time.time_ns() - 3600 * 10**9
    monitor._state.alerts.episodes.append(
        Episode(kind="bubble", subject="a", opened=0, level="watch")
    )
    health, workers = watch(site, config, [monitor])
    health.ticks, health.published["rejects"] = 12, 3
    health.route.confirm(7)
    health.on_latency(0.25)
    workers.on_fit("oil", 2.0, True)
    workers.on_fit("gas", 3.0, False)
    found = [sample for sample in samples(site.url) if sample.name.startswith("comove_")]
    assert all(sample.labels["name"] == "desk" for sample in found)
    for name, labels, value in [
        ("ticks_total", {}, 12),
        ("rejects_total", {}, 3),
        ("lag_records", {"loop": "route"}, 7),
        ("latency_seconds_sum", {}, 0.25),
        ("fit_seconds_sum", {}, 5),
        ("fit_failures_total", {}, 1),
        ("fit_failures_total", {"monitor": "gas"}, 1),
        ("open_alerts", {}, 1),
        ("open_alerts", {"monitor": "oil", "kind": "bubble", "level": "watch"}, 1),
        ("watermark_age_seconds", {"monitor": "oil"}, pytest.approx(3600, abs=300)),
    ]:
        assert total(found, f"comove_{name}", **labels) == value, name
    text = get(site.url, "/metrics").text
    subprocess.run([need("promtool"), "check", "metrics"], input=text, text=True, check=True)


def test_a_damaged_part_is_reported_and_read_once_it_is_mended(site, folder):
    folder.commit([row(0, {"wti": 1.0})], {})
    (part,) = (folder.path / "rows").glob("*1.parquet")
    whole = part.read_bytes()
    part.write_bytes(whole[:50])
    assert part.name in wait_for(lambda: overview(site.url)["live"]["troubles"])[0]
    part.write_bytes(whole)
    wait_for(lambda: not overview(site.url)["live"]["troubles"])
    assert overview(site.url)["monitors"][0]["rows"] == 1
