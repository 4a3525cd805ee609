"""`fishrisk sweep`, with real processes."""

import openpyxl
import pandas as pd
import pytest
from tiny_notebooks import write_notebook

from fishrisk.runs import cli, kernel, run_folder

PARAMETERS = 'rate = 1.0\nstock = "cod"\nout_dir = ""'
JOB = """
import os
import pandas as pd
import fishrisk as fr

report = fr.Report("job")
assert not hasattr(fr, "left_behind") and "LEFT_BEHIND" not in os.environ
fr.left_behind = os.environ["LEFT_BEHIND"] = "1"
if stock == "dies":
    os._exit(1)
if stock == "bad":
    raise fr.InputError("no such <stock>")
frame = pd.DataFrame({"code": ["007", "=1"], "rate": [9, 9], "catch": [rate / 3, 2 * rate]})
report.table("catch", frame, digits={"catch": 2})
report.answer(f"Take {2 * rate:g} t of {stock}")
report.finish()
"""


@pytest.fixture(autouse=True)
def _job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_notebook(tmp_path / "job.ipynb", PARAMETERS, JOB)


@pytest.mark.parametrize("method", sorted({kernel._METHOD, "spawn"}))
def test_runs_are_stacked_and_compared_and_failures_lose_no_other(
    tmp_path, capsys, monkeypatch, method
):
    monkeypatch.setattr(kernel, "_METHOD", method)
    grid = ["-g", "rate", "[1, 2]", "-g", "stock", "[dies, =<b>, bad]"]
    assert cli.main(["sweep", "job.ipynb", *grid, "--out", "out", "--workers", "2"]) == 1
    printed = capsys.readouterr()
    assert "(6 of 6)" in printed.err and "2 of 6 runs finished" in printed.out
    assert (tmp_path / "out/tables/catch.csv").read_text().splitlines() == [
        "rate,stock,code,rate_in_table,catch",
        "1.0,'=<b>,007,9,0.3333333333333333",
        "1.0,'=<b>,'=1,9,2.0",
        "2.0,'=<b>,007,9,0.6666666666666666",
        "2.0,'=<b>,'=1,9,4.0",
    ]
    sheet = openpyxl.load_workbook("out/tables.xlsx")["catch"]
    assert list(sheet.values)[1][1:] == ("=<b>", "007", 9, 0.33)
    listing = pd.read_csv("out/runs.csv")
    assert list(listing["run_error"].isna()) == [False, True, False] * 2
    own = run_folder.read_provenance(tmp_path / "out" / listing["run_folder"][4])
    assert own["parameters"] == {"rate": 2, "stock": "=<b>"}
    page = (tmp_path / "out/report.html").read_text()
    assert "Take <strong>4</strong> t of =&lt;b&gt;" in page and "<b>" not in page
    assert page.count("no such &lt;stock&gt;") == page.count("ended early") == 2


def test_stocks_with_values_of_their_own_and_a_smaller_sweep_over_them(tmp_path):
    (tmp_path / "stocks.yaml").write_text("- {stock: a/cod, rate: 3}\n- stock: hake")
    assert cli.main(["sweep", "job.ipynb", "--each", "stocks.yaml", "--workers", "1"]) == 0
    stacked = pd.read_csv("build/job-sweep/tables/catch.csv")[1::2]
    assert stacked[["stock", "rate", "catch"]].values.tolist() == [["a/cod", 3, 6], ["hake", 1, 2]]
    assert cli.main(["sweep", "job.ipynb", "-g", "stock", "[ling]"]) == 0
    assert [path.name for path in tmp_path.glob("build/job-sweep/[0-9]*")] == ["1-ling"]
    assert cli.main(["sweep", "job.ipynb", "-g", "stock", "[bad]"]) == 1
    assert set(pd.read_csv("build/job-sweep/tables/catch.csv")["stock"]) == {"ling"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to sweep"),
        (["-g", "rate", "1"], "expected a list"),
        (["-g", "rate", "[]"], "expected a list"),
        (["-g", "rate", "[1, x]"], "must be a number"),
        (["-g", "rate", "[1, 1.0]"], "same value twice"),
        (["-g", "rat", "[1]"], "unknown parameter"),
        (["-g", "rate", "[1]", "-p", "rate", "2"], "given twice"),
        (["-g", "out_dir", "[a]"], "cannot be swept"),
        (["-g", "rate", str([*range(40)]), "-g", "stock", str([*range(40)])], "1,600 runs"),
        (["-g", "rate", "[1]", "--workers", "0"], "--workers"),
        (["--each", "job.ipynb"], "for each run"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, capsys, arguments, message):
    assert cli.main(["sweep", "job.ipynb", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "build").exists()
