"""Copy what a run made into the repository, if it used real inputs and default parameters.

    python scripts/store.py notebook NAME...   execute notebooks/NAME.ipynb and store it, executed
    python scripts/store.py figures NAME...    build/NAME/figures -> figures/NAME
    python scripts/store.py results NAME...    build/NAME/tables and provenance -> data/results/NAME

With no NAME: the papers. NAME_full is stored as NAME. A notebook with the parameter `full` has its
results stored only from a run that sets it.
"""

import argparse
import hashlib
import re
import sys
from pathlib import Path

import nbformat

from fishrisk.errors import InputError
from fishrisk.io import atomic
from fishrisk.runs import catalogue, run_folder
from fishrisk.runs.runner import Run, run_all

ROOT = Path(__file__).resolve().parents[1]
MACHINE_PATH = re.compile(r"(?<![\w.:/~-])/(work|tmp|root|home|Users|var|opt|usr)/|\b[A-Z]:\\\\\w")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def quiet(notebook: nbformat.NotebookNode) -> str:
    """The notebook's text without what changes from one run or machine to the next."""
    notebook.metadata = METADATA
    taken = set()
    for cell in notebook.cells:
        cell.metadata = {k: v for k, v in cell.metadata.items() if k == "tags" and v}
        if re.fullmatch(r"[0-9a-f]{8}|[0-9a-f-]{36}", cell.id):  # a random one
            cell.id = "c-" + hashlib.sha256(cell.source.encode()).hexdigest()[:8]
        while cell.id in taken:
            cell.id += "x"
        taken.add(cell.id)
        for output in cell.get("outputs", []):
            if output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None):
                output.data["text/plain"] = "Run this cell to see the controls."
    return nbformat.writes(notebook) + "\n"


def why_not(provenance: dict, results: bool = False) -> str:
    if not provenance or provenance.get("incomplete"):
        return "there is no finished run"
    needed = ["full"] if results and "full" in provenance.get("parameters", {}) else []
    if needed and "full" not in provenance["changed_parameters"]:
        return "the run was not at full size (-p full true)"
    if provenance["changed_parameters"] != needed:
        return f"the run changed {', '.join(provenance['changed_parameters'])}"
    if provenance.get("figure_options"):
        return "the run asked for figures of another size or kind"
    if provenance.get("missing_inputs"):
        return f"an input was missing ({provenance['missing_inputs'][0]})"
    return ""


def store_notebook(name: str, build: Path) -> None:
    notebook = catalogue.find(name)
    run = Run(notebook, build / name)
    run_all([run])
    if reason := run.error or why_not(run.provenance):
        raise InputError(f"{name} was not stored: {reason}")
    text = quiet(nbformat.read(run.folder / f"{name}.ipynb", as_version=4))
    for line in text.splitlines():
        if '"image/png"' not in line and MACHINE_PATH.search(line):
            raise InputError(f"{name} was not stored: it shows a path: {line.strip()[:300]}")
    atomic.write_text(notebook.path, text)
    print(f"Stored notebooks/{name}.ipynb. Its report is {run.folder / 'report.html'}")


def store_files(name: str, build: Path, part: str, destination: Path) -> None:
    folder, target = build / name, destination / name.removesuffix("_full")
    provenance = run_folder.read_provenance(folder)
    simulated = "the run used simulated example inputs" if provenance.get("simulated") else ""
    if reason := simulated or why_not(provenance, results=part == "tables/"):
        print(f"Left {destination.name}/{target.name} alone: {reason}")
        return
    files = [folder / file for file in run_folder.listed_files(folder) if file.startswith(part)]
    if part == "tables/":
        files.append(folder / run_folder.PROVENANCE)
    elif files:  # results are costly and may come from several runs, so only figures are pruned
        for old in target.glob("*"):
            if old.suffix in (".png", ".pdf") and folder / part / old.name not in files:
                old.unlink()
    for file in files:
        atomic.write_bytes(target / file.name, file.read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=["notebook", "figures", "results"])
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--build", type=Path, default=Path("build"), help="where the runs are")
    parser.add_argument("--root", type=Path, default=ROOT, help="the repository")
    arguments = parser.parse_args()
    papers = (name for name, notebook in catalogue.bundled().items() if notebook.is_paper)
    for name in arguments.names or papers:
        if arguments.what == "notebook":
            store_notebook(name, arguments.build)
        elif arguments.what == "figures":
            store_files(name, arguments.build, "figures/", arguments.root / "figures")
        else:
            store_files(name, arguments.build, "tables/", arguments.root / "data" / "results")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
