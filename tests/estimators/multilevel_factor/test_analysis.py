import json

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import sqrtm
from statsmodels.tsa.api import VAR

from estimators import DataError, Fit
from estimators.core.plain import to_plain
from estimators.multilevel_factor import MultilevelFactor
from tests.estimators.multilevel_factor import plain

MODEL = MultilevelFactor(groups={"a": ["s[1-3]"], "b": ["s4", "s5"], "alone": ["s6"]}, robust=False)
GROUP = np.array([0, 0, 0, 1, 1, 2])
NINE_GROUPS = {"markets": ["SP500", "VOL", "BAA10Y", "EBP"]}


@pytest.fixture(scope="module")
def panel():
    params = {"rho": [0.8, 0, 0, 0.5, 0.2, 0]}
    return MODEL.simulate(4000, 6, params=params, seed=2) * np.arange(1, 7) + 5


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel.iloc[:1000])


def plain_response(fit, shock, horizon):
    rows = np.vstack([shock, np.full((horizon, len(shock)), np.nan)])
    return np.vstack([shock, plain.run(fit.params, GROUP, rows, rests=False)[1][1:]])


def test_forecast_goes_from_the_last_value_towards_the_factors_and_splits_into_parts(fit):
    centres, scales = fit.frame.mean().to_numpy(), fit.frame.std(ddof=0).to_numpy()
    rows, p = ((fit.frame - centres) / scales).to_numpy(), fit.params
    states = plain.run(p, GROUP, np.vstack([rows, np.full((4, 6), np.nan)]))[0]
    common, group = p["loadings"] * states[:, :1], p["group_loadings"] * states[:, 1 + GROUP]
    explained = common + group
    before, after = rows[:-1] - explained[:999], rows[1:] - explained[:999]
    carry, means = (before * after).sum(axis=0) / (before**2).sum(axis=0), [rows[-1]]
    for target in explained[-5:]:
        means.append(carry * means[-1] + (1 - carry) * target)
    forecast = fit.filter().forecast(5)
    assert_allclose(forecast.mean, centres + scales * means[1:])
    assert_allclose(forecast.common, scales * common[-5:])
    assert_allclose(forecast.group, scales * group[-5:])
    assert_allclose(forecast.level + forecast.common + forecast.group + forecast.own, forecast.mean)


def test_empty_rows_leave_a_forecast_where_it_was(fit):
    live = fit.filter()
    expected = live.forecast(6).mean[-1]
    live.advance(np.full((5, 6), np.nan))
    assert_allclose(live.forecast(1).mean[0], expected)


def test_forecasts_of_the_nine_series_tie_an_autoregression(reference):
    panel = pd.read_csv(reference / "macro/nine-series-monthly.csv", index_col=0)
    model, rows = MultilevelFactor(groups=NINE_GROUPS), panel.to_numpy()
    errors = []
    for end in range(120, len(rows) - 6):
        if end % 60 == 0:
            live, centres = model.fit(panel.iloc[:end]).filter(), rows[:end].mean(axis=0)
            past = rows[:end] - centres
            slopes = (past[1:] * past[:-1]).sum(axis=0) / (past[:-1] ** 2).sum(axis=0)
        rival = centres + slopes ** np.c_[[1, 6]] * (rows[end - 1] - centres)
        errors.append(np.abs([live.forecast(6).mean[[0, 5]], rival] - rows[[end, end + 5]]))
        live.update(rows[end])
    ours, theirs = np.mean(errors, axis=0)
    assert ((ours / theirs).mean(axis=1) < 1.02).all()


def test_joint_tests_agree_with_statsmodels(fit):
    innovations = fit.residuals.iloc[1:].to_numpy()
    peer, ours = VAR(innovations).fit(0), fit.joint_residual_tests(4)
    for lag in (1, 4):
        line = ours.loc[f"autocorrelation to lag {lag}"]
        expected = peer.test_whiteness(lag, adjusted=True).test_statistic
        assert_allclose(line, [expected, 36 * lag - 6, stats.chi2.sf(expected, 36 * lag - 6)])
    alone = fit.joint_residual_tests(series=["s2"]).loc["normality"]
    assert_allclose(alone[["statistic", "p"]], stats.jarque_bera(innovations[:, 1]))
    with pytest.raises(DataError, match="name fewer `series`"):
        fit.apply(fit.frame.iloc[:12]).joint_residual_tests()


def test_residual_tests_find_a_missing_lag_and_fat_tails(fit, panel):
    assert fit.joint_residual_tests().loc["normality", "p"] > 0.01
    spoilt = panel.iloc[:1000].assign(s3=np.random.default_rng(0).standard_t(3, 1000))
    wrong = replace(MODEL, ar=False).fit(spoilt)
    assert (wrong.joint_residual_tests()["p"] < 1e-6).all()
    table = wrong.residual_tests()
    assert table["Ljung-Box"].idxmax() == "s1"
    assert list(table.index[table["Jarque-Bera p"] < 1e-3]) == ["s3"]


def test_intervals_cover_at_a_distance(fit, panel):
    live, rows, covered = fit.filter(), panel.to_numpy(), []
    for position in range(1000, 3990, 5):
        low, high = live.forecast(6).quantiles([0.05, 0.95])[:, -1]
        covered.append((low < rows[position + 5]) & (rows[position + 5] < high))
        live.advance(rows[position : position + 5])
    assert 0.87 < np.mean(covered) < 0.93


def test_a_late_series_gets_a_wider_interval(fit):
    live = fit.filter()
    before = live.forecast(1).scale[0]
    live.update([np.nan, 5, 5, 5, 5, 5])
    widening = np.sqrt(1 + fit.params["rho"][0] ** 2)
    assert_allclose(live.forecast(1).scale[0] / before, [widening, 1, 1, 1, 1, 1])


def test_outliers_are_rare_and_name_their_series(fit, panel):
    live, alerts = fit.filter(), 0
    for row in panel.to_numpy()[1000:]:
        live.update(row)
        alerts += any(signal.level == "alert" for signal in live.signals())
    assert alerts <= 5  # the budget allows 2.5 in these 3,000 rows
    live.update([5, np.nan, 5, 5, 500, 5])
    (signal,) = live.signals()
    assert (signal.kind, signal.level, signal.evidence["series"]) == ("outlier", "alert", ["s5"])
    live.update([np.nan] * 6)
    assert live.signals() == []


def test_impulse_responses_follow_the_papers_definitions(fit):
    shock = np.array([0, 0, 0, 0.5, 0.5, 0])
    assert_allclose(fit.impulse_responses("b", 6), plain_response(fit, shock, 6), atol=1e-12)
    errors = (fit.residuals / fit.frame.std(ddof=0)).to_numpy()[1:]
    cov = errors.T @ errors / len(errors)
    within = cov[3:5, 3:5]
    shock = cov[:, 3:5] @ np.linalg.solve(within, sqrtm(within) @ [0.5, 0.5])
    responses = fit.impulse_responses("b", 6, generalized=True, cumulative=True)
    assert_allclose(responses, plain_response(fit, shock, 6).cumsum(axis=0))
    with pytest.raises(ValueError, match="'c' is not one of a, b, alone"):
        fit.impulse_responses("c")


def test_connectedness_averages_responses_and_sums_degrees(fit):
    table = fit.connectedness(4)
    responses = fit.impulse_responses("b", 4, generalized=True, cumulative=True).iloc[-1]
    assert table.loc["a", "b"] == pytest.approx(responses[["s1", "s2", "s3"]].mean())
    assert table.loc["a", "in-degree"] == pytest.approx(table.loc["a", ["b", "alone"]].sum())
    assert table.loc["out-degree", "b"] == pytest.approx(table.loc[["a", "alone"], "b"].sum())
    on_impact = fit.connectedness(0, generalized=False, absolute=True)
    assert_allclose(on_impact.iloc[:3, :3], np.diag([1 / 3, 1 / 2, 1]))


def test_a_stored_fit_publishes_its_connectedness(fit):
    published = Fit.from_dict(fit.to_dict(rows=False)).published()
    json.dumps(to_plain(published), allow_nan=False)
    network = published["connectedness"]
    assert network["groups"] == ["a", "b", "alone"]
    for position, horizon in enumerate(network["horizons"]):
        table = fit.connectedness(horizon)
        assert_allclose(network["table"][position], table.iloc[:3, :3])
        assert_allclose(network["in_degree"][position], table["in-degree"].iloc[:3])
        assert_allclose(network["out_degree"][position], table.loc["out-degree"].iloc[:3])


def test_variance_split_matches_the_covariance_matrices(fit):
    weights = pd.Series({"s1": 0.7, "s4": 0.3})
    split = fit.variance_split(weights)
    for name, values in [("series", fit.frame), ("innovations", fit.residuals)]:
        terms = values[weights.index].iloc[1:].cov() * np.outer(weights, weights)
        whole, apart = np.sqrt([terms.sum().sum(), np.trace(terms)])
        assert_allclose(split[name], [whole, apart, 1 - apart / whole])
    assert 0 < split.loc["with covariation", "propagation share"] < 1
    by_time = pd.DataFrame(weights.to_dict(), fit.frame.index)
    pd.testing.assert_frame_equal(fit.variance_split(by_time), split)
    with pytest.raises(DataError, match="'s9' has a weight"):
        fit.variance_split({"s9": 1.0})
