"""The `fishrisk` command and the script that stores its results, with real kernels."""

import base64
import importlib.util
import json
import re

import nbformat
import psutil
import pytest
from tiny_notebooks import write_notebook

from fishrisk.io import locations
from fishrisk.runs import cli, run_folder

PROSE = """# A tiny job
With $a_i * b_j * c$ and `$HOME$`, see [the guide](../docs/running.md).

## Parameters

## Method
"""
JOB = """
import warnings
from fishrisk.runs.report import Report

report = Report("job", out_dir, dict(source=source, years=years, loud=loud))
report.reserve_answer()
stock = report.user_file(source).read_text()
report.warn("Units differ.")
warnings.warn("take care")
report.answer(f"{stock} over {sum(years)} years, {loud}")
report.text_file("lines.txt", stock)
report.finish()
"""
FAILING = """
from fishrisk import InputError

if fault:
    raise {"input": InputError, "bug": ZeroDivisionError}[fault]("cn.dat, line 3: no number")
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store(repository):
    spec = importlib.util.spec_from_file_location("store", repository / "scripts/store.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def files_in(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}


def test_a_run_leaves_a_report_that_opens_with_the_answer(tmp_path, capsys):
    cell = 'source = ""\nyears = [1]\nloud = True\nout_dir = ""'
    write_notebook(tmp_path / "far/job.ipynb", cell, JOB, prose=PROSE)
    (tmp_path / "stock.txt").write_text("<b>x</b> $5 & $6")
    (tmp_path / "p.yaml").write_text("years: [2, 3]")
    options = ["-p", "source", "stock.txt", "-p", "loud", "false", "-f", "p.yaml", "--out", "mine"]
    assert cli.main(["run", "far/job.ipynb", *options]) == 0

    printed = capsys.readouterr()
    assert "<b>x</b> $5 & $6 over 5 years, False" in printed.out
    assert "Note: Units differ." in printed.out
    assert "job: [ 0%] A tiny job" in printed.err
    files = files_in(tmp_path / "mine")
    assert set(files) == {"job.ipynb", "report.html", "provenance.json", "lines.txt"}
    provenance = json.loads(files["provenance.json"])
    assert provenance["parameters"] == {"source": "stock.txt", "years": [2, 3], "loud": False}
    html = files["report.html"].decode()
    assert html.index("&lt;b&gt;x&lt;/b&gt; $5 &amp; $6 over 5") < html.index("Method")
    assert html.count("<math") == 1 and "<code>$HOME$</code>" in html
    assert "Warning: take care" in html
    assert not re.search(r"<script|<b>|<em>|href=|src=|import |ipykernel|not reached|<h2>Par", html)


def test_a_failed_run_spares_the_earlier_one(tmp_path, capsys):
    write_notebook(tmp_path / "job.ipynb", 'fault = ""', FAILING)
    folder = tmp_path / "build/job"
    run_folder.publish(folder, {"report.html": b"good", "tables/old.csv": b"1"}, {})
    good = files_in(folder)

    assert cli.main(["run", "job.ipynb", "-p", "fault", "input"]) == 1
    message = capsys.readouterr().err
    assert message.endswith("fishrisk: job: cn.dat, line 3: no number\n")
    assert "Traceback" not in message
    assert files_in(folder) == good

    assert cli.main(["run", "job.ipynb", "-p", "fault", "bug"]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert good.items() < files_in(folder).items()
    assert b"ZeroDivisionError" in (folder / "failed-run/job.ipynb").read_bytes()

    assert cli.main(["run", "job.ipynb"]) == 0
    assert set(files_in(folder)) == {"job.ipynb", "report.html", "provenance.json"}


def test_reproduce_runs_only_the_papers_and_ends_with_the_table(tmp_path, monkeypatch, capsys):
    code = """
from fishrisk.runs.report import Report
report = Report("paper", out_dir)
report.check("kept", 1, {computed}, 0.1, basis="recomputed")
report.check("printed", 1, 1, 0.1, basis="arithmetic")
report.optional_input("history/upstream/OriginalRalstonData.txt")
report.answer("Sigma is 1.")
report.check("from inputs", 1, None, 0.1, "not public")
report.finish()
"""
    for name, computed in [("new_2020", 2), ("old_2010", 1), ("new_2020_full", 1), ("job", 1)]:
        write_notebook(
            tmp_path / f"nb/{name}.ipynb", 'out_dir = ""', code.format(computed=computed)
        )
    monkeypatch.setattr(locations, "NOTEBOOKS", tmp_path / "nb")
    monkeypatch.delenv("FISHRISK_DATA", raising=False)
    assert cli.main(["reproduce", "--out", "out"]) == 1
    printed = capsys.readouterr()
    assert "kept: published 1, computed 2" in printed.err
    assert [" ".join(line.split()) for line in printed.out.splitlines()[-3:]] == [
        "paper recomputed arithmetic stored unstated inputs report",
        "old_2010 1/0/0 1/0/0 - 0/0/1 real, 1 missing out/old_2010/report.html",
        "new_2020 0/1/0 1/0/0 - 0/0/1 real, 1 missing FAILED",
    ]
    assert "old_2010 lacked these inputs: history/upstream/OriginalRalstonData.txt" in printed.out
    page = (tmp_path / "out/old_2010/report.html").read_text()
    opening = page.partition("</h1>")[2].partition("</div>")[0]
    assert re.search(r"Sigma is 1.*Recomputed[^.]*1 of 1.*arithmetic.*OriginalRalston", opening)
    assert (tmp_path / "out/new_2020/failed-run/checks.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing"], "no such notebook"),
        (["run", "job.ipynb", "-p", "fualt", "x"], "unknown parameter"),
        (["run", "job.ipynb", "-p", "n", "-1e-3"], "must be a whole number"),
        (["run", "job.ipynb", "-f", "absent.yaml"], "absent.yaml"),
        (["run", "job.ipynb", "--out", "."], "would overwrite this notebook"),
        (["run", "job.ipynb", "--out", "job.ipynb/sub"], "not a writable folder"),
        (["run", "broken.ipynb"], "cannot be read as a Jupyter notebook"),
        (["reproduce", "index"], "no such paper"),
        (["init", "job.ipynb"], "job.ipynb"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, capsys, arguments, message):
    write_notebook(tmp_path / "job.ipynb", 'fault = ""\nn = 1')
    (tmp_path / "broken.ipynb").write_text("{")
    assert cli.main(arguments) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "build").exists()


def test_list_shows_notebooks_and_parameters(capsys):
    assert cli.main(["list"]) == 0
    assert re.search(r"^ralston_2011: .*\n    \w+ = ", capsys.readouterr().out, re.MULTILINE)


def test_init_copies_notebooks_and_examples_but_keeps_edits(tmp_path, capsys):
    assert cli.main(["init", "mine"]) == 0
    assert (tmp_path / "mine/data/examples/lowestoft/cn.dat").exists()
    edited = tmp_path / "mine/notebooks/index.ipynb"
    edited.write_text("my work")
    assert cli.main(["init", "mine"]) == 0
    assert edited.read_text() == "my work"
    assert "Kept your" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("about", "stored"),
    [
        ({}, True),
        ({"simulated": True}, False),
        ({"changed_parameters": ["seed"]}, False),
        ({"missing_inputs": ["a report"]}, False),
    ],
)
def test_only_default_runs_on_real_inputs_reach_the_repository(tmp_path, store, about, stored):
    files = {"figures/figure_1.png": b"new", "tables/grid.csv": b"new"}
    run_folder.publish(tmp_path / "build/a", files, {"changed_parameters": []} | about)
    old = {"figures/a/figure_1.png": b"old", "figures/a/gone.pdf": b"old", "res/a/b.csv": b"old"}
    for name, content in old.items():
        (tmp_path / "repo" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "repo" / name).write_bytes(content)
    store.store_files("a", tmp_path / "build", "figures/", tmp_path / "repo/figures")
    store.store_files("a", tmp_path / "build", "tables/", tmp_path / "repo/res")
    now = files_in(tmp_path / "repo")
    if stored:
        assert now.pop("res/a/provenance.json")
        new = {"figures/a/figure_1.png": b"new", "res/a/grid.csv": b"new", "res/a/b.csv": b"old"}
        assert now == new
    else:
        assert now == old


@pytest.mark.parametrize("changed", [[], ["full"], ["full", "seed"]], ids=str)
def test_only_the_full_size_run_of_a_study_replaces_its_results(tmp_path, store, changed):
    about = {"parameters": {"full": "full" in changed}, "changed_parameters": changed}
    run_folder.publish(tmp_path / "build/a", {"tables/risk.csv": b"new"}, about)
    store.store_files("a", tmp_path / "build", "tables/", tmp_path / "res")
    assert (tmp_path / "res/a/risk.csv").exists() == (changed == ["full"])


def test_a_stored_notebook_does_not_depend_on_random_ids_or_timings(tmp_path, store):
    texts = set()
    for seconds in (1, 2):
        notebook = nbformat.read(write_notebook(tmp_path / "a.ipynb", "a = 1", "a", "a"), 4)
        notebook.cells[1].metadata["papermill"] = {"duration": seconds}
        texts.add(store.quiet(notebook))
    assert len(texts) == 1
    assert store.quiet(nbformat.reads(min(texts), 4)) == min(texts)


def test_cells_run_as_in_jupyter(tmp_path):
    (tmp_path / "beside.py").write_text("WORD = 'near'")
    cells = [
        "import beside\nprint(beside.WORD)\n6 * 7",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
        "!echo from a shell",
        "import asyncio\nawait asyncio.sleep(0)\nkept = open('kept.txt', 'w')\nkept.write('all');",
    ]
    write_notebook(tmp_path / "job.ipynb", "n = 1", *cells)
    assert cli.main(["run", "job.ipynb", "-p", "n", "2"]) == 0
    executed = nbformat.read(tmp_path / "build/job/job.ipynb", 4)
    nbformat.validate(executed)
    (printed, result), (figure,), (echoed,), _ = (cell.outputs for cell in executed.cells[3:])
    assert (printed.text, result.data["text/plain"]) == ("near\n", "42")
    assert "image/png" in figure.data and echoed.text.strip() == "from a shell"
    assert (tmp_path / "kept.txt").read_text() == "all"


def test_seaborn_still_reaches_the_libraries_that_were_put_off(tmp_path):
    code = """
import fishrisk, sys, seaborn
assert "scipy.stats" not in sys.modules
x, y = seaborn.kdeplot([-1.0, 1.0], bw_method=2**-0.5, gridsize=3).lines[0].get_data()
assert abs(y[1] - 0.24197) < 1e-5  # the standard normal density at 1
seaborn.clustermap([[1, 2], [3, 5]]);
"""
    write_notebook(tmp_path / "job.ipynb", "n = 1", code)
    assert cli.main(["run", "job.ipynb"]) == 0


def test_a_figure_drawn_aside_is_the_same_figure_and_its_error_is_not_lost(tmp_path, capsys):
    code = """
import fishrisk as fr
from fishrisk.plots import style
from matplotlib.figure import Figure

def drawn():
    fig = Figure(figsize=(1, 1))
    fig.text(0, 0, style.math(words))
    return fig

report, fig = fr.Report("job"), drawn()
report.figure("f", fig)
fig.clear()
report.finish()
open("here.png", "wb").write(style.render(drawn()));
"""
    write_notebook(tmp_path / "job.ipynb", 'words = "a"', code)
    assert cli.main(["run", "job.ipynb", "--svg"]) == 0
    files, png = files_in(tmp_path / "build/job"), (tmp_path / "here.png").read_bytes()
    assert files["figures/f.png"] == png and base64.b64encode(png) in files["report.html"]
    assert files["figures/f.pdf"].startswith(b"%PDF") and b"<svg" in files["figures/f.svg"]
    assert cli.main(["run", "job.ipynb", "-p", "words", r"$\oops$"]) == 1
    assert "oops" in capsys.readouterr().err


def test_a_worker_that_the_notebook_leaves_idle_is_ended(tmp_path):
    code = """
import multiprocessing, time
worker = multiprocessing.Process(target=time.sleep, args=[600])
worker.start()
open("pid", "w").write(str(worker.pid));
"""
    write_notebook(tmp_path / "job.ipynb", "n = 1", code)
    assert cli.main(["run", "job.ipynb"]) == 0
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
