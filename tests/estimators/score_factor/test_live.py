"""Forecasts, densities, impulse responses and signals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.models.score_factor import expanding_run, nine_series
from estimators import ScoreFactor
from tests.estimators.score_factor.plain import plain_filter, standardised


@pytest.fixture(scope="module", params=["t", "gaussian"])
def fit(request):
    model = ScoreFactor(factors=2, errors=request.param)
    return model.fit(model.simulate(600, 5, seed=1) * [1, 10, 0.1, 2, 5] + 3)


def test_quantiles_match_paths_drawn_through_the_filter(fit):
    rng, nu, paths = np.random.default_rng(0), fit.params.get("nu"), []
    scales, now = np.sqrt(fit.params["variances"]) * fit.frame.std().to_numpy(), fit.filter()
    for _ in range(3000):
        live, path = now.copy(), []
        for _ in range(4):
            shock = rng.standard_normal(5) * (np.sqrt(nu / rng.chisquare(nu)) if nu else 1)
            path.append(live.forecast(1).mean[0] + scales * shock)
            live.update(path[-1])
        paths.append(path)
    levels = np.array([0.05, 0.25, 0.5, 0.95])
    below = np.array(paths)[:, None] < now.forecast(4).quantiles(levels)
    assert_allclose(below.mean(axis=0) - levels[:, None, None], 0, atol=0.03)


def test_quantiles_do_not_depend_on_what_was_asked_before(fit):
    asked, levels = fit.filter(), [1e-5, 0.001, 0.01, 0.9]
    asked.forecast(9).quantiles(levels)
    quantiles = asked.forecast(3).quantiles(levels)
    assert_array_equal(quantiles, fit.filter().forecast(3).quantiles(levels))
    assert (np.diff(quantiles, axis=0) > 0).all()


def test_densities_are_the_terms_of_the_likelihood_in_the_datas_units(fit):
    frame, live = fit.frame, fit.apply(fit.frame[:-1]).filter()
    term = plain_filter(standardised(frame), fit.params)[1][-1]
    assert live.log_density(frame.iloc[-1]) == pytest.approx(term - np.log(frame.std()).sum())
    scales = np.sqrt(fit.params["variances"]) * frame.std()
    law = stats.t(fit.params.get("nu", np.inf), live.forecast(1).mean[0], scales)
    marginals = live.marginal_log_densities(frame.iloc[-1])
    assert_allclose(marginals, law.logpdf(frame.iloc[-1]))
    alone = np.where(np.arange(5) == 2, frame.iloc[-1], np.nan)
    assert live.log_density(alone) == pytest.approx(marginals[2])


def test_impulse_response_is_the_change_in_the_forecast(fit):
    calm, shocked = fit.filter(), fit.filter()
    expected = calm.forecast(1).mean[0]
    shock = np.eye(5)[1] * 3 * np.sqrt(fit.params["variances"][1]) * fit.frame["s2"].std()
    calm.update(expected)
    shocked.update(expected + shock)
    change = np.vstack([shock, shocked.forecast(8).mean - calm.forecast(8).mean])
    assert_allclose(fit.impulse_responses("s2", 8, size=3), change, atol=1e-10)


def test_shock_to_a_factor_moves_that_factor_alone(fit):
    calm, shocked = fit.filter(), fit.filter()
    expected = calm.forecast(1).mean[0]
    shock = fit.impulse_responses("factor.2").iloc[0].to_numpy()
    change = shocked.update(expected + shock) - calm.update(expected)
    assert change[0] == pytest.approx(0, abs=1e-10)
    assert change[1] > 0.1
    with pytest.raises(ValueError, match="is not among"):
        fit.impulse_responses("factor.9")


def test_outlier_names_the_series_that_drove_it(fit):
    live = fit.filter()
    row = live.forecast(1).mean[0]
    live.update(row)
    assert live.signals() == []
    row = live.forecast(1).mean[0]
    row[3] -= 60 * fit.frame["s4"].std()
    row[0] = np.nan
    live.update(row)
    (signal,) = live.signals()
    assert (signal.kind, signal.level, signal.evidence["series"]) == ("outlier", "alert", ["s4"])
    live.update(np.full(5, np.nan))
    assert live.signals() == []


def test_false_alarms_keep_their_budget(fit):
    model = fit.model
    frame = model.simulate(9000, 5, seed=2)
    live, raised = model.fit(frame[:3000]).filter(), 0
    for row in frame.to_numpy()[3000:]:
        live.update(row)
        raised += bool(live.signals())
    assert 30 < raised < 75  # a watch is allowed in 1 row of 120


def test_wild_value_hardly_moves_student_t_factors():
    model = ScoreFactor()
    fit = model.fit(model.simulate(300, 5))
    live = fit.filter()
    calm = live.peek(live.forecast(1).mean[0])
    for wild in (1e6, 1e300):
        moved = live.peek([wild, 0, 0, 0, 0])
        assert moved[0] == pytest.approx(calm[0], abs=1e-4)
        assert moved[1] < 1e-9


def test_any_kind_of_row_gives_the_same_estimates(fit):
    live, row = fit.filter(), np.arange(5)
    expected = live.peek(row.astype(float))
    for same in (row, row.tolist(), row.astype("f4"), np.repeat(row, 2).astype(float)[::2]):
        assert_array_equal(live.peek(same), expected)
    assert_array_equal(live.peek(pd.Series(row, fit.series)[::-1]), expected)


def test_intervals_cover_a_slow_series_and_one_back_from_a_gap():
    model = ScoreFactor(errors="gaussian")
    frame = model.simulate(4500, 6, params={"rho": 0.9, "alpha": 0.3}, seed=3)
    frame.loc[frame.index % 3 > 0, "s1"] = np.nan
    frame.loc[(frame.index >= 1500) & (frame.index % 5 > 0), "s2"] = np.nan
    live, covered = model.fit(frame[:1500]).filter(), []
    for row in frame.to_numpy()[1500:]:
        low, high = live.forecast(1).quantiles([0.05, 0.95])[:, 0]
        covered.append(np.where(np.isnan(row), np.nan, (low < row) & (row < high)))
        live.update(row)
    assert_allclose(np.nanmean(covered, axis=0), 0.9, atol=0.04)


def test_student_t_beats_gaussian_through_2020(reference):
    panel = nine_series(reference)[:"2020-12"]
    robust, gaussian = (
        expanding_run(ScoreFactor(errors=errors), panel, first=432) for errors in ("t", "gaussian")
    )
    assert robust["joint"].mean() > gaussian["joint"].mean()
    assert (robust[panel.columns].mean() > gaussian[panel.columns].mean()).sum() >= 7
    assert robust.loc["2020-04-01", "signal"] == "alert: UNRATE"
