"""Wild values, collapses of the whole panel, what a refit moves, and unusable fits."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose
from statsmodels.datasets import macrodata

from benchmarks.models.trend_cycle import GAP, PAPER, through_2021
from estimators import TrendCycle

MODEL = TrendCycle(factors=2, shocks=2, trends=1, stationary=["s1"])


@pytest.fixture(scope="module")
def panel():
    return MODEL.simulate(200, 12, params={"slopes": np.arange(12) % 3}, seed=1)


@pytest.fixture(scope="module")
def fit(panel):
    return MODEL.fit(panel)


@pytest.fixture(scope="module")
def us(reference):
    panel = through_2021(reference / "macro")
    return PAPER.for_panel(list(panel), {}), panel


@pytest.mark.parametrize("size", [1e4, 1e300])
@pytest.mark.parametrize("series", [0, 1])
def test_a_wild_value_counts_as_missing_and_still_raises_an_alert(fit, size, series):
    live, row = fit.filter(), fit.filter().forecast(1).mean[0] + 0.5
    wild, missing = row.copy(), row.copy()
    wild[series], missing[series] = size, np.nan
    expected = live.peek(missing)
    assert_allclose(live.update(wild), expected, atol=0.01)
    assert ("outlier", "alert") in [(signal.kind, signal.level) for signal in live.signals()]
    assert np.isfinite(live.update(row)).all()


def test_a_collapse_of_the_whole_panel_shows_in_that_row(fit):
    live, p = fit.filter(), fit.params
    expected, fall = live.forecast(1).mean[0], -30 * p["scales"] * p["loadings"].sum(axis=1)
    moved = pd.Series(live.peek(expected + fall) - live.peek(expected), live.names)
    assert_allclose(moved.filter(like="common."), fall, atol=0.15 * np.abs(fall).max())


@pytest.mark.parametrize("spoil", ["tick", "last tick", "collapse", "excluded"])
def test_the_fit_stays_as_it_was(panel, fit, spoil):
    spoilt = panel.copy()
    if spoil == "collapse":
        spoilt.iloc[150:152] -= 40 * panel.diff().std()
    elif spoil == "excluded":
        spoilt.iloc[150:156] = np.nan
    else:
        spoilt.iloc[-1 if spoil == "last tick" else 100, :2] = 1e9
    refit, cycle = MODEL.fit(spoilt), fit.smoothed["cycle.s1"][:95]
    assert refit.problem() is None
    assert (refit.smoothed["cycle.s1"][:95] - cycle).std() < 0.15 * cycle.std()
    assert_allclose(
        refit.filter().forecast(2).scale[1, 2:], fit.filter().forecast(2).scale[1, 2:], rtol=0.15
    )


@pytest.mark.filterwarnings("ignore::estimators.ConvergenceWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(6))
def test_odd_panels_fit_and_their_filters_stay_finite(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(80, 140), rng.integers(1, 9)
    steps = rng.standard_t(2, (rows + 30, count)) + rng.standard_t(2, (rows + 30, 1))
    steps[:, 0] *= rng.random(rows + 30) < rng.uniform(0.08, 0.4)  # a rate that seldom moves
    values = steps.cumsum(axis=0)
    values[rng.random(values.shape) < 0.05] = np.nan
    if seed % 3 == 0 and count > 1:
        values[np.arange(rows + 30) % 3 > 0, -1] = np.nan
        values[::3, -1] = steps[:, -1].cumsum()[::3]
    values[rows + 5], values[rows + 9, 0] = 1e12, -1e200
    panel = pd.DataFrame(values).add_prefix("s")
    model = TrendCycle(max_iterations=20)
    fit = model.fit(panel.iloc[: rows + 2], start=model.fit(panel.iloc[:rows]))
    whole = fit.apply(panel)
    assert np.isfinite([whole.states, whole.smoothed]).all()
    assert (np.diff(whole.filter().forecast(3).quantiles([0.1, 0.9]), axis=0) > 0).all()


def test_output_and_its_gap_fall_in_the_last_quarter_of_2008(us):
    model, panel = us
    moves = model.fit(panel[:"2007"]).apply(panel).states.diff().loc["2008-10-01"]
    assert moves["common.GDPC1"] < 0
    assert moves[GAP] < -0.5


def test_2020_shows_and_does_not_rewrite_the_gap(us, reference):
    model, panel = us
    cbo = pd.read_csv(reference / "macro/cbo-output-gap.csv", index_col=0, parse_dates=True)["gap"]
    before = model.fit(panel[:"2019"])
    after = model.fit(panel, start=before)
    for each in (before.apply(panel), after):
        assert_allclose(each.states[GAP]["2020-04":"2020-10"], cbo["2020-04":"2020-10"], atol=2)
    old, new = before.smoothed[GAP], after.smoothed[GAP][:"2019"]
    assert np.sqrt(np.mean((new - old) ** 2)) < 0.4 * old.std()
    assert new.corr(cbo) > 0.83
    assert pd.Timestamp("2020-04") in panel.index[after.diagnostics["wild_rows"]]
    assert after.warnings() == []


def test_a_refit_goes_on_from_the_last_fit_and_soon_stands_on_its_own(panel):
    first = MODEL.fit(panel.iloc[:140, :-1])
    refit = MODEL.fit(panel.iloc[:170], start=first).apply(panel)
    cold, old = MODEL.fit(panel.iloc[:170]).apply(panel), first.apply(panel).states
    names = ["trend.1", "cycle.1", "cycle.s1"]
    assert_allclose(refit.states.loc[169, names], old.loc[169, names])
    assert (cold.states - old).loc[169, "trend.1"] != pytest.approx(0, abs=0.1)
    gaps = (refit.states - cold.states).drop(range(162, 177))
    assert_allclose(gaps.drop(columns="trend.1"), 0, atol=1e-9)
    assert np.ptp(gaps["trend.1"]) < 1e-9
    assert_allclose(refit.states["common.s1"], refit.states["trend.s1"] + refit.states["cycle.s1"])
    assert_allclose(refit.filter().forecast(2).mean, cold.filter().forecast(2).mean)
    exact = replace(MODEL, robust=False)
    warm, alone = (exact.fit(panel.iloc[:170], start=start) for start in (first, None))
    assert_allclose(warm.states, alone.states, atol=1e-9)


def test_a_fit_without_the_robust_keys_filters_as_the_paper_does(panel):
    exact = replace(MODEL, robust=False).fit(panel)
    kept = {key: exact.constants[key] for key in exact.constants.keys() - {"bound", "persistence"}}
    old = dataclasses.replace(exact, model=MODEL, constants=kept)
    row = panel.iloc[-1] + 1000 * np.eye(12)[0]
    assert_allclose(old.filter().update(row), exact.filter().update(row))
    assert MODEL.fit(panel, start=old).constants["warm_fits"] == 0


@pytest.mark.parametrize("robust", [True, False])
def test_an_explosive_root_is_refused(robust):
    model, ar = replace(MODEL, robust=robust), [np.diag([1.034, 0.7]), np.zeros((2, 2))]
    fit = model.fit(model.simulate(130, 12, params={"ar": ar}, seed=1))
    assert "its factors are explosive, with a root of 1.03" in fit.problem()


def test_a_collinear_series_is_named_through_holes_and_rounding(panel):
    wide = panel.assign(spread=(panel["s2"] - 2 * panel["s5"] + 1).round(7))
    wide.iloc[:185, 0] = wide.iloc[50:53] = np.nan
    assert MODEL.redundant_series(wide) == {
        "spread": "is an exact linear combination of 's2', 's5'"
    }
    assert "'spread' is an exact" in TrendCycle().fit(wide.iloc[:, 1:]).problem()
    near = wide["spread"] + 0.001 * np.random.default_rng(0).standard_normal(200)
    assert MODEL.redundant_series(wide.assign(spread=near)) == {}
    assert MODEL.redundant_series(MODEL.simulate(40, 90)) == {}


def test_a_gap_from_real_series_alone_is_called_weakly_identified(fit):
    data = macrodata.load_pandas().data
    real = np.log(data[["realgdp", "realcons", "realinv", "realdpi"]]).join(
        data[["unemp", "tbilrate"]]
    )
    model = TrendCycle(stationary=["realgdp", "unemp"])
    for rows in (120, 168, 203):
        weak = model.fit(real.iloc[:rows])
        assert "weakly identified" in weak.warnings()[0]
        assert weak.published()["weakly_identified"]
    assert model.fit(real.join(np.log(data[["cpi", "m1"]]))).warnings() == []
    assert fit.warnings() == []
