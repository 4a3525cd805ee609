"""What the command line prints when its runs have ended."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from fishrisk.runs import cautions
from fishrisk.runs.run_folder import PAGE, SIMULATED
from fishrisk.runs.runner import Run

_BASES = ("recomputed", "arithmetic", "stored")
_KEY = (
    "Each entry is published numbers reproduced / differing / not checked. Recomputed: by this "
    "run, from the inputs. Arithmetic: on the paper's printed values, or a closed form. Stored: "
    "read from earlier results."
)


def print_errors(runs: list[Run]) -> int:
    """Returns the command's exit status."""
    for run in runs:
        if run.error:
            print(f"fishrisk: {run.label or run.notebook.name}: {run.error}", file=sys.stderr)
    return int(any(run.error for run in runs))


def print_answer(run: Run) -> None:
    answer = run.provenance.get("answer", [])
    notes = cautions.unsaid(run.provenance.get("warnings", []), answer)
    for paragraph in [*answer, *(f"Note: {words}" for words in notes)]:
        _print(paragraph)
    if any(run.provenance.get("checks", {}).values()):
        print_checks([run], said=answer)
    else:
        if run.provenance.get("simulated"):
            _print(f"This run used {SIMULATED}.")
        print(f"\nReport: {run.folder / PAGE}")


def print_sweep(runs: list[Run], folder: Path) -> None:
    for run in runs:
        first = ["FAILED"] if run.error else run.provenance.get("answer") or ["done"]
        _print(f"{run.label}: {first[0]}")
    if any(run.provenance.get("simulated") for run in runs):
        _print(f"Runs of this sweep used {SIMULATED}.")
    finished = sum(not run.error for run in runs)
    page = f" Full answers and warnings: {folder / PAGE}" if finished else ""
    print(f"\n{finished} of {len(runs)} runs finished.{page}")


def print_checks(runs: list[Run], said: Sequence[str] = ()) -> None:
    """Each paper's verdicts by basis, on what inputs, and where its report is."""
    for run in runs:
        for words in run.provenance.get("input_cautions", []):
            if not any(words in paragraph for paragraph in said):
                _print(f"{run.notebook.name}: {words}")
        if missing := run.provenance.get("missing_names"):
            _print(f"{run.notebook.name} lacked these inputs: {', '.join(missing)}.")
            print(f"The first: {run.provenance['missing_inputs'][0]}")
    if any(run.provenance.get("missing_names") for run in runs):
        _print("`fishrisk data` downloads those that have a public address.")

    counts = [run.provenance.get("checks_by_basis", {}) for run in runs]
    bases = list(dict.fromkeys([*_BASES, *(basis for count in counts for basis in count)]))
    rows = [["paper", *bases, "inputs", "report"]]
    for run, count in zip(runs, counts, strict=True):
        cells = ["/".join(map(str, count[b].values())) if b in count else "-" for b in bases]
        report = "FAILED" if run.error else str(run.folder / PAGE)
        rows.append([run.notebook.name, *cells, _inputs_used(run), report])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    _print(_KEY)
    print()
    for row in rows:
        columns = zip(row, f"<{'>' * len(bases)}<<", widths, strict=True)
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in columns).rstrip())


def _inputs_used(run: Run) -> str:
    if "inputs" not in run.provenance:
        return "-"
    if run.provenance["simulated"]:
        return SIMULATED
    stand_ins = sum(file["kind"] == "stand-in" for file in run.provenance["inputs"])
    counts = {"stand-in": stand_ins, "missing": len(run.provenance["missing_inputs"])}
    return ", ".join(["real", *(f"{count} {what}" for what, count in counts.items() if count)])


def _print(paragraph: str) -> None:
    print("\n" + textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False))
