import numpy as np
import pytest

from connectors.errors import InputError


def column(*cells, separator=","):
    lines = (f'{2000 + k}-01-01{separator}"{text}"\n' for k, text in enumerate(cells))
    return f"date{separator}x\n" + "".join(lines)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,123", 0.123),
        ("$1,234.50", 1234.5),
        ("-$3.5", -3.5),
        ("(3.50)", -3.5),
        ("−3,5 €", -3.5),
        ("4.25%", 4.25),
        ("1.5M", 1.5e6),
        ("1.5E-3", 0.0015),
        ("１２.５", 12.5),
        ("12.5²", 12.5),
    ],
)
def test_forms_of_number(read, written, expected):
    assert read(column(written)).values == [expected]


@pytest.mark.parametrize(
    "mark", ["", ".", "..", ".....", "-", "NA", "n/a", "#N/A", "null", "NaN", "ND", ":"]
)
def test_missing_is_neither_a_tick_nor_a_reject(read, mark):
    found = read(column(1.5, mark, 2.5))
    assert (found.values, found.rejects) == ([1.5, 2.5], [])


@pytest.mark.parametrize("bad", ["#DIV/0!", "about 3", "inf", "1e999", "12,5", "1.2.3", "0x10"])
def test_a_bad_cell_is_rejected_with_its_file_and_line(read, bad):
    found = read(column(1.5, bad, 2.5))
    [reject] = found.rejects
    assert found.values == [1.5, 2.5]
    assert reject.source.endswith("data.csv line 3")
    assert bad in reject.reason


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_a_mark_that_could_be_either_must_be_given(read, cell, separator):
    text = column(cell, 7, separator=separator)
    with pytest.raises(InputError, match="--decimal point or comma"):
        read(text)
    both = {read(text, decimal=mark).values[0] for mark in ("point", "comma")}
    assert both == {1.234, 1234}


def test_other_columns_settle_the_mark(read):
    assert read("date;a;b\n2024-01-02;1.234;5,5\n").values == [1234, 5.5]
    assert read("date;a;b\n2024-01-02;1.234;5.5\n").values == [1.234, 5.5]


def test_the_mark_may_first_show_far_down(read):
    lines = [f"{1700000000 + k};{'7' if k < 3000 else '1.234'}\n" for k in range(3003)]
    assert read("time;x\n" + "".join(lines) + "1800000000;0,5\n").values[-2:] == [1234, 0.5]


def test_one_slip_does_not_turn_decimals_into_thousands(read):
    found = read(column(*(f"1.{k}" for k in range(100, 160)), "1,5"))
    assert (max(found.values), found.rejected_lines) == (1.159, [62])


def test_stand_ins_for_missing_are_noted_and_can_be_named(read):
    text = column(1.5, -99.99, "s")
    assert "--missing -99.99" in read(text).notes
    found = read(text, missing="-99.99 s")
    assert (found.values, found.rejects) == ([1.5], [])


@pytest.mark.parametrize("seed", range(8))
def test_random_numbers_survive_each_way_of_writing_them(read, seed):
    random = np.random.default_rng(seed)
    values = (random.standard_normal(60) * 10.0 ** random.integers(0, 8, 60)).round(seed % 4 + 1)
    group, mark = [(",", "."), (".", ","), ("\u202f", ","), ("'", ".")][seed // 2]
    cells = [f"{v:,.{seed % 4 + 1}f}".translate({44: group, 46: mark}) for v in values]
    assert read(column(*cells, separator=";")).values == values.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ["2.134.500.012.207.030", "214", "21.612.000.274.658.200", "215.75"],
        ["2.134.500.012.207.030", "21.612.000.274.658.200"],
        ["457.334.015", "424.44", "39.479.599", "408.9", "398.821.014", "402.15"],
        ["2,134,500,012,207,030", "215,75", "21,612,000,274,658,200"],
        ["2134500012207030", "215.75", "2.16E+16", "219.5", "2201999969482420"],
        [*(f"{k}.25" for k in range(150)), *["2.134.500.012.207.030"] * 2],
    ],
)
def test_numbers_that_a_spreadsheet_has_mangled_stop_the_reading(read, cells):
    with pytest.raises(InputError, match=r"the column 'x' has .* A spreadsheet"):
        read(column(*cells))


def test_large_numbers_are_not_taken_for_mangled_ones(read):
    assert read(column("1.234.567", "12.345.678", "980")).values == [1234567, 12345678, 980]
    huge = ["2.134.500.012.207.030", "2.234.500.012.207.030"]
    assert read(column(*huge), decimal="comma").values == [2134500012207030, 2234500012207030]


def test_a_publishers_own_mark_gets_one_note(read):
    found = read(column(*[1.5, "W"] * 30, "oops", *[2.5] * 30))
    assert (len(found.values), found.rejected_lines) == (60, [62])
    assert "'W' (30)" in found.notes
