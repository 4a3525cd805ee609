"""The parameters of the notebook that is running, found in the cells that its kernel has run.

A kernel is told neither its notebook's file nor its cells' tags, but it keeps their text. That
works alike in Jupyter, papermill and `fishrisk run`, whatever the notebook is called.
"""

import ast
import copy
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fishrisk.io import locations
from fishrisk.runs import catalogue, parameters
from fishrisk.runs.catalogue import COMPUTED, Notebook, Parameter

INJECTED = "# Parameters\n"  # how papermill begins the cell of the values that it was given

_Settings = dict[str, str]  # the code that last set each parameter


class LiveNotebook:
    """The notebook whose variables are `namespace`, as it stands when its report begins.

    `file` is known only to `fishrisk run`, which has checked the values itself. Those that
    papermill gave are checked here, and converted in place.
    """

    def __init__(self, name: str, namespace: dict[str, Any], file: str | None = None) -> None:
        self._namespace = namespace
        cells = self._history()
        self.is_running, self._began = bool(cells), len(cells) - 1
        shipped = locations.NOTEBOOKS / f"{name}.ipynb"
        usual = catalogue.describe(shipped).parameters if shipped.exists() else {}
        injected: list[str] = []
        if file:
            declared = catalogue.describe(Path(file)).parameters
        else:
            declared, injected = _declared(cells, usual)
        self._defaults = Notebook(shipped, name, declared | usual)
        own = Notebook(shipped, name, declared)
        self.converted = {key: parameters.given(own, key, namespace[key]) for key in injected}
        namespace.update(self.converted)
        names = [key for key in declared | usual if key in namespace]
        self.values = {key: copy.deepcopy(namespace[key]) for key in names}

    def changed(self, values: dict[str, Any]) -> list[str]:
        """Those of `values` that differ from the bundled notebook or their first setting."""
        return self._defaults.changed(values)

    def reassigned(self) -> list[str]:
        """Parameters that code has since given another plain value, other than to fill a blank."""
        now = self._namespace
        return [
            name
            for name, value in self.values.items()
            if _is_plain(value) and value not in (None, "", [], {})
            if _is_plain(now.get(name, COMPUTED)) and now[name] != value
        ]

    def edited(self, report: object) -> list[str]:
        """Parameters of which `report` has been given results for another value than it recorded.

        The history is replayed, noting for each variable the settings that it was made under.
        """
        handles = {name for name, value in self._namespace.items() if value is report}
        settings: _Settings = {}
        recorded: _Settings = {}
        made: dict[str, set[tuple[str, str]]] = {}
        free: dict[str, set[str]] = {}  # what each of the notebook's functions reads when called
        used: set[tuple[str, str]] = set()
        cells, failed = self._history(), self._failed_cells()
        for number, cell in enumerate(cells):
            sets_parameters = _is_parameters(cell, self.values)
            for statement in catalogue.statements(cell):
                name, value = catalogue.assignment(statement) or ("", None)
                literal = COMPUTED if value is None else catalogue.literal(value)
                if value and name in self.values and (sets_parameters or literal is not COMPUTED):
                    settings[name] = ast.dump(value)
                    continue
                reads, writes = _names(statement)
                if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                    free[statement.name], made[statement.name] = reads, set()
                    continue
                reads = reads.union(*(free.get(one, ()) for one in reads))
                under = set(settings.items()).union(*(made.get(one, ()) for one in reads - handles))
                if number == self._began and (writes & handles or not recorded):
                    recorded, used = dict(settings), set()
                if number >= self._began and reads & handles:
                    used |= under
                for one in writes - self.values.keys():
                    made[one] = under | made.get(one, set()) if number in failed else under
        return sorted({name for name, code in used if recorded.get(name, code) != code})

    def _history(self) -> list[str]:
        """The text of each cell run so far, ending with the current one; outside IPython, none."""
        return list(self._namespace.get("_ih", []))

    def _failed_cells(self) -> Collection[int]:
        """What these were to assign may still hold its earlier value."""
        shell = self._namespace["get_ipython"]() if self.is_running else None
        return getattr(getattr(shell, "history_manager", None), "exceptions", ())


def _declared(cells: list[str], known: Collection[str]) -> tuple[dict[str, Parameter], list[str]]:
    """The parameters that `cells` set, as first declared, and those that papermill set last."""
    declared: dict[str, Parameter] = {}
    injected: list[str] = []
    for before, cell in zip(["", *cells], cells, strict=False):
        found, earlier = catalogue.assignments(cell), catalogue.assignments(before)
        # A user's own cell may have papermill's heading, and be run twice in a row.
        again = before.startswith(INJECTED) and earlier.keys() <= found.keys()
        follows = not earlier.keys().isdisjoint({*known, *found, "out_dir"})
        if cell.startswith(INJECTED) and follows and not again and _is_parameters(before, known):
            injected = list(found)
        elif _is_parameters(cell, {*known, *declared}):
            declared = found | declared
            injected = [name for name in injected if name not in found]
    return declared, injected


def _is_parameters(cell: str, known: Collection[str]) -> bool:
    """Whether a cell only assigns to names: all literals, or one to a `known` parameter."""
    found = catalogue.assignments(cell)
    if not found or not catalogue.only_assigns(cell):
        return False
    literal = {name for name, one in found.items() if one.default is not COMPUTED}
    return literal == found.keys() or not literal.isdisjoint({*known, "out_dir"})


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


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)
