"""The bundled notebooks, and what each says about itself: its title and its parameters."""

import ast
import json
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from fishrisk.errors import InputError
from fishrisk.io import locations

COMPUTED = object()  # stands for a value that is not a literal


@dataclass(frozen=True)
class Parameter:
    """One line of a parameters cell: `name = default  # type: annotation  help`."""

    default: Any
    annotation: str = ""
    help: str = ""


@dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    parameters: dict[str, Parameter]
    code: str = ""

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_paper(self) -> bool:
        """A paper's notebook is named for its authors and year."""
        return bool(re.fullmatch(r"[a-z_]+_\d{4}", self.name))

    def changed(self, values: dict[str, Any]) -> list[str]:
        """The parameters that `values` moves from their defaults, apart from the output folder."""
        return [
            name
            for name, parameter in self.parameters.items()
            if name in values and name != "out_dir"
            # In Jupyter a value may be an array or a frame, for which != gives no single answer.
            if hasattr(values[name], "__array__") or values[name] != parameter.default
        ]


def bundled() -> dict[str, Notebook]:
    """Every bundled notebook by name: the papers by year, then the rest."""
    found = [describe(path) for path in sorted(locations.NOTEBOOKS.glob("[!.]*.ipynb"))]
    found.sort(key=lambda notebook: notebook.name[-4:] if notebook.is_paper else "later")
    return {notebook.name: notebook for notebook in found}


def find(name: str) -> Notebook:
    """A notebook file, or else the bundled notebook of that name."""
    if name.endswith(".ipynb") and Path(name).is_file():
        return describe(Path(name))
    paths = {path.stem: path for path in locations.NOTEBOOKS.glob("[!.]*.ipynb")}
    if name.removesuffix(".ipynb") not in paths:
        raise InputError(
            f"{name}: no such notebook; give an .ipynb file or one of {', '.join(sorted(paths))}"
        )
    return describe(paths[name.removesuffix(".ipynb")])


def describe(path: Path) -> Notebook:
    try:
        cells = [
            (cell["cell_type"], cell["metadata"].get("tags", []), "".join(cell["source"]))
            for cell in json.loads(path.read_bytes())["cells"]
        ]
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: cannot be read as a Jupyter notebook") from None
    prose, code = (
        "\n".join(source for kind, _, source in cells if kind == wanted)
        for wanted in ("markdown", "code")
    )
    heading = re.search(r"^# +(.+)", prose, re.MULTILINE)
    tagged = [source for _, tags, source in cells if "parameters" in tags]
    if len(tagged) > 1:
        raise InputError(f"{path}: expected one cell tagged 'parameters', found {len(tagged)}")
    found = assignments("".join(tagged))
    if found is None or any(one.default is COMPUTED for one in found.values()):
        raise InputError(f"{path}: the parameters cell must hold only `name = literal`")
    return Notebook(path, heading[1] if heading else path.stem, found, code)


def assignments(source: str) -> dict[str, Parameter] | None:
    """A cell's `name = value` lines; None if it holds anything else."""
    try:
        statements = ast.parse(source).body
    except (SyntaxError, ValueError):
        return None
    lines, found = source.splitlines(), {}
    for statement in statements:
        if not (sides := assignment(statement)):
            return None
        comments = takewhile(lambda line: line[:1] == "#", reversed(lines[: statement.lineno - 1]))
        above = " ".join(line.strip(" #") for line in reversed([*comments]))
        last = lines[(statement.end_lineno or statement.lineno) - 1]
        meaning = last.encode()[statement.end_col_offset :].decode().strip(" #") or above
        kind = ast.unparse(statement.annotation) if hasattr(statement, "annotation") else ""
        if typed := re.fullmatch(r"type: *(\S+) *(.*)", meaning):  # papermill's form
            kind, meaning = typed[1], typed[2] or above
        found[sides[0]] = Parameter(literal(sides[1]), kind, meaning)
    return found


def assignment(statement: ast.stmt) -> tuple[str, ast.expr] | None:
    """The two sides of `name = value`; None for any other statement."""
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, value
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
            return name, value
    return None


def literal(value: ast.expr) -> Any:
    try:
        return ast.literal_eval(value)
    except (ValueError, TypeError):
        return COMPUTED
