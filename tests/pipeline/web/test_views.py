"""What a desk reads off the page: prices, feeds, alerts and nowcasts."""

import math
from datetime import UTC, datetime

import pandas as pd
import pytest

from connectors.folder.tables import to_table
from connectors.messages import ForecastItem, Forecasts, News, Row
from pipeline.web.board import About
from pipeline.web.views import screens
from pipeline.web.views.alerts import detail
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import Charts, Window
from pipeline.web.views.feed import FeedJudge
from pipeline.web.views.nowcasts import nowcasts
from pipeline.web.views.series import series_lines
from tests.pipeline.web.outputs import alert, estimate, fit, forecast, history_of, row, settings

RETURNS = About.of(settings(transform="log-diff"))
NEW_YORK = {"every": "1m", "timezone": "America/New_York"}
NYSE = NEW_YORK | {"calendar": "XNYS"}


def price_chart(history):
    return Charts(history, 100).of_series("a")[0]


def test_the_table_has_the_last_price_its_move_its_risk_and_its_forecast():
    rows = [row(k, {"a": 100.0 * 1.01 ** (k % 2)}) for k in range(21)]
    said = [estimate(21, {"crash_risk.a": 0.25}), forecast(21, ["a"], 96.0)]
    (line,) = series_lines(history_of(*rows, row(21, {"a": 95.0}), *said))
    assert (line["last"], line["change"], line["risk"]) == (95, -5, 0.25)
    assert line["percent"] == pytest.approx(-0.05)
    assert line["size"] == pytest.approx(-math.log(0.95) / math.log(1.01))
    assert line["forecast"] == {"form": "level", "quantiles": [94, 96, 98], "target": "2020-01-23"}


def test_a_monitor_on_returns_shows_quotes_and_never_a_return_as_a_price():
    values = {"a": math.log(1.1)}
    quoted = [row(0, {"a": 0.0}, quotes={"a": 50.0}), row(1, values, quotes={"a": 55.0})]
    history = history_of(*quoted, about=RETURNS)
    assert series_lines(history)[0]["last"] == 55
    assert price_chart(history).data["lines"][0]["y"] == [50, 55]
    history = history_of(row(1, values), about=RETURNS)  # as the first release wrote it
    (line,) = series_lines(history)
    assert (line.get("last"), line["percent"]) == (None, pytest.approx(0.1))
    assert "no price" in price_chart(history).note
    history.add("rows", to_table("rows", [row(5, values, quotes={"a": 60.0})]), 0.0)
    before = Charts(history, 100, Window(until=int(history.rows.times[0]))).of_series("a")[0]
    assert (before.data["lines"][0]["x"], "no price" in before.note) == (["2020-01-02"], True)


def test_a_wrong_unit_is_marked_and_neither_flattens_the_chart_nor_counts_as_a_move():
    rows = [row(0, {"a": 2.0}), row(1, {"a": 3.0}), row(2, {"a": 310.0}, held=["a"])]
    history = history_of(*rows)
    assert price_chart(history).data["lines"][0]["y"] == [2, 3]
    assert [(line["last"], line["flag"]) for line in series_lines(history)] == [(3, "held out")]
    history = history_of(*rows, row(3, {"a": 320.0}, rescaled={"a": 100.0}))
    chart, (line,) = price_chart(history).data, series_lines(history)
    assert chart["lines"][0]["y"] == [200, 300, 320]
    assert [(mark["x"], mark["text"]) for mark in chart["marks"]] == [
        ("2020-01-03", "held out: 310"),
        ("2020-01-04", "rescaled by 100"),
    ]
    assert (line["last"], line.get("percent"), line["flag"]) == (320, None, "unit × 100?")
    declared = history_of(*rows[:2], row(2, {"a": 0.3}, rescaled={"a": 0.1}), row(3, {"a": 0.3}))
    history.add("rows", to_table("rows", [row(4, {"a": 3.2}, rescaled={"a": 0.01})]), 0.0)
    assert [series_lines(h)[0]["flag"] for h in (declared, history)] == [None, "rescaled"]


def test_a_fall_that_the_guard_spliced_is_drawn_as_it_was_quoted():
    history = history_of(row(0, {"a": 53.0}), row(2, {"a": 25.0}, rescaled={"a": 0.48}))
    assert price_chart(history).data["lines"][0]["y"] == [53, 25]


def test_no_price_is_drawn_through_an_outage():
    outage = {"kind": "stale", "subject": "*", "level": "alert"}
    said = [alert(5, "opened", **outage), alert(9, "closed", **outage)]
    chart = price_chart(history_of(*(row(k, {"a": 1.0 + k}) for k in (0, 1, 9)), *said)).data
    assert [str(y) for y in chart["lines"][0]["y"]] == ["1.0", "2.0", "nan", "10.0"]
    assert chart["bands"] == [{"from": "2020-01-06", "to": "2020-01-10", "level": "outage"}]


def test_flat_charts_and_the_gap_of_a_weak_fit_are_left_out():
    def titles(weak):
        moving = ["factor.1", "common.a", "trend.a", "cycle.a"]
        flat = {"shock_probability.1": 1e-9, "weight": 1.0, "crash_risk.a": None}
        said = [estimate(k, dict.fromkeys(moving, float(k)) | flat) for k in range(3)]
        history = history_of(row(0, {"a": 1.0}), *said, fit(1, {"weakly_identified": weak}))
        charts, card = Charts(history, 100), screens.card(history)
        assert bool(card["caveat"]) == weak
        assert any(number["name"] == "cycle.a" for number in card["numbers"]) != weak
        return [chart.title for chart in [*charts.of_series("a"), *charts.of_model()]]

    assert titles(False) == ["a", "Trend of a", "Cycle of a", "Factor"]
    assert titles(True) == ["a", "Common component of a", "Factor"]


def test_nights_weekends_and_holidays_are_left_out_but_not_an_outage():
    days = ["2024-03-08", "2024-03-11", "2024-03-13"]  # the clocks change after the first
    times = [
        time
        for day in days
        for time in pd.date_range(f"{day} 09:30", f"{day} 15:30", freq="30min", tz="US/Eastern")
    ]
    rows = [Row(monitor="oil", time=t, values={"a": 1.0}) for t in times[:15] + times[21:]]
    about = About(every="30m", timezone="America/New_York")
    assert Calendar(history_of(*rows, about=about)).breaks == [
        {"pattern": "hour", "bounds": [16, 9.5]},
        {"pattern": "day of week", "bounds": [6, 1]},
        {"values": ["2024-03-12"]},
    ]
    assert Calendar(history_of(*rows, about=About(every="30m", calendar="always"))).breaks == []


@pytest.mark.parametrize(
    ("keys", "latest", "now", "state", "words"),
    [
        (NYSE, "03-28 11:58", "03-28 12:00", "live", ""),
        (NYSE, "03-28 11:55", "03-28 12:00", "quiet", "3 rows"),
        (NYSE, "03-28 11:00", "03-28 12:00", "silent", "58 rows"),
        (NYSE, "03-28 15:59", "03-29 12:00", "closed", "Mon 09:30 EDT"),  # Good Friday
        (NYSE, "03-28 14:59", "03-29 12:00", "silent", "60 rows"),
        (NYSE, "03-28 15:59", "04-01 09:31", "live", ""),
        (NYSE, "03-28 15:59", "04-01 10:00", "silent", "29 rows"),
        (NEW_YORK, "03-28 15:59", "03-29 12:00", "quiet", "no calendar"),
        (NYSE | {"every": "1d"}, "03-28", "04-01 12:00", "live", ""),
        (NEW_YORK | {"every": "1d"}, "03-28", "04-01 12:00", "live", ""),
        (NEW_YORK | {"every": "1mo", "grace": "2mo"}, "01-01", "04-20", "live", ""),
    ],
)
def test_a_silent_feed_and_a_closed_market_are_told_apart(keys, latest, now, state, words):
    latest, now = (pd.Timestamp(f"2024-{t}", tz="US/Eastern").timestamp() for t in (latest, now))
    feed = FeedJudge(settings(**keys)).judge(now, int(latest * 10**6), latest, outage=False)
    assert feed.state == state
    assert words in feed.text


def test_old_ticks_that_arrive_now_are_not_live_and_an_outage_alert_is_silence():
    judge, now = FeedJudge(settings(every="1m")), 1.7e9
    assert judge.judge(now, 10**15, now - 1, outage=False).state == "behind"
    assert judge.judge(now, int(now - 300) * 10**6, now - 200, outage=True).state == "silent"
    assert judge.judge(now, None, 0, outage=False).state == "waiting"


@pytest.mark.parametrize(
    ("subject", "evidence", "series"),
    [
        ("b.x", {}, ["b.x"]),
        ("cycle.b.x", {}, ["b.x"]),
        ("c percent", {}, ["c"]),
        ("row", {"series": ["c", "gone", "a"]}, ["c", "a"]),
        ("*", {"series": 7, "start": "soon"}, ["a", "b.x", "c"]),
    ],
)
def test_an_alert_finds_the_series_that_it_is_about(subject, evidence, series):
    rows = [row(k, {"a": 1.0, "b.x": 2.0, "c": 3.0}) for k in range(100)]
    history = history_of(*rows, alert(50, "opened", subject=subject, evidence=evidence))
    assert detail(history, Calendar(history), history.episodes["one"])["series"] == series


def test_past_alerts_that_are_read_after_their_close_stay_closed():
    history = history_of(
        alert(9, "closed", "alert"), alert(2, "opened"), alert(4, "escalated", "alert")
    )
    view = detail(history, Calendar(history), history.episodes["one"])
    assert (view["opened"], view["closed"], view["window"]) == ("2020-01-03", "2020-01-10", None)
    assert [event["state"] for event in view["events"]] == ["opened", "escalated", "closed"]


def test_the_nowcast_is_of_the_first_quarter_that_is_not_out_and_lists_its_releases():
    def date(month, day=1):
        return datetime(2020, month, day, tzinfo=UTC)

    def item(month, mean, *news):
        parts = [News(name, "new", {"mean": change}) for name, change in news]
        return ForecastItem("gdp", month - 4, date(month), *[mean] * 6, news=parts)

    def message(day, *items):
        stamp = {"monitor": "oil", "time": date(4), "status": "provisional", "fit": 1}
        return Forecasts(**stamp, items=list(items), as_of=date(4, day))

    slow = settings(every="1mo", transform="log-diff", overrides={"gdp": {"every": "1q"}})
    said = [
        message(3, item(3, 0.005), item(6, 0.001)),
        message(9, item(3, 0.002, ("sales", 0.001), ("jobs", -0.004)), item(6, 0.001)),
    ]
    (view,) = nowcasts(history_of(*said, about=About.of(slow)))
    assert (view["period"], view["mean"], view["unit"]) == ("2020 Q1", 0.8, "% a year")
    assert [(n["time"], n["series"], n["change"]) for n in view["news"]] == [
        ("2020-04-09", "jobs", -1.6),
        ("2020-04-09", "sales", 0.4),
    ]
    assert view["chart"].data["mean"] == [2.0, 0.8]
    (view,) = nowcasts(history_of(*said, message(29, item(6, 0.003)), about=About.of(slow)))
    assert (view["period"], view["mean"]) == ("2020 Q2", 1.2)
