import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.models.common_trend import expanding_run
from estimators.common_trend import CommonTrend
from estimators.core.tails import pareto_tail, tail_chance

MODEL = CommonTrend()
PARAMS = {"ar": [0.9], "nu": 4}


@pytest.fixture(scope="module")
def panel():
    return MODEL.simulate(4000, 3, params=PARAMS, seed=8)


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel.iloc[:1000])


def test_intervals_cover_at_a_distance(fit, panel):
    live, rows, covered = fit.filter(), panel.to_numpy(), []
    for position in range(1000, 3990, 3):
        low, high = live.forecast(10).quantiles([0.05, 0.95])[:, -1]
        covered.append((low < rows[position + 9]) & (rows[position + 9] < high))
        live.advance(rows[position : position + 3])
    assert 0.86 < np.mean(covered) < 0.94


def test_one_step_quantiles_are_those_of_the_residuals(fit):
    residuals, levels = fit.residuals.iloc[20:], [0.01, 0.3, 0.9]
    forecast = fit.filter().forecast(1)
    expected = (residuals - residuals.mean()).quantile(levels)
    assert_allclose((forecast.quantiles(levels) - forecast.mean)[:, 0], expected, rtol=0.03)


def test_a_forecast_does_not_depend_on_those_asked_before(fit):
    asked = fit.filter()
    asked.forecast(9)
    assert_array_equal(
        asked.forecast(3).quantiles([0.1]), fit.filter().forecast(3).quantiles([0.1])
    )


def test_a_silent_series_gets_wider_intervals_and_returns_without_an_outlier(fit, panel):
    rows = panel.to_numpy(copy=True)[1000:]
    live, widths, raised = fit.filter(), [], 0
    for block in rows.reshape(-1, 30, 3):
        block[10:-1, 2] = np.nan
        for part in (block[:10], block[10:-1]):
            live.advance(part)
            widths.append(np.ptp(live.forecast(1).quantiles([0.05, 0.95]), axis=0)[0])
        live.update(block[-1])
        raised += any(signal.kind == "outlier" for signal in live.signals())
    assert_allclose(widths[1] / widths[0], [1, 1, 1 / np.sqrt(1 - 0.9**2)], rtol=0.2)
    assert raised <= 3


def test_signals_name_the_series_that_broke_away(fit):
    live = fit.filter()
    live.update(live.forecast(1).mean[0] + [0, 40, 0])
    alerts = {signal.kind: signal for signal in live.signals() if signal.level == "alert"}
    assert alerts["outlier"].evidence["series"] == ["s2"]
    assert alerts["dislocation"].subject == "s2"
    assert "above" in alerts["dislocation"].message
    live.update([np.nan] * 3)
    assert live.signals() == []


def test_a_slow_drift_apart_is_a_dislocation_but_no_outlier(fit):
    live, kinds = fit.filter(), set()
    for _ in range(60):
        live.update(live.forecast(1).mean[0] + [1.0, 1.0, -2.0])
        kinds |= {signal.kind for signal in live.signals() if signal.level == "alert"}
    assert kinds == {"dislocation"}


def test_alerts_keep_near_their_budget_on_fat_tailed_persistent_data():
    runs = [
        expanding_run(MODEL, MODEL.simulate(720, 3, params=PARAMS, seed=seed), every=100)
        for seed in range(6)
    ]
    for kind in ("outlier", "dislocation"):
        # The budget allows 3 alerts in these 3,600 rows.
        assert sum(len(run.get(f"{kind} alert", [])) for run in runs) <= 7


def test_tail_chances_are_exact_for_a_small_pareto_sample():
    rng = np.random.default_rng(0)
    sizes = 1 + rng.pareto(3, (400, 150))
    chances = [tail_chance(pareto_tail(run[:100]), size) for run in sizes for size in run[-50:]]
    assert np.mean(np.array(chances) < 0.01) == pytest.approx(0.01, abs=0.002)


def test_alerts_on_weekly_oil_are_rare_and_find_april_2020(reference):
    oil = pd.read_csv(reference / "prices/oil-weekly-10log.csv", index_col=0, parse_dates=True)
    run = expanding_run(CommonTrend(lags=2), oil, every=52)
    alerts = run["outlier alert"] + run["dislocation alert"]
    assert run["refused"] == 0
    assert len(set(alerts)) < 0.01 * run["rows"]
    assert any(f"{time:%Y-%m}" == "2020-04" for time in alerts)


def test_brent_and_wti_refit_without_a_refusal():
    from arch.data import crude

    assert expanding_run(CommonTrend(), np.log(crude.load()))["refused"] == 0


def test_a_filter_that_has_forecast_keeps_tables_and_not_paths(fit):
    fit.filter().forecast(20).quantiles([0.5])
    tracemalloc.start()
    filters = [fit.filter() for _ in range(10)]
    first = [live.forecast(20).quantiles([0.05, 0.95]) for live in filters]
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 3 * (2000 * 20 * 3 * 8)  # the paths of three
    assert_array_equal(filters[0].forecast(5).quantiles([0.05, 0.5, 0.95])[::2], first[0][:, :5])
