from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from connectors.folder.tables import to_table
from connectors.messages import Estimate, Reject
from pipeline.config.transforms import RECIPES
from pipeline.web.board import About, Board, paths
from pipeline.web.board.about import Units
from pipeline.web.source import FolderSource
from pipeline.web.views import screens
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import Charts
from pipeline.web.views.fits import fit_charts
from tests.pipeline.web.outputs import DAILY, alert, day, estimate, fit, forecast, history_of, row


def first_chart(history):
    return Charts(history, 100).of_model()[0].data


@pytest.mark.parametrize("seed", range(5))
def test_paths_are_the_end_of_a_pivot_however_the_cells_are_cut(seed, monkeypatch):
    monkeypatch.setattr(paths, "MOST_ROWS", 40)
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame(
        [(t, f"s{k}", rng.normal()) for t in range(300) for k in range(1 + t // 70)],
        columns=["time", "name", "value"],
    )
    cells = cells[rng.random(len(cells)) < 0.8]
    held = paths.Paths()
    for places in np.split(np.arange(len(cells)), np.sort(rng.integers(len(cells), size=12))):
        some = cells.iloc[places]
        names = pa.chunked_array([list(some["name"])], pa.string())
        held.add(some["time"].to_numpy(), names, some["value"].to_numpy())
    expected = cells.pivot(index="time", columns="name", values="value")
    assert 40 <= len(held) <= 66
    assert held.dropped + len(held) == len(expected)
    np.testing.assert_array_equal(held.times, expected.index[-len(held) :])
    for name, column in expected.items():
        np.testing.assert_array_equal(held.values(name), column[-len(held) :])


def test_finals_stay_as_said_and_what_is_not_final_is_drawn_apart():
    said = [
        estimate(0, {"trend": 1.0}),
        estimate(1, {"trend": 9.0}, "provisional"),
        estimate(1, {"trend": 2.0}),
        estimate(2, {"trend": 7.0}, "provisional"),
        estimate(1, {"trend": 2.5}, "revised"),
        estimate(2, {"trend": 3.0}, "provisional"),
    ]
    at_once = history_of()
    at_once.add("estimates", to_table("estimates", said), 0.0)
    for history in (history_of(*said), at_once):
        (line,) = first_chart(history)["lines"]
        assert (line["x"], line["y"]) == (["2020-01-01", "2020-01-02"], [1.0, 2.0])
        assert line["tail"] == {"x": ["2020-01-02", "2020-01-03"], "y": [2.5, 3.0]}
    (line,) = first_chart(history_of(*said, estimate(2, {"trend": 4.0})))["lines"]
    assert line["tail"]["y"] == []


def test_a_state_that_a_refit_drops_is_no_longer_drawn():
    history = history_of(
        estimate(0, {"factor.1": 1.0, "factor.2": 1.0}), estimate(1, {"factor.1": 2.0}, fit=2)
    )
    assert [line["name"] for line in first_chart(history)["lines"]] == ["factor.1"]


def test_episodes_shade_their_own_factor_from_opening_to_closing():
    history = history_of(
        *(estimate(k, {"factor.1": float(k), "fundamental.1": 0.0}) for k in range(10)),
        alert(2, "opened"),
        alert(3, "escalated", "alert"),
        alert(5, "closed", "alert"),
        alert(6, "opened", key="other", subject="factor.2"),
        alert(8, "opened", key="two"),
    )
    assert first_chart(history)["bands"] == [
        {"from": "2020-01-03", "to": "2020-01-04", "level": "watch"},
        {"from": "2020-01-04", "to": "2020-01-06", "level": "alert"},
        {"from": "2020-01-09", "to": "2020-01-10", "level": "watch"},
    ]
    assert [episode["subject"] for episode in screens.card(history)["open"]] == [
        "factor.2",
        "factor.1",
    ]


def test_the_fan_is_the_forecast_made_after_the_newest_row():
    history = history_of(
        row(1, {"wti": 50.0}),
        forecast(2, ["wti"], 60.0, "provisional"),
        forecast(1, ["wti"], 55.0),
    )
    fan = Charts(history, 100).of_series("wti")[1].data
    assert fan["observed"] == {"x": ["2020-01-02"], "y": [50.0]}
    assert fan["targets"] == ["2020-01-04", "2020-01-05"]
    assert (fan["q05"], fan["q95"]) == ([58.0, 56.0], [62.0, 64.0])


def test_a_refused_fit_is_reported_but_not_drawn():
    def params(alpha):
        return {"alpha": alpha, "loadings": [alpha, 1.0], "series": ["a", "b"]}

    history = history_of(fit(1, params(0.1)), fit(2, params(0.2)), fit(3, params(9), False, "no"))
    view, card = screens.monitor(history, Charts(history, 100)), screens.card(history)
    assert view["parameters"] == [{"name": "alpha", "values": [0.1, 0.2]}]
    assert view["fit_charts"][0].data["values"] == [[0.2, 1.0]]
    assert (card["fit"], card["failure"]) == (2, "no")


def test_the_connectedness_map_keeps_who_moves_whom():
    published = {"groups": ["a", "b"], "horizons": [0, 4], "table": [[[1, 0.2], [0.7, 1]]] * 2}
    impact, _ = fit_charts(history_of(fit(1, {"connectedness": published})))
    np.testing.assert_array_equal(impact.data["values"], [[np.nan, 0.2], [0.7, np.nan]])


@pytest.mark.parametrize("every", ["1d", None])
def test_days_are_those_of_the_monitors_zone(every):
    midnight = day(0) - timedelta(hours=9)
    said = Estimate(monitor="oil", time=midnight, status="final", fit=1, values={"trend": 1.0})
    history = history_of(said, about=About(every=every, timezone="Asia/Tokyo"))
    assert first_chart(history)["lines"][0]["x"] == ["2020-01-01"]
    assert Calendar(history).moment("2020-01-01") == midnight.timestamp() * 10**6


def test_a_folder_gives_the_newest_forecast_whichever_part_holds_it(folder):
    folder.commit([forecast(k, ["wti"], float(k)) for k in range(5)], {})
    folder.commit([forecast(9, ["wti"], 9.0, "provisional")], {})
    folder.commit([forecast(5, ["wti"], 5.0)], {})
    source = FolderSource(Board("desk", {"oil": DAILY}), folder.path)
    latest = source.board.monitors["oil"].forecasts
    source.step()
    assert latest.latest["wti"][1]["mean"] == 9
    folder.commit([forecast(9, ["wti"], 8.0)], {})
    source.step()
    assert latest.latest["wti"][1]["mean"] == 8


def test_rejects_are_counted_whole_but_kept_few_and_short():
    board = Board("desk", {"oil": DAILY})
    rejects = [Reject(source=f"line {k}", reason="bad", payload="x" * 9999) for k in range(500)]
    board.add("rejects", to_table("rejects", rejects), 0.0)
    view = screens.overview(board, [])
    assert (view["rejected"], view["rejects"][0]["source"]) == (500, "line 499")
    assert sum(len(reject["payload"]) for reject in view["rejects"]) < 10_000


def test_the_page_knows_which_transforms_are_differences():
    found = {transform: Units(transform).differenced for transform in RECIPES}
    assert found == {transform: bool(recipe.steps) for transform, recipe in RECIPES.items()}
    assert [transform for transform in found if not found[transform]] == ["level", "log", 1, 4]
