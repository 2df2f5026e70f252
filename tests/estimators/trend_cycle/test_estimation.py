"""Fits: what they recover, what they report, and what they refuse."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from estimators import DataError, Fit, TrendCycle
from estimators.trend_cycle.em import Steps

pytestmark = pytest.mark.filterwarnings("ignore::estimators.ConvergenceWarning")

MODEL = TrendCycle(factors=2, shocks=2, trends=1, robust=False)


@pytest.fixture(scope="module")
def panel():
    drawn = MODEL.simulate(240, 12, params={"slopes": np.arange(12) % 3}, seed=4)
    return drawn.set_axis(pd.period_range("1960Q1", periods=240, freq="Q"))


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel)


def test_us_output_gap(reference):
    levels, cbo = (
        pd.read_csv(reference / "macro" / name, index_col=0)
        for name in ("us-quarterly-levels.csv", "cbo-output-gap.csv")
    )
    prices = ["CPIAUCSL", "CPILFESL", "PCECTPI", "PCEPILFE"]
    fit = TrendCycle(
        stationary=["GDPC1", "GDI", "UNRATE", "FEDFUNDS", *prices], same_common=[["GDPC1", "GDI"]]
    ).fit(levels)
    gap = fit.smoothed["cycle.GDPC1"]
    assert fit.problem() is None
    assert fit.params["impact"].shape == (6, 3)  # the paper's counts
    assert list(fit.states)[:4] == ["trend.1", "cycle.1", "cycle.2", "common.GDPC1"]
    assert gap.corr(cbo["gap"]) >= 0.85
    assert gap["2007-10-01"] > 0
    assert -7 < gap["2009-04-01"] < -3.5
    assert_array_equal(fit.smoothed["common.GDPC1"], fit.smoothed["common.GDI"])


def test_common_components_are_recovered():
    model, known = replace(MODEL, factors=4), {"unit_roots": False}
    truth = model.simulate(300, 30, params=known | {"variances": 0}, seed=2)
    noisy = model.simulate(300, 30, params=known, seed=2)
    fit = replace(model, stationary=["*"]).fit(noisy)
    filtered, smoothed = (
        np.mean((states.filter(like="common.").to_numpy() - truth.to_numpy()) ** 2)
        for states in (fit.states, fit.smoothed)
    )
    assert smoothed < filtered < 0.15 * 0.5  # of the noise's variance
    assert_allclose(np.mean(fit.params["variances"] * fit.params["scales"] ** 2), 0.5, rtol=0.1)


def test_trends_and_cycles_are_the_papers_projections():
    model = TrendCycle(factors=5, shocks=3, trends=1, robust=False)
    fit = model.fit(model.simulate(200, 20, seed=1))
    p, smoothed = fit.params, fit.smoothed
    lines = p["intercepts"] + p["slopes"] * np.arange(200)[:, None]
    common = (smoothed.filter(like="common.").to_numpy() - lines) / p["scales"]
    # E1 and E2: the factors are principal components of the common parts' changes.
    axes = np.linalg.svd(np.diff(common, axis=0))[2][:5].T
    factors = common @ axes
    phi = np.linalg.svd(factors, full_matrices=False)[2].T
    noise = VAR(factors @ phi[:, 1:]).fit(2, trend="n").sigma_u
    cycles = phi[:, 1:] @ np.linalg.eigh(noise)[1][:, -2:]
    for part, weights, offset in (("trend", phi[:, :1], lines), ("cycle", cycles, 0)):
        expected = offset + p["scales"] * (factors @ weights @ weights.T @ axes.T)
        assert_allclose(smoothed.filter(like=f"{part}.s"), expected, atol=1e-7)
    assert_allclose(abs(smoothed["trend.1"]), abs(factors @ phi[:, 0]) / np.sqrt(20), atol=1e-7)


def test_one_quarterly_series_is_followed_month_by_month():
    monthly = replace(MODEL, stationary=["s1"])
    model = monthly.for_panel([f"s{k}" for k in range(1, 11)], {"s1": 3})
    params = {"slopes": 1.0, "variances": 0.05}
    truth = monthly.simulate(360, 10, params=params | {"variances": 0}, seed=6)["s1"]
    panel = model.simulate(360, 10, params=params, seed=6)
    assert panel["s1"].count() == 120
    errors = [
        np.sqrt(np.mean((each.fit(panel).smoothed["common.s1"] - truth) ** 2))
        for each in (model, monthly)
    ]
    assert errors[0] < 0.3 * errors[1]  # which takes an average for its last month


@pytest.mark.parametrize("count", [1, 2, 3])
def test_tiny_panels_fit(panel, count):
    fit = TrendCycle().fit(panel.iloc[:40, :count])
    assert fit.problem() is None
    assert np.isfinite(fit.filter().forecast(2).quantiles([0.1])).all()


def test_a_rescaled_copy_adds_no_factor_and_is_refused(panel):
    fit = TrendCycle().fit(panel[["s1"]].assign(copy=2 * panel["s1"] + 3))
    assert fit.problem() == "series 'copy' is an exact linear combination of 's1': leave it out"
    assert fit.params["impact"].shape == (1, 1)


def test_more_series_than_rows():
    fit = TrendCycle().fit(MODEL.simulate(40, 90))
    assert fit.problem() is None
    assert fit.params["impact"].shape[1] == 2


def test_likelihood_rises_with_fewer_shocks_than_factors(panel):
    holed = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.1)
    fit = replace(MODEL, factors=4, tolerance=1e-12, max_iterations=40).fit(holed)
    assert (np.diff(fit.diagnostics["logliks"]) > 0).all()
    assert "still moving at `max_iterations`" in fit.problem()


def spoil_m_steps(monkeypatch, spoil):
    exact, systems = Steps.maximise, []

    def maximise(self, system, moments):
        systems.append(exact(self, system, moments))
        return spoil(systems)

    monkeypatch.setattr(Steps, "maximise", maximise)


def noisier(system, times):
    return dataclasses.replace(system, variances=system.variances * times)


def test_a_falling_likelihood_is_not_convergence(panel, monkeypatch):
    best = replace(MODEL, max_iterations=3).fit(panel)
    spoil_m_steps(monkeypatch, lambda seen: noisier(seen[2], 2) if len(seen) > 3 else seen[-1])
    fit = MODEL.fit(panel)
    assert not fit.converged
    assert "the likelihood fell" in fit.problem()
    assert "the likelihood fell" in fit.summary()
    assert (fit.diagnostics["falls"], fit.diagnostics["kept"]) == ([4], 3)
    assert fit.loglik == best.loglik
    assert fit.states.equals(best.states)


def test_a_fall_that_is_made_good_is_still_reported(panel, fit, monkeypatch):
    spoil_m_steps(monkeypatch, lambda seen: noisier(seen[-1], 3 if len(seen) == 3 else 1))
    bumped = MODEL.fit(panel)
    assert bumped.converged
    assert (fit.diagnostics["falls"], bumped.diagnostics["falls"]) == ([], [3])


def test_a_breakdown_keeps_the_best_iterate(panel, monkeypatch):
    spoil_m_steps(monkeypatch, lambda seen: noisier(seen[-1], np.nan if len(seen) == 3 else 1))
    fit = MODEL.fit(panel)
    assert "broke down" in fit.problem()
    assert np.isfinite(fit.states).all(axis=None)


def test_refits_start_warm_only_from_a_recent_fit_of_like_rows(panel, fit):
    def warm(start, frame=panel):
        refit = MODEL.fit(frame, start=Fit.from_dict(start.to_dict(rows=False)))
        return refit, "an earlier fit" in refit.summary()

    refit, was_warm = warm(MODEL.fit(panel.iloc[:-2]))
    assert was_warm
    assert refit.diagnostics["iterations"] < fit.diagnostics["iterations"]
    assert refit.loglik == pytest.approx(fit.loglik, abs=1)
    chain = [(refit, True)]
    for _ in range(3):
        chain.append(warm(chain[-1][0]))
    assert [was_warm for _, was_warm in chain] == [True, True, True, False]
    assert not warm(MODEL.fit(panel.iloc[:200]))[1]
    other = MODEL.simulate(240, 12, params={"slopes": np.arange(12) % 3}, seed=5)
    assert not warm(fit, other)[1]


def test_refits_keep_the_signs_and_order_of_cycles():
    model = TrendCycle(factors=3, shocks=3, trends=1)
    panel = model.simulate(200, 12, seed=2)
    first = model.fit(panel.iloc[:180, :-1])
    turned = {"cycle_weights": first.params["cycle_weights"][:, ::-1] * [1, -1]}
    for start in (first, dataclasses.replace(first, params=first.params | turned)):
        names = ["trend.1", "cycle.1", "cycle.2"]
        likeness = model.fit(panel, start=start).states[names].corrwith(start.states[names])
        assert (likeness > 0.7).all()


def test_other_rows_keep_their_place_on_the_lines(panel):
    fit = replace(MODEL, stationary=["s3"]).fit(panel.iloc[60:200])
    expected = fit.apply(panel.iloc[60:]).states.iloc[-1]
    for rows in (panel, panel.iloc[100:], panel.iloc[205:]):
        assert_allclose(fit.apply(rows).states.iloc[-1], expected, atol=0.5)
        assert_array_equal(fit.filter_before(rows.index).run(rows), fit.apply(rows).states)


def test_signals_name_an_outlier_and_a_dislocation(panel):
    fit = replace(MODEL, stationary=["s1"]).fit(panel.iloc[:-1])
    calm, hit, row = fit.filter(), fit.filter(), panel.iloc[-1].to_numpy()
    calm.update(row)
    hit.update(row + 1000 * np.eye(12)[0])
    assert calm.signals() == []
    alerts = {(s.kind, s.subject): s for s in hit.signals() if s.level == "alert"}
    assert alerts["outlier", "row"].evidence["series"] == ["s1"]
    assert alerts["dislocation", "s1"].evidence["gap"] > 500


def test_a_fits_params_can_be_simulated(fit, panel):
    drawn = MODEL.simulate(2000, 12, params=fit.params)
    assert_allclose(drawn.diff().std(), panel.diff().std(), rtol=0.15)
    with pytest.raises(ValueError, match="'alpha' is not one of"):
        MODEL.simulate(10, params={"alpha": 1})


def test_options_follow_a_monitors_panel():
    model = TrendCycle(
        stationary=["a", "x*"], same_common=[["a", "b", "x"], ["c", "y"]], spans={"b": 1, "z": 3}
    )
    assert model.for_panel(["a", "b", "c"], {"a": 3, "b": 3, "c": 91}) == TrendCycle(
        stationary=["a"], same_common=[["a", "b"]], spans={"a": 3, "b": 1, "c": 13}
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": 2, "shocks": 3}, "'shocks' cannot be above 'factors'"),
        ({"factors": 2, "trends": 3}, "'trends' cannot be above 'factors'"),
        ({"same_common": [["s1", "s2"], ["s2", "s3"]]}, "'s2' twice"),
        ({"stationary": ["gdp"]}, "'gdp', which is not in the panel"),
        ({"spans": {"s1": 14}}, "option 'spans'"),
        ({"factors": 13}, "at most 12 factors"),
    ],
)
def test_bad_options_are_named(panel, options, message):
    with pytest.raises(ValueError, match=message):
        TrendCycle(**options).fit(panel)


def test_unusable_series_are_named(panel):
    with pytest.raises(DataError, match="'s2' is a straight line"):
        MODEL.fit(panel.assign(s2=0.1 * np.arange(240)))
    with pytest.raises(DataError, match="'1' would share a state's name"):
        MODEL.fit(pd.DataFrame(panel.to_numpy()))
