"""Tables and figures for a report: Excel, LaTeX, SVG, width and resolution."""

import io
import math
import re
import zlib
from xml.etree import ElementTree

import matplotlib as mpl
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from fishrisk import InputError
from fishrisk.plots import style
from fishrisk.runs import exports, run_folder
from fishrisk.runs.report import Report
from fishrisk.runs.tables import Table

FRAME = pd.DataFrame(
    {
        "year": [2020, 2021],
        "ofl_t": [12345.678, math.nan],
        "f": [-0.12345, 0.5],
        "ok": [True, False],
    }
)


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def test_tables_are_rounded_and_headed_as_shown(tmp_path):
    report = Report("trial", tmp_path)
    report.table("limits", FRAME, "100% of it.", digits={"f": 2})
    for _ in range(2):
        report.show(FRAME[["year"]], "Only years, these.")
    report.finish()
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert book.sheetnames == ["limits", "shown_only_years"]
    assert list(book["limits"].values) == [
        ("year", "ofl t", "f", "ok"),
        (2020, 12346, -0.12, "yes"),
        (2021, None, 0.5, "no"),
        (None,) * 4,
        ("100% of it.", None, None, None),
    ]
    assert [cell.number_format for cell in book["limits"][2][:3]] == ["0", "#,##0", "0.00"]
    latex = (tmp_path / "latex/limits.tex").read_text()
    assert re.findall(r"(.*) \\\\", latex) == [
        "year & ofl t & f & ok",
        "2020 & 12,346 & $-$0.12 & yes",
        "2021 & -- & 0.50 & no",
    ]
    assert r"\caption{100\% of it.}" in latex


def test_a_workbook_holds_no_formula_and_repeats_byte_for_byte():
    texts = ["=SUM(A1)", "#N/A", "@x", "007", "-1"]
    table = Table(pd.DataFrame({"=head": texts}), "=1+1")
    tables = {"a" * 40: table, "A" * 41: table}
    book = opened(exports.workbook(tables))
    assert [len(name) <= 31 for name in book.sheetnames] == [True, True]
    cells = [cell for cell in book.worksheets[1]["A"] if cell.value]
    assert [(c.value, c.data_type) for c in cells] == [(t, "s") for t in ["=head", *texts, "=1+1"]]
    assert book.properties.modified.year == 2000
    assert exports.workbook(tables) == exports.workbook(tables)


@given(st.text("\\{}$&%#_^~[]*\n\x00a=", min_size=1))
def test_any_text_keeps_to_its_cell_and_runs_no_command(text):
    table = Table(pd.DataFrame({"name": [text], "n": [1]}))
    row = exports.latex("t", table).split("\\midrule\n")[1].split("\n\\bottomrule")[0]
    literal = r"\\[&%$#_{}]|\\text(backslash|asciitilde|asciicircum)\{\}|\{[][*]\}"
    assert re.fullmatch(r"[a= ]* & 1 \\\\", re.sub(literal, "", row))
    assert opened(exports.workbook({"t": table}))["t"]["A2"].data_type == "s"


def test_pasted_tables_say_when_they_are_simulated_or_cut_short():
    long = Table(pd.DataFrame({"n": range(exports.MAX_ROWS + 1)}))
    latex = exports.files({"t": long}, simulated=True)["latex/t.tex"].decode()
    assert "of 2,001 rows" in latex and style.SIMULATED in latex


@style.themed
def figure(width):
    fig, ax = style.subplots(width=width)
    ax.set_title("$5 <b>& $6")
    return fig


@pytest.mark.parametrize("designed", [3.5, 5.2, 9])
def test_figures_come_as_svg_and_at_a_chosen_width_and_resolution(tmp_path, designed):
    settings = dict(mpl.rcParams.copy())
    report = Report("trial", tmp_path, svg=True, figure_width="127mm", dpi=300)
    report.figure("f", figure(designed))
    report.finish()
    with Image.open(tmp_path / "figures/f.png") as png:
        assert (png.width, round(png.info["dpi"][0])) == (1500, 300)
    pdf = (tmp_path / "figures/f.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 360 " in pdf and b"/CIDFontType2" in pdf
    assert ElementTree.parse(tmp_path / "figures/f.svg").getroot().get("width") == "360pt"
    assert "$5 &lt;b&gt;&amp; $6" in (tmp_path / "figures/f.svg").read_text()
    assert len(run_folder.read_provenance(tmp_path)["warnings"]) == (designed == 9)
    assert dict(mpl.rcParams.copy()) == settings


@pytest.mark.parametrize("option", [{"figure_width": "170"}, {"figure_width": "170in"}, {"dpi": 0}])
def test_a_size_in_doubt_is_refused(tmp_path, option):
    with pytest.raises(InputError, match="must be"):
        Report("trial", tmp_path, **option)


def test_a_reduced_pdf_loses_nothing_that_is_drawn(tmp_path):
    def drawing(width):
        fig = figure(10)
        fig.axes[0].plot([0, 1, 2], [0, 2, 1], "o-")
        fig.set_size_inches(10 if width else 9, 5 if width else 4.5)
        report = Report("trial", tmp_path, figure_width=width)
        report.figure("f", fig)
        report.finish()
        stream = (tmp_path / "figures/f.pdf").read_bytes().split(b"stream\n")[1]
        return zlib.decompressobj().decompress(stream).partition(b" cm")[2].split()

    assert drawing("3in") == drawing(None) != []
