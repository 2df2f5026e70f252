import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.models.common_trend import (
    PAPER_OIL,
    PAPER_RMSE,
    PAPER_STATE_SPACE,
    coverage,
    filtering_errors,
    loading_coverage,
)
from estimators import DataError
from estimators.common_trend import CommonTrend, inference
from estimators.common_trend.error_correction import covering_errors
from estimators.common_trend.first_stage import long_run
from estimators.common_trend.invertibility import invertibility
from estimators.common_trend.recursion import Recursion


@pytest.fixture(scope="module")
def oil(reference):
    return pd.read_csv(reference / "prices/oil-weekly-10log.csv", index_col=0, parse_dates=True)


@pytest.mark.parametrize(("update", "lags"), PAPER_OIL)
def test_reproduces_the_papers_oil_table(oil, update, lags):
    loglik, alpha, tau, tic = PAPER_OIL[update, lags]
    fit = CommonTrend(update=update, lags=lags).fit(oil)
    assert fit.problem() is None
    assert fit.loglik == pytest.approx(loglik, abs=1.0)
    assert fit.params["alpha"] == pytest.approx(alpha, abs=0.003)
    assert fit.params.get("tau", np.nan) == pytest.approx(tau, abs=0.05, nan_ok=True)
    assert fit.tic == pytest.approx(tic, abs=2.0)
    assert fit.diagnostics["contraction_holds"] == (update != "mixture")  # as the paper finds


def test_reproduces_the_papers_standard_errors(oil):
    fit = CommonTrend(update="spline", lags=2).fit(oil)
    assert_allclose(fit.params["loadings"], [1, 1.063, 1.006], atol=0.002)
    assert_allclose(fit.params["intercepts"], [0, 2.031, 2.044], atol=0.005)
    table = fit.tables()["Second stage (Gaussian quasi-likelihood, sandwich errors)"]
    paper = [0.008, 0.302, 0.063, 0.045, 0.026, 0.013, 0.034, 0.018, 0.012, 0.020]
    assert_allclose(table["s.e."], paper, rtol=0.06)
    assert_allclose(table["estimate"][-6:], [0.310, 0.214, 0.330, 0.215, 0.206, 0.339], atol=0.001)


@pytest.mark.parametrize("persistence", PAPER_RMSE)
def test_filters_as_well_as_in_the_papers_monte_carlo(persistence):
    errors = filtering_errors(persistence, runs=12)
    gaps = errors.mean() - pd.Series(PAPER_RMSE[persistence])
    assert (gaps.abs() < 0.02 + 2 * errors.sem()).all()
    assert errors.mean().idxmin() == "spline"


def test_intervals_cover_the_dynamic_parameters():
    assert 0.90 <= coverage("linear", runs=60, rows=600).mean() <= 0.98


def test_first_stages_match_arch_and_statsmodels():
    import statsmodels.api as sm
    from arch.unitroot.cointegration import DynamicOLS

    panel = CommonTrend().simulate(700, 2, seed=4)
    design = sm.add_constant(panel["s1"], prepend=False)
    peers = {
        "dols": DynamicOLS(panel["s2"], panel[["s1"]], leads=5, lags=5).fit(),
        "ols": sm.OLS(panel["s2"], design).fit(),
        "lad": sm.QuantReg(panel["s2"], design).fit(0.5, p_tol=1e-9, max_iter=5000),
    }
    for method, peer in peers.items():
        params = CommonTrend(first_stage=method).fit(panel).params
        assert_allclose([params["loadings"][1], params["intercepts"][1]], peer.params, atol=1e-4)


@pytest.mark.parametrize("method", ["dols", "ols", "lad"])
def test_first_stage_errors_match_the_spread_of_the_estimates(method):
    model = CommonTrend(first_stage=method, drift=True)
    panels = [model.simulate(400, 2, params={"drift": 0.3}, seed=seed) for seed in range(80)]
    fits = [long_run(model, panel) for panel in panels]
    scores = [(fit.loadings[1] - 1.4) / fit.loading_errors[1] for fit in fits]
    assert 0.8 < np.std(scores) < 1.3


def test_intervals_cover_the_loadings_under_cycles_as_long_as_oils(oil):
    found = loading_coverage(CommonTrend(lags=2).fit(oil), len(oil), runs=60)
    assert 0.9 <= found["loadings"] < 0.99
    assert found["intercepts"] >= 0.9
    assert found["s.e."] < 0.15  # the VECM of statsmodels gives 0.12 on such panels


def test_the_error_correction_bound_is_centred_near_johansens_estimate():
    from statsmodels.tsa.vector_ar.vecm import VECM

    pair = CommonTrend().simulate(3000, 2, seed=1).to_numpy()[:, ::-1]
    peer = VECM(pair, k_ar_diff=2, coint_rank=1, deterministic="ci").fit()
    johansen = -np.r_[peer.beta[1], peer.det_coef_coint[0]]
    errors = covering_errors(pair, johansen, 2)
    assert_allclose(errors, peer.stderr_coint[1:, 0], rtol=0.15)
    aside = covering_errors(pair, johansen + np.array([0.05, 0]), 2)
    assert aside[0] == pytest.approx(errors[0] + 0.05 / 1.96, rel=0.1)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_leads_and_lags_are_those_that_statsmodels_ranks_first(oil, criterion):
    import statsmodels.api as sm

    panel, scores = oil[:400], []
    for reach in range(17):
        shifted = [panel["wti"].diff().shift(k) for k in range(-reach, reach + 1)]
        design = np.column_stack([np.ones(400), panel["wti"], *shifted])[17:-16]
        fits = [sm.OLS(panel[name].to_numpy()[17:-16], design).fit() for name in panel.columns[1:]]
        scores.append([getattr(fit, criterion) for fit in fits])
    fit = CommonTrend(leads_and_lags=criterion).fit(panel)
    assert list(fit.diagnostics["leads_and_lags"][1:]) == list(np.argmin(scores, axis=0))
    fixed = long_run(CommonTrend(leads_and_lags=int(np.argmin(scores, axis=0)[0])), panel)
    assert fixed.loadings[1] == fit.params["loadings"][1]


def test_reproduces_the_papers_state_space_benchmark(oil):
    found = CommonTrend(update="linear", lags=0).fit(oil).state_space_benchmark()
    assert found.converged
    assert found.loglik == pytest.approx(PAPER_STATE_SPACE[0], abs=1.0)
    assert found.state_variance == pytest.approx(PAPER_STATE_SPACE[1], abs=0.002)
    paper = [0.331, -0.190, 0.343, -0.081, -0.248, 0.477]
    assert_allclose(found.cov[np.tril_indices(3)], paper, atol=0.005)
    assert (found.aic, found.bic) == pytest.approx((13687.92, 13726.96), abs=2.0)
    assert found.trend.corr(oil["wti"]) > 0.99


def test_wide_panels_get_nearly_the_same_errors_by_the_short_way(monkeypatch):
    panel = CommonTrend().simulate(1500, 4, seed=6)
    exact = CommonTrend().fit(panel)
    monkeypatch.setattr(inference, "WIDEST", 3)
    short = CommonTrend().fit(panel)
    for name in ("alpha", "tau", "ar", "cov"):
        assert_allclose(short.std_errors[name], exact.std_errors[name], rtol=0.2)
    assert short.tic == pytest.approx(exact.tic, abs=1.0)


def test_recovers_a_full_var_and_a_series_that_moves_against_the_trend():
    model = CommonTrend(update="linear", ar="full")
    truth = {"loadings": [1, -2], "ar": [[[0.5, 0.2], [-0.1, 0.3]]], "alpha": 0.15}
    fit = model.fit(model.simulate(6000, 2, params=truth, seed=1))
    for name, value in truth.items():
        assert_allclose(fit.params[name], value, atol=0.03)


def test_series_without_a_common_trend_still_fit():
    for seed in range(6):
        walks = pd.DataFrame(np.random.default_rng(seed).normal(size=(150, 4)).cumsum(axis=0))
        fit = CommonTrend(lags=2).fit(walks)
        assert fit.problem() is None
        assert "do not show that" in fit.warnings()[0]
    assert CommonTrend().fit(CommonTrend().simulate(600, 3)).warnings() == []


def test_one_series_and_more_series_than_rows_both_fit():
    assert CommonTrend().fit(CommonTrend().simulate(200, 1)).problem() is None
    assert CommonTrend().fit(CommonTrend().simulate(45, 30)).problem() is None


def test_a_filter_that_overshoots_is_not_invertible():
    model = CommonTrend(update="linear", lags=0)
    fit = model.fit(model.simulate(100, 1))
    recursion = Recursion.of("linear", fit.params)
    for gain, expected in [(0.5, True), (1.9, True), (2.1, False)]:
        changed = dataclasses.replace(recursion, alpha=gain * recursion.sigma**2)
        found = invertibility(changed, fit.frame.to_numpy(copy=True))
        assert found["contraction"] == pytest.approx(abs(1 - gain))
        assert found["invertible"] == expected


def test_unusable_panels_are_refused_by_name():
    panel = CommonTrend().simulate(200, 3)
    with pytest.raises(DataError, match=r"'s3'.*exact linear function"):
        CommonTrend().fit(panel.assign(s3=2 * panel["s1"] - panel["s2"] + 1))
    with pytest.raises(DataError, match=r"'s2'.*exact linear function"):
        CommonTrend().fit(panel.assign(s2=42 * panel["s1"]))
    with pytest.raises(DataError, match=r"'s2' is constant after the first 20 rows"):
        CommonTrend().fit(panel.assign(s2=1.0 * (panel.index < 5)))
    with pytest.raises(DataError, match=r"'s2' has a value beyond"):
        CommonTrend().fit(panel.assign(s2=panel["s2"].mask(panel.index == 50, 1e200)))
    panel.loc[:99, "s1"] = panel.loc[105:, "s3"] = np.nan
    with pytest.raises(DataError, match=r"'s3' shares 5 rows.*'s1'"):
        CommonTrend().fit(panel)


def test_wrong_options_and_params_are_named():
    with pytest.raises(ValueError, match="'weight' needs"):
        CommonTrend(weight=0.5)
    with pytest.raises(ValueError, match="'beta' is not one of"):
        CommonTrend().simulate(10, params={"beta": 1})
    with pytest.raises(ValueError, match=r"'loadings'.*shape"):
        CommonTrend().simulate(10, 3, params={"loadings": [1, 2]})
