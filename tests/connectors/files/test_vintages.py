import numpy as np
import pandas as pd
import pytest

from connectors.ticks import iso

BODY = "2009:Q3,99,99.2,99.1\n2009:Q4,100,100.4,100.3\n2010:Q1,#N/A,101,101.2\n2010:Q2,,,102\n"


@pytest.mark.parametrize(
    ("names", "releases"),
    [
        ("M1_20100129,M1_20100430,M1_20100730", ["2010-01-29", "2010-04-30", "2010-07-30"]),
        ("M110Q1,M110Q2,M110Q3", ["2010-02-15", "2010-05-15", "2010-08-15"]),
        ("M110M1,M110M4,M110M10", ["2010-01-15", "2010-04-15", "2010-10-15"]),
    ],
)
def test_vintages_across_the_top_are_releases_of_one_series(read, names, releases):
    found = read(f"DATE,{names}\n{BODY}")
    [ticks] = found.batches
    quarter = ticks[ticks.time == pd.Timestamp("2009-10-01").value]
    assert found.series == ["M1"]
    assert quarter.value.tolist() == [100, 100.4, 100.3]
    assert [iso(time)[:10] for time in quarter.released] == releases
    assert (np.diff(ticks.released) >= 0).all()
    assert "\n" not in found.notes


def test_vintages_of_two_series_cross_the_century(read):
    found = read("DATE,a00Q1,a99Q4,b00Q1,b99Q4\n1999:Q3,2,1,4,3\n1999:Q4,5,,6,\n")
    assert (found.series, found.values) == (["a", "b"], [1, 3, 2, 4, 5, 6])


def test_contracts_named_by_their_expiry_are_series(read):
    names = ["CL_20240119", "CL_20240220", "CL_20240320"]
    days = pd.bdate_range("2023-12-01", "2024-03-20", name="date")
    prices = pd.DataFrame(np.random.default_rng(0).normal(70, 1, (len(days), 3)), days, names)
    for name in names:
        prices.loc[days > name[3:], name] = np.nan
    assert read(prices.to_csv()).series == names


def test_vintages_can_be_read_as_series(read):
    assert len(read(f"DATE,a10Q1,a10Q2,a10Q3\n{BODY}", series_column="none").series) == 3
