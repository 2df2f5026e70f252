"""Mistakes at the command line, and `comove fit` beside the papers."""

import json
import re

import pytest

from estimators import Fit
from tests.processes import ROOT, comove

OIL = ROOT / "examples/oil.toml"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "typo.toml"], "monitors.oil.agregate: unknown key; did you mean 'aggregate'?"),
        (["run", "absent.toml"], "absent.toml: No such file"),
        (["run", OIL, "--input", "other.csv"], "--input needs --out"),
        (["run", OIL, "--flush"], "--flush needs --until-idle or --input"),
        (
            ["run", OIL, "--input", "other.csv", "--out", "out"],
            "'wti' is not in the input; did you mean 'WTI'?",
        ),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(tmp_path, arguments, message):
    (tmp_path / "typo.toml").write_text(OIL.read_text().replace("aggregate", "agregate"))
    (tmp_path / "other.csv").write_text("date,WTI\n2020-01-01,1\n2020-01-02,2\n")
    assert message in " ".join(comove(*arguments, code=2, cwd=tmp_path).stderr.split())
    assert not (tmp_path / "out").exists()


def test_the_negative_oil_price_cannot_be_logged_and_the_run_goes_on(tmp_path, reference):
    text = OIL.read_text().replace('"level"', '"log"').replace("after = 120", "after = 1000")
    (tmp_path / "log.toml").write_text(text)
    data = reference / "prices/oil-daily.csv"
    line = 1 + next(
        k for k, row in enumerate(data.read_text().splitlines()) if row.startswith("2020-04-20")
    )
    printed = comove("run", "log.toml", "--input", data, "--out", "out", cwd=tmp_path).stdout
    assert f"line {line}: cannot take the log of wti = -36.98" in " ".join(printed.split())
    assert "Rejects: 1\n" in printed
    assert "479 final rows" in printed


def test_fit_prints_and_saves_the_spline_row_of_the_common_trend_paper(tmp_path, reference):
    (tmp_path / "c.toml").write_text(
        'name = "x"\n[monitors.oil]\nseries = ["wti", "*"]\nevery = "1w"\n'
        'model = { kind = "common-trend", update = "spline", lags = 2 }\n'
    )
    data = reference / "prices/oil-weekly-10log.csv"
    printed = comove("fit", "c.toml", "--input", data, "--save", "fit.json", cwd=tmp_path).stdout
    assert float(re.search(r"log-likelihood\W+?(-[\d.]+)", printed)[1]) == pytest.approx(
        -3788.70, abs=1
    )
    fit = Fit.from_dict(json.loads((tmp_path / "fit.json").read_text()))
    assert fit.params["alpha"] == pytest.approx(0.039, abs=0.003)
    assert fit.params["tau"] == pytest.approx(1.107, abs=0.05)
