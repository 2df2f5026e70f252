import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from estimators import DataError
from estimators.multilevel_factor import MultilevelFactor

disaggregate = MultilevelFactor.disaggregate
QUARTERS = pd.period_range("1960Q1", periods=200, freq="Q")
RNG = np.random.default_rng(0)
INDICATOR = pd.Series(RNG.normal(size=200), QUARTERS)
TRUTH = pd.Series(lfilter([1], [1, -0.7], 1 + 2 * INDICATOR + 0.3 * RNG.normal(size=200)), QUARTERS)


def yearly(series, how="sum"):
    return series.groupby(series.index.asfreq("Y")).agg(how)


@pytest.mark.parametrize("how", ["sum", "mean", "first", "last"])
@pytest.mark.parametrize(
    "options",
    [{}, {"order": (2, 1)}, {"order": (0, 0)}, {"indicator": INDICATOR}],
)
def test_quarters_agree_with_their_years(how, options):
    years = yearly(TRUTH, how)
    years.iloc[7] = np.nan
    found = disaggregate(years, "Q", aggregate=how, **options)
    assert found.index.equals(QUARTERS)
    assert found.notna().all()
    assert_allclose(yearly(found, how)[years.notna()], years.dropna(), atol=1e-8)


def test_an_indicator_recovers_the_quarters_and_runs_past_the_last_year():
    found = disaggregate(yearly(TRUTH).iloc[:-1], "Q", indicator=INDICATOR)
    without = disaggregate(yearly(TRUTH), "Q")
    assert (found - TRUTH).std() < 0.2 * (without - TRUTH).std()
    assert (found - TRUTH).iloc[-4:].abs().max() < 1.5


def test_the_smoother_equals_the_projection_in_closed_form():
    years = yearly(TRUTH)
    centred, adding = (years - years.mean()).to_numpy(), np.kron(np.eye(50), np.ones(4))
    apart = np.abs(np.subtract.outer(np.arange(200), np.arange(200)))

    def loss(persistence):
        cov = adding @ persistence**apart @ adding.T
        return 50 * np.log(centred @ np.linalg.solve(cov, centred)) + np.linalg.slogdet(cov)[1]

    cov = minimize_scalar(loss, bounds=(0, 0.99)).x ** apart
    expected = years.mean() / 4 + cov @ adding.T @ np.linalg.solve(adding @ cov @ adding.T, centred)
    assert_allclose(disaggregate(years, "Q"), expected, atol=1e-3)


def test_dates_come_back_as_dates():
    dated = TRUTH.iloc[:20].to_timestamp().tz_localize("UTC")
    months = disaggregate(dated, "M", aggregate="mean")
    assert list(months.index) == list(pd.date_range("1960", periods=60, freq="MS", tz="UTC"))
    assert_allclose(months.resample("QS").mean(), dated)


@pytest.mark.parametrize(
    ("series", "indicator", "cause"),
    [
        (yearly(TRUTH).iloc[:3], None, "3 values"),
        (yearly(TRUTH).reset_index(drop=True), None, "dates or periods"),
        (TRUTH, None, "not slower"),
        (yearly(TRUTH), INDICATOR.iloc[2:], "no value for 1960Q1"),
        (yearly(TRUTH), yearly(INDICATOR), "one value per period"),
    ],
)
def test_bad_input_is_explained(series, indicator, cause):
    with pytest.raises(DataError, match=cause):
        disaggregate(series, "Q", indicator=indicator)
