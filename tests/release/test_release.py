"""Programs written against commit cade652 still work, and what it stored still opens.

cade652/ was written by that commit. `make test-release` also runs its notebooks in full.
"""

import ast
import inspect
import json
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.moved import MOVES
from fishrisk.runs import catalogue, cli, run_folder

RELEASE = Path(__file__).parent / "cade652"
OFFERED = json.loads((RELEASE / "offered.json").read_bytes())


def imported(tree):
    """The names that a program's import statements bind."""
    names = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            exec(compile(ast.Module([node], []), "<import>", "exec"), names)
    return names


def resolved(node, names):
    """What `module.name.name` stands for, or None if it does not start from an import."""
    if isinstance(node, ast.Name):
        return names.get(node.id)
    if isinstance(node, ast.Attribute) and (owner := resolved(node.value, names)) is not None:
        return getattr(owner, node.attr)
    return None


@pytest.mark.parametrize("page", OFFERED["examples"])
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FISHRISK_DATA", raising=False)
    assert cli.main(["init", "."]) == 0
    exec(compile(OFFERED["examples"][page], page, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("notebook", OFFERED["notebooks"])
def test_a_notebooks_names_resolve_and_take_its_arguments(notebook):
    tree = ast.parse(OFFERED["notebooks"][notebook])
    names = imported(tree)
    assert any(getattr(v, "__name__", "").startswith("fishrisk") for v in names.values())
    for node in ast.walk(tree):
        resolved(node, names)
        called = resolved(node.func, names) if isinstance(node, ast.Call) else None
        ours = str(getattr(called, "__module__", "")).startswith("fishrisk")
        if ours and called is not fr.InputError:
            by_place = [None for given in node.args if not isinstance(given, ast.Starred)]
            by_name = {given.arg: None for given in node.keywords if given.arg}
            inspect.signature(called).bind_partial(*by_place, **by_name)


@pytest.mark.parametrize("name", OFFERED["arguments"])
def test_an_export_keeps_its_arguments_and_their_order(name):
    then, now = OFFERED["arguments"][name], inspect.signature(getattr(fr, name))
    now.bind_partial(**{argument: None for argument in then if "VAR" not in then[argument]})
    by_place = [argument for argument in then if then[argument] == "POSITIONAL_OR_KEYWORD"]
    assert list(now.bind_partial(*by_place).arguments) == by_place


def test_notebooks_keep_their_parameters():
    today = catalogue.bundled()
    lost = {
        notebook: set(parameters) - set(today[notebook].parameters)
        for notebook, parameters in OFFERED["parameters"].items()
    }
    assert {notebook: names for notebook, names in lost.items() if names} == {}


def test_make_keeps_its_targets(repository):
    today = re.findall(r"(?m)^([a-z-]+):", (repository / "Makefile").read_text())
    assert set(OFFERED["targets"]) <= set(today)


@pytest.mark.parametrize("old", MOVES)
def test_every_move_leads_somewhere(old):
    module, _, name = old.partition(":")
    home, _, new_name = MOVES[old].partition(":")
    then, now = import_module(f"fishrisk.{module}"), import_module(f"fishrisk.{home}")
    if name:
        assert getattr(then, name) is getattr(now, new_name or name)
    assert not hasattr(then, "never_offered")


def test_the_project_itself_uses_no_old_name(repository):
    old = "|".join(re.escape(name) for name in MOVES if ":" not in name)
    patterns = "README.md", "docs/**/*.md", "notebooks/*.ipynb", "fishrisk/**/*.py"
    using = [
        path.name
        for pattern in patterns
        for path in repository.glob(pattern)
        if re.search(rf"fishrisk\.({old})\b", path.read_text(encoding="utf-8"))
    ]
    assert using == []


def test_a_checkpoint_opens_whole(tmp_path):
    shutil.copytree(RELEASE / "checkpoints", tmp_path / "checkpoints")
    chunk = Checkpoints(tmp_path / "checkpoints").load("0123abcd")
    assert list(chunk) == ["ssb", "failed", "years", "name"]
    assert np.array_equal(chunk["ssb"], np.arange(6.0).reshape(2, 3) / 7)
    assert [chunk[name].tolist() for name in list(chunk)[1:]] == [
        [True, False],
        [2024, 2025],
        "cod",
    ]


def test_a_runs_folder_opens_and_its_notebook_can_replace_it(tmp_path):
    folder = shutil.copytree(RELEASE / "run", tmp_path / "run")
    provenance = run_folder.read_provenance(folder)
    assert provenance["parameters"] == {"sigma": 0.5}
    assert provenance["answer"] == ["The buffer is 0.939."]
    assert provenance["checks"]["reproduced"] == 1
    there = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert {*run_folder.listed_files(folder), "provenance.json"} == there

    notebook = shutil.copy(folder / "buffers.ipynb", tmp_path)
    command = ["run", notebook, "-p", "sigma", "0.501", "--out", folder]
    done = subprocess.run([sys.executable, "-m", "fishrisk", *command], capture_output=True)
    assert done.returncode == 0, done.stderr
    buffers = pd.read_csv(folder / "tables" / "buffers.csv")["buffer"]
    assert buffers[0] == pytest.approx(np.exp(-0.501 * 0.2533471))
