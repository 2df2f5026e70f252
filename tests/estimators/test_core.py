"""What all models share and no one model's cases reach: labels, dates and warnings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from estimators import CommonTrend, ConvergenceWarning, DataError, Fit, ScoreFactor
from estimators.common_trend import search
from estimators.core.future import following_labels
from estimators.core.labels import in_series_order
from estimators.core.trending import trending_series


@pytest.mark.parametrize(
    ("given", "series", "expected"),
    [
        ({"b": 2, "a": None}, "ab", [np.nan, 2]),
        ({"b": pd.NA, "a": 1}, "ab", [1, np.nan]),
        (pd.Series([2, None], ["b", "a"], dtype="Int64"), "ab", [np.nan, 2]),
        (pd.Series([2, 1], [7, 3]), "37", [1, 2]),
        ({7: 2, 3: 1}, "37", [1, 2]),
        (pd.Series([2, 1]), "10", [1, 2]),
        (pd.Series([2, 1]), "ab", [2, 1]),
        (pd.DataFrame([[2, 1]]), "ab", [[2, 1]]),
        (pd.DataFrame({"b": [2, 4], "a": [1, 3]}), "ab", [[1, 2], [3, 4]]),
        ({"b": [2, 4], "a": [1, 3]}, "ab", [[1, 2], [3, 4]]),
        ([{"b": 2, "a": 1}, pd.Series({"b": 4, "a": 3})], "ab", [[1, 2], [3, 4]]),
        (next(pd.DataFrame({"b": [2], "a": [1]}).itertuples(index=False)), "ab", [1, 2]),
        (next(pd.DataFrame({"a": [1], "&": [2]}).itertuples(index=False)), "a&", [1, 2]),
    ],
)
def test_rows_are_put_in_series_order(given, series, expected):
    assert_array_equal(in_series_order(given, list(series)), expected)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"a": 1}, "series 'b' is not among"),
        ({"a": 1, "b": 2, "c": 3}, "label 'c' is not a series"),
        (pd.Series([1, 2], [1, 0]), "label '1' is not a series"),
        (pd.Series([1, 2, 3], ["a", "b", "a"]), "two values are labelled 'a'"),
        (pd.DataFrame({"a": [1], "B": [2]}), "label 'B' is not a series"),
        ([{"a": 1, "b": 2}, {"a": 1, "B": 2}], "label 'B' is not a series"),
        ({"a": 1, "b": "high"}, "expected a number"),
    ],
)
def test_labels_that_do_not_match_are_refused(given, cause):
    with pytest.raises(DataError, match=cause):
        in_series_order(given, ["a", "b"])


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize(
    "index",
    [
        *(
            pd.date_range(end="2024-03-12", periods=40, freq=step, tz="America/New_York")
            for step in ("5min", "h", "D", "B", "W-FRI", "MS", "ME", "QS", "QE", "YS", "YE")
        ),
        pd.period_range("2001Q1", periods=40, freq="Q"),
        pd.RangeIndex(1950, 2150, 5),
    ],
    ids=lambda index: str(getattr(index, "freqstr", "years")),
)
def test_labels_go_on_at_the_usual_step(index, gap):
    past = pd.Index(list(index[:-6].delete(9) if gap else index[:-6]))
    assert list(following_labels(past, 6)) == list(index[-6:])


def test_last_trading_days_go_on_as_month_ends_and_text_labels_as_horizons():
    closes = pd.date_range(end="2024-03-29", periods=30, freq="BME").delete(3)
    assert list(following_labels(closes, 2).strftime("%m-%d")) == ["04-30", "05-31"]
    assert list(following_labels(pd.Index(["x", "y"]), 2)) == [1, 2]


def test_a_fit_without_rows_says_how_to_forecast():
    model = CommonTrend(update="linear")
    bare = Fit.from_dict(model.fit(model.simulate(80, 2)).to_dict(rows=False))
    with pytest.raises(DataError, match="`apply` it"):
        bare.forecast(1)


def test_a_fit_that_has_not_converged_warns_its_caller(monkeypatch):
    monkeypatch.setattr(search, "FLAT", 0.0)
    model = CommonTrend(update="linear", lags=0)
    with pytest.warns(ConvergenceWarning, match="CommonTrend did not converge.*more rows") as seen:
        assert not model.fit(model.simulate(80, 2)).converged
    assert seen[0].filename == __file__


def test_trending_levels_are_told_from_persistent_macro_series(reference):
    def read(name):
        return pd.read_csv(reference / f"{name}.csv", index_col=0)

    nine = read("macro/nine-series-monthly")
    assert not any(trending_series(nine[:rows]) for rows in range(40, len(nine), 24))
    for name in ("macro/us-quarterly-levels", "prices/us-stocks-daily", "prices/oil-weekly-10log"):
        assert trending_series(read(name))
        assert not trending_series(read(name).diff())


def test_a_factor_model_warns_of_trending_levels():
    changes = ScoreFactor().simulate(200, 4) + 0.3
    assert ScoreFactor().fit(changes).warnings() == []
    fit = ScoreFactor(errors="gaussian").fit(changes.cumsum())
    assert "Warning: Most series look like trending levels (s1, s2, s3 and 1 more)" in fit.summary()
