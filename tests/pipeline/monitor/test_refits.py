from datetime import date

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.messages import Alert, Estimate, FitReport
from pipeline.monitor import FitOutcome, refit
from tests.pipeline.monitor.driver import MODEL, Driver, entries_of, panel, settings


def test_a_monitor_waits_for_a_due_fit_and_then_goes_on_as_if_it_had_not():
    frame, prompt, slow = panel(130), Driver(settings()), Driver(settings(), fit=None)
    prompt.send(entries_of(frame))
    slow.send(entries_of(frame))
    assert slow.monitor.waiting
    assert not slow.of(Estimate)
    slow.restart()
    slow.fit = refit
    slow.settle()
    assert slow.finals() == prompt.finals()


def test_after_max_wait_the_old_fit_carries_on_and_the_late_one_is_recorded():
    frame, driver = panel(150), Driver(settings())
    driver.send(entries_of(frame[:90]))
    driver.fit = None
    driver.send(entries_of(frame[90:126]))
    driver.monitor.stop_waiting()
    driver.settle()
    driver.fit = refit
    driver.send(entries_of(frame[126:]))
    reports = driver.of(FitReport)
    assert [(r.through, r.effective) for r in reports[1:]] == [
        (frame.index[99], frame.index[125]),
        (frame.index[139], frame.index[140]),
    ]
    assert "25 rows late" in reports[1].reason
    assert [estimate.fit for estimate in driver.of(Estimate, "final")] == [1] * 45 + [2] * 15 + [
        3
    ] * 9


def test_a_resubmitted_fit_sees_the_same_data_despite_a_revision():
    frame, driver = panel(110), Driver(settings(refit={"after": 80, "every": 20, "delay": 5}))
    driver.send(entries_of(frame[:90]))
    driver.fit = None
    driver.send(entries_of(frame[90:102]))
    (asked,) = driver.monitor.fit_requests()
    driver.send([("a", frame.index[3], 1.0)])
    driver.restart()
    assert driver.monitor.fit_requests() == [asked]
    assert np.array_equal(asked.window.frame(), frame[:100])


def test_failed_fits_are_reported_keep_the_old_fit_and_raise_their_own_alert():
    def flaky(request):
        return FitOutcome("it diverged") if request.number in (1, 3, 4, 5) else refit(request)

    driver = Driver(
        settings(refit={"after": 80, "every": 5}, alerts={"kinds": ["failed-fits"]}), fit=flaky
    )
    driver.send(entries_of(frame := panel(112)))
    assert [r.adopted for r in driver.of(FitReport)] == [
        False,
        True,
        False,
        False,
        False,
        True,
        True,
    ]
    assert [e.fit for e in driver.of(Estimate, "final")] == [2] * 20 + [6] * 5 + [7]
    opened, closed = driver.of(Alert)
    assert (opened.time, closed.time) == (frame.index[100], frame.index[106])
    assert opened.evidence == {"failures": 3, "reason": "it diverged"}


def test_series_join_and_leave_at_refits_each_with_a_reason():
    frame = panel(190)
    frame["flat"], frame["twin"] = 7.0, frame["a"]
    frame["young"] = (frame["a"] + panel(190, 1)["a"].diff())[70:]
    frame.loc[frame.index[100:], "c"] = np.nan
    driver = Driver(settings(refit={"after": 80, "every": 100}))
    driver.send(entries_of(frame))
    first, second = driver.of(FitReport)
    assert first.params["series"] == ["a", "b", "c"]
    assert second.params["series"] == ["a", "b", "young"]
    for note in (
        "flat is left out: it is constant",
        "twin is left out: it duplicates series 'a'",
        "young is left out: it has 10 values",
    ):
        assert note in first.reason
    assert "young joined" in second.reason
    assert "c left: it has had no value for 80 rows" in second.reason


def test_a_rolling_window_holds_only_its_last_rows():
    windows = []
    driver = Driver(
        settings(refit={"after": 80, "every": 20, "window": 90}),
        fit=lambda r: windows.append(r.window.frame()) or refit(r),
    )
    driver.send(entries_of(frame := panel(125)))
    assert [(w.index[0], len(w)) for w in windows] == [
        (frame.index[0], 80),
        (frame.index[10], 90),
        (frame.index[30], 90),
    ]


@pytest.mark.parametrize("change", [{"model": MODEL | {"lags": 0}}, {"transform": "log"}])
def test_a_changed_model_is_fitted_on_the_stored_history(change):
    frame, driver = panel(100), Driver(settings())
    driver.send(entries_of(frame[:91]))
    driver.restart(settings(**change))
    driver.send(entries_of(frame[91:]))
    fresh = Driver(settings(**change, refit={"after": 90}))
    fresh.send(entries_of(frame))
    assert [e.values for e in driver.of(Estimate, "final")[10:]] == [
        e.values for e in fresh.of(Estimate, "final")
    ]
    assert [report.fit for report in driver.of(FitReport)] == [1, 2]


def test_other_changes_keep_the_fit_and_a_changed_clock_is_refused():
    frame, driver = panel(100), Driver(settings(every="3mo"))
    driver.send(entries_of(frame))
    driver.restart(settings(every="1q", grace="1d", forecast={"horizon": 2}, series=["a", "b"]))
    for change, key in [
        ({"every": "1mo"}, "every"),
        ({"timezone": "Asia/Tokyo"}, "timezone"),
        ({"aggregate": "sum"}, "aggregate"),
    ]:
        with pytest.raises(InputError, match=rf"monitors\.m\.{key}.*new name"):
            driver.restart(settings(**{"every": "1q"} | change))

    driver = Driver(settings())
    driver.send(entries_of(frame[:90]))
    driver.restart(settings(grace="1d", forecast={"horizon": 2}, alerts={"budget": 0.1}))
    driver.send(entries_of(frame[90:]))
    assert len(driver.of(FitReport)) == 1


def test_excluded_spans_are_blank_in_a_fit_and_still_filtered():
    frame, windows = panel(130), []
    exclude = [["2001Q2", "2001-07"], [date(2008, 1, 1), "2008"]]
    driver = Driver(
        settings(refit={"after": 80, "every": 20, "exclude": exclude}),
        fit=lambda r: windows.append(r.window.frame()) or refit(r),
    )
    driver.send(entries_of(frame))
    blank = frame.copy()
    blank.loc["2001-04":"2001-07"] = blank.loc["2008-01":"2008-12"] = np.nan
    for window, rows in zip(windows, (80, 96, 120), strict=True):
        assert np.array_equal(window, blank[:rows], equal_nan=True)
    expected = driver.monitor.fit.apply(frame[:129]).states.iloc[-1].to_dict()
    assert driver.of(Estimate, "final")[-1].values == expected
    for wrong, advice in ((["2020", "2019"], "ends before"), (["3/4/20", "2021"], "such as")):
        with pytest.raises(InputError, match=f"refit.exclude: .*{advice}"):
            settings(refit={"exclude": [wrong]})


def test_the_first_fit_comes_though_it_waits_for_more_rows_than_are_kept():
    frame = panel(1402, freq="D")
    driver = Driver(settings(every="1d", refit={"after": 1400, "window": 100}), replay=True)
    driver.send(entries_of(frame))
    assert [(r.through, r.adopted) for r in driver.of(FitReport)] == [(frame.index[1399], True)]
