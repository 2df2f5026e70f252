import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from estimators import CommonBubble
from estimators.common_bubble import dynamics
from estimators.common_bubble.inference import extreme_clustering
from estimators.common_bubble.simulation import MARGIN, factor_path
from tests.estimators.common_bubble import plain

MIXED = CommonBubble(lags=1, leads=1)
NAMES = ("phi", "psi", "beta")


def first(values, names=NAMES):
    return [values[name].flat[0] for name in names]


@pytest.fixture(scope="module")
def fits():
    return [MIXED.fit(MIXED.simulate(500, 1, seed=seed)) for seed in range(60)]


def test_simulated_parameters_are_recovered(fits):
    found = np.array([first(fit.params) for fit in fits])
    assert_allclose(found.mean(axis=0), [0.7, 0.8, 0.2], atol=0.015)
    assert_allclose(found.std(axis=0), 0.03, atol=0.015)
    assert np.median([fit.params["nu"] for fit in fits]) == pytest.approx(3, abs=0.3)


def test_standard_errors_match_the_spread_of_the_estimates(fits):
    names = (*NAMES, "nu")
    spread = np.std([first(fit.params, names) for fit in fits], axis=0)
    assert_allclose(np.median([first(f.std_errors, names) for f in fits], axis=0), spread, rtol=0.3)


def test_a_gaussian_trend_gives_the_bias_of_the_papers_table_2():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        shocks = rng.standard_t(3, 500 + 2 * MARGIN)
        cycle = factor_path(shocks, np.array([0.7]), np.array([0.8]), 0.0)
        found.append(first(MIXED.fit(pd.Series(cycle + rng.normal(size=500).cumsum())).params))
    assert_allclose(np.mean(found, axis=0)[:2], [0.63, 0.83], atol=0.03)


def test_a_general_optimiser_finds_no_higher_likelihood():
    fit = MIXED.fit(MIXED.simulate(150, 1))
    factor = fit.states["factor.1"].to_numpy()

    def cost(point):
        phi, psi, beta, sigma, nu = point
        shocks = plain.recursion(factor, [phi], [psi], beta)["shock"].to_numpy()[-fit.n_rows :]
        return -stats.t.logpdf(shocks, nu, scale=sigma).sum()

    start = first(fit.params, (*NAMES, "sigma", "nu"))
    best = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": 200})
    assert -best.fun - fit.loglik < 0.02


@pytest.mark.parametrize("order", [(1, 1), (0, 1), (1, 0)])
def test_bic_finds_the_orders(order):
    truth = CommonBubble(lags=order[0], leads=order[1])
    fits = [CommonBubble().fit(truth.simulate(600, 1, seed=seed)) for seed in range(8)]
    assert sum(tuple(fit.orders.iloc[0]) == order for fit in fits) >= 6


def test_only_the_factor_with_leads_is_explosive():
    loadings = np.column_stack([np.ones(12), np.tile([0.6, -0.6], 6)])
    params = {"loadings": loadings, "psi": [[0.8], [0.0]], "phi": [[0.7], [0.0]], "beta": [0.2, 1]}
    fit = CommonBubble(idiosyncratic=False).fit(MIXED.simulate(800, 12, params=params))
    assert (fit.factors, fit.explosive) == (["factor.1", "factor.2"], ["factor.1"])
    assert (fit.states["crash_probability.2"] == 0).all()
    assert "stochastic trends" in fit.summary()


def test_the_lag_of_another_factor_is_recovered():
    other = np.random.default_rng(0).normal(size=800).cumsum()
    factor = MIXED.simulate(800, 1)["s1"].to_numpy() + 0.4 * np.r_[other[0], other[:-1]]
    found = dynamics.best_dynamics(
        dynamics.Task(np.array([factor, np.r_[0, other[:-1]]]), [(1, 1)], 4)
    )
    assert_allclose([*found.phi, *found.psi, *found.regression], [0.7, 0.8, 0.4], atol=0.07)


def test_cross_lags_reach_the_filter_as_they_were_fitted():
    model = CommonBubble(factors=3, lags=1, leads=1, cross_lags=2, idiosyncratic=False)
    fit = model.fit(model.simulate(200, 6))
    factors, loglik = fit.states[fit.factors], 0
    lagged = np.stack([factors.shift(lag).bfill() for lag in (1, 2)], axis=-1)
    for k, name in enumerate(fit.factors):
        phi, psi, beta, sigma, nu = (fit.params[key][k] for key in (*NAMES, "sigma", "nu"))
        net = factors[name] - (lagged * fit.params["cross"][k]).sum(axis=(1, 2))
        expected = plain.recursion(net.to_numpy(), phi, psi, beta)
        assert_allclose(fit.states[f"bubble.{k + 1}"], expected["bubble"], atol=1e-8)
        loglik += stats.t.logpdf(expected["shock"][-fit.n_rows :], nu, scale=sigma).sum()
    assert fit.loglik == pytest.approx(loglik)


def test_clustering_p_value_is_the_share_of_orderings_with_as_few_runs():
    shocks = np.linspace(-1, 1, 30)
    shocks[[4, 5, 20]] = 9, -8, 7
    runs = [1 + (np.diff(rows) > 1).sum() for rows in itertools.combinations(range(30), 3)]
    assert extreme_clustering(shocks) == pytest.approx((1.5, np.mean(np.array(runs) <= 2)))


def test_extremes_cluster_when_a_lead_is_fitted_as_a_lag(fits):
    def rejected(found):
        return np.mean([fit.extreme_clustering()["p-value"].iloc[0] < 0.05 for fit in found])

    assert rejected(fits) < 0.12
    assert rejected(CommonBubble(lags=2, leads=0).fit(fit.frame) for fit in fits[:20]) > 0.5


def test_each_series_gets_its_own_model_in_tasks_that_fan_out():
    rng, sizes = np.random.default_rng(0), []
    panel = pd.DataFrame(
        (rng.normal(size=(500, 30)) + 3 * rng.normal(size=(500, 1))).cumsum(axis=0)
    )
    panel[7] = panel[8] + 2 * MIXED.simulate(500, 1)["s1"]

    def counting(function, tasks):
        sizes.extend(map(len, tasks))
        return map(function, tasks)

    table = CommonBubble(factors=1, max_order=2).fit(panel, map=counting).idiosyncratic()
    assert sizes == [1, 12, 12, 6]
    assert_allclose(table.loc["7", ["phi.1", "psi.1"]], [0.7, 0.8], atol=0.12)
    assert (table["leads"] > 0).sum() <= 3


def test_refits_search_all_orders_only_after_growth_or_many_refits(monkeypatch):
    panel, model, searched = MIXED.simulate(440, 1), CommonBubble(max_order=2), []
    search = dynamics._search
    monkeypatch.setattr(dynamics, "_search", lambda *a: searched.append(a[1]) or search(*a))

    def refit(rows, start):
        searched.clear()
        return model.fit(rows, start=start), len(set(searched))

    fit, counts = model.fit(panel[:400]), []
    assert refit(panel, fit)[1] == 6
    assert refit(panel[:404], fit)[0].loglik == pytest.approx(
        model.fit(panel[:404]).loglik, abs=0.01
    )
    for shift in range(1, 10):
        fit, count = refit(panel[shift : 400 + shift], fit)
        counts.append(count)
    assert counts == [1] * 7 + [6, 1]
