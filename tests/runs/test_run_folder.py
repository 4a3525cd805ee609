"""A run replaces an earlier run's files, and nothing else."""

import json

import pandas as pd
import pytest
from tiny_notebooks import write_notebook

from fishrisk import InputError
from fishrisk.runs import cli, run_folder
from fishrisk.runs.report import Report


def files_in(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def run(folder, source=None, name="history"):
    report = Report("trial", folder)
    if source:
        report.user_file(source)
    report.table(name, pd.DataFrame({"a": [1]}), show=False)
    report.finish()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("tables/history.csv", "mine"),
        ("tables.xlsx", "mine"),
        ("latex/history.tex", "mine"),
        ("provenance.json", "not JSON"),
        ("provenance.json", '{"format_version": 1}'),
        ("provenance.json", '{"format_version": 2, "files": []}'),
    ],
)
def test_a_foreign_file_stops_the_run(tmp_path, name, text):
    put(tmp_path / name, text)
    with pytest.raises(InputError, match=f"{name}: .* no earlier run wrote"):
        run(tmp_path)
    assert files_in(tmp_path) == {name: text.encode()}


@pytest.mark.parametrize("source", ["tables/history.csv", "tables"])
@pytest.mark.parametrize("written", ["history", "other"])
def test_an_earlier_runs_table_is_safe_once_it_is_the_input(tmp_path, source, written):
    run(tmp_path)
    before = files_in(tmp_path)
    with pytest.raises(InputError, match=r"history\.csv: .* its own input"):
        run(tmp_path, tmp_path / source, written)
    assert files_in(tmp_path) == before


def test_results_may_go_beside_their_inputs_again_and_again(tmp_path):
    put(tmp_path / "cn.dat")
    run(tmp_path, tmp_path)
    run(tmp_path, tmp_path, "other")
    assert files_in(tmp_path).keys() >= {"cn.dat", "tables/other.csv"}


def test_a_file_that_the_user_has_edited_is_theirs(tmp_path):
    run(tmp_path)
    edited = put(tmp_path / "tables/history.csv")
    with pytest.raises(InputError, match="changed since"):
        run(tmp_path)
    run(tmp_path, name="other")
    assert edited.read_text() == "mine" and not (tmp_path / "latex/history.tex").exists()


def test_a_folder_without_checksums_is_still_a_run(tmp_path):
    put(tmp_path / "tables/history.csv", "old")
    record = {"format_version": 1, "notebook": "trial", "files": ["tables/history.csv"]}
    put(tmp_path / "provenance.json", json.dumps(record))
    run(tmp_path)
    assert (tmp_path / "tables/history.csv").read_text() == "a\n1\n"


def test_the_command_names_every_file_in_the_way_before_it_starts(tmp_path, capsys):
    code = 'raise SystemError("it started")\nreport.table("history", None)'
    notebook = write_notebook(tmp_path / "job.ipynb", 'source = ""', code)
    names = ["tables/history.csv", "report.html", run_folder.PROVENANCE]
    source, *_ = [put(tmp_path / "proj" / name) for name in names]
    options = ["-p", "source", str(source), "--out", str(tmp_path / "proj")]
    assert cli.main(["run", str(notebook), *options]) == 1
    message = capsys.readouterr().err
    assert all(name in message for name in names) and "it started" not in message
    assert files_in(tmp_path / "proj") == dict.fromkeys(names, b"mine")
