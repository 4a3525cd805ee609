"""Every layout of a biomass history gives the same frame, or a message that names the fault."""

import gzip
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr

ROWS = [
    ["Côte sole", 2015, 2013, 1200.5],
    ["Côte sole", 2015, 2014, 1100.0],
    ["Côte sole", 2019, 2014, 950.25],
    ["Côte sole", 2019, 2015, 990.0],
    ["cod", 2019, 2014, 30.0],
]
LAYOUTS = {
    "long": [["stock", "assessment", "year", "biomass"], *ROWS],
    "assessments across": [
        ["stock", "year", 2015, 2019],
        ["Côte sole", 2013, 1200.5, ""],
        ["Côte sole", 2014, 1100, 950.25],
        ["Côte sole", 2015, "NA", 990],
        ["cod", 2014, -1, 30],
    ],
    "years across": [
        ["stock", "assessment", "author", 2013, 2014, 2015],
        ["Côte sole", 2015, "first team", 1200.5, 1100, ""],
        ["Côte sole", 2019, "second team", "", 950.25, 990],
        ["cod", 2019, "", "", 30, ""],
    ],
    "blocks": [
        *(["Côte sole"], [2, 2013, 2015], [-1, 2015, 2019]),
        *([2013, 1200.5, -1], [2014, 1100, 950.25], [2015, -1, 990]),
        *(["cod"], [1, 2014, 2014], [-1, 2019], [2014, 30]),
    ],
}


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


FORMS = {
    "plain": lambda rows: text_of(rows).encode(),
    "tabs, UTF-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "decimal comma": lambda rows: text_of(rows, ";").replace(".", ",").encode("utf-8-sig"),
    "thousands": lambda rows: text_of(rows, "\t").replace("1200.5", "1,200.5").encode(),
    "years with separators": lambda rows: text_of(rows, "\t").replace("2019", "2,019").encode(),
    "title, gaps": lambda rows: (
        "Our stocks\n\n" + text_of(rows).replace("\n", "\r\n\r\n")
    ).encode(),
    "spaces": lambda rows: text_of(rows, " , ").encode(),
    "gzip": lambda rows: gzip.compress(text_of(rows).encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "series.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return fr.read_biomass_history(tmp_path / "series.csv", **options)

    return read


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_as_people_save_them(read, layout, form):
    frame = read(FORMS[form](LAYOUTS[layout]))
    assert list(frame.columns) == ["stock", "assessment", "year", "biomass"]
    assert frame.to_numpy().tolist() == ROWS


@pytest.mark.parametrize("layout", LAYOUTS)
def test_workbooks(tmp_path, layout):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    sheet = book.create_sheet("series")
    for row in [["Our stocks"], [], *LAYOUTS[layout]]:
        sheet.append(row)
    book.save(tmp_path / "series.xlsx")
    assert fr.read_biomass_history(tmp_path / "series.xlsx").to_numpy().tolist() == ROWS


def test_blocks_split_by_spaces(read):
    assert read(text_of(LAYOUTS["blocks"], "   ")).to_numpy().tolist() == ROWS


def test_the_authors_files(real_data):
    for name, series, values in ("OriginalRalston", 80, 2904), ("RalstonUpdate", 102, 4105):
        frame = fr.read_biomass_history(real_data / f"history/upstream/{name}Data.txt")
        assert (frame.groupby(["stock", "assessment"]).ngroups, len(frame)) == (series, values)
    assert frame.iloc[0].tolist() == ["canary", 1994, 1967, 27770]


@pytest.mark.parametrize(
    ("text", "assessments"),
    [
        ("Yr,Assessment Year,SSB (t),Catch\n2000,2015,5,9\n2000,2019,6,9\n", [2015, 2019]),
        ("YEAR,SSB 2015,SSB 2019,notes\n2000,5,6,poor survey\n", [2015, 2019]),
        (",year,X2015,X2019\n1,2000,5,6\n", [2015, 2019]),
        ("assessment,X2000\n2015,5\n2019,6\n", [2015, 2019]),
        ("year,2019 base,2019 update\n2000,5,6\n", ["2019 base", "2019 update"]),
        ("year,first,second\n2000,5,6\n", ["first", "second"]),
    ],
)
def test_other_headings(read, text, assessments):
    rows = [["hake", label, 2000, value] for label, value in zip(assessments, [5, 6], strict=True)]
    assert read(text, stock="hake").to_numpy().tolist() == rows


def test_letter_case_does_not_split_a_stock(read):
    assert set(read("stock,year,2015\nCod,2000,5\nCOD,2001,6\n")["stock"]) == {"Cod"}


def test_a_blank_in_a_long_table_is_reported(read):
    with pytest.warns(UserWarning, match="line 3.*1 such rows"):
        assert len(read("assessment,year,biomass\n2015,2000,5\n2015,2001,\n")) == 1


def test_an_ambiguous_number_needs_the_decimal_mark(read):
    text = "year;2015;2019\n2000;1.234;2.345\n"
    with pytest.raises(fr.InputError, match="ambiguous"):
        read(text)
    assert list(read(text, decimal=",")["biomass"]) == [1234, 2345]


BLOCKS = text_of(LAYOUTS["blocks"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("assessment,year,biomass\n2015,2000,0\n", "line 2, column 'biomass'.*above zero"),
        ("assessment,year,biomass\n2015,2000,-1\n", "above zero"),
        ("assessment,year,biomass\n2015,2000,5\n2015,2000,6\n", "line 3.*a second value"),
        ("assessment,year,biomass\n2015,95,5\n", "column 'year'"),
        ("assessment,year,catch\n2015,2000,5\n", "expected a column named 'biomass'"),
        ("year,ssb,catch\n2000,5,6\n", "expected a column named 'assessment'"),
        ("year,2015,2015\n2000,5,6\n", "a second value"),
        ("year,2015,2019\n2000,5,lots\n", "line 2, column '2019'"),
        ("stock,year,2015\ncod,2000,5\n,2001,6\n", "line 3.*a name on every row"),
        ("stock,year,2015\ncod,2000,5\nsole,2000,\n", "biomass for 'sole'"),
        ("assessment,2000,20O1,2002\n2015,5,6,7\n", "expected a year as its heading"),
        ("assessment,2000\n2015,5\n2019,7\nMean,6\n", "summary row"),
        ("a,b\n1,2\n", "expected the columns"),
        (BLOCKS.replace("2014,30\n", ""), "cut off"),
        (BLOCKS.replace("2014,1100,950.25\n", ""), "line 5: expected the year 2014"),
        (BLOCKS.replace("1100,", ""), "line 5.*2 values"),
        (BLOCKS.replace("2,2013", "3,2013"), "line 3.*3 assessment years"),
        (BLOCKS.replace("2,2013", "x,2013"), "size line"),
        (BLOCKS.replace("-1,2015", "year,2015"), "size line"),
        (BLOCKS.replace("cod\n", ""), "line 7: expected a stock's name"),
        (BLOCKS.replace("990", "-990"), "line 6.*above zero"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(fr.InputError, match=rf"series\.csv.*{message}"):
        read(text)


@given(
    st.lists(st.floats(1e-6, 1e15), min_size=12, max_size=12),
    st.sampled_from(["=SUM(A1)", "<b>x</b>", "$5 & up", 'a, "b"', "NA", "#1", "007"]),
    st.sampled_from([None, "assessment", "year"]),
)
def test_what_is_written_is_read(read, values, name, across):
    keys = ["stock", "assessment", "year"]
    index = pd.MultiIndex.from_product([[name, "cod"], [2015, 2019], range(3)], names=keys)
    frame = pd.Series(values, index, name="biomass").reset_index()
    frame["year"] += 2000
    table = frame.set_index(keys)["biomass"]
    found = read((table.unstack(across) if across else table).to_csv())
    assert sorted(found.to_numpy().tolist()) == sorted(frame.to_numpy().tolist())


@pytest.mark.parametrize("layout", LAYOUTS)
@given(data=st.data())
def test_damage_gives_an_input_error_or_a_sound_frame(read, layout, data):
    raw = text_of(LAYOUTS[layout]).encode()
    at, lost = data.draw(st.integers(0, len(raw))), data.draw(st.sampled_from([0, 1, 5, 999]))
    noise = data.draw(st.binary(max_size=3) | st.text(',;\n"-e9 #', max_size=3).map(str.encode))
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            frame = read(raw[:at] + noise + raw[at + lost :])
    except fr.InputError as error:
        assert "series.csv" in str(error)
    else:
        assert (np.isfinite(frame["biomass"]) & (frame["biomass"] > 0)).all()
        assert not frame.duplicated(["stock", "assessment", "year"]).any()
        # Damage in one place can alter the value that it touches, or join two, and no others.
        assert (~frame["biomass"].isin([row[3] for row in ROWS])).sum() <= 2


def test_ices_headings_keep_stocks_apart(tmp_path):
    path = tmp_path / "sag.csv"
    path.write_text("StockKeyLabel,AssessmentYear,Year,SSB\ncod,2020,2010,5\nhad,2021,2010,9\n")
    assert fr.read_biomass_history(path)["stock"].tolist() == ["cod", "had"]


def test_two_areas_do_not_pass_for_one_stock_unseen(tmp_path):
    path = tmp_path / "areas.csv"
    path.write_text("species,area,assessment,year,ssb\ncod,N,2020,2010,5\ncod,S,2021,2010,9\n")
    with pytest.warns(UserWarning, match="differ in 'area' are taken as different stocks"):
        assert list(fr.read_biomass_history(path)["stock"]) == ["cod, N", "cod, S"]
    path.write_text(path.read_text().replace("species", "stock"))
    with pytest.warns(UserWarning, match="differ in 'area' are taken as one stock, 'cod'"):
        fr.read_biomass_history(path)
