"""The page and the report in headless Chromium."""

from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from playwright.sync_api import expect

from connectors.folder.tables import to_table
from connectors.messages import Reject
from connectors.webhooks import Webhook
from pipeline.web.assets import asset
from pipeline.web.report import write_report
from pipeline.web.site import open_site
from tests.pipeline.web.outputs import alert, estimate, fit, forecast, overview, row
from tests.processes import wait_for

MARKUP = "</script><b id=made>x</b> &amp; %{y} $a$"
SERIES = [MARKUP, "wti", "brent", "Ω gasoline"]
ID = f"oil/bubble/{MARKUP}+/2020-03-11T00:00:00Z"
EVIDENCE = {"start": "2020-02-20T00:00:00Z", "most_exposed": ["wti", MARKUP], MARKUP: MARKUP}
PARTS = ["common", "trend", "cycle"]


def states(k):
    bubble = {"factor.1": float(k), "fundamental.1": k / 2, "crash_probability.1": k / 100}
    return bubble | {f"{q}.{name}": float(k) for q in PARTS for name in SERIES}


def results():
    connected = {"groups": [MARKUP, "b"], "horizons": [0, 4], "table": [[[1, 2], [3, 4]]] * 2}
    params = {"nu": 4.5, "loadings": [1, 2, 3, 4], "series": SERIES, "connectedness": connected}
    return [
        *(row(k, {s: 100 + n * k + k % 3.0 for n, s in enumerate(SERIES)}) for k in range(80)),
        *(estimate(k, states(k)) for k in range(80)),
        *(forecast(k, SERIES, float(k)) for k in range(80)),
        fit(1, params, reason=MARKUP),
        alert(70, "opened", "alert", ID, message=MARKUP, evidence=EVIDENCE),
        Reject(source=MARKUP, reason=MARKUP, payload=MARKUP),
    ]


def drawn(page, name="factor.1"):
    return page.evaluate(
        "name => document.querySelector('.states .plot').data.find(t => t.name == name).y", name
    )


def prices(page):
    return page.locator(".market .plot").evaluate("plot => plot.data[0].y")


def check_overview(page):
    expect(page.locator(".attention .answer")).to_have_text("1 alert")
    names = page.locator("td.name")
    expect(names).to_have_text(SERIES)
    expect(page.locator("tr", has_text="brent")).to_contain_text("259.00")
    expect(page.locator(".quotes > .note")).to_contain_text("As of the last final row, 20")
    page.click("th button:text-is('Last')")
    expect(names).to_have_text(SERIES[::-1])
    page.click("th button:text-is('Last')")
    expect(names).to_have_text(SERIES)


def check_alert(page):
    """It has the prices from 30 rows before its start, and its evidence as text."""
    expect(page.locator(".summary h1")).to_have_text(MARKUP)
    expect(page.locator(".market .annotation-text")).to_have_text(["start", "opened"])
    expect(page.locator(".chart h2")).to_contain_text(["wti", MARKUP, "Factor 1"])
    shown = page.locator(".market .plot").evaluate("plot => plot.layout.xaxis.range")
    assert shown == ["2020-01-21", "2020-03-20"]
    assert prices(page) == [100 + k + k % 3 for k in range(20, 80)]
    expect(page.locator(".evidence dd")).to_have_text(["2020-02-20", f"wti, {MARKUP}", MARKUP])
    assert page.locator("#made").count() == 0


def check_monitor(page):
    """Every chart is there, names stay text, and the controls work."""
    page.click("nav a:text-is('oil')")
    expect(page.locator(".bars .xtick").first).to_be_visible()
    titles = page.locator("h2").all_inner_texts()
    for title in (
        "Factor 1 and its fundamental value",
        "Crash probability",
        f"Forecast of {MARKUP}",
        f"Trend of {MARKUP}",
        f"Cycle of {MARKUP}",
        "Connectedness on impact",
        "Loadings",
        "Parameters across refits",
    ):
        assert title in titles
    assert drawn(page) == list(range(80))
    shapes = page.locator(".states .plot").first.evaluate("plot => plot.layout.shapes")
    assert [(s["type"], s["x0"], s["x1"]) for s in shapes] == [
        ("rect", "2020-03-11", "2020-03-20"),
        ("line", "2020-01-03", "2020-01-03"),
    ]
    assert f"trend.{MARKUP}" in page.locator(".legendtext").all_text_contents()
    expect(page.locator("td.code")).to_have_text(MARKUP)
    expect(page.locator(".alarm .message")).to_have_text(MARKUP)
    assert page.locator("#made").count() == 0

    page.click("td.name a:text-is('Ω gasoline')")
    expect(page.locator("h2", has_text="Cycle of Ω gasoline")).to_be_visible()
    page.click("button:text-is('60 rows')")
    expect(page.locator("[aria-pressed=true]")).to_have_text("60 rows")
    assert drawn(page) == list(range(20, 80))
    assert prices(page) == [100 + 3 * k + k % 3 for k in range(20, 80)]


def test_the_page_goes_from_empty_to_live_to_lost_without_reloading(
    page, config, folder, monkeypatch
):
    monkeypatch.setenv("COMOVE_TOKEN", "secret")
    with open_site(config, "127.0.0.1", 0, folder.path) as site:
        page.goto(site.url.replace("//", "//desk:secret@"))
        page.evaluate("window.first = true")
        oil, gas = page.locator(".card").first, page.locator(".card").last
        expect(oil).to_contain_text("No rows yet")
        folder.commit(results()[:30], {})
        expect(oil).to_contain_text("30 of the 120 rows")
        folder.commit(results()[30:], {})
        expect(oil).to_contain_text("bubble alert")
        expect(oil.locator(".figure", has_text="fundamental.1").locator("dd")).to_have_text("39.50")
        expect(gas).to_contain_text("No rows yet")
        check_overview(page)
        link = Webhook(url=site.url, page=site.url).link(alert(70, "opened", key=ID))
        page.evaluate("hash => { location.hash = hash }", urlsplit(link).fragment)
        check_alert(page)
        check_monitor(page)
        folder.commit([estimate(80, states(80)), alert(80, "closed", "alert", ID)], {})
        expect(page.locator(".top")).to_contain_text("no alerts")
        expect(page.locator(".episode")).to_contain_text("2020-03-11 to 2020-03-21")
        assert drawn(page)[-1] == 80
    expect(page.locator("#notices")).to_contain_text("comove does not answer")
    assert page.evaluate("window.first")


@pytest.mark.parametrize(
    ("states", "troubles", "word"),
    [
        (["live", "closed"], [], "Live"),
        (["closed", "closed"], [], "Market closed"),
        (["live", "silent"], [], "Silent"),
        (["live", "quiet"], [], "Quiet"),
        (["live", "waiting"], [], "Waiting"),
        (["live", "stalled"], ["rows wait"], "Stalled"),
        (["live", "live"], ["the route loop is stuck"], "Unhealthy"),
    ],
)
def test_only_a_run_whose_feeds_are_all_well_is_green(page, states, troubles, word):
    page.add_script_tag(content=asset("status.js"))
    live = {"feeds": {k: {"state": s} for k, s in enumerate(states)}, "troubles": troubles}
    told = page.evaluate("overview => health(overview)", {"live": live, "monitors": states})
    assert (told["word"], told["style"] == "calm") == (word, word == "Live")


def test_100_000_rows_are_thinned_and_a_zoom_brings_back_each_one(page, site, folder):
    values = np.sin(np.arange(100_000) / 5000)
    values[54_321] = 9
    table = to_table("estimates", [estimate(0, {"factor.1": 0.0})]).take([0] * len(values))
    times = pd.date_range("1800-01-01", periods=len(values), tz="UTC", unit="us")
    for name, column in {"time": pa.array(times), "value": pa.array(values)}.items():
        table = table.set_column(table.schema.get_field_index(name), name, column)
    pq.write_table(table, folder.path / "estimates" / "part-00000001.parquet")

    wait_for(lambda: not overview(site.url)["live"]["loading"])
    page.goto(f"{site.url}#oil")
    area = page.locator(".states .nsewdrag")
    expect(area).to_be_visible()
    assert len(drawn(page)) < 1500
    assert max(drawn(page)) == 9

    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.539 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.56 * box["width"], box["y"] + 50)
    page.mouse.move(box["x"] + 0.549 * box["width"], box["y"] + 50)
    page.mouse.up()
    expect(page.locator(".tools")).to_contain_text("Zoomed in")
    shown = drawn(page)
    first = 54_321 - shown.index(9)
    np.testing.assert_allclose(shown, values[first : first + len(shown)], rtol=1e-7)
    area.dblclick()
    expect(page.locator("[aria-pressed=true]")).to_have_text("All")
    assert min(drawn(page)) == -1


def test_the_report_is_one_file_with_the_same_charts_and_the_scorecard(page, folder, tmp_path):
    folder.commit(results(), {})
    report = write_report(folder.path, tmp_path / "alone.html")
    page.context.set_offline(True)
    page.goto(report.as_uri())
    expect(page.locator(".verdict > p")).to_contain_text("Forecasts one row ahead lost to")
    check_overview(page)
    page.click(".alarm")
    check_alert(page)
    check_monitor(page)
    expect(page.locator(".scorecard table")).to_have_count(0)
    page.click("summary:has-text('by series')")
    expect(page.locator(".scorecard table")).to_contain_text(MARKUP)
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    assert page.asked == [report.as_uri()]
