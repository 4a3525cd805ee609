"""Tables as people save them give the clean table's values, or a message with the cause."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishrisk import InputError, limits
from fishrisk.io.numerals import parse_number
from fishrisk.io.tables import read_table

EXPECT = ("stock", "year", "biomass")
CLEAN = "stock,year,biomass\ncod,2001,12345.5\nling,2002,0.25\n"


def read(folder, content, **options):
    (folder / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / "t.csv", EXPECT, **options)


def values(table):
    return table.text("stock"), table.whole("year").tolist(), table.numbers("biomass").tolist()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


ROWS = [EXPECT, ("cod", 2001, 12345.5), ("ling", "2002", " 0,25")]
SAVED = {
    "semicolons": "stock;year;biomass\ncod;2001;12.345,5\nling;2002;0,25\n",
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "tabs": "stock\tyear\tbiomass\t\ncod\t2001\t12\u00a0345,5\t\nling\t2002\t2,5E-1\t\n",
    "aligned": " stock year  biomass\n cod   2001 12345.5\n ling  2002     .25\n",
    "quoted thousands": CLEAN.replace("12345.5", '"12,345.5"'),
    "case and spaces": " STOCK , Year ,Biomass \n cod , 2001 , 12345.5\nling,2002.0,0.25",
    "title": "Biomass, by stock\nIn tonnes, 2024\n\n" + CLEAN,
    "empty rows and columns": ",,,\n,stock,year,biomass\n,cod,2001,12345.5\n,,,\n,ling,2002,0.25\n",
    "comments": CLEAN + "# checked, twice, by us\n",
    "workbook": workbook(notes=[["read me"]], data=[["A title"], [], *ROWS]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_saved_forms_give_the_clean_values(tmp_path, content):
    assert values(read(tmp_path, content)) == (["cod", "ling"], [2001, 2002], [12345.5, 0.25])


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("1.234;1\n2.5;1", {}, 1.234),  # by its own column
        ("1.234;1\n1.234.567;1", {}, 1234),
        ("1.234;0,5", {}, 1234),  # by another column
        ("1,234;0,5", {}, 1.234),
        ("1,234;1", {"decimal": "."}, 1234),
        ("1,234;1", {"decimal": ","}, 1.234),
    ],
)
def test_ambiguous_numbers_are_settled_by_evidence(tmp_path, rows, options, expected):
    assert read(tmp_path, "biomass;f\n" + rows, **options).numbers("biomass")[0] == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("stock;year;biomass\ncod;2001;1.234", "line 2, column 'biomass'.*ambiguous.*decimal="),
        ('stock,year,biomass\ncod,2001,"1,234"', "ambiguous"),
        ("stock;year;biomass\ncod;2001;0.5\ncod;2002;0,5", "line 3.*decimal mark here is '.'"),
        (CLEAN.replace("12345", "12,345"), "line 2: expected 3 cells.*found 4"),
        (CLEAN.replace("cod,", "cod"), "line 2: expected 3 cells.*found 2"),
        (CLEAN.replace("cod", '"cod'), "expected 3 cells"),
        (CLEAN.replace("0.25", ""), "line 3.*empty cell"),
        (CLEAN.replace("0.25", "1e999"), "expected a number"),
        (CLEAN.replace("2002", "2002.5"), "whole number"),
        (CLEAN.replace("biomass", "Year"), "2 columns are named 'year'"),
        ("stock,year,biomass\n", "rows of data"),
        (workbook(a=ROWS, b=ROWS), "several sheets"),
        (workbook(a=[EXPECT, ("cod", 2001, "=1+1")]), r"row 2.*'=1\+1'"),
        (workbook(a=ROWS)[:-30], "damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "workbook",
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        values(read(tmp_path, content))


def test_a_sheet_can_be_named_and_text_stays_text(tmp_path):
    content = workbook(a=ROWS, b=[EXPECT, ("=SUM(A1)", 2001, 1)])
    assert read(tmp_path, content, sheet="B").text("stock") == ["=SUM(A1)"]


def test_blanks_and_ranges(tmp_path):
    table = read(tmp_path, "stock,biomass\nNA,NA\n#1,\nc,-2\n")
    assert table.text("stock") == ["NA", "#1", "c"]
    np.testing.assert_array_equal(table.numbers("biomass", blanks=True), [np.nan, np.nan, -2])
    with pytest.raises(InputError, match=r"line 4.*at least 0"):
        table.numbers("biomass", 0, blanks=True)


def test_a_guessed_code_page_is_reported(tmp_path):
    content = CLEAN.replace("cod", "треска").encode("cp1251")
    with pytest.warns(UserWarning, match="Windows-1252"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251").text("stock")[0] == "треска"


def test_a_workbook_is_limited_once_unzipped(tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(limits.MAX_TABLE_BYTES + 1))
    with pytest.raises(InputError, match="once unzipped"):
        read(tmp_path, content.getvalue())


@pytest.mark.parametrize("text", ["1_000", "1,23,456", "0x10", "1 2", "10²", "inf", "5%", "1..2"])
def test_near_numbers_are_not_numbers(text):
    assert parse_number(text, ".") is None and parse_number(text, ",") is None


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from(",;\t|"),
    st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ",")]),
)
def test_any_locale_gives_the_number_or_says_ambiguous(tmp_path, digits, places, separator, marks):
    expected = [n / 10**places for n in digits]
    local = str.maketrans({",": marks[0], ".": marks[1]})
    content = io.StringIO()
    rows = [("cod", 2001, f"{value:,.{places}f}".translate(local)) for value in expected]
    csv.writer(content, delimiter=separator).writerows([EXPECT, *rows])
    if separator == "," and marks[0] == "." and not places:
        return  # plain CSV has a decimal point by definition
    try:
        assert values(read(tmp_path, content.getvalue()))[2] == expected
    except InputError as error:
        assert "ambiguous" in str(error) and places in (0, 3)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("name", ["title", "semicolons", "workbook"])
@given(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=4))
def test_damage_never_gives_another_error(tmp_path, name, place, cut, junk):
    raw = SAVED[name].encode() if isinstance(SAVED[name], str) else SAVED[name]
    at = int(place * len(raw))
    try:
        assert np.isfinite(values(read(tmp_path, raw[:at] + junk + raw[at + cut :]))[2]).all()
    except InputError as error:
        assert "t.csv" in str(error)
