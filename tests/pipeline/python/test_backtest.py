import numpy as np
import pandas as pd
import pytest

from estimators import CommonTrend
from pipeline import backtest
from pipeline.python import backtesting
from pipeline.replay.run import Replay
from tests.processes import comove

MODEL, REFIT = CommonTrend(lags=0), {"after": 60, "every": 20}


@pytest.fixture(scope="module")
def frame():
    panel = MODEL.simulate(100, ["a", "b*", "c"], seed=1) + 50
    panel.iloc[75, 1] = np.nan
    return panel.set_axis(pd.date_range("2000-01-31", periods=100, freq="ME"))


@pytest.fixture(scope="module")
def result(frame):
    return backtest(frame, MODEL, refit=REFIT)


def test_it_says_what_a_file_run_says(frame, result, tmp_path, scheduler):
    frame.to_parquet(tmp_path / "in.parquet")
    (tmp_path / "run.toml").write_text(
        f'name = "x"\n[dask]\nscheduler = "{scheduler}"\n[monitors.backtest]\n'
        'series = ["a", "b*", "c"]\nevery = "1mo"\nmodel = { kind = "common-trend", lags = 0 }\n'
        "refit = { after = 60, every = 20 }"
    )
    comove("run", "run.toml", "--input", "in.parquet", "--out", "out", "--flush", cwd=tmp_path)
    for output in ("estimates", "forecasts", "alerts", "fits", "rows"):
        written = pd.read_parquet(tmp_path / "out" / output)
        pd.testing.assert_frame_equal(getattr(result, output), written, check_exact=True)


def test_its_states_are_out_of_sample(frame, result):
    assert result.states.index[0] == pd.Timestamp("2005-01-01", tz="UTC")
    expected = MODEL.fit(frame[:60]).apply(frame[:80]).states[60:]
    assert list(result.states) == list(expected)
    np.testing.assert_allclose(result.states[:20], expected, atol=1e-3)
    assert set(result.scores["series"].dropna()) == set(frame)


def test_a_replay_slowed_for_watching_says_the_same(frame, result, monkeypatch):
    class Slowed(Replay):
        def run(self, **options):
            super().run(**options, seconds=7)

    naps = []
    monkeypatch.setattr(backtesting, "Replay", Slowed)
    monkeypatch.setattr("time.sleep", naps.append)
    slowed = backtest(frame, MODEL, refit=REFIT)
    assert len(naps) == 6  # of 14 half-seconds, those after the first fit at 60%
    pd.testing.assert_frame_equal(slowed.estimates, result.estimates, check_exact=True)


@pytest.mark.parametrize(
    ("index", "start"),
    [
        (pd.period_range("1990Q1", periods=64, freq="Q"), "2005-01-01"),
        (pd.bdate_range("2024-01-01", periods=64, tz="Asia/Tokyo"), "2024-03-24 15:00"),
        (pd.date_range("2024-01-05", periods=64, freq="W-FRI"), "2025-02-24"),
        (pd.date_range("2024-01-01", periods=64, freq="5min"), "2024-01-01 05:00"),
    ],
)
def test_the_clock_follows_the_index(frame, index, start):
    model = {"kind": "common-trend", "lags": 0}
    states = backtest(frame[:64].set_axis(index), model, refit=REFIT).states
    assert (len(states), states.index[0]) == (4, pd.Timestamp(start, tz="UTC"))


def test_mistakes_say_what_to_do(frame, tmp_path):
    (tmp_path / "file").touch()
    for given, options, advice in [
        (frame.reset_index(drop=True), {}, "must hold times"),
        (frame[::-1], {}, "sort the frame"),
        (frame[::2], {}, "every="),
        (frame, {"refit": {"aftr": 9}}, "^refit.aftr: .*after"),
        (frame, {}, "100 rows of 1mo, and results start after 120"),
        (frame, {"out": tmp_path}, "not empty"),
    ]:
        with pytest.raises(ValueError, match=advice):
            backtest(given, MODEL, **options)


def test_a_long_frame_is_replayed_in_order_of_release(frame, result):
    long = frame.rename_axis("time").melt(var_name="series", ignore_index=False).reset_index()
    same = backtest(long.sample(frac=1, random_state=0), MODEL, series=frame.columns, refit=REFIT)
    pd.testing.assert_frame_equal(same.estimates, result.estimates, check_exact=True)

    long["released"] = long["time"] + pd.to_timedelta(40 * (long["series"] == "c"), "D")
    late = backtest(long.assign(time=long["time"].astype(str)), MODEL, refit=REFIT)
    assert "c" not in set(late.rows.query("time.dt.year < 2008")["series"])
    assert (late.estimates["status"] == "revised").any()
    with pytest.raises(ValueError, match="rename or drop 'release'"):
        backtest(long.rename(columns={"released": "release"}), MODEL)


def test_it_warns_of_a_run_without_a_fit_and_of_a_rule_that_cannot_fire(frame):
    with pytest.warns(UserWarning, match="no fit was adopted.*it is constant"):
        assert backtest(frame * 0 + 1, MODEL, refit=REFIT).estimates.empty
    with pytest.warns(UserWarning, match="did you mean 'trend'") as caught:
        backtest(frame, MODEL, refit=REFIT, alerts={"rules": [{"estimate": "trnd", "above": 0}]})
    assert len(caught) == 1
