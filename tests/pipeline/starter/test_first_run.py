"""What the terminal says when a starter config is run."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from connectors.files import read_files
from connectors.folder import OutputFolder, read_output
from pipeline.cli.reading import check_zones
from pipeline.cli.summary import summarise
from pipeline.config import parse_config
from pipeline.driving import InlineFits
from pipeline.replay.run import Replay
from pipeline.starter import starter_config


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, **settings):
        (path := tmp_path / "data.csv").write_text(text)
        with read_files([path]) as recording, OutputFolder(tmp_path / "out") as folder:
            table = tomllib.loads(starter_config(recording, [str(path)], {}, "comove.toml"))
            for monitor in table["monitors"].values():
                monitor |= settings
            config = parse_config(table)
            check_zones(config.monitors, recording)
            replay = Replay(config, recording, folder, InlineFits())
            replay.run(flush=True)
        summarise(tmp_path / "out", replay.monitors)
        return capsys.readouterr()

    return run


TOKYO = "Date,Close\n" + "".join(f"2023-0{k}-01 00:00:00+09:00,10{k}.5\n" for k in (1, 2, 3))


def test_local_midnights_land_in_their_own_month(run, tmp_path):
    assert "note" not in run(TOKYO).err
    first = read_output(tmp_path / "out", "rows").iloc[0]
    assert (first["time"], first["value"]) == (pd.Timestamp("2023-01-01", tz="Asia/Tokyo"), 101.5)


def test_a_zone_that_disagrees_with_the_file_is_named(run):
    said = run(TOKYO, timezone="UTC").err
    assert "2023-01-01 00:00 is 2022-12-31 15:00 there" in said
    assert 'timezone = "Asia/Tokyo"' in said


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (TOKYO, {}, "(refit.after), and there are 3."),
        ("DATE,a10Q1,a10Q2\n2009:Q3,9,9\n2009:Q4,8,8\n2010:Q1,,7\n", {"grace": "0s"}, "`grace`"),
    ],
)
def test_a_run_without_a_fit_ends_with_a_warning(run, text, settings, cause):
    last = run(text, **settings).err.splitlines()[-1]
    assert last.startswith("warning: ")
    assert "adopted no fit" in last
    assert cause in last


def test_the_summary_is_short_however_many_alerts_there_are(run, tmp_path):
    months = pd.date_range("2000", periods=200, freq="MS", name="date")
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), months, ["a", "b"])
    rules = [{"estimate": "factor.1", "above": 0}]
    printed = run(noise.to_csv(), alerts={"rules": rules, "close_after": 1}, refit={"every": 200})
    count = read_output(tmp_path / "out", "alerts").query("kind == 'threshold'")["id"].nunique()
    assert count > 3
    assert f"{count} threshold" in printed.out
    assert "an AR(1)" in printed.out  # on white noise, a random walk is the worse rival
    assert len(printed.out.splitlines()) == 7
    assert not printed.err
