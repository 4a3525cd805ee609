"""The parameters of the notebook that is running, found in the cells that its kernel has run.

A kernel is told neither its notebook's file nor its cells' tags, but it keeps their text. That
works alike in Jupyter, papermill and `fishrisk run`, whatever the notebook is called.
"""

import ast
import contextlib
import copy
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fishrisk.io import locations
from fishrisk.runs import catalogue, parameters
from fishrisk.runs.catalogue import COMPUTED, Notebook, Parameter

INJECTED = "# Parameters\n"  # how papermill begins the cell of the values that it was given
_REPORT = "the report"

_Settings = dict[tuple[str, str], str]  # for each parameter, its "code" and its "value" as text


class LiveNotebook:
    """The notebook whose variables are `namespace`, as it stands when its report begins.

    `file` is known only to `fishrisk run`, which has checked the values itself. Those that
    papermill gave are checked here, and converted in place.
    """

    def __init__(self, name: str, namespace: dict[str, Any], file: str | None = None) -> None:
        self._namespace = namespace
        self.cells: list[str] = namespace.get("_ih", [])  # IPython adds each one as it is run
        shipped = locations.NOTEBOOKS / f"{name}.ipynb"
        usual = catalogue.describe(shipped).parameters if shipped.exists() else {}
        declared, injected = _declared(self.cells, usual)
        if file:
            declared, injected = catalogue.describe(Path(file)).parameters, []
        # Changes count from the bundled notebook, or else from a parameter's first setting.
        self.defaults = Notebook(shipped, name, declared | usual)
        own = Notebook(shipped, name, declared)
        self.converted = {key: parameters.given(own, key, namespace[key]) for key in injected}
        namespace.update(self.converted)
        names = [key for key in declared | usual if key in namespace]
        self.values = {key: copy.deepcopy(namespace[key]) for key in names}
        # The values with which each report of this session began, by the number of its cell.
        self._beginnings = namespace.setdefault("_report_beginnings", {}) if self.cells else {}
        self._began = len(self.cells) - 1
        self._beginnings[self._began] = {k: v for k, v in self.values.items() if _is_plain(v)}

    def reassigned(self) -> list[str]:
        """Parameters that code has since given another plain value, other than to fill a blank."""
        now = self._namespace
        return [
            name
            for name, value in self._beginnings[self._began].items()
            if value not in (None, "", [], {})
            if _is_plain(now.get(name, COMPUTED)) and now[name] != value
        ]

    def edited(self, report: object) -> list[str]:
        """Parameters of which `report` may hold results for another value than it recorded.

        The history is replayed, noting for each variable the settings that it was made under. Any
        code may alter a result in place, or add to the report through another object, so all that
        runs counts, short of looking at a variable. What came from an earlier run of the report's
        own cell is stale too, since that report took its tables and inputs with it.
        """
        if not self.cells:
            return []
        failed = getattr(self._namespace["get_ipython"]().history_manager, "exceptions", ())
        handles = {name for name, value in self._namespace.items() if value is report}
        settings: _Settings = {}
        recorded: _Settings = {}
        made: dict[str, set[Any]] = {}
        free: dict[str, set[str]] = {}  # what each of the notebook's functions reads when called
        used: set[Any] = set()
        begun: _Settings = {}  # the statement that last began a report, and its cell
        for number, cell in enumerate(self.cells):
            sets_parameters = _parameters_in(cell, self.values)
            settings |= {(k, "value"): repr(v) for k, v in self._beginnings.get(number, {}).items()}
            for statement in _statements(cell):
                name, value = catalogue.assignment(statement) or ("", None)
                literal = value and catalogue.literal(value) is not COMPUTED
                if value and name in self.values and (sets_parameters or literal):
                    settings[name, "code"] = ast.dump(value)
                    settings.pop((name, "value"), None)
                    continue
                reads, writes = _names(statement)
                if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                    free[statement.name], made[statement.name] = reads, set()
                    continue
                if isinstance(statement, ast.Expr) and not _calls(statement):
                    continue
                reads = reads.union(*(free.get(one, ()) for one in reads))
                under = set(settings.items()).union(*(made.get(one, ()) for one in reads - handles))
                if writes & handles:
                    begun = {(_REPORT, ast.dump(statement)): str(number)}
                elif reads & handles:
                    under |= begun.items()
                if number == self._began and (writes & handles or not recorded):
                    recorded, used = settings | begun, set()
                used |= under
                # What was made before any parameter, as data often are, stays clean until altered.
                for one in {one for one in made if made[one]} | (_altered(statement) & made.keys()):
                    made[one] = made[one] | settings.items()
                for one in writes - self.values.keys():
                    # What a failed cell was to assign may still hold its earlier value.
                    made[one] = under | made.get(one, set()) if number in failed else under
        stale = {key[0] for key, text in used if recorded.get(key, text) != text}
        return sorted(stale - {_REPORT} or stale)


def _declared(cells: list[str], known: Collection[str]) -> tuple[dict[str, Parameter], list[str]]:
    """The parameters that `cells` set, as first declared, and those that papermill set last."""
    declared: dict[str, Parameter] = {}
    injected: list[str] = []
    for before, cell in zip(["", *cells], cells, strict=False):
        found, earlier = catalogue.assignments(cell) or {}, _parameters_in(before, known)
        # A user's own cell may have papermill's heading, and be run twice in a row.
        again = before.startswith(INJECTED) and earlier.keys() <= found.keys()
        if cell.startswith(INJECTED) and earlier.keys() & {*known, *found, "out_dir"} and not again:
            injected = list(found)
        elif _parameters_in(cell, {*known, *declared}):
            declared = found | declared
            injected = [name for name in injected if name not in found]
    return declared, injected


def _parameters_in(cell: str, known: Collection[str]) -> dict[str, Parameter]:
    """Those of a cell that only assigns to names: all literals, or one to a `known` parameter."""
    found = catalogue.assignments(cell) or {}
    literal = {name for name, one in found.items() if one.default is not COMPUTED}
    return found if literal == found.keys() or literal & {*known, "out_dir"} else {}


def _statements(cell: str) -> list[ast.stmt]:
    with contextlib.suppress(SyntaxError, ValueError):
        return ast.parse(cell).body
    return []


def _names(statement: ast.stmt) -> tuple[set[str], set[str]]:
    """The variables that a statement reads from earlier ones, and those that it assigns."""
    nodes = list(ast.walk(statement))
    inner = [node.target for node in nodes if isinstance(node, ast.comprehension)]
    local = {node.id for target in inner for node in ast.walk(target) if isinstance(node, ast.Name)}
    local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node.id not in local]
    reads = {node.id for node in names if isinstance(node.ctx, ast.Load)}
    writes = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    if isinstance(statement, ast.AugAssign):
        return reads | writes, writes
    # In a loop or a branch, a variable that is assigned is taken to be assigned before it is read.
    own = {node.target.id for node in nodes if isinstance(node, ast.NamedExpr)}
    return reads - (own if isinstance(statement, ast.Assign) else writes), writes


def _calls(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.Call) for node in ast.walk(statement))


def _altered(statement: ast.stmt) -> set[str]:
    """The variables in `rows[key] = ...`, `rows.size = ...` and `rows.append(...)`."""
    names = set()
    for node in ast.walk(statement):
        match node:
            case (
                ast.Subscript(value=owner, ctx=ast.Store())
                | ast.Attribute(value=owner, ctx=ast.Store())
                | ast.Expr(value=ast.Call(func=ast.Attribute(value=owner)))
            ):
                while isinstance(owner, ast.Attribute | ast.Subscript):
                    owner = owner.value
                names |= {owner.id} if isinstance(owner, ast.Name) else set()
    return names


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)
