"""The committed notebooks are executed, quiet, and usable by plain papermill. nbval runs them."""

import json
import re
import subprocess
import sys

import papermill
import pytest

from fishrisk.runs import catalogue, run_folder

NOTEBOOKS = catalogue.bundled()
PAPERS = [
    "shertzer_2010",
    "ralston_2011",
    "privitera_johnson_2020",
    "goto_2022",
    "wetzel_hamel_2023",
]
MACHINE_PATH = re.compile(r"(?<![\w.:/~-])/(work|tmp|root|home|Users|var|opt|usr)/|site-packages")
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS.values(), ids=NOTEBOOKS)


def code_cells(notebook):
    cells = json.loads(notebook.path.read_bytes())["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_papers_are_recognised():
    assert [name for name, notebook in NOTEBOOKS.items() if notebook.is_paper] == PAPERS


@each_notebook
def test_it_is_committed_executed_from_top_to_bottom(notebook):
    """nbval compares nothing in a cell that was never executed."""
    counts = [cell["execution_count"] for cell in code_cells(notebook)]
    never_run = notebook.name.endswith("_full") and not any(counts)
    assert never_run or counts == list(range(1, len(counts) + 1))
    for cell in code_cells(notebook):
        assert all(output["output_type"] != "error" for output in cell["outputs"])


@each_notebook
def test_it_holds_nothing_of_the_machine_or_the_moment(notebook):
    text = notebook.path.read_text(encoding="utf-8")
    lines = (line for line in text.splitlines() if '"image/png"' not in line)
    assert [line for line in lines if MACHINE_PATH.search(line)] == []
    stored = json.loads(text)
    assert stored["metadata"]["kernelspec"]["name"] == "python3"
    assert stored["metadata"].keys() <= {"kernelspec", "language_info"}
    assert all(cell["metadata"].keys() <= {"tags"} for cell in stored["cells"])


@each_notebook
def test_papermill_sees_the_same_parameters_and_each_is_explained(notebook):
    assert list(papermill.inspect_notebook(notebook.path)) == list(notebook.parameters)
    assert [name for name, parameter in notebook.parameters.items() if not parameter.help] == []


@each_notebook
def test_a_report_that_is_begun_is_finished(notebook):
    code = "\n".join("".join(cell["source"]) for cell in code_cells(notebook))
    if "Report(" in code:
        assert re.search(rf'Report\(\s*"{notebook.name}"', code)
        assert ".finish()" in code


def test_the_index_links_to_every_notebook():
    linked = re.findall(r"\]\((\w+)\.ipynb\)", NOTEBOOKS["index"].path.read_text(encoding="utf-8"))
    assert {*linked, "index"} == set(NOTEBOOKS)


def test_plain_papermill_leaves_tables_and_provenance(tmp_path):
    notebook = NOTEBOOKS["estimate_sigma"].path
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", "-p", "out_dir", "here"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    files = run_folder.listed_files(tmp_path / "here")
    assert any(name.startswith("tables/") for name in files)
    assert all((tmp_path / "here" / name).stat().st_size for name in files)
