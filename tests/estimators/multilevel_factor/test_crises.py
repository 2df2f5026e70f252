"""Wild values, collapses of the whole panel, and what a refit moves."""

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose

from benchmarks.models.multilevel_factor import fred_md
from estimators import MultilevelFactor

MODEL = MultilevelFactor(groups={"a": ["s[1-6]"]})
EXACT = replace(MODEL, robust=False)
COMMON = "factor.common"


@pytest.fixture(scope="module")
def panel():
    return MODEL.simulate(300, 12, seed=1)


@pytest.fixture(scope="module")
def fred(reference):
    return fred_md(reference)


def test_without_wild_values_the_robust_fit_is_the_papers(panel):
    fit = MODEL.fit(panel)
    assert not fit.diagnostics["clipped"].any()
    assert_allclose(fit.states, EXACT.fit(panel).states)


@pytest.mark.parametrize("others", [0.0, np.nan])
def test_one_wild_value_counts_as_four_spreads(panel, others):
    row, edge = np.full((2, 12), others)
    row[0], edge[0] = 1e6, panel["s1"].mean() + 4 * panel["s1"].std(ddof=0)
    assert_allclose(MODEL.fit(panel).filter().update(row), EXACT.fit(panel).filter().update(edge))


def test_a_collapse_of_the_whole_panel_shows_in_full(panel):
    row = panel.mean() - np.linspace(10, 40, 12) * panel.std()
    assert_allclose(MODEL.fit(panel).filter().update(row), EXACT.fit(panel).filter().update(row))


def test_a_bad_tick_and_an_excluded_span_leave_the_fit_as_it_was(panel):
    spoilt = panel.copy()
    spoilt.iloc[100, 3], spoilt.iloc[200:206] = 1e9, np.nan
    fit, clean = MODEL.fit(spoilt), MODEL.fit(panel)
    assert fit.problem() is None
    assert_allclose(fit.params["loadings"], clean.params["loadings"], atol=0.1)
    assert_allclose(fit.states[COMMON].iloc[230:], clean.states[COMMON].iloc[230:], atol=0.1)


def test_nonborrowed_reserves_do_not_turn_february_2008_into_a_boom(fred):
    model, panel = fred
    factor = model.fit(panel.loc[:"2007"]).apply(panel).states[COMMON]
    unseen = panel.assign(NONBORRES=panel["NONBORRES"][:"2007"])
    without = model.fit(panel.loc[:"2007"]).apply(unseen).states[COMMON]
    assert factor["2008-02-01"] < 0
    assert factor["2008-02-01"] == pytest.approx(without["2008-02-01"], abs=0.05)


def test_2020_shows_and_does_not_rewrite_history(fred):
    model, panel = fred
    before, after = model.fit(panel.loc[:"2019"]), model.fit(panel)
    assert before.apply(panel).states[COMMON].idxmin() == pd.Timestamp("2020-04")
    assert after.states[COMMON].idxmin() == pd.Timestamp("2020-04")
    assert (before.states.corrwith(after.states) > 0.98).all()
    shares = [fit.r_squared().loc["PAYEMS", "total"] for fit in (before, after)]
    assert shares[1] > 0.8 * shares[0] > 0.35
    assert after.warnings() == []


def test_a_refit_moves_the_factors_less_than_a_row_does(fred):
    model, panel = fred
    panel = panel.loc["1995":].dropna(axis=1, thresh=300)
    model, jumps = model.for_panel(list(panel), {}), []
    fit = model.fit(panel.iloc[:252])
    for end in range(264, len(panel), 12):
        old, fit = fit.apply(panel.iloc[:end]).states, model.fit(panel.iloc[:end], start=fit)
        jumps.append((fit.states - old).iloc[-1].abs() / old.diff().abs().mean())
    assert (np.mean(jumps, axis=0) < 1).all()


def test_a_single_group_gets_a_warning(panel):
    (warning,) = MultilevelFactor().fit(panel).warnings()
    assert "factor.other" in warning


def test_trending_levels_get_a_warning(panel):
    assert MODEL.fit(panel).warnings() == []
    (warning,) = MODEL.fit((panel + 1).cumsum()).warnings()
    assert "trending levels (s1, s2, s3 and 9 more)" in warning
