"""The model in a monitor, which tells it that a series is slower than the clock."""

import pandas as pd
import pytest

from connectors.messages import Estimate, FitReport
from estimators import TrendCycle
from tests.pipeline.monitor.driver import Driver, entries_of, settings

OPTIONS = {"factors": 2, "shocks": 2, "trends": 1, "stationary": ["s1", "s3"]}
MODEL = TrendCycle(**OPTIONS, spans={"s1": 3})


def monitored(**refit):
    """A monthly panel with one quarterly series, and the monitor's last final estimates."""
    panel = MODEL.simulate(150, 6, params={"slopes": 1.0})
    panel.index = pd.date_range("2000-01-01", periods=150, freq="MS", tz="UTC")
    config = settings(
        model={"kind": "trend-cycle", **OPTIONS},
        overrides={"s1": {"every": "1q"}},
        refit={"after": 120, "every": 100, **refit},
    )
    driver = Driver(config)
    driver.send(entries_of(panel))
    assert [report.adopted for report in driver.of(FitReport)] == [True]
    return panel, driver.of(Estimate, "final")[-1]


def test_a_monitor_averages_its_one_quarterly_series():
    panel, last = monitored()
    expected = MODEL.fit(panel.iloc[:120]).apply(panel).states.loc[last.time]
    assert last.values == pytest.approx(expected.to_dict())


def test_a_fit_on_a_rolling_window_keeps_its_trend_lines_over_the_whole_history():
    panel, last = monitored(window=90)
    expected = MODEL.fit(panel.iloc[30:120]).apply(panel).states.loc[last.time]
    assert last.values == pytest.approx(expected.to_dict())
