"""Macro data as it arrives: in vintages that revise decades, and release by release."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.models.multilevel_factor import fred_md
from connectors.files import read_files
from connectors.folder import OutputFolder, read_checkpoint
from connectors.stored import by_monitor
from estimators import MultilevelFactor
from estimators.multilevel_factor.filter import MultilevelFactorFilter
from pipeline.config import load_config
from pipeline.monitor import Monitor
from pipeline.replay.run import Replay
from pipeline.workers import Workers
from tests.docs.pages import blocks
from tests.processes import ROOT, comove

EXAMPLE = ROOT / "examples/fred-md.toml"
OLD, NEW = "macro/fred-md-2021-07.csv", "macro/fred-md-2022-04.csv"


def replay(path, data, out):
    """`comove run`, without the cost of a process."""
    config = load_config(path)
    with read_files([data]) as recording, OutputFolder(out) as folder, Workers(config.dask) as pool:
        Replay(config, recording, folder, pool).run()
    return out


def restored(path, out):
    ((name, settings),) = load_config(path).monitors.items()
    return Monitor(name, settings, by_monitor(read_checkpoint(out))[name], replay=True)


def history(monitor):
    return monitor.history().tz_localize(None)


def published(path):
    table = pd.read_csv(path, index_col=0).iloc[1:].dropna(how="all")
    return table.set_axis(pd.to_datetime(table.index))


def assert_news_adds_up(estimates):
    """The parts make up the change since the row's last estimate. Returns how many had parts."""
    checked = 0
    for _, own in estimates.groupby("name"):
        said = {}
        for time, status, value, news in own[["time", "status", "value", "news"]].to_numpy():
            parts = json.loads(news) if isinstance(news, str) else []
            if status != "final" and time in said:
                assert sum(p["change"] for p in parts) == pytest.approx(
                    value - said[time], abs=1e-9
                )
                checked += bool(parts)
            said[time] = value
    return checked


@pytest.fixture(scope="module")
def config(scheduler, tmp_path_factory):
    """The example with a single late fit, on the series that both vintages have."""
    text = EXAMPLE.read_text().replace("after = 120, every = 12", "after = 730, every = 1000")
    text = text.replace('["*"]', '["[!MV]*", "M[12A]*"]')  # not MZMSL, VXOCLSx or VIXCLSx
    # The expected states are worked out from the file, in which no value is held out.
    text = text.replace('every = "1mo"', 'every = "1mo"\nguard = false', 1)
    text = text.replace('"MZMSL", ', "").replace("MZMSL.transform = 6", "")
    path = tmp_path_factory.mktemp("fred") / "config.toml"
    path.write_text(f'{text}\n[dask]\nscheduler = "{scheduler}"\n')
    return path


@pytest.fixture(scope="module")
def first(config, reference):
    return replay(config, reference / OLD, config.parent / "first")


@pytest.fixture(scope="module")
def both(config, first, reference):
    out = shutil.copytree(first, config.parent / "both")
    comove("run", config, "--input", reference / NEW, "--out", out)
    return out


@pytest.fixture(scope="module")
def alone(config, reference):
    return restored(config, replay(config, reference / NEW, config.parent / "alone"))


def test_the_example_has_the_published_codes_and_groups(reference):
    monitor = load_config(EXAMPLE).monitors["us"]
    for vintage in (OLD, NEW):
        codes = pd.read_csv(reference / vintage, index_col=0, nrows=1).iloc[0].to_dict()
        assert {name: monitor.treatment(name).transform for name in codes} == codes
    listed, panel = fred_md(reference)
    groups = monitor.model.for_panel(list(panel), {}).fit(panel.iloc[-100:]).groups
    assert {k: set(v) for k, v in groups.items()} == {k: set(v) for k, v in listed.groups.items()}


def test_two_vintages_end_with_the_history_of_the_last(config, both, alone, reference):
    old, new = published(reference / OLD), published(reference / NEW)
    streamed = history(restored(config, both))
    new = new[streamed.columns]
    assert_array_equal(history(alone)[streamed.columns], new)
    # A vintage cannot withdraw a value, so one that only the older has stays.
    assert_array_equal(streamed, new.fillna(old))


def test_equal_parameters_give_equal_filters(config, both, alone, reference):
    monitor = restored(config, both)
    fit, seen = monitor.fit, [m.history(transformed=True) for m in (monitor, alone)]
    streamed, expected = (fit.apply(frame).filter() for frame in seen)
    for name, array in streamed.state.items():
        assert_array_equal(array, expected.state[name])
    # What the running process said, against the file transformed by other code.
    estimates = pd.read_parquet(both / "estimates")
    newest = estimates[estimates["time"] == "2022-03-01"].groupby("name")["value"].last()
    states = fit.apply(fred_md(reference)[1]).states
    assert_allclose(newest[states.columns], states.loc["2022-03-01"], atol=1e-9)


def test_a_vintage_is_one_revised_estimate_whose_news_adds_up(both):
    estimates = pd.read_parquet(both / "estimates")
    revised = estimates[estimates["status"] == "revised"]
    assert len(revised) == revised["name"].nunique() == 9
    parts = json.loads(revised.set_index("name").loc["factor.common", "news"])
    assert len({part["series"] for part in parts if part["cause"] == "revision"}) > 20
    assert assert_news_adds_up(estimates) > 9


@pytest.mark.parametrize(("news", "most"), [(0, 2), (32, 36)])
def test_a_vintage_costs_one_rerun(config, first, reference, tmp_path, monkeypatch, news, most):
    """One pass to report the change, one for the running filter, and one for each part of news."""
    old, new = published(reference / OLD), published(reference / NEW)
    assert ((old - new).abs() > 0).sum().sum() > 4000
    passes, run = [], MultilevelFactorFilter._run
    monkeypatch.setattr(
        MultilevelFactorFilter,
        "_run",
        lambda live, rows: passes.append(len(rows)) or run(live, rows),
    )
    text = config.read_text().replace("provisional = true", f"news = {news}")
    (tmp_path / "config.toml").write_text(text)
    replay(tmp_path / "config.toml", reference / NEW, shutil.copytree(first, tmp_path / "out"))
    assert 0 < sum(length > 100 for length in passes) <= most


def test_each_fit_publishes_its_connectedness(first):
    (params,) = map(json.loads, pd.read_parquet(first / "fits")["params"])
    network = params["connectedness"]
    table = np.array(network["table"])
    assert network["groups"][:2] == ["output", "labour"]
    assert table.shape == (len(network["horizons"]), 8, 8)
    assert_allclose(network["in_degree"], table.sum(axis=2) - table.diagonal(axis1=1, axis2=2))


RELEASES = """
name = "releases"
dask.scheduler = "{scheduler}"
[monitors.panel]
series = ["jobs", "sales", "trade", "gdp"]
every = "1mo"
grace = "2mo"
provisional = true
model = {{ kind = "multilevel-factor", groups = "groups.csv" }}
refit = {{ after = 90, every = 1000 }}
overrides.gdp.every = "1q"
"""


@pytest.fixture(scope="module")
def releases(scheduler, tmp_path_factory):
    """Each value comes out weeks late, with an error that is put right 100 days after."""
    folder, rng = tmp_path_factory.mktemp("releases"), np.random.default_rng(0)
    lags = {"jobs": 3, "sales": 14, "trade": 36, "gdp": 27}
    panel = MultilevelFactor().simulate(120, list(lags))
    lines = []
    for month, row in zip(pd.period_range("2000-01", periods=120, freq="M"), panel.to_numpy()):  # noqa: B905
        for (name, lag), value in zip(lags.items(), row, strict=True):
            if name != "gdp" or month.month % 3 == 0:
                time = (month.asfreq("Q") if name == "gdp" else month).start_time
                out = (month + 1).start_time + pd.Timedelta(days=lag, hours=len(lines) % 23)
                lines.append((name, time, value + rng.normal(), out, month.start_time))
                lines.append((name, time, value, out + pd.Timedelta(days=100), month.start_time))
    ticks = pd.DataFrame(lines, columns=["series", "time", "value", "released", "row"])
    (folder / "groups.csv").write_text("series,group\njobs,real\nsales,real\ngdp,alone\n")
    (folder / "config.toml").write_text(RELEASES.format(scheduler=scheduler))

    def run(name, chosen):
        chosen.drop(columns="row").to_csv(folder / f"{name}.csv", index=False)
        replay(folder / "config.toml", folder / f"{name}.csv", folder / name)
        return pd.read_parquet(folder / name / "estimates")

    estimates = run("all", ticks.sample(frac=1, random_state=0))
    return (
        ticks,
        estimates,
        restored(folder / "config.toml", folder / "all").fit,
        run,
    )


def test_a_final_estimate_rests_on_what_was_released_when_its_row_closed(releases):
    ticks, estimates, fit, _ = releases
    assert fit.groups == {"real": ["jobs", "sales"], "alone": ["gdp"], "other": ["trade"]}
    finals = estimates[estimates["status"] == "final"].pivot(index="time", columns="name")["value"]
    assert len(finals) == 30
    for time, values in finals.tz_localize(None).iterrows():
        known = ticks[ticks["released"] < time + pd.DateOffset(months=3)].sort_values("released")
        frame = known.pivot_table(values="value", index="row", columns="series", aggfunc="last")
        expected = fit.apply(frame).states.loc[time]
        assert_allclose(values[expected.index], expected, atol=1e-12)


def test_later_releases_change_nothing_that_was_said_before_them(releases):
    ticks, estimates, _, run = releases
    earlier = run("cut", ticks[ticks["released"] < "2009-03-10"])
    assert set(earlier["status"]) == {"provisional", "final", "revised"}
    pd.testing.assert_frame_equal(earlier, estimates.iloc[: len(earlier)])


def test_a_release_moves_the_estimate_at_once_and_is_named_as_its_cause(releases):
    _, estimates, _, _ = releases
    common = estimates[estimates["name"] == "factor.common"]
    march = common[common["time"] == "2009-03-01"].dropna(subset="news")
    parts = [(part["series"], part["cause"]) for news in march["news"] for part in json.loads(news)]
    assert [name for name, cause in parts if cause == "new"][:3] == ["jobs", "trade", "sales"]
    assert {("gdp", "new"), ("gdp", "revision"), ("jobs", "revision")} <= set(parts)
    assert assert_news_adds_up(estimates) > 100


def test_the_docs_example_prints_the_largest_revisions(both, tmp_path, monkeypatch, capsys):
    (tmp_path / "fred-results").symlink_to(both)
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(ROOT / "docs/macro.md", "python")), {})
    assert "revision" in capsys.readouterr().out
