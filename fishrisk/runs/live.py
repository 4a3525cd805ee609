"""The parameters of the notebook that is running, found in the cells that its kernel has run.

A kernel is told neither its notebook's file nor its cells' tags, but it keeps their text. That
works alike in Jupyter, papermill and `fishrisk run`, whatever the notebook is called.
"""

from collections.abc import Collection
from typing import Any

from fishrisk.runs import catalogue
from fishrisk.runs.catalogue import Parameter

INJECTED = "# Parameters\n"  # how papermill begins the cell of the values that it was given


def history(namespace: dict[str, Any]) -> list[str]:
    """The text of each cell run so far, ending with the current one. Empty outside a notebook."""
    return list(namespace.get("_ih", []))


def declared(cells: list[str], known: Collection[str]) -> dict[str, Parameter]:
    """The parameters that `cells` set, each as it was first declared."""
    found: dict[str, Parameter] = {}
    for cell in cells:
        if is_parameters(cell, known) and not (found and cell.startswith(INJECTED)):
            found = found | catalogue.assignments(cell) | found
    return found


def is_parameters(cell: str, known: Collection[str]) -> bool:
    """Whether a cell only assigns to names: either literals, or among them a `known` parameter."""
    found = catalogue.assignments(cell)
    if not found or not catalogue.only_assigns(cell):
        return False
    literal = {name for name, one in found.items() if one.default is not catalogue.COMPUTED}
    return literal == found.keys() or not literal.isdisjoint({*known, "out_dir"})
