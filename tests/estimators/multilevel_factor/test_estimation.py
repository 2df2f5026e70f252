import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.models.multilevel_factor import coverage, expanding_run, forecast_ratios, fred_md
from estimators.multilevel_factor import MultilevelFactor
from estimators.multilevel_factor.inference import Conditions, _long_run_squares
from estimators.multilevel_factor.steps import Target
from tests.estimators.multilevel_factor import plain

MODEL = MultilevelFactor(groups={"a": ["s[1-4]"], "b": ["s5", "s6"], "alone": ["s7"]}, robust=False)
GROUP = np.array([0, 0, 0, 0, 1, 1, 2])


@pytest.fixture(scope="module")
def panel():
    return 3 * MODEL.simulate(500, 7, params={"group_beta": 0.5}, seed=3) + 10


def standardised(panel):
    return ((panel - panel.mean()) / panel.std(ddof=0)).to_numpy()


def test_matches_the_four_steps_done_plainly(panel):
    fit, rows = MODEL.fit(panel), standardised(panel)
    params = fit.params
    means = np.mean([rows[:, s == GROUP].mean(axis=1) for s in range(3)], axis=0)
    point, loadings, left = plain.level(means, rows)
    assert_allclose([params["beta"], params["gamma"]], point, atol=1e-5)
    assert_allclose(params["loadings"], loadings, atol=1e-5)
    ranking = fit.r_squared()
    assert ranking["common"].is_monotonic_decreasing
    assert_allclose(ranking["common"][fit.series], 1 - (left**2).mean(axis=0), atol=1e-5)
    for s in range(3):
        members = s == GROUP
        point, loadings, rest = plain.level(left[:, members].mean(axis=1), left[:, members])
        rho = (rest[1:] * rest[:-1]).sum(axis=0) / (rest[:-1] ** 2).sum(axis=0)
        assert_allclose([params["group_beta"][s], params["group_gamma"][s]], point, atol=1e-4)
        assert_allclose(params["group_loadings"][members], loadings, atol=1e-4)
        assert_allclose(params["rho"][members], rho, atol=1e-4)
        assert_allclose(ranking["total"][fit.series][members], 1 - (rest**2).mean(0), atol=1e-4)


def test_filter_and_likelihood_match_the_plain_version_through_holes(panel):
    holed = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.2)
    holed.iloc[40:43] = np.nan
    fit, rows = MODEL.fit(holed), standardised(holed)
    states, predictions = plain.run(fit.params, GROUP, rows)
    assert_allclose(fit.states, states, atol=1e-12)
    assert_allclose(fit.residuals / holed.std(ddof=0), rows - predictions, atol=1e-12)
    densities = stats.norm.logpdf(rows, predictions, np.sqrt(fit.params["variances"]))
    assert fit.loglik == pytest.approx(np.nansum(densities[1:]))


def test_holes_leave_the_estimates_near_those_of_the_whole_panel():
    panel = MODEL.simulate(5000, 7, seed=1)
    holed = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.1)
    whole, part = MODEL.fit(panel).params, MODEL.fit(holed).params
    for name in ("beta", "gamma", "loadings"):
        # Holes shrink each surprise by a tenth, and β makes up for that.
        assert_allclose(part[name], whole[name], rtol=0.1 if name == "beta" else 0.04)


def test_standard_errors_equal_the_sandwich_built_in_full(panel):
    fit, rows = MODEL.fit(panel), standardised(panel)
    params, errors, seen = fit.params, fit.std_errors, np.ones_like(rows)
    common = Target.of(rows, seen, 1 / (3 * np.bincount(GROUP)[GROUP]))
    conditions = Conditions(common, rows[:, :4], seen[:, :4])

    def stacked(found):
        points = [found["beta"], found["gamma"], found["group_beta"][0], found["group_gamma"][0]]
        return np.hstack([points, *(found[k][:4] for k in ("loadings", "group_loadings", "rho"))])

    def by_row(x):
        return conditions.by_row(np.hstack([x[1] - x[0], x[1], x[3] - x[2], x[3:]]))

    at = stacked(params)
    assert_allclose(by_row(at).mean(axis=0), 0, atol=1e-6)
    steps = 1e-5 * np.eye(len(at))
    jacobian = np.transpose([(by_row(at + h) - by_row(at - h)).sum(0) / 2e-5 for h in steps])
    influence = by_row(at) @ np.linalg.inv(jacobian).T
    assert_allclose(stacked(errors), np.sqrt(_long_run_squares(influence)), rtol=1e-3)


def test_intervals_cover_the_limit_of_the_estimates():
    assert coverage(runs=100).between(0.88, 0.99).all()


def test_beats_one_principal_component_in_the_papers_monte_carlo():
    assert forecast_ratios(runs=40, every=50).loc[1, "total squared"] <= 0.82


def test_odd_panels_fit_and_their_filters_stay_bounded():
    rng = np.random.default_rng(5)
    for case in range(40):
        rows, count = rng.integers(75, 200), rng.integers(1, 9)
        values = rng.standard_t(3, (rows, count))
        values = values.cumsum(axis=0) if case % 4 == 0 else values
        if case % 3 == 0:
            values[np.arange(rows) % 3 > 0, -1] = np.nan
        if case % 5 == 0 and count > 2:
            values[:, 1] = -values[:, 0]
        groups = {"pair": ["[01]"], "last": [str(count - 1)]}
        fit = MultilevelFactor(groups=groups).fit(pd.DataFrame(values))
        assert fit.problem() is None
        live = fit.filter()
        later = np.where(rng.random(count) < 0.5, np.nan, rng.normal(size=(3000, count)))
        later[5] = 1e300
        assert np.abs(live.run(later)[-1]).max() < 1e3
        assert (np.diff(live.forecast(4).quantiles([1e-4, 0.3, 0.9999]), axis=0) > 0).all()


def test_fred_md_by_group_refits_through_2020(reference):
    model, panel = fred_md(reference)
    run = expanding_run(model, panel.loc["1990":], every=24)
    squares = run["squares"].loc[:"2019"].sum()
    assert run["refused"] == 0
    assert squares["model"] < 0.95 * squares["mean"]
    assert 0.82 < run["covered"] < 0.95
    assert pd.Timestamp("2020-04") in run["alert"]
