"""Models from other packages: the example, really installed, and offers that are broken."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from arch.data import crude

from connectors.folder import read_output
from estimators import MODELS, CommonTrend, Filter, Fit, Model, model_kinds
from tests.processes import ROOT, comove

EXAMPLE = ROOT / "examples/smoothed-level"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--quiet"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", folder, EXAMPLE]
    subprocess.run(command, check=True, timeout=240)
    return folder


@pytest.fixture(autouse=True)
def _forget_other_packages():
    before = set(MODELS)
    yield
    for kind in set(MODELS) - before:
        del MODELS[kind]
    for name in [name for name in sys.modules if name.startswith(("offer_", "comove_smoothed"))]:
        del sys.modules[name]


@pytest.fixture
def offer(tmp_path, monkeypatch):
    """Lays out a package as pip would."""

    def write(package, kind, source, target="Mine"):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[comove.models]\n{kind} = {package}:{target}\n")
        (tmp_path / f"{package}.py").write_text(f"import comove\n{source}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return write


def test_the_example_runs_from_a_config_on_dask_workers(installed, tmp_path):
    prices = crude.load().resample("MS").last()
    prices.to_csv(tmp_path / "prices.csv")
    paths = os.pathsep.join([str(installed), os.environ.get("PYTHONPATH", "")])
    arguments = EXAMPLE / "comove.toml", "--input", "prices.csv", "--out", "out", "--flush"
    comove("run", *arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
    fits, estimates, alerts, forecasts = (
        read_output(tmp_path / "out", name) for name in ("fits", "estimates", "alerts", "forecasts")
    )
    assert len(fits) == 14
    assert fits["adopted"].all()
    gain = json.loads(fits["params"].iloc[-1])["gain"]
    expected = np.log(prices["WTI"]).ewm(alpha=gain, adjust=False).mean().iloc[-1]
    assert estimates.query("name == 'level.WTI'")["value"].iloc[-1] == pytest.approx(expected)
    assert set(alerts["kind"]) == {"breakout"}
    assert "2008" in set(alerts["time"].dt.strftime("%Y"))
    assert set(forecasts["series"]) == {"Brent", "WTI"}


def test_a_saved_fit_loads_its_package_and_gets_all_that_fits_share(installed, monkeypatch):
    monkeypatch.syspath_prepend(installed)
    Model.from_dict({"kind": "common-trend"})
    assert "comove_smoothed_level" not in sys.modules
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(900, 2)).cumsum(axis=0) + rng.normal(size=(900, 2)))
    fit = Model.from_dict({"kind": "smoothed-level"}).fit(frame)
    assert fit.params["gain"] == pytest.approx(0.618, abs=0.07)  # the local level's Kalman gain
    saved, saved_filter = json.loads(json.dumps([fit.to_dict(), fit.filter().to_dict()]))
    del MODELS["smoothed-level"], sys.modules["comove_smoothed_level"]
    restored = Fit.from_dict(saved)
    assert restored.forecast(2).equals(fit.forecast(2))
    assert list(Filter.from_dict(saved_filter).update([1, 2])) == list(fit.filter().update([1, 2]))
    assert "spreads[1]" in restored.summary()
    assert len(restored.plot().data) == 2
    assert model_kinds()["smoothed-level"] is type(restored.model)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent_library", "No module named 'absent_library'"),
        ("class Mine(comove.CommonTrend): pass\n1 / 0", "ZeroDivisionError"),
        ("Mine = 3", "must name a subclass"),
        ("class Mine(comove.CommonTrend): kind = 'yours'", "named after the class's kind, 'yours'"),
        ("class Mine(comove.Model): pass", "needs a `fit_type`"),
    ],
)
def test_a_broken_package_is_named_each_time_and_stops_no_other_model(offer, source, cause):
    offer("offer_a", "mine", source)
    for _ in range(2):
        with pytest.raises(ValueError, match=f"'mine' of the package offer_a .*{cause}"):
            Model.from_dict({"kind": "mine"})
    with pytest.warns(RuntimeWarning, match=cause):
        assert {"mine", "common-trend"} & set(model_kinds()) == {"common-trend"}


def test_clashing_packages_are_named(offer):
    for package in ("offer_a", "offer_b"):
        offer(package, "mine", "class Mine(comove.CommonTrend): pass")
    with pytest.raises(ValueError, match=r"offered by offer_a .* and offer_b .*uninstall"):
        Model.from_dict({"kind": "mine"})
    with pytest.raises(ValueError, match=r"'min' is not one of .*mine.*every Dask worker"):
        Model.from_dict({"kind": "min"})


def test_a_package_cannot_replace_a_built_in_model(offer):
    offer("offer_a", "common-trend", "class CommonTrend(comove.ScoreFactor): pass", "CommonTrend")
    with pytest.warns(RuntimeWarning, match="'common-trend' of offer_a is taken by estimators"):
        assert model_kinds()["common-trend"] is CommonTrend


def test_a_built_in_model_is_imported_when_it_is_asked_for_and_keeps_its_kind_till_then():
    code = """
import sys, pytest, estimators
with pytest.raises(ValueError, match="taken by estimators.trend_cycle"):
    class TrendCycle(estimators.Model): ...
assert estimators.Model.from_dict({"kind": "common-trend"}) == estimators.CommonTrend()
assert "estimators.trend_cycle" not in sys.modules
assert estimators.MODELS["trend-cycle"] is estimators.TrendCycle
"""
    subprocess.run([sys.executable, "-c", code], check=True)
