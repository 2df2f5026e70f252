import numpy as np
import pandas as pd
import pytest

from estimators import CommonTrend, DataError
from estimators.core.plot import panels, series_panels, thin


@pytest.fixture(scope="module")
def fit():
    frame = CommonTrend().simulate(120, ["<b>a</b>", "b"])
    return CommonTrend(lags=0).fit(
        frame.set_axis(pd.period_range("2000-01", periods=120, freq="M"))
    )


def test_a_fit_plots_its_states(fit):
    figure = fit.plot()
    assert [trace.name for trace in figure.data] == [
        "trend",
        "cycle.&lt;b&gt;a&lt;/b&gt;",
        "cycle.b",
    ]
    for trace, (_, state) in zip(figure.data, fit.states.items(), strict=True):
        np.testing.assert_array_equal(trace.y, state.dropna())
        assert pd.Timestamp(trace.x[-1]) == pd.Timestamp("2009-12-01")
    assert "2009-12-01" in figure.to_json()
    with pytest.raises(DataError, match="'c' is not one of"):
        fit.plot("c")


def test_a_summary_is_tables_in_a_notebook_and_names_stay_text(fit):
    page = fit.summary()._repr_html_()
    assert page.count("<table") == len(fit.tables())
    assert "&lt;b&gt;a&lt;/b&gt;" in page
    assert "<b>a" not in page


def test_each_factor_of_a_bubble_model_stands_against_its_fundamental_value():
    quantities = ("factor", "trend", "fundamental", "bubble", "crash_probability", "bsadf")
    found = panels([f"{name}.{k}" for k in (1, 2) for name in quantities], ["a"])
    assert [(panel.states, panel.subject) for panel in found] == [
        (["factor.1", "fundamental.1"], "factor.1"),
        (["crash_probability.1"], "factor.1"),
        (["factor.2", "fundamental.2"], "factor.2"),
        (["crash_probability.2"], "factor.2"),
        (["bsadf.1", "bsadf.2"], None),
    ]


def test_series_with_a_trend_and_a_cycle_have_panels_of_their_own():
    names = ["trend.1", "cycle.1", "cycle.2", "common.gdp", "trend.gdp", "cycle.gdp"]
    assert [p.states for p in panels(names, ["gdp"])] == [["trend.1"], ["cycle.1", "cycle.2"]]
    assert [p.states for p in series_panels(names, "gdp")] == [names[3:5], names[5:]]


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_the_ends_and_the_extremes(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy(rng.integers(5, 5000))
    values[rng.random(len(values)) < 0.2] = np.nan
    kept, known = thin(values, 100), np.flatnonzero(~np.isnan(values))
    assert len(kept) <= 102
    assert (np.diff(kept) > 0).all()
    assert {known[0], known[-1], np.nanargmin(values), np.nanargmax(values)} <= set(kept)
    assert set(kept) <= set(known)
