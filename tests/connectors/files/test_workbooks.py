"""Sheets that must not be joined, and sheets that are no data."""

from datetime import date

import openpyxl
import pytest

from connectors.errors import InputError
from tests.connectors.files.conftest import workbook

QUARTERS = [
    ["Line", None, None, "2020Q1", "2020Q2"],
    [1, "Output", "OUT", 100, 101],
    [2, "Spending", "SPD", ".....", 60],
]
YEARS = [
    ["Line", None, None, "2019", "2020"],
    [1, "Output", "OUT", 390, 406],
    [2, "Tax", "T", 1, 2],
]


@pytest.mark.parametrize("sheets", [{"q": QUARTERS, "a": YEARS}, {"a": YEARS, "q": QUARTERS}])
def test_frequencies_stay_apart(read, sheets):
    found = read(workbook(**sheets))
    assert found.of("OUT") == [("2020-01-01", 100), ("2020-04-01", 101)]
    assert found.of("OUT.annual") == [("2019-01-01", 390), ("2020-01-01", 406)]
    assert not found.rejects
    assert "OUT.annual" not in read(workbook(**sheets), same_columns="join").series


def test_frequencies_show_in_the_spacing_of_dates_too(read):
    months = [["Date", "wti"], *([date(2020, k, 15), k] for k in (1, 2, 3))]
    days = [["Date", "wti"], *([date(2020, 1, k), k] for k in (14, 15, 16))]
    found = read(workbook(m=months, d=days))
    assert [value for _, value in found.of("wti")] == [14, 15, 16]
    assert [value for _, value in found.of("wti.monthly")] == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "series_id,year,period,value\na,2024,M01,1\na,2024,M02,2\na,2024,M13,9\n",
        "series,2024,2024M01,2024M02\na,9,1,2\n",
    ],
)
def test_a_year_does_not_replace_its_january_in_one_table(read, text):
    found = read(text)
    assert found.of("a") == [("2024-01-01", 1), ("2024-02-01", 2)]
    assert found.of("a.annual") == [("2024-01-01", 9)]


def test_sheets_join_only_where_they_agree(read):
    real = [QUARTERS[0], [1, "Output", "OUT", 90, 91], QUARTERS[2]]
    found = read(workbook(nominal=QUARTERS, real=real))
    assert sorted(found.series) == ["OUT.nominal", "OUT.real", "SPD"]
    assert found.notes.count("series are named by") == 1


def test_files_of_two_shares_in_one_market_segment_stay_apart(read):
    def bars(price):
        return f"Date,series,open,close,vol\n2024-01-02,EQ,{price},{price},0\n"

    found = read({"TCS.csv": bars(5), "INFY.csv": bars(7)})
    assert found.of("close.EQ.INFY") == [("2024-01-02", 7)]
    assert len(found.series) == 6


def test_a_sheet_that_lists_the_series_is_not_data(read):
    start, end = date(2020, 3, 1), date(2020, 6, 1)
    listed = [["Series ID", "Start", "End", "Obs."], ["A1", start, end, 2], ["B2", start, end, 2]]
    data = [["Series ID", "A1", "B2"], [start, 1, 2], [end, 3, 4]]
    assert read(workbook(Index=listed, Data1=data)).series == ["A1", "B2"]


def test_a_stray_cell_in_the_far_corner_is_refused_and_a_format_there_is_not(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "far.xlsx"
    book.active.append(["date", "a"])
    book.active.append(["2024-01-13", 1])
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert read(path).values == [1]
    book.active["XFD1048576"] = "x"
    book.save(path)
    with pytest.raises(InputError, match="column XFD and row 1,048,576"):
        read(path)


def test_months_as_decimals_in_typed_cells(read):
    rows = [["Date", "P"], [1950.09, 1], [1950.1, 2], [1950.11, 3]]
    assert read(workbook(Data=rows)).times == ["1950-09-01", "1950-10-01", "1950-11-01"]
