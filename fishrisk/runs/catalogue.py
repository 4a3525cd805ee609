"""The bundled notebooks, and what each says about itself: its title and its parameters."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishrisk.errors import InputError
from fishrisk.io import locations

COMPUTED = object()


@dataclass(frozen=True)
class Parameter:
    """One line of a parameters cell: `name = default  # type: annotation  help`."""

    name: str
    default: Any
    annotation: str = ""
    help: str = ""

    def is_default(self, value: Any) -> bool:
        """In Jupyter a value may be an array or a frame, for which == gives no single answer."""
        return not hasattr(value, "__array__") and value == self.default


@dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    parameters: dict[str, Parameter]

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
            if name in values and name != "out_dir" and not parameter.is_default(values[name])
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
    prose = "\n".join(source for kind, _, source in cells if kind == "markdown")
    heading = re.search(r"^# +(.+)", prose, re.MULTILINE)
    tagged = [source for _, tags, source in cells if "parameters" in tags]
    if len(tagged) > 1:
        raise InputError(f"{path}: expected one cell tagged 'parameters', found {len(tagged)}")
    return Notebook(path, heading[1] if heading else path.stem, _parameters("".join(tagged), path))


def _parameters(source: str, path: Path) -> dict[str, Parameter]:
    found = assignments(source)
    only_literals = all(one.default is not COMPUTED for one in found.values())
    if not (only_literals and only_assigns(source)):
        raise InputError(f"{path}: the parameters cell must hold only `name = literal`")
    return found


def only_assigns(source: str) -> bool:
    try:
        return all(map(assignment, ast.parse(source).body))
    except (SyntaxError, ValueError):
        return False


def assignment(statement: ast.stmt) -> tuple[str, ast.expr] | None:
    """The two sides of `name = value`; None for any other statement."""
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, value
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
            return name, value
    return None


def statements(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(source).body
    except (SyntaxError, ValueError):
        return []


def assignments(source: str) -> dict[str, Parameter]:
    """A cell's `name = value` lines. A value that is not a literal is given as `COMPUTED`."""
    lines, found = source.splitlines(), {}
    for statement in statements(source):
        if sides := assignment(statement):
            annotation = (
                ast.unparse(statement.annotation) if hasattr(statement, "annotation") else ""
            )
            explanation = _comment(lines, statement)
            if typed := re.fullmatch(r"type: *(\S+) *(.*)", explanation):  # papermill's form
                annotation, explanation = typed[1], typed[2] or _comment_above(lines, statement)
            found[sides[0]] = Parameter(sides[0], literal(sides[1]), annotation, explanation)
    return found


def literal(value: ast.expr) -> Any:
    try:
        return ast.literal_eval(value)
    except (ValueError, TypeError):
        return COMPUTED


def _comment(lines: list[str], statement: ast.stmt) -> str:
    """The comment that ends the statement's line, or else the comment lines just above it."""
    last = lines[(statement.end_lineno or statement.lineno) - 1]
    after = last.encode()[statement.end_col_offset :].decode().strip(" #")
    return after or _comment_above(lines, statement)


def _comment_above(lines: list[str], statement: ast.stmt) -> str:
    above: list[str] = []
    for line in reversed(lines[: statement.lineno - 1]):
        if not line.startswith("#"):
            break
        above.insert(0, line.strip(" #"))
    return " ".join(above)
