import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm

from estimators import DataError, Fit
from estimators.core.plain import to_plain
from estimators.multilevel_factor import MultilevelFactor
from tests.estimators.multilevel_factor import plain

MODEL = MultilevelFactor(groups={"a": ["s[1-3]"], "b": ["s4", "s5"], "alone": ["s6"]})
GROUP = np.array([0, 0, 0, 1, 1, 2])


@pytest.fixture(scope="module")
def panel():
    params = {"rho": [0.8, 0, 0, 0.5, 0.2, 0]}
    return MODEL.simulate(4000, 6, params=params, seed=2) * np.arange(1, 7) + 5


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel.iloc[:1000])


def plain_response(fit, shock, horizon):
    rows = np.vstack([shock, np.full((horizon, len(shock)), np.nan)])
    return np.vstack([shock, plain.run(fit.params, GROUP, rows)[1][1:]])


def test_forecast_iterates_the_model_and_splits_into_parts(fit):
    centres, scales = fit.frame.mean().to_numpy(), fit.frame.std(ddof=0).to_numpy()
    rows = np.vstack([(fit.frame - centres) / scales, np.full((5, 6), np.nan)])
    states, predictions = plain.run(fit.params, GROUP, rows)
    forecast = fit.filter().forecast(5)
    assert_allclose(forecast.mean, centres + scales * predictions[-5:])
    assert_allclose(forecast.common, scales * fit.params["loadings"] * states[-6:-1, :1])
    assert_allclose(
        forecast.group, scales * fit.params["group_loadings"] * states[-6:-1, 1 + GROUP]
    )
    assert_allclose(forecast.level + forecast.common + forecast.group + forecast.own, forecast.mean)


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
