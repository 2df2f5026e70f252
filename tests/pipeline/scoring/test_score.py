import io
import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from connectors.errors import InputError, OperationError
from connectors.folder import OutputFolder
from connectors.messages import ForecastItem, Forecasts, Row
from pipeline.cli.score import score
from pipeline.scoring import Scorecard, recent_verdict, score_folder
from pipeline.scoring.reading import Outputs
from tests.processes import comove

TIMES = pd.date_range("2020-01-01", periods=100, freq="12h", tz="UTC")
VALUES = np.random.default_rng(0).normal(size=100).cumsum()
FORMULA = "=1+1\x1b[31m[bold]"


def messages(monitor, series):
    """From row 30, means that are 2 too high and medians 1 too low. Other statuses are wild."""
    for row, time in enumerate(TIMES):
        yield Row(monitor=monitor, time=time, values={series: VALUES[row]})
        for status, shift in [("provisional", 99), ("final", 0), ("revised", 99)] * (row >= 30):
            numbers = VALUES[(row + 1) % 100] + shift + np.array([2, -3, -1.5, -1, -0.5, 1])
            item = ForecastItem(series, 1, time, *numbers.tolist())
            yield Forecasts(monitor=monitor, time=time, status=status, fit=1, items=[item])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    warming = Row(monitor="warming", time=TIMES[0], values={"a": 1.0})
    with OutputFolder(path) as out:
        out.commit([*messages("oil", "a"), *messages("odd", FORMULA), warming], {})
    return path


def test_the_command_prints_figures_that_can_be_worked_out_by_hand(folder):
    text = comove("score", folder, "--monitor", "oil", "--csv").stdout
    found = pd.read_csv(io.StringIO(text)).query("series == 'a'").set_index("measure")
    assert set(found["outcomes"]) == {69}
    pinball = (0.05 * 3 + 0.25 * 1.5 + 0.5 * 1 + 0.75 * 0.5 + 0.05 * 1) / 5
    expected = {"rmse": 2, "mae": 1, "pinball": pinball, "coverage90": 1, "coverage50": 0}
    assert found["model"].drop("brier").to_dict() == pytest.approx(expected)
    steps = np.diff(VALUES[30:])
    assert found.loc["rmse", "random_walk"] == pytest.approx(np.sqrt(np.mean(steps**2)))
    assert found.loc["mae", "random_walk"] == pytest.approx(np.abs(steps).mean())


def test_tables_give_ratios_and_mark_what_is_significant(folder):
    tables = score_folder(folder).tables()
    assert list(tables) == [
        f"{m}: {t}" for m in ("odd", "oil") for t in ("all series", "by series")
    ]
    line = tables["oil: by series"].iloc[0]
    ratio = 2 / np.sqrt(np.mean(np.diff(VALUES[30:]) ** 2))
    assert line[["n", "RMSE", "RMSE/RW", "90%"]].tolist() == ["69", "2", f"{ratio:.2f}*", "100.0%"]


@pytest.mark.parametrize(
    ("since", "until", "outcomes"),
    [
        (None, "2020-01", 31),
        ("2020-02", None, 38),
        ("2020-02-01", "2020-02-01", 2),
        ("2020-02-01", "2020-02-01T12:00+01:00", 1),
        ("1000", "9999", 69),
    ],
)
def test_a_window_chooses_outcomes_by_their_row(folder, since, until, outcomes):
    assert set(score_folder(folder, since=since, until=until).figures["outcomes"]) == {outcomes}


def test_a_window_does_not_change_the_baselines(folder):
    def total(**window):
        figures = score_folder(folder, **window).figures.query(
            "series == 'a' & measure == 'pinball'"
        )
        return (figures[["random_walk", "ar1"]].mul(figures["outcomes"], axis=0)).to_numpy()

    assert total(until="2020-01") + total(since="2020-02") == pytest.approx(total())


def test_series_names_stay_text(folder, capsys):
    score(folder, monitor="odd", since=None, until=None, csv=False)
    assert "\n=1+1\\x1b[31m[bold] " in capsys.readouterr().out
    score(folder, monitor="odd", since=None, until=None, csv=True)
    assert "odd,'=1+1\\x1b[31m[bold]," in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monitor": "oli"}, "odd, oil, warming"),
        ({"monitor": "warming"}, "refit.after"),
        ({"since": "2030"}, "widen"),
        ({"since": "now"}, "--since: 'now' is not a time"),
        ({"until": "2020-13"}, "--until: '2020-13' is not a time"),
        ({"since": "2021", "until": "2020"}, "is after"),
    ],
)
def test_mistakes_are_explained(folder, options, message):
    with pytest.raises(InputError, match=message):
        score(folder, **dict.fromkeys(["monitor", "since", "until"]) | options, csv=False)


def test_a_run_without_forecasts_has_no_tables_and_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not an output folder"):
        score_folder(tmp_path)
    with OutputFolder(tmp_path):
        assert score_folder(tmp_path).tables() == {}


def test_the_verdict_names_the_better_baseline_and_the_gap(folder, monkeypatch):
    card = score_folder(folder)
    loss = card.figures.query("monitor == 'oil' & series.isna() & measure == 'pinball'").iloc[0]
    gap = loss["model"] / min(loss["random_walk"], loss["ar1"]) - 1
    assert f"{abs(gap):.1%} {'more' if gap > 0 else 'less'} pinball loss" in card.verdict("oil")
    assert card.verdict("oil").endswith("90% intervals held 100% of outcomes.")
    assert recent_verdict(folder, "oil") == card.verdict("oil")
    assert card.verdict("warming") is recent_verdict(folder, "warming") is None
    monkeypatch.setattr("pipeline.scoring.folder.RECENT_ROWS", 20)
    assert recent_verdict(folder, "oil").startswith("Over the last 20 rows, forecasts one row")


def test_a_gap_too_small_to_print_is_a_tie(folder):
    figures = score_folder(folder).figures.assign(model=1.0004, random_walk=1.0, ar1=2.0)
    assert "about the same pinball loss as a random walk," in Scorecard(figures).verdict("oil")


def test_scores_are_the_same_in_small_blocks_that_go_through_a_file(tmp_path, monkeypatch):
    with OutputFolder(tmp_path) as out:
        out.commit([*messages("m", "a"), *list(messages("m", "b"))[:200]], {})
    together = score_folder(tmp_path).figures
    monkeypatch.setattr("pipeline.scoring.folder.BLOCK_ITEMS", 1)
    monkeypatch.setattr("pipeline.scoring.spool.MOST_IN_MEMORY", 1)
    pd.testing.assert_frame_equal(score_folder(tmp_path).figures, together)


def test_a_monitor_that_was_started_afresh_is_scored_on_its_last_run(folder, tmp_path, monkeypatch):
    item = ForecastItem("a", 1, TIMES[0], *[99.0] * 6)
    wild = [Forecasts(monitor="oil", time=t, status="final", fit=1, items=[item]) for t in TIMES]
    with OutputFolder(tmp_path) as out:
        for part in (wild[30:60], wild[60:], list(messages("oil", "a"))):
            out.commit(part, {})
    expected = score_folder(folder, monitor="oil").figures
    monkeypatch.setattr("pipeline.scoring.folder.BLOCK_ITEMS", 1)
    pd.testing.assert_frame_equal(score_folder(tmp_path).figures, expected)


def test_what_a_run_adds_during_the_scoring_is_left_out(tmp_path):
    with OutputFolder(tmp_path) as out:
        out.commit(list(messages("m", "a"))[:110], {})
        outputs = Outputs(tmp_path, "m")
        out.commit([*list(messages("m", "a"))[110:], *messages("m", "b")], {})
    (block,) = outputs.blocks(100)
    assert block.values.tolist() == outputs.values("a").tolist() == VALUES[:50, None].tolist()
    assert block.model.mean[30:, 0, 0] == pytest.approx(VALUES[31:51] + 2)


def test_a_temporary_folder_that_cannot_be_written_is_explained(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.scoring.spool.MOST_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(OperationError, match="set TMPDIR"):
        score_folder(folder)


def test_scores_and_reports_load_no_model_and_no_compiler():
    code = (
        "import sys, pipeline.cli.score, pipeline.web.report; "
        "assert not {'numba', 'estimators.core.model'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_held_values_and_forecasts_across_a_split_are_not_scored(tmp_path):
    marks = {TIMES[50]: {"held": ["a"]}, TIMES[60]: {"rescaled": {"a": 0.5}}}
    with OutputFolder(tmp_path) as out:
        marked = [
            msgspec.structs.replace(m, **marks.get(m.time, {})) if isinstance(m, Row) else m
            for m in messages("m", "a")
        ]
        out.commit(marked, {})
    assert set(score_folder(tmp_path).figures["outcomes"]) == {67}


def test_a_folder_of_the_first_release_that_is_carried_on_reads_whole(tmp_path):
    first, later = list(messages("m", "a"))[:100], list(messages("m", "a"))[100:]
    with OutputFolder(tmp_path) as out:
        out.commit(first, {})
    for output, last in (("rows", "value"), ("forecasts", "loss")):
        for part in (tmp_path / output).iterdir():
            table = pq.read_table(part)
            pq.write_table(table.select(range(table.column_names.index(last) + 1)), part)
    assert set(score_folder(tmp_path).figures["outcomes"]) == {17}
    with OutputFolder(tmp_path) as out:
        out.commit(later, {})
    rows = pd.read_parquet(tmp_path / "rows")
    assert rows["value"].tolist() == VALUES.tolist()
    assert rows["held"].isna().tolist() == [True] * 48 + [False] * 52
    assert set(score_folder(tmp_path).figures["outcomes"]) == {69}
