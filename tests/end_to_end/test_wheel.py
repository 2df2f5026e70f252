"""The demo from a built wheel, away from the checkout, with nowhere to cache compiled code."""

import os
import subprocess
import sys
import zipfile

import pandas as pd

from estimators import MODELS
from tests.processes import ROOT


def test_the_demo_runs_every_model_from_a_read_only_install(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("comove-*.whl"))).extractall(site)
    # Root may write anywhere, but nobody can make a folder where a file is.
    for package in [path.parent for path in site.rglob("__init__.py")]:
        (package / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
    }
    environment.pop("NUMBA_CACHE_DIR", None)

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        return done.stdout

    assert python("-c", "import pipeline; print(pipeline.__file__)").startswith(str(site))
    printed = python("-m", "pipeline", "demo", "--out", "demo")
    assert all(kind in printed for kind in MODELS)
    lines = printed.splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    # The index closed at 5,049 on 10 March 2000, and at 1,423 at the end of 17-21 September 2001.
    assert any("Mar 2000  nasdaq" in line and "It fell 72%" in line for line in lines)
    assert any("had none" in line and "brent 2008" in line for line in lines)
    assert "2008 Q4: -" in printed
    assert printed.rstrip().endswith("report.html")
    assert pd.read_parquet(tmp_path / "demo/results/fits")["adopted"].all()
    alerts = pd.read_parquet(tmp_path / "demo/results/alerts").query("kind == 'bubble'")
    assert alerts["time"].between("2007-06-01", "2008-07-01").any()
