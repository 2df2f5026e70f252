"""Real downloads, against their publishers' values and against pandas told how to read each."""

import numpy as np
import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import read_groups

PUBLISHED = [
    ("fred-old.csv", "DCOILWTICO", "1986-01-02", 25.56),
    ("fred-new.csv", "DCOILWTICO", "2015-07-06", 52.48),
    ("eia-daily.csv", "Cushing OK WTI Spot Price FOB Dollars per Barrel", "2021-08-09", 66.56),
    ("eia-weekly-workbook.xls", "RWTC", "1986-01-03", 25.78),
    ("yahoo.csv", "Close", "2014-09-17", 457.334015),
    ("yfinance-three-tickers.csv", "Close.AAPL", "2015-01-02", 27.3325),
    ("binance-klines.csv", "close", "2023-02-01T00:01:00", 19.806),
    ("bundesbank.csv", "BBEX3.D.USD.EUR.BB.AC.000", "1999-01-04", 1.1789),
]
FRED = {"date_format": "%m/%d/%Y"}
BY_PANDAS = {
    "downloads/fred-old.csv": {"na_values": "."},
    "downloads/fred-new.csv": {},
    "downloads/yahoo.csv": {},
    "macro/cbo-output-gap.csv": {},
    "macro/fred-md-2021-07.csv": {"skiprows": [1], **FRED},
    "macro/fred-md-2022-04.csv": {"skiprows": [1], **FRED},
    "macro/fred-qd-2022-04.csv": {"skiprows": [1, 2], **FRED},
    "macro/nine-series-monthly.csv": {},
    "macro/us-quarterly-levels.csv": {},
    "prices/energy-stocks-monthly.csv": {},
    "prices/oil-daily.csv": {},
    "prices/oil-weekly-10log.csv": {},
}


@pytest.mark.parametrize(("file", "series", "time", "value"), PUBLISHED)
def test_a_download_holds_its_published_value(read, reference, file, series, time, value):
    found = read(reference / "downloads" / file)
    assert [v for t, s, v in found.ticks if (t, s) == (time, series)] == [pytest.approx(value)]
    assert not found.rejects


@pytest.mark.parametrize("file", BY_PANDAS)
def test_every_cell_is_what_pandas_finds(read, reference, file):
    options = {"index_col": 0, "parse_dates": True}
    expected = pd.read_csv(reference / file, **options, **BY_PANDAS[file]).stack().dropna()
    found = read(reference / file)
    [ticks] = found.batches
    assert np.allclose(ticks.value, expected, rtol=1e-15, atol=0)
    assert [found.series[k] for k in ticks.series] == list(expected.index.get_level_values(1))
    assert (ticks.time == expected.index.get_level_values(0).as_unit("ns").asi8).all()
    assert not found.rejects
    assert not found.notes


def test_fred_transform_rows_are_kept(read, reference):
    monthly = read(reference / "macro/fred-md-2022-04.csv")
    assert set(monthly.transforms) == set(monthly.series)
    assert [monthly.transforms[s] for s in ("INDPRO", "UNRATE", "NONBORRES")] == [5, 2, 7]
    assert read(reference / "macro/fred-qd-2022-04.csv").transforms["GDPC1"] == 5


def test_fred_groups_are_groups_and_not_ticks(read, reference):
    path = reference / "macro/fred-md-groups.csv"
    groups = read_groups(path)
    assert sorted(groups) == list("12345678")
    assert groups["1"][:3] == ["RPI", "W875RX1", "INDPRO"]
    with pytest.raises(InputError, match="groups of series"):
        read(path)
