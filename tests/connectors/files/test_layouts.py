"""Tables shaped like those of many publishers, with made-up values."""

import calendar

import pytest

from connectors.errors import InputError

BODY = "2024-01-02,1.5,10\n2024-01-03,2.5,20\n"


def ticks(a="a", b="b", first="2024-01-02", second="2024-01-03"):
    return [(first, a, 1.5), (first, b, 10), (second, a, 2.5), (second, b, 20)]


MONTHS = {"first": "2024-01-01", "second": "2024-02-01"}
YEARS = {"first": "2020-01-01", "second": "2021-01-01"}
CASES = {
    "titles": ("Prices, daily\nExported,2024-05-06\n\ndate,a,b\n" + BODY, ticks()),
    "comments": ("# made 2024-05-06, by hand\n# units: none\ndate,a,b\n" + BODY, ticks()),
    "a dated title": ("2024-05-06\nDate:,2024-05-06\nDate,a,b\n" + BODY, ticks()),
    "units": ("date,a,b\n,USD per barrel,%\n" + BODY, ticks()),
    "dashes for units": ("date,a,b\n-,-,-\n" + BODY, ticks()),
    "a gap in the header": ("Price,C,C\nTicker,A,B\n\nDate,,\n" + BODY, ticks("C.A", "C.B")),
    "footnotes": ("date,a,b\n" + BODY + "\nSource: us\n1) Provisional, see notes\n", ticks()),
    "stray spaces": (" DATE , a , b \n 2024-01-02 , 1.5 , 10 \n\n,,\n2024-01-03,2.5,20,", ticks()),
    "newest first": ("date,a,b\n2024-01-03,2.5,20\n2024-01-02,1.5,10\n", ticks()),
    "time last": ("a,b,date\n1.5,10,2024-01-02\n2.5,20,2024-01-03\n", ticks()),
    "an unknown language": ("Harga\nTanggal,a,b\n" + BODY, ticks()),
    "no name for the time": (",a,b\n" + BODY, ticks()),
    "numbers as names": ("Date,2,10\n" + BODY, ticks("2", "10")),
    "pandas' default names": (",0,1\n" + BODY, ticks("0", "1")),
    "no header": (BODY, ticks("column2", "column3")),
    "one name twice": ("date,a,a\n" + BODY, ticks("a.2", "a.3")),
    "row numbers": (",date,a,b\n0,2024-01-02,1.5,10\n1,2024-01-03,2.5,20\n", ticks()),
    "R's row names": ('"a","b"\n' + BODY, ticks()),
    "R's row numbers": ('date a b\n"1" 2024-01-02 1.5 10\n"2" 2024-01-03 2.5 20\n', ticks()),
    "merged groups": (",Oil,\ndate,a,b\n" + BODY, ticks("Oil.a", "Oil.b")),
    "a merged cell ends with the one above": (
        ",Metals,Gems\n,Ores,\ndate,a,b\n" + BODY,
        ticks("Metals.Ores.a", "Gems.b"),
    ),
    "names broken over rows": (
        ",,Long\n,Comp.,Interest\nDate,P,Rate\n" + BODY,
        ticks("P", "Long Interest Rate"),
    ),
    "a value beside prices is turnover": (
        "Date,series,close,VALUE\n2024-01-02,EQ,1.5,10\n2024-01-03,EQ,2.5,20\n",
        ticks("close.EQ", "VALUE.EQ"),
    ),
    "groups first": ("date,Oil,\n,a,b\n" + BODY, ticks("Oil.a", "Oil.b")),
    "levels": ("Price,Close,Close\nTicker,A,B\nDate,,\n" + BODY, ticks("Close.A", "Close.B")),
    "joined files": ("date,a,b\n2024-01-02,1.5,10\ndate,a,b\n2024-01-03,2.5,20\n", ticks()),
    "Federal Reserve": (
        "Series Description,Yield at two years,Yield at ten years\nUnit:,Percent,Percent\n"
        "Multiplier:,1,1\nUnique Identifier:,H15/a,H15/b\nTime Period,a,b\n" + BODY,
        ticks(),
    ),
    "ONS": (
        "Title,Output,Prices\nCDID,a,b\nUnit,,\nRelease Date,14-02-2024,14-02-2024\n"
        "Important notes,,\n2024 JAN,1.5,10\n2024 FEB,2.5,20\n",
        ticks(**MONTHS),
    ),
    "Bundesbank in English": (
        '"",a,a_FLAGS,b,b_FLAGS\n"",The rate of one thing / per year,,The rate of another,\n'
        "Decimals,2,,2,\nTime format code,P1D,,P1D,\nunit,USD,,USD,\n"
        "last update,2024-04-14 16:01:15,,2024-04-14 16:01:15,\n"
        '2024-01-02,1.5,,10,\n2024-01-03,2.5,Estimated,20,\n"",General: a remark\n',
        ticks(),
    ),
    "long": (
        "Value,Series,Time\n1.5,a,2024-01-02\n2.5,a,2024-01-03\n10,b,2024-01-02\n20,b,2024-01-03",
        ticks(),
    ),
    "long with an unknown key": (
        "date,country,gdp\n2024-01-02,a,1.5\n2024-01-02,b,10\n2024-01-03,a,2.5\n2024-01-03,b,20",
        ticks(),
    ),
    "long with numbers as keys": (
        "date,store,sales\n2024-01-02,7,1.5\n2024-01-02,9,10\n2024-01-03,7,2.5\n2024-01-03,9,20",
        ticks("7", "9"),
    ),
    "long with id as the key": (
        "id,date,value\na,2024-01-02,1.5\nb,2024-01-02,10\na,2024-01-03,2.5\nb,2024-01-03,20",
        ticks(),
    ),
    "long with fields": (
        "date,ticker,open,close\n2024-01-02,NA,1.5,10\n2024-01-03,NA,2.5,20\n",
        ticks("open.NA", "close.NA"),
    ),
    "SDMX": (
        "FREQ,REF_AREA,Reference area,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS\n"
        "M,a,Aland,2024-01,1.5,A,1\nM,a,Aland,2024-02,2.5,P,1\n"
        "M,b,Borduria,2024-01,10,A,1\nM,b,Borduria,2024-02,20,A,1\n",
        ticks(**MONTHS),
    ),
    "keys that look like money": (
        "Date;D0;D1;Value\n2024-01;M;EUR1;1.5\n2024-01;M;USD1;10\n"
        "2024-02;M;EUR1;2.5\n2024-02;M;USD1;20\n",
        ticks("EUR1", "USD1", **MONTHS),
    ),
    "two frequencies": (
        "name,frequency,time,value\na,A,2020,1.5\na,Q,2020-Q1,10\na,A,2021,2.5\na,Q,2021-Q1,20\n",
        ticks("a.A", "a.Q", **YEARS),
    ),
    "CRSP": ("PERMNO,date,TICKER,PRC\n10107,20240102,a,1.5\n", [("2024-01-02", "a", 1.5)]),
    "Shiller": (
        "Date,P\n1871.09,1\n1871.1,2\n1871.11,3\n1871.12,4\n",
        [(f"1871-{8 + k:02}-01", "P", k) for k in (1, 2, 3, 4)],
    ),
    "BLS": (
        "series_id   \tyear\tperiod\t  value\tfootnote_codes\na  \t2024\tM01\t  1.5\t\n"
        "a  \t2024\tM02\t  2.5\tP\nb  \t2024\tM01\t  10\t\nb  \t2024\tM02\t  20\t\n",
        ticks(**MONTHS),
    ),
    "World Bank": (
        '"Data Source","WDI",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","2019","2020","2021",\n'
        '"Aland","a","GDP","","1.5","2.5",\n"Borduria","b","GDP","","10","20",\n',
        ticks(**YEARS),
    ),
    "Eurostat": (
        "freq,geo\\TIME_PERIOD\t2024-01 \t2024-02 \t2024-03 \n"
        "M,a\t1.5 \t2.5 p\t: \nM,b\t10 b\t20 \t: c\n",
        ticks("M,a", "M,b", **MONTHS),
    ),
    "Bloomberg": (
        "A Equity,,,B Equity,\nDate,PX_LAST,,Date,PX_LAST\n"
        "2024-01-02,1.5,,2024-01-03,20\n2024-01-04,2.5,,,\n",
        [
            ("2024-01-02", "A Equity.PX_LAST", 1.5),
            ("2024-01-03", "B Equity.PX_LAST", 20),
            ("2024-01-04", "A Equity.PX_LAST", 2.5),
        ],
    ),
    "years by quarters": (
        "Year,Q1,Q2,Q3,Q4,Annual\n2023,,,,1.5,9\n2024,2.5,,,,9\n",
        [("2023-10-01", "value", 1.5), ("2024-01-01", "value", 2.5)],
    ),
    "Investing.com": (
        '"Date","Price","Vol.","Change %"\n"01/13/2024","2,050.10","1.5K","-0.25%"\n',
        [
            ("2024-01-13", *tick)
            for tick in [("Price", 2050.1), ("Vol.", 1500), ("Change %", -0.25)]
        ],
    ),
    "trades": (
        "id,price,time,is_buyer_maker\n2500000001,1.5,1704153600000,true\n"
        "2500000002,2.5,1704153600000,false\n",
        [("2024-01-02", "price", 1.5), ("2024-01-02", "price", 2.5)],
    ),
}


@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=CASES)
def test_layout(read, text, expected):
    found = read(text)
    assert found.ticks == expected
    assert not found.rejects
    assert "replaces" not in found.notes


def test_text_columns_are_skipped_with_a_note(read):
    found = read("date,a,analyst,b\n2024-01-02,1.5,Ann,10\n2024-01-03,2.5,Bo,20\n")
    assert found.ticks == ticks()
    assert "'analyst' (not numbers)" in found.notes


def test_an_empty_column_gets_a_note_unless_it_has_no_name(read):
    found = read("date,a,delisted,b,\n2024-01-02,1.5,,10,\n2024-01-03,2.5,NA,20,\n")
    assert found.ticks == ticks()
    assert found.notes.endswith("data.csv: skipped 'delisted' (no values)")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        (b"", "the series name is empty"),
        (b"\x1b[1ma", "the series name '\\x1b[1ma' has a control character"),
        (b"\xe9a", "the series name '\ufffda' has a byte that is not in the file's encoding"),
    ],
)
def test_an_unusable_series_name_is_rejected_with_its_cause(read, name, reason):
    good = "time,series,value\n2024-01-02,é,1\n2024-01-03,é,2\n".encode()
    found = read(good + b"2024-01-04," + name + b",3\n")
    assert found.values == [1, 2]
    assert [reject.reason for reject in found.rejects] == [reason]


@pytest.mark.parametrize(
    "line", ["Total,4,30", "2024-01-04,1,234.5,7", "2024-01-04,7", "2024-01-04;1;2", "soon,1,2"]
)
@pytest.mark.parametrize("place", [1, 2, 3])
def test_a_spoilt_line_is_rejected_whole(read, line, place):
    lines = ["date,a,b", *BODY.splitlines()]
    lines.insert(place, line)
    found = read("\n".join(lines))
    assert (found.ticks, found.rejected_lines) == (ticks(), [place + 1])


def test_a_stray_quote_swallows_no_lines(read):
    found = read('date,a,b\n2024-01-01,"1,2\n' + BODY)
    assert (found.ticks[-4:], found.rejected_lines) == (ticks(), [2])


def test_a_stray_byte_makes_no_new_series(read):
    found = read("series,time,value\nété,2023,1\n".encode() + b"\xe9t\xc3\xa9,2024,2\n")
    assert (found.series, found.rejected_lines) == (["été"], [3])


def test_keys_that_first_differ_far_down_are_found(read):
    lines = [
        f"{1700000000 + k},{country},{variable},{k}\n"
        for country in ("fr", "de")
        for variable in ("gdp", "cpi")
        for k in range(2100)
    ]
    found = read("time,country,variable,value\n" + "".join(lines))
    assert found.series == ["fr.gdp", "fr.cpi", "de.gdp", "de.cpi"]


def test_a_series_that_starts_far_down_is_read(read):
    lines = [f"{1700000000 + k},1,{'' if k < 2500 else 2.5},\n" for k in range(2502)]
    found = read("time,a,b,remark\n" + "".join(lines) + "1800000000,1,,fine\n")
    assert (found.series, found.count, found.rejects) == (["a", "b"], 2505, [])


def test_ticks_that_replace_each_other_are_noted(read):
    assert "line 3 has the series and time of line 2" in read("t,a\n2024,1\n2024,2\n").notes


@pytest.mark.parametrize("second", ["Weighted\ndate,a,b\n", "date,b,a\n"])
def test_a_second_table_is_not_read_as_more_of_the_first(read, second):
    text = "date,a,b\n" + BODY + "\n" + second + "2024-01-02,7,8\n"
    line = 4 + second.count("\n")
    with pytest.raises(InputError, match=f"--header-line 1 or {line}"):
        read(text)
    assert read(text, header_line=1).ticks == ticks()
    assert read(text, header_line=line).values == [7, 8]


def test_annual_lines_below_monthly_ones_are_not_januaries(read):
    found = read("About\n\n,a,b\n202401,1.5,10\n202402,2.5,20\n\nAnnual\n,a,b\n  2024,7,8\n")
    assert (found.ticks, found.rejected_lines) == (ticks(**MONTHS), [9])


def test_years_and_quarters_among_months_get_one_note(read):
    periods = [*map(str, range(2000, 2024)), *(f"2023 Q{k}" for k in (1, 2, 3, 4))]
    months = [f"2023 {name}" for name in calendar.month_abbr[1:]]
    found = read("CDID,a\n" + "".join(f"{t},{int(t in months)}\n" for t in periods + months))
    assert (found.values, found.rejects) == ([1] * 12, [])
    assert found.notes.endswith("annual and quarterly lines among the months: 28, from line 2")
    assert "\n" not in found.notes


@pytest.mark.parametrize("years", [1, 100])
def test_each_of_many_tables_can_be_chosen(read, years):
    months = [f"{1920 + k // 12}{k % 12 + 1:02}" for k in range(12 * years)]
    tables = [months, months, ["1920", "1921"], months]
    text = "".join(
        f"\nTable {'ABCD'[k]}\n,a\n" + "".join(f"{time},{k}\n" for time in times)
        for k, times in enumerate(tables)
    )
    headers = [n for n, line in enumerate(text.splitlines(), 1) if line == ",a"]
    with pytest.raises(InputError, match=f"--header-line 3 or {headers[1]}"):
        read(text)
    for k, line in enumerate(headers):
        found = read(text, header_line=line)
        assert (found.values, found.rejects) == ([k] * len(tables[k]), [])


@pytest.mark.parametrize("title", ["", "Prices\n"])
def test_too_many_columns_are_refused_at_the_header(read, title):
    with pytest.raises(InputError, match="over 200,000 series"):
        read(title + "date" + ",a" * 300_000 + "\n2024-01-02" + ",1" * 300_000 + "\n")


def test_one_endless_line_is_only_a_reject(read):
    found = read("date,a,b\n" + BODY + "2024-01-04" + ",1" * 300_000 + "\n")
    assert (found.ticks, found.rejected_lines) == (ticks(), [4])


def test_options_choose_the_columns(read):
    text = "made,day,city,kind,x,y\n2020-01-01,2024-01-02,a,k,1,2\n"
    found = read(text, time_column="MADE", series_column="city,kind", value_column="y")
    assert found.ticks == [("2020-01-01", "a.k", 2)]
    with pytest.raises(InputError, match=r"no column 'z'.*made, day"):
        read(text, value_column="z")


def test_ticks_come_in_order_of_release(read):
    found = read(
        "series,time,value,released,id\n"
        "a,2024-01-01,2,2024-03-15,7\na,2024-01-01,1,2024-02-15,7\na,2024-02-01,3,,\n"
    )
    [batch] = found.batches
    assert found.values == [3, 1, 2]
    assert batch.ids[0] == 0 != batch.ids[1] == batch.ids[2]
    assert batch.where(2).endswith("data.csv line 2")
