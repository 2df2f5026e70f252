"""`import comove`, and the command, among a user's own modules."""

import os
import subprocess
import sys

import pytest

import comove
import estimators
import pipeline
from tests.processes import ROOT


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_it_exports_what_its_two_packages_do():
    homes = {name: home for home in (estimators, pipeline) for name in home.__all__}
    assert set(comove.__all__) == set(homes)
    assert all(getattr(comove, name) is getattr(home, name) for name, home in homes.items())


@pytest.mark.parametrize("file", ["pipeline.py", "estimators/__init__.py", "connectors.py"])
def test_a_module_that_hides_one_of_ours_is_named(file, tmp_path):
    (own := tmp_path / file).parent.mkdir(exist_ok=True)
    own.touch()
    done = python(tmp_path, "-c", "from comove import CommonTrend")
    assert f"ImportError: {own} hides comove's own package" in done.stderr


def test_the_command_and_its_workers_run_among_such_modules(tmp_path):
    for name in ("pipeline", "estimators", "connectors"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported')")
    frame = comove.CommonTrend(lags=0).simulate(70, 2)
    frame.set_axis([f"{1950 + k}-01-01" for k in range(70)]).to_csv(tmp_path / "in.csv")
    (tmp_path / "run.toml").write_text(
        'name = "x"\ndask.workers = 1\n[monitors.m]\nseries = ["*"]\nevery = "1y"\n'
        'model = { kind = "common-trend", lags = 0 }\nrefit = { after = 60 }'
    )
    done = python(tmp_path, "-m", "comove", "run", "run.toml", "--input", "in.csv", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert "1 of 1 fits adopted" in done.stdout
