import bz2
import gzip
import io
import json
import lzma
import random
import subprocess
import sys
import zipfile
from datetime import date, datetime

import pandas as pd
import pytest

from connectors.errors import InputError
from connectors.files import read_groups
from tests.connectors.files.conftest import workbook
from tests.processes import ROOT, comove

TEXT = "date,café,b\n2024-01-02,1.5,10\n2024-01-03,2.5,\n"
TICKS = [("2024-01-02", "café", 1.5), ("2024-01-02", "b", 10), ("2024-01-03", "café", 2.5)]
WIDE = pd.read_csv(io.StringIO(TEXT), parse_dates=["date"], index_col="date")
LONG = pd.DataFrame(TICKS, columns=["time", "series", "value"])


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


BOOK = workbook(
    Cover=[["Prices"], ["Updated", date(2024, 5, 6)]],
    One=[
        ["A title"],
        [],
        [None, "Date", "café"],
        [None, date(2024, 1, 2), 1.5],
        [None, "2024-01-03", "2.5"],
    ],
    Two=[["Date", "b"], [datetime(2024, 1, 2), 10]],
)
FILES = {
    **{
        code: TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "semicolons": TEXT.replace(",", ";").replace(".", ","),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(readme="Thank you", prices=TEXT),
    "xlsx": BOOK,
    "wide parquet": WIDE.to_parquet(),
    "parquet with periods": WIDE.to_period("D").to_parquet(),
    "parquet with a zone": WIDE.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet(),
    "long parquet": LONG.astype({"series": "category"}).to_parquet(),
    "long json lines": LONG.to_json(orient="records", lines=True),
    "wide json lines": WIDE.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    "json array": LONG.to_json(orient="records", indent=2),
    "json rows": "\n".join(
        json.dumps({"time": str(time), "values": row.dropna().to_dict()})
        for time, row in WIDE.iterrows()
    ),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_the_format_is_told_from_the_bytes(read, content):
    found = read(content)
    assert (found.ticks, found.rejects) == (TICKS, [])


def test_a_sheet_can_be_chosen(read):
    assert read(BOOK, sheet="two").series == ["b"]
    with pytest.raises(InputError, match="--sheet 'Cover' or 'One' or 'Two'"):
        read(BOOK, sheet="Three")


def test_a_number_in_a_workbook_is_never_taken_for_thousands(read):
    rows = [["Datum", "a", "b"], [date(2024, 1, 2), 1.234, "5,5"]]
    assert read(workbook(Daten=rows)).values == [1.234, 5.5]


def test_another_script_needs_its_code_page(read):
    data = "дата,нефть\n2024-01-02,1\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(data)
    assert read(data, encoding="cp1251").series == ["нефть"]


def test_a_broken_json_line_is_rejected_alone(read):
    found = read(FILES["long json lines"] + '{"time": "2024-\n')
    assert (found.ticks, found.rejected_lines) == (TICKS, [4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,a\n", "no lines of data"),
        ("date,a\n2024-01-02,.\n", "no values"),
        ("date,a\n2024-01-02,up\n", "no column of numbers"),
        ("a,b\n1,2\n3,4\n", "--time-column"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (FILES["gzip"][:-12], "cut short"),
        (FILES["long parquet"][:-40], "cut short"),
        (BOOK[:-200], "cut short"),
    ],
    ids=range(9),
)
def test_a_file_without_ticks_says_why(read, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("kind", ["crlf", "semicolons", "json rows", "json array", "long parquet"])
def test_damage_never_ends_in_a_traceback(read, kind):
    chance = random.Random(kind)
    whole = FILES[kind].encode() if isinstance(FILES[kind], str) else FILES[kind]
    for _ in range(40):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 6)):
            place = chance.randrange(len(data))
            data[place : place + chance.randint(0, 3)] = chance.choices(b'",;\n{}[0-e. \xff', k=1)
        try:
            found = read(bytes(data))
        except InputError:
            continue
        assert len(found.ticks) == found.count > 0


def test_groups(tmp_path):
    (path := tmp_path / "groups.csv").write_text("Group;Series\noil;wti\ngas;hh\noil;brent\n")
    assert read_groups(path) == {"oil": ["wti", "brent"], "gas": ["hh"]}
    path.write_text(TEXT)
    with pytest.raises(InputError, match="needs the columns"):
        read_groups(path)


def test_the_command_reads_standard_input_and_its_own_output(read):
    done = comove("read", "-", input='date,=cmd,"b,c"\n2024-01-02,1.5,oops\n2024-01-03,,2\n')
    assert done.stdout.splitlines() == [
        "time,series,value",
        "2024-01-02T00:00:00Z,'=cmd,1.5",
        '2024-01-03T00:00:00Z,"b,c",2.0',
    ]
    assert "standard input line 2: 'oops'" in done.stderr
    assert read(done.stdout).series == ["=cmd", "b,c"]


def test_the_options_are_cheap_to_import():
    code = (
        "import sys, connectors.files, connectors.feeds\n"
        "assert not {'numpy', 'pandas', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
