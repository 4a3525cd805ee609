"""What a notebook leaves behind: checks, tables, figures, provenance and the folder itself."""

import csv
import io
import json
import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from tiny_notebooks import write_notebook

from fishrisk import InputError
from fishrisk.io import locations
from fishrisk.plots import style
from fishrisk.runs import display, run_folder, tables
from fishrisk.runs.checks import Check, CheckFailed
from fishrisk.runs.report import Report

HISTORY = "history/upstream/OriginalRalstonData.txt"
AWKWARD = ["=SUM(A1)", "<b>x</b>", "$5 & up", r"$\oops^$"]


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "display", lambda content, **options: outputs.append(content))
    return outputs


@pytest.fixture
def report(tmp_path, shown):
    return Report("trial", tmp_path / "run", {"seed": 7})


def files_in(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}


@pytest.mark.parametrize(
    ("computed", "verdict"),
    [
        (0.3585, "reproduced"),
        (0.3575, "reproduced"),
        (0.35851, "differs"),
        (math.nan, "differs"),
        (math.inf, "differs"),
        (None, "not checked"),
    ],
)
def test_verdicts(computed, verdict):
    assert Check("sigma", 0.358, computed, 0.0005, "a note").verdict == verdict


@pytest.mark.parametrize(
    "row",
    [
        {"tolerance": math.inf},
        {"tolerance": math.nan},
        {"published": math.nan},
        {"required": False},
        {"computed": None},
    ],
)
def test_a_check_that_cannot_fail_or_gives_no_cause_is_refused(row):
    with pytest.raises(ValueError, match="sigma"):
        Check(**{"item": "sigma", "published": 1, "computed": 1, "tolerance": 0} | row)


def test_a_lost_number_fails_the_run_and_spares_the_earlier_one(report):
    report.check("sigma", 0.358, 0.358, 0.0005, basis="recomputed")
    report.check("known miss", 1, 2, 0.1, "a misprint", required=False)
    report.finish()
    before = files_in(report.out_dir)
    assert before["checks.csv"].decode().splitlines() == [
        "item,published,computed,tolerance,verdict,note,basis",
        "sigma,0.358,0.358,0.0005,reproduced,,recomputed",
        "known miss,1.0,2.0,0.1,differs,a misprint,unstated",
    ]
    report.check("sigma", 0.358, 0.418, 0.0005)
    with pytest.raises(CheckFailed, match=r"sigma: published 0\.358, computed 0\.418"):
        report.finish()
    assert files_in(report.out_dir) == before


def test_with_changed_parameters_a_number_may_differ(tmp_path, monkeypatch, shown):
    write_notebook(tmp_path / "paper_2000.ipynb", "window = 20")
    monkeypatch.setattr(locations, "NOTEBOOKS", tmp_path)
    report = Report("paper_2000", tmp_path / "run", {"window": 10})
    report.check("sigma", 0.358, 0.418, 0.0005)
    report.finish()
    provenance = run_folder.read_provenance(report.out_dir)
    assert provenance["changed_parameters"] == ["window"]
    assert provenance["checks"] == {"reproduced": 0, "differs": 1, "not checked": 0}


def test_on_example_inputs_everything_says_so(report, shown, monkeypatch):
    monkeypatch.delenv("FISHRISK_DATA", raising=False)
    assert report.input(HISTORY, "lowestoft") == locations.EXAMPLES / "lowestoft"
    report.check("from inputs", 1, 1, 0)
    report.check("from a printed table", 1, 1, 0, needs_inputs=False)
    fig, _ = style.subplots()
    report.figure("figure_1", fig)
    report.finish()
    assert "simulated example inputs" in shown[0]["text/plain"]
    assert [text.get_text() for text in fig.texts] == ["simulated example inputs"]
    assert list(report.checks["verdict"]) == ["not checked", "reproduced"]
    provenance = run_folder.read_provenance(report.out_dir)
    assert provenance["simulated"]
    assert {file["kind"] for file in provenance["inputs"]} == {"example"}
    assert HISTORY in provenance["missing_inputs"][0]


def test_provenance_tells_originals_from_stand_ins(report, real_data):
    report.input(HISTORY)
    report.input("ss3/pop_2017/Report.sso")
    report.finish()
    original, stand_in = run_folder.read_provenance(report.out_dir)["inputs"]
    assert (original["kind"], stand_in["kind"]) == ("original", "stand-in")
    assert original["sha256"].startswith("4972e0ca8bd3")
    assert "repository" not in stand_in


def test_a_users_file_is_recorded_and_a_missing_one_never_becomes_the_example(report, tmp_path):
    (tmp_path / "mine.csv").write_bytes(b"abc")
    report.user_file(tmp_path / "mine.csv", example="lowestoft")
    report.finish()
    provenance = json.loads((report.out_dir / "provenance.json").read_text())
    assert (provenance["format_version"], provenance["seed"]) == (1, 7)
    assert provenance["inputs"][0]["sha256"].startswith("ba7816bf8f01")
    with pytest.raises(InputError, match=r"typo\.csv: no such file"):
        report.user_file("typo.csv", example="lowestoft")


def test_a_new_run_removes_the_old_runs_files_and_no_others(report, tmp_path):
    report.table("old", pd.DataFrame({"a": [1]}))
    report.finish()
    (report.out_dir / "tables/mine.csv").write_text("mine")
    (tmp_path / "outside.txt").write_text("mine")
    edited = run_folder.read_provenance(report.out_dir)
    edited["files"] += ["../outside.txt", "tables/../../outside.txt", 3]
    (report.out_dir / "provenance.json").write_text(json.dumps(edited))
    again = Report("trial", report.out_dir)
    again.table("new", pd.DataFrame({"a": [2]}))
    again.finish()
    assert set(files_in(again.out_dir)) == {
        "provenance.json",
        "tables/mine.csv",
        "tables/new.csv",
        "tables.xlsx",
        "latex/new.tex",
    }
    assert (tmp_path / "outside.txt").exists()


@pytest.mark.parametrize("name", ["../up", "a/b", "/etc/x", ".hidden", *AWKWARD])
def test_text_never_decides_a_path(report, name):
    with pytest.raises(ValueError, match="cannot name a file"):
        report.table(name, pd.DataFrame({"a": [1]}))


def read_back(frame):
    return list(csv.reader(io.StringIO(tables.csv_bytes(frame).decode(), newline="")))


def test_formulas_stay_text_and_negative_numbers_stay_numbers():
    cells = ["=SUM(A1)", "@x", "+A1", "-1+A1", " =1", "-10%", "-", -3]
    frame = pd.DataFrame({"=head": cells, "value": -1.5, "kind": pd.Categorical(["=k"] * 8)})
    header, *rows = read_back(frame)
    assert header == ["'=head", "value", "kind"]
    expected = ["'=SUM(A1)", "'@x", "'+A1", "'-1+A1", "' =1", "-10%", "-", "-3"]
    assert rows == [[cell, "-1.5", "'=k"] for cell in expected]


@given(st.lists(st.text("=+-@\t\r\n\", a1'", min_size=1), min_size=1, max_size=4))
def test_any_text_keeps_to_its_cell(cells):
    _, *rows = read_back(pd.DataFrame({"text": cells, "n": 1}))
    assert len(rows) == len(cells)
    for (written, _), cell in zip(rows, cells, strict=True):
        assert written in (cell, f"'{cell}")
        assert written == "=" or not written.startswith("=")


def test_labels_in_an_index_are_never_lost():
    frame = pd.DataFrame({"ssb": [5.0, 6.0]}, index=pd.Index([2020, 2021], name="year"))
    assert tables.flat(frame).to_dict("list") == {"year": [2020, 2021], "ssb": [5, 6]}
    assert 2021 in tables.flat(frame.rename_axis(None)).to_numpy()
    assert "ssb" in tables.flat(frame.mean()).to_numpy()
    clash = frame.assign(year=[1, 2])
    assert tables.flat(clash).to_numpy().tolist() == [[2020, 5, 1], [2021, 6, 2]]


def test_tables_show_rounded_and_are_kept_exact(report, shown):
    frame = pd.DataFrame({"year": [2020, 2021], "ofl": [12345.678, math.nan], "f": [0.12345, 1e-5]})
    report.table("t", frame)
    report.finish()
    assert shown[0]["text/plain"].splitlines()[1:] == ["2020 | 12,346 | 0.1235", "2021 | – | 1e-05"]
    pd.testing.assert_frame_equal(pd.read_csv(report.out_dir / "tables/t.csv"), frame)


def test_users_text_is_escaped_wherever_it_is_shown(report, shown):
    report.say("<b>x</b>")
    report.answer("<b>x</b>")
    report.show(pd.DataFrame({"<b>x</b>": ["<b>x</b>"]}), "<b>x</b>")
    for output in shown:
        assert "<b>" not in output["text/html"]
        assert "&lt;b&gt;x" in output["text/html"]


def draw():
    fig, axes = style.subplots()
    axes.bar(AWKWARD, [1, 10, 100, 1000], label=AWKWARD[-1])
    axes.set(yscale="log", title="$5 to $10", ylabel=style.math("$F_{MSY}$"))
    fig.legend(loc="outside lower center")
    return style.stamp(fig, "10 replicates")


def test_figures_repeat_byte_for_byte_and_keep_text_literal():
    fig, twin = draw(), draw()
    for kind in ("png", "pdf"):
        assert style.render(fig, kind) == style.render(twin, kind)
    assert b"CreationDate" not in style.render(fig, "pdf")
    assert fig.texts[0].get_family() == ["DejaVu Sans"]  # the stamp, whatever fonts are installed
    is_math = {text.get_text(): text.get_parse_math() for text in fig.findobj(Text)}
    assert not is_math["$5 to $10"]
    assert is_math["$F_{MSY}$"] and is_math[r"$\mathdefault{10^{2}}$"]
