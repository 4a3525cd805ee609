"""Data flows one way: file, reader, typed input, numerics, result, plot or table."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import fishrisk

PACKAGE = Path(fishrisk.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in sorted(PACKAGE.rglob("*.py"))
}

FOR_ALL = {"errors", "arrays", "streams", "limits"}
NUMERICS = {"population", "sigma", "advice", "assessment", "mse"}
MAY_IMPORT = {
    **{name: set() for name in sorted(FOR_ALL)},
    "population": set(),
    "sigma": {"population"},
    "advice": {"population"},
    "assessment": {"population"},
    "mse": {"population", "sigma", "advice", "assessment"},
    "io": NUMERICS,
    "plots": NUMERICS,
}
# These compile, run and cache computations, and compute nothing themselves.
RUNNING = {"mse.chunks", "mse.workers", "mse.digest", "assessment.kernels.compiling"}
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


@pytest.mark.parametrize("checked", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(checked):
    allowed = MAY_IMPORT[checked] | FOR_ALL | {checked, "__version__"}
    names = [name for name in MODULES if layer(name) == checked and name not in RUNNING]
    assert names
    assert {name: extra for name in names if (extra := layers_imported(name) - allowed)} == {}


def test_nothing_in_the_package_imports_the_papers():
    outside = (name for name in MODULES if layer(name) != "papers")
    assert [name for name in outside if "papers" in layers_imported(name)] == []
    assert ".papers" not in (PACKAGE / "__init__.pyi").read_text()


def test_numerics_never_read_files_print_or_plot():
    faults = {}
    for name, tree in MODULES.items():
        if layer(name) in NUMERICS and name not in RUNNING:
            calls = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
            called = {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}
            libraries = {layer(target) for target in imports(name)}
            if used := (called & FILE_AND_SCREEN_CALLS) | (libraries & OUTPUT_LIBRARIES):
                faults[name] = used
    assert faults == {}


def test_slow_libraries_load_only_when_used():
    code = "import sys, fishrisk.cli; fishrisk.InputError; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numba", "matplotlib", "pandas", "scipy"} & set(loaded) == set()


def test_every_export_exists():
    for name in fishrisk.__all__:
        assert getattr(fishrisk, name).__module__.startswith("fishrisk.")
