import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from estimators import DataError
from estimators.crash_risk import PANEL, CrashRisk, risk_names
from estimators.crash_risk.formula import LOGIT


def block(prices, zone="UTC"):
    """The arguments for prices that are indexed by periods."""
    ends = (prices.index + 1).start_time.tz_localize(zone).as_unit("ns").asi8
    return ends, list(prices), prices.to_numpy()


def run(prices, zone="UTC"):
    risks = CrashRisk().update(*block(prices, zone))
    said = [
        (period, signal)
        for period, signals in zip(prices.index, risks.signals, strict=True)
        for signal in signals
        if signal.level != "hold"
    ]
    return pd.DataFrame(risks.values, prices.index, risk_names(list(prices))), said


def walks(rows, every="M", spread=0.1, series=3, seed=0):
    steps = np.random.default_rng(seed).normal(0, spread, (rows, series))
    index = pd.period_range("2000-01-01", periods=rows, freq=every)
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index).add_prefix("s")


def boom(series=1, own=0.0):
    """Flat until December 2003, four times as high by June 2005, and then falling 7% a month."""
    steps = np.r_[np.tile([0.08, -0.08], 24), np.full(18, np.log(4) / 18), np.full(12, -0.07)]
    return walks(len(steps), spread=own, series=series).mul(np.exp(steps.cumsum()), axis=0)


def plain_risk(prices):
    logs = np.log(prices)
    weights = 0.5 ** (np.arange(36)[::-1] / 12)
    variance = (logs.diff() ** 2).rolling(36).apply(lambda x: np.average(x, weights=weights))
    rise = logs.diff(24).clip(np.log(1.5), 1.5)
    return expit(LOGIT[0] + LOGIT[1] * np.log(variance) / 2 + LOGIT[2] * rise)


def test_the_risk_is_the_formula_and_the_panels_is_that_of_an_equal_weighted_index():
    prices = walks(120)
    index = (1 + prices.pct_change().mean(axis=1).fillna(0)).cumprod()
    expected = plain_risk(prices.assign(index=index))
    np.testing.assert_allclose(run(prices)[0][36:], expected[36:], atol=1e-5)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles", "Pacific/Auckland"])
def test_daily_weekly_and_monthly_clocks_agree(zone):
    daily = walks(2922, "D", 0.02)
    months, weeks = (daily.groupby(daily.index.asfreq(every)).last() for every in ("M", "W-FRI"))
    by_day, by_month = run(daily, zone)[0], run(months, zone)[0]
    np.testing.assert_array_equal(by_day[daily.index.end_time.is_month_end], by_month)
    np.testing.assert_array_equal(by_month, run(months)[0])
    by_week = run(weeks, zone)[0][160:-1]
    assert np.abs(by_week.to_numpy() - by_day.loc[by_week.index.asfreq("D")]).mean().mean() < 0.03


def test_blocks_rows_and_restarts_give_the_same_bits_and_peek_changes_nothing():
    prices = walks(260, "W", 0.09, series=8, seed=1).mul(1.01 ** np.arange(260), axis=0)
    prices = prices.mask(np.random.default_rng(0).random(prices.shape) < 0.2)
    prices.iloc[:70, -1] = np.nan
    whole = CrashRisk().update(*block(prices))
    assert {signal.kind for row in whole.signals for signal in row} == {"crash-risk", "burst"}
    tracker = CrashRisk()
    for row in range(len(prices)):
        known = list(range(7 + (row >= 70)))
        one = block(prices.iloc[[row], known])
        peeked = tracker.peek(*one)
        risks = tracker.update(*one)
        np.testing.assert_array_equal(risks.values[0], whole.values[row, [*known, -1]])
        np.testing.assert_array_equal(risks.values, peeked)
        assert repr(risks.signals[0]) == repr(whole.signals[row])
        stored = json.dumps(tracker.to_dict(), allow_nan=False)
        tracker = CrashRisk.from_dict(json.loads(stored))
    assert len(stored) < 300 * 8


def test_there_is_no_figure_for_a_year_nor_for_a_dead_series():
    prices = walks(60)
    prices.iloc[40:, 0] = np.nan
    prices.iloc[np.arange(60) % 3 != 2, 1] = np.nan
    known = run(prices)[0].notna().to_numpy()
    assert [np.flatnonzero(k)[[0, -1]].tolist() for k in known.T] == [
        [12, 42],
        [14, 59],
        [12, 59],
        [12, 59],
    ]
    assert known[14:, 1].all()


def test_one_negative_price_costs_one_row_but_a_negative_close_starts_the_series_afresh():
    prices = walks(1500, "D", 0.02)
    spoilt = prices.copy()
    spoilt.loc["2002-04-20", "s0"], spoilt.loc["2002-04-30", "s1"] = -37.0, 0.0
    before, after = run(prices)[0], run(spoilt)[0]
    changed = before["crash_risk.s0"].fillna(-1) != after["crash_risk.s0"].fillna(-1)
    assert list(map(str, changed.index[changed])) == ["2002-04-20"]
    assert str(after.loc["2002-04-30":, "crash_risk.s1"].first_valid_index()) == "2003-05-01"
    assert after.loc["2001-02":, "crash_risk"].notna().all()


@pytest.mark.parametrize("held", [0, 3, 100, 1400])
def test_a_split_and_corrections_leave_what_clean_prices_would_have(held):
    clean = walks(1500, "D", 0.02)
    wrong = clean[:1400] * [2.0, 1.0, 1.0]
    wrong.iloc[1400 - held :, 1] *= 3
    tracker = CrashRisk()
    tracker.update(*block(wrong))
    tracker.revise(*block(clean[1400 - held : 1400]), rescale={"s0": 0.5})
    later = tracker.update(*block(clean[1400:])).values
    np.testing.assert_allclose(later, run(clean)[0][1400:], atol=1e-5)


def test_a_boom_is_a_watch_then_an_alert_then_one_burst():
    risks, said = run(boom())
    rising = [(period, signal) for period, signal in said if signal.kind == "crash-risk"]
    assert rising[0][1].level == "watch"
    at_peak = dict(rising)[pd.Period("2005-06")]
    assert at_peak.level == "alert"
    assert at_peak.message == (
        "s0 is up 300% since December 2003. The chance that it falls 40% within two years is "
        f"{risks.loc['2005-06', 'crash_risk.s0']:.0%}."
    )
    assert at_peak.evidence["start"] == "2003-12-31T00:00:00Z"
    [(period, burst)] = [pair for pair in said if pair[1].kind == "burst"]
    assert (str(period), burst.level) == ("2005-08", "alert")
    assert burst.message == (
        "s0 has turned: it is 13% below its high of June 2005, "
        "after rising 300% from December 2003."
    )


def test_a_volatile_price_that_has_not_risen_raises_nothing():
    prices = walks(60, spread=0.0).mul(np.tile([1.0, 1.3], 30), axis=0)
    risks, said = run(prices)
    assert risks.iloc[-1].min() > 0.5
    assert not said


def test_a_price_that_comes_to_be_at_risk_well_below_its_high_has_not_turned():
    path = np.r_[[2.0, 2.4] * 12, [1.0] * 6, [2.0] * 14, 2.9, [2.3] * 7]
    _, said = run(walks(len(path), spread=0.0, series=1).mul(path, axis=0))
    late = {signal.kind for period, signal in said if period > pd.Period("2003-09")}
    assert late == {"crash-risk"}


def test_fifty_that_rise_together_are_told_as_one():
    _, said = run(boom(series=50, own=0.01))
    told = {(signal.kind, signal.subject, signal.level) for _, signal in said}
    assert {("crash-risk", PANEL, "alert"), ("burst", PANEL, "alert")} <= told
    assert len({(kind, subject) for kind, subject, _ in told}) <= 8
    at_peak = [signal for period, signal in said if period == pd.Period("2005-06")]
    assert [signal.message[:48] for signal in at_peak] == [
        "A common boom has put 50 of 50 series at risk: s"
    ]


@pytest.mark.parametrize("every", ["D", "M", "Q", "Y"])
def test_wild_and_patchy_prices_give_chances_and_whole_messages(every):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        prices = walks(900 if every == "D" else 150, every, rng.choice([0.0, 0.2, 2.0]), 9, seed)
        for junk, share in [(np.nan, 0.3), (np.inf, 0.01), (-1.0, 0.003), (1e30, 0.003)]:
            prices = prices.mask(rng.random(prices.shape) < share, junk)
        risks, said = run(prices)
        assert risks.stack().dropna().between(0, 1).all()
        for _, signal in said:
            assert "nan" not in signal.message
            json.dumps(signal.evidence, allow_nan=False)


def test_bad_input_is_named():
    ends, names, prices = block(walks(30))
    tracker = CrashRisk()
    tracker.update(ends, names, prices)
    with pytest.raises(DataError, match="older than the last"):
        tracker.update(ends, names, prices)
    with pytest.raises(DataError, match="order of time"):
        tracker.update(ends[::-1], names, prices)
    with pytest.raises(DataError, match="30 rows of 2 prices"):
        tracker.update(ends, names[:2], prices)
    with pytest.raises(DataError, match="positive"):
        tracker.revise(ends, names, prices, {"s0": 0.0})
    with pytest.raises(ValueError, match="version 2"):
        CrashRisk.from_dict(tracker.to_dict() | {"version": 2})
