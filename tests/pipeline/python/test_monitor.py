from datetime import date

import numpy as np
import pandas as pd
import pytest

import comove
from connectors.folder.tables import to_table

MODEL = comove.CommonTrend(lags=0)
OPTIONS = {
    "timezone": "Asia/Tokyo",
    "refit": {"after": 60, "every": 15, "delay": 2, "exclude": [[date(2001, 1, 1), "2001-02"]]},
    "alerts": {"rules": [{"series": "a", "measure": "change", "above": 1}]},
}


@pytest.fixture(scope="module")
def frame():
    panel = MODEL.simulate(100, ["a", "b", "c"], seed=1) + 50
    panel.iloc[75, 1] = np.nan
    return panel.set_axis(pd.date_range("2000-01-01", periods=100, freq="MS"))


def monitor():
    return comove.Monitor(MODEL, series=["a", "b", "c"], every="1mo", **OPTIONS)


def test_its_finals_are_a_backtest_s_however_it_is_fed_saved_and_loaded(frame, tmp_path):
    live, messages, rng = monitor(), [], np.random.default_rng(0)
    for rows in np.split(np.arange(100), np.sort(rng.choice(np.arange(1, 100), 25, False))):
        wide = frame.iloc[rows]
        long = wide.stack().dropna().rename_axis(["time", "series"]).reset_index(name="value")
        forms = [[wide], [long], [long.to_dict("records")], long.to_dict("records")]
        forms.append([row for _, row in wide.iterrows()])
        for x in forms[rng.integers(len(forms))]:
            messages += live.push(x)
        if rng.random() < 0.4:
            live.save(tmp_path / "saved")
            live = comove.Monitor.load(tmp_path / "saved")
    messages += live.flush()
    expected = comove.backtest(frame, MODEL, **OPTIONS)
    assert not expected.alerts.empty
    for output in ("estimates", "forecasts", "alerts", "fits", "rows", "rejects"):
        found = to_table(output, [m for m in messages if m.output == output]).to_pandas()
        pd.testing.assert_frame_equal(found, getattr(expected, output), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]


def test_messages_are_the_topics_json_and_unusable_ticks_come_back_as_rejects():
    live = monitor()
    assert live.push([]) == live.push(pd.DataFrame({"series": [], "time": [], "value": []})) == []
    assert live.push({"series": "a", "time": "2020-01-05", "value": np.float32(1.5)}) == []
    (reject,) = live.push({"series": "a", "time": "someday", "value": 1})
    assert (reject.output, reject.source) == ("rejects", "pushed message 1")
    (row,) = live.flush()
    expected = {"monitor": "backtest", "time": "2019-12-31T15:00:00Z", "values": {"a": 1.5}}
    assert expected.items() <= row.to_dict().items()


def test_mistakes_say_what_to_do(tmp_path):
    with pytest.raises(ValueError, match=r"^grase: unknown key; did you mean 'grace'"):
        comove.Monitor(MODEL, series=["a"], every="1d", grase="1d")
    with pytest.raises(ValueError, match="a dict, a list of dicts or a frame"):
        monitor().push("a,2020-01-01,1")
    monitor().save(path := tmp_path / "saved")
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(ValueError, match="is damaged"):
        comove.Monitor.load(path)
