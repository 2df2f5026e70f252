"""Estimates against the paper, the truth of simulations, and what must not matter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.models.refit_jumps import adopted_fits, jumps
from benchmarks.models.score_factor import (
    CHECKED,
    GROUPS,
    fred_qd,
    nine_series,
    successive_likeness,
)
from estimators import DataError, ScoreFactor
from tests.estimators.score_factor.plain import plain_filter, standardised, with_holes


@pytest.fixture(scope="module")
def macro(reference):
    return nine_series(reference)


@pytest.mark.parametrize(("end", "errors"), CHECKED)
def test_macro_panel_matches_an_independent_fit(macro, end, errors):
    *dynamics, nu, loglik = CHECKED[end, errors]
    fit = ScoreFactor(errors=errors).fit(macro[:end])
    assert fit.problem() is None
    assert fit.loglik == pytest.approx(loglik, abs=0.1)
    found = np.hstack([fit.params[name] for name in ("alpha", "beta", "rho")])
    assert_allclose(found, dynamics, atol=0.003)
    assert_allclose(fit.params.get("nu", np.nan), nu, atol=0.02)


def test_tables_can_be_held_beside_the_papers(macro):
    fit = ScoreFactor(factors="auto").fit(macro)
    tables = fit.tables()
    assert list(fit.states) == ["factor.1", "weight"]  # Table 2
    assert tables["Number of factors"]["BIC"].idxmin() == 1
    table_3 = {"alpha factor.1": [0.389, 0.039], "rho": [0.883, 0.005]}
    assert_allclose(tables["Parameters"].loc[list(table_3)], list(table_3.values()), atol=0.01)
    residuals = tables["Residual tests (8 lags)"].loc[["INDPRO", "UNRATE", "RETAIL"]]
    assert_allclose(residuals["Ljung-Box, raw"], [1959.227, 1321.451, 1313.986], atol=0.001)
    assert_allclose(residuals["Ljung-Box, residuals"], [36.293, 12.143, 25.244], rtol=0.05)
    assert_allclose(residuals["Kolmogorov-Smirnov p"], [0.384, 0.538, 0.323], atol=0.07)
    loadings = tables["Loadings"]["factor.1"]
    unclear = loadings.index[loadings["estimate"].abs() < 1.96 * loadings["s.e."]]
    assert list(unclear) == ["VOL", "HOUSING"]  # Figure 5
    assert fit.contraction() < 0


@pytest.mark.parametrize(
    "model", [ScoreFactor(factors=3), ScoreFactor(groups=GROUPS)], ids=["plain", "groups"]
)
def test_shuffling_changes_neither_likelihood_nor_factors(macro, model):
    fit, order = model.fit(macro), np.random.default_rng(0).permutation(9)
    shuffled = model.fit(macro.iloc[:, order])
    assert shuffled.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert_allclose(shuffled.states, fit.states, atol=1e-4)
    assert_allclose(shuffled.std_errors["loadings"], fit.std_errors["loadings"][order], atol=1e-4)


@pytest.mark.parametrize("model", [ScoreFactor(factors=2), ScoreFactor(factors=3)], ids=["2", "3"])
def test_no_factor_flips_or_changes_place_in_30_refits(macro, model):
    likeness = successive_likeness(model, macro)
    assert len(likeness) == 30
    for each in likeness:
        assert (each.diagonal() == np.abs(each).max(axis=1)).all()


def test_refit_follows_the_signs_and_order_of_its_start_even_from_cold():
    model = ScoreFactor(factors=2)
    frame = model.simulate(500, 6, seed=1)
    first = model.fit(frame[:450])
    params = first.params
    params["loadings"] = params["loadings"][:, ::-1] * [1, -1]
    params["alpha"], params["beta"] = params["alpha"][::-1], params["beta"][::-1]
    for later in (model, ScoreFactor(factors=3)):
        states = later.fit(frame, start=first).states
        assert (states.corrwith(first.states)[["factor.1", "factor.2"]] > 0.9).all()
    assert (model.fit(frame, start=first).published()["likeness"] > 0.9).all()


def test_refits_keep_the_level_and_scale_of_the_first_fit(macro):
    fits = list(adopted_fits(ScoreFactor(), macro, 120, 24))
    assert jumps(fits, macro, ["factor.1"])["factor.1"].mean() < 1
    old, new = (fit.apply(fits[-1].frame).states["factor.1"] for fit in fits[-2:])
    assert (new.mean(), new.std()) == pytest.approx((old.mean(), old.std()))
    assert not any(fit.warnings() for fit in fits)
    offset, scale = fits[-1].published()["anchors"][:, 0]
    own = plain_filter(standardised(fits[-1].frame), fits[-1].params)[0][:, 0]
    assert_allclose(new, offset + scale * own, atol=1e-9)


def test_a_refit_announces_a_factor_that_has_changed_its_meaning():
    model = ScoreFactor()
    first = model.fit(model.simulate(300, 4, params={"loadings": [1, 1, 0, 0]}))
    other = model.simulate(300, 4, params={"loadings": [0, 0, 1, 1]}, seed=1)
    (warning,) = model.fit(other, start=first).warnings()
    assert warning.startswith("factor.1 has changed its meaning")


def test_no_seed_decides_a_fit_whose_likelihood_has_spikes():
    rng, factor = np.random.default_rng(0), np.zeros(150)
    for t in range(1, 150):
        factor[t] = 0.7 * factor[t - 1] + rng.standard_t(6)
    frame = pd.DataFrame(np.outer(factor, [1, 0.8, 0.6, 0.9]) + 0.6 * rng.normal(size=(150, 4)))
    fits = [ScoreFactor().fit(frame[:80], seed=seed) for seed in (0, 2, 7)]
    assert [fit.problem() for fit in fits] == [None] * 3
    assert len({fit.loglik for fit in fits}) == 1
    assert fits[0].loglik > -381.9 + 5  # the peak at α = 0, where the factor never moves
    assert "alpha is at the bound" in fits[0].warnings()[0]


def test_three_factors_converge_on_fred_qd(reference):
    fit = ScoreFactor(factors=3).fit(fred_qd(reference))
    assert fit.problem() is None
    assert (fit.params["alpha"] - fit.params["beta"] < 0.25).all()


def test_a_large_alpha_is_found_where_the_likelihood_is_smooth():
    model, truth = ScoreFactor(), {"alpha": 0.9, "beta": 0.4, "nu": 10}
    fit = model.fit(model.simulate(2000, 10, params=truth))
    assert fit.params["alpha"] == pytest.approx(0.9, abs=0.06)
    assert fit.warnings() == []


def test_intervals_cover_with_a_tenth_of_cells_missing():
    model, truth = ScoreFactor(), {"alpha": 0.9, "beta": 0.9, "rho": 0.8, "nu": 5}
    fit, scores = None, []
    for seed in range(20):
        frame = model.simulate(1000, 10, params=truth | {"loadings": 1, "variances": 1}, seed=seed)
        fit = model.fit(
            frame.mask(np.random.default_rng(seed).random(frame.shape) < 0.1), start=fit
        )
        scores.append(np.hstack([(fit.params[k] - truth[k]) / fit.std_errors[k] for k in truth]))
    assert (np.mean(np.abs(scores) < 1.96, axis=0) >= 0.85).all()


def test_a_quarterly_series_gets_the_parameters_of_its_months():
    model = ScoreFactor(errors="gaussian")
    frame = model.simulate(3000, 4, params={"loadings": 1, "rho": 0.9, "alpha": 0.3})
    slow = model.fit(frame.assign(s1=frame["s1"][::3]))
    assert_allclose(slow.params["variances"], model.fit(frame).params["variances"], rtol=0.15)
    assert slow.residuals["s1"].std() == pytest.approx(1, abs=0.02)


def test_pearsons_test_prefers_student_t_as_in_the_paper(macro):
    robust, gaussian = (ScoreFactor(errors=errors).fit(macro) for errors in ("t", "gaussian"))
    passed = [(fit.residual_tests()["Pearson p"] > 0.01).sum() for fit in (robust, gaussian)]
    assert passed[0] > 4 > passed[1]
    errors, law = robust.residuals["INDPRO"].dropna(), stats.t(robust.params["nu"])
    assert_allclose(robust.pit["INDPRO"].dropna(), law.cdf(errors))
    counts = pd.cut(errors, law.ppf(np.linspace(0, 1, 11))).value_counts()
    statistic = ((counts - len(errors) / 10) ** 2).sum() / (len(errors) / 10)
    found = robust.residual_tests().loc["INDPRO", "Pearson p"]
    assert found == pytest.approx(stats.chi2.sf(statistic, 9))


def test_first_fit_orders_factors_by_variance_and_bic_counts_them():
    params = {"alpha": [0.4, 0.9], "beta": [0.7, 0.9]}
    frame = ScoreFactor(factors=2).simulate(800, 8, params=params, seed=3)
    fit = ScoreFactor(factors="auto").fit(frame)
    assert_allclose(fit.params["alpha"], [0.9, 0.4], atol=0.1)
    assert ((fit.params["loadings"].T / np.sqrt(fit.params["variances"])).sum(axis=1) > 0).all()
    assert fit.n_params == 16 - 3 + 8 + 4 + 2


def test_groups_keep_equation_13_and_recover_their_dynamics():
    model = ScoreFactor(groups={"first": ["s[1-4]"]})
    truth = {"alpha": [0.8, 0.5, 0.3], "beta": [0.9, 0.7, 0.8]}
    fit = model.fit(model.simulate(2000, 10, params=truth, seed=2))
    assert list(fit.states) == ["factor.1", "factor.first", "factor.other", "weight"]
    scaled = fit.params["loadings"] / np.sqrt(fit.params["variances"])[:, None]
    assert_allclose(scaled.T @ scaled / 10, np.diag([1, 0.4, 0.6]), atol=1e-12)
    assert not scaled[4:, 1].any()
    assert not scaled[:4, 2].any()
    for name, values in truth.items():
        assert (np.abs(fit.params[name] - values) < 3 * fit.std_errors[name]).all()


@pytest.mark.parametrize("errors", ["t", "gaussian"])
def test_standard_errors_match_the_spread_of_estimates(errors):
    model = ScoreFactor(factors=2, errors=errors, standardize=False)
    loadings = np.array([[1, 1, 1, 1], [1, -1, 1, -1]]).T * np.array([[0.5], [1], [1], [2]])
    truth = {"loadings": loadings, "variances": [0.25, 1, 1, 4], "alpha": [0.8, 0.5]}
    truth |= {"beta": [0.9, 0.5]}
    fit, fits = model.fit(model.simulate(5000, 4, params=truth)), []
    for seed in range(1, 81):
        fits.append(model.fit(model.simulate(1000, 4, params=truth, seed=seed), start=fit))
    for name in fit.params:
        spread = np.std([each.params[name] for each in fits], axis=0)
        claimed = np.mean([each.std_errors[name] for each in fits], axis=0)
        assert_allclose(claimed, spread, rtol=0.25, err_msg=name)


def test_parameter_on_a_bound_has_no_standard_error():
    fit = ScoreFactor().fit(pd.DataFrame(np.random.default_rng(0).uniform(size=(300, 4))))
    assert fit.params["nu"] == pytest.approx(500)
    assert np.isnan(fit.std_errors["nu"])
    assert np.isfinite(fit.std_errors["variances"]).all()


def test_short_wide_panel_of_returns_converges(reference):
    prices = pd.read_csv(reference / "prices/energy-stocks-monthly.csv", index_col=0)
    returns = np.log(prices.dropna(axis=1)).diff()
    for rows, factors in ((120, 1), (185, 2)):
        assert ScoreFactor(factors=factors).fit(returns[:rows]).problem() is None


@pytest.mark.parametrize("count", [1, 2])
def test_smallest_panels_fit(count):
    model = ScoreFactor(factors="auto")
    fit = model.fit(with_holes(model.simulate(200, 2)).iloc[:, :count])
    assert fit.problem() is None
    assert "Loadings" in fit.summary()


@pytest.mark.parametrize("wild", [1e5, -1e300])
def test_bad_tick_in_the_history_does_not_spoil_the_fit(wild):
    frame = ScoreFactor().simulate(300, 5)
    clean = ScoreFactor().fit(frame)
    frame.iloc[100, 2] = wild
    fit = ScoreFactor().fit(frame)
    assert fit.params["rho"] == pytest.approx(clean.params["rho"], abs=0.01)
    assert_allclose(fit.filter().forecast(2).mean, clean.filter().forecast(2).mean, atol=0.05)
    assert fit.tables()["Wild values, fitted as missing"]["values"].to_dict() == {"s3": 1}


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    frame = ScoreFactor().simulate(100, 3)
    assert_allclose(ScoreFactor().fit(frame * unit).states, ScoreFactor().fit(frame).states, 1e-5)


def test_series_that_leaves_student_t_without_a_peak_is_named():
    frame = ScoreFactor().simulate(60, 3).assign(policy=np.arange(60) > 40)
    assert "series 'policy' hardly ever changes" in ScoreFactor().fit(frame).problem()
    assert ScoreFactor(errors="gaussian").fit(frame).problem() is None


def test_mistakes_are_named():
    frame = ScoreFactor().simulate(60, 4)
    with pytest.raises(DataError, match="the panel has 4 series, too few for 5"):
        ScoreFactor(factors=5).fit(frame)
    with pytest.raises(DataError, match="group 'other' has 1 series"):
        ScoreFactor(factors=2, groups={"most": ["s[1-3]"]}).fit(frame)
    with pytest.raises(DataError, match="'gdp', which matches no series"):
        ScoreFactor(groups={"real": ["gdp"]}).fit(frame)
    with pytest.raises(ValueError, match="rename group '1'"):
        ScoreFactor(groups={"1": ["s1"]})
    with pytest.raises(ValueError, match="option 'factors'"):
        ScoreFactor(factors=0)
    with pytest.raises(ValueError, match="'gamma' is not one of"):
        ScoreFactor().simulate(10, params={"gamma": 1})
