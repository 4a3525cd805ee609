"""Data flows one way: file, reader, typed input, numerics, result, plot or table."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fishrisk

PACKAGE = Path(fishrisk.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in sorted(PACKAGE.rglob("*.py"))
}

FOR_ALL = {"errors", "arrays", "streams", "limits"}
# Each folder imports only from those before it.
FOLDERS = "parallel population sigma advice assessment mse io plots runs jobs studies".split()  # noqa: SIM905
NUMERICS = {"population", "sigma", "advice", "assessment", "mse"}
OUTPUT_LIBRARIES = {"matplotlib", "IPython", "ipywidgets", "tqdm"}
FILE_AND_SCREEN_CALLS = {
    *("print", "open", "read_text", "read_bytes", "write_text", "write_bytes", "read_csv"),
    *("to_csv", "read_excel", "loadtxt", "fromfile", "save", "savez"),
}


def imports(name):
    """The dotted names that a module imports, inside functions too."""
    for node in ast.walk(MODULES[name]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["fishrisk", *name.split(".")][: -node.level] if node.level else []
            base += [node.module] if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)


def layer(name):
    return name.partition(".")[0]


def layers_imported(name):
    return {target.split(".")[1] for target in imports(name) if target.startswith("fishrisk.")}


def test_the_top_level_holds_only_what_all_folders_share():
    assert {layer(name) for name in MODULES} == {
        *FOLDERS,
        *FOR_ALL,
        *("moved", "__init__", "__main__"),
    }


@pytest.mark.parametrize("checked", [*sorted(FOR_ALL), *FOLDERS])
def test_a_layer_imports_only_those_below_it(checked):
    below = FOLDERS[: FOLDERS.index(checked) + 1] if checked in FOLDERS else []
    allowed = {*below, *FOR_ALL, "__version__"}
    names = [name for name in MODULES if layer(name) == checked]
    assert names
    assert {name: extra for name in names if (extra := layers_imported(name) - allowed)} == {}


def test_no_modules_import_each_other_in_a_circle():
    def module_of(target):
        parts = target.split(".")[1:]
        candidates = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        return next((name for name in candidates if name in MODULES), None)

    graph = {
        name: {module_of(target) for target in imports(name) if target.startswith("fishrisk.")}
        for name in MODULES
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(MODULES)  # or CycleError


def test_the_tests_mirror_the_folders():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders - {"browser", "release"} == set(FOLDERS)


def test_numerics_never_read_files_print_or_plot():
    faults = {}
    for name, tree in MODULES.items():
        if layer(name) in NUMERICS and name != "assessment.kernels.compiling":
            calls = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
            called = {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}
            libraries = {layer(target) for target in imports(name)}
            if used := (called & FILE_AND_SCREEN_CALLS) | (libraries & OUTPUT_LIBRARIES):
                faults[name] = used
    assert faults == {}


def test_slow_libraries_load_only_when_used():
    code = "import sys, fishrisk.runs.cli; fishrisk.InputError; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numba", "matplotlib", "numpy", "pandas", "scipy"} & set(loaded) == set()


def test_every_export_exists():
    for name in fishrisk.__all__:
        assert getattr(fishrisk, name).__module__.startswith("fishrisk.")
