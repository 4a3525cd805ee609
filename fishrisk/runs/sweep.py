"""One notebook over many values: a folder for each run, stacked tables and a comparing page."""

import csv
import difflib
import itertools
import json
import math
import os
import re
from collections.abc import Collection
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.runs import cautions, display, exports, report_html, run_folder, tables
from fishrisk.runs.run_folder import PAGE, SIMULATED
from fishrisk.runs.runner import FAILED_RUN, Run, foreseen_files, run_all
from fishrisk.runs.tables import Table

MAX_RUNS = 1000
LIST = "runs.csv"
_SHOWN_ROWS = 200

Case = dict[str, Any]


def combinations(
    listed: list[Case], grid: list[tuple[str, list[Any]]], fixed: Collection[str] = ()
) -> list[Case]:
    """Each `listed` case with every combination of the `grid`, whose last name varies fastest."""
    names = [*{name: None for case in listed for name in case}, *(name for name, _ in grid)]
    if not names:
        raise InputError('nothing to sweep: give -g NAME "[a, b]" or --each RUNS.yaml')
    if "out_dir" in names:
        raise InputError("out_dir cannot be swept: each run gets a folder inside --out")
    for name, values in [*grid, ("--each", listed)]:
        if names.count(name) + (name in fixed) > 1:
            raise InputError(f"{name} is given twice: use one of -p, -g and --each for it")
        if any(a == b for a, b in itertools.combinations(values[:MAX_RUNS], 2)):
            raise InputError(f"{name} lists the same value twice")
    if (count := len(listed) * math.prod(len(values) for _, values in grid)) > MAX_RUNS:
        raise InputError(f"this sweep has {count:,} runs; the most is {MAX_RUNS:,}")
    axes = [[{name: value} for value in values] for name, values in grid]
    return [
        {name: value for part in parts for name, value in part.items()}
        for parts in itertools.product(listed, *axes)
    ]


def run(base: Run, cases: list[Case], workers: int | None = None) -> list[Run]:
    """Run `base` with the values of each case, and write the comparison in its folder."""
    cores = min(4, os.cpu_count() or 1)
    workers = cores if workers is None else limits.whole("--workers", workers, 1, 256)
    swept = list({name: None for case in cases for name in case})
    runs = [_one(base, case, f"{n:0{len(str(len(cases)))}}") for n, case in enumerate(cases, 1)]
    inputs = list({path for one in runs for path in one.inputs})
    foreseen = [name for name in foreseen_files(base) if name.startswith("tables")]
    run_folder.check(base.folder, [PAGE, LIST, *foreseen], inputs)
    for one in runs:  # one run's input may lie in another's folder
        run_folder.check(one.folder, inputs=inputs)
    earlier = run_folder.read_provenance(base.folder).get("runs", [])

    run_all(runs, workers)

    finished = [one for one in runs if not one.error]
    if not finished:  # an earlier sweep stays as it was
        return runs
    simulated = any(one.provenance.get("simulated") for one in finished)
    listing = [
        {name: _text(one.parameters[name]) for name in swept}
        | {"run_folder": one.folder.name, "run_error": one.error}
        | {"run_answer": "" if one.error else " ".join(one.provenance.get("answer", []))}
        for one in runs
    ]
    files = {LIST: tables.csv_bytes(pd.DataFrame(listing))}
    shown = {}
    for name in dict.fromkeys(n for one in finished for n in one.provenance.get("files", [])):
        if re.fullmatch(r"(tables/.*|checks)\.csv", name):
            having = [one for one in finished if name in one.provenance.get("files", [])]
            frame, shown[Path(name).stem] = _stacked(name, having, swept)
            files[name] = tables.csv_bytes(frame)
    files |= exports.files(shown, simulated)
    provenance: dict[str, Any] = {
        "notebook": base.notebook.name,
        "swept": swept,
        "parameters": {k: v for k, v in base.parameters.items() if k not in swept},
        "changed_parameters": sorted({*base.notebook.changed(base.values), *swept}),
        "simulated": simulated,
        "runs": [one.folder.name for one in runs],
        "failed_runs": [one.folder.name for one in runs if one.error],
    }
    files[PAGE] = _page(runs, shown, provenance)
    run_folder.publish(base.folder, files, provenance, inputs)
    for name in set(earlier) - set(provenance["runs"]):
        if re.fullmatch(r"\d+-[\w.-]*", name):
            run_folder.remove(base.folder / name / FAILED_RUN, inputs)
            run_folder.remove(base.folder / name, inputs)
    return runs


def _one(base: Run, case: Case, number: str) -> Run:
    ends = ("-".join(re.split(r"[/\\]", _text(value))[-2:]) for value in case.values())
    words = re.sub(r"[^A-Za-z0-9_.]+", "-", "-".join(ends))[:60].strip("-.")
    folder = base.folder / f"{number}-{words or 'run'}"
    own = {"out_dir": str(folder)} if "out_dir" in base.notebook.parameters else {}
    label = ", ".join(f"{name} = {_text(value)}" for name, value in case.items()) or "as given"
    return replace(base, folder=folder, values=base.values | case | own, provenance={}, label=label)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _stacked(file: str, runs: list[Run], swept: list[str]) -> tuple[pd.DataFrame, Table]:
    """One table of all the runs: cell for cell as written, and as a report shows it."""
    parts, digits, captions = [], {}, set()
    for one in runs:
        with (one.folder / file).open(encoding="utf-8", newline="") as text:
            header, *rows = [[*map(tables.as_written, row)] for row in csv.reader(text)] or [[]]
        layout = one.provenance["tables"].get(Path(file).stem, {"caption": "", "decimals": {}})
        captions.add(layout["caption"])
        names = list(swept)
        for heading in header:
            name = heading
            while name in names:  # a table's own p_star need not be the parameter's
                name += "_in_table"
            names.append(name)
            if heading in layout["decimals"]:
                digits[name] = layout["decimals"][heading]
        lead = [_text(one.parameters[name]) for name in swept]
        parts.append(pd.DataFrame([lead + row for row in rows], columns=names, dtype=object))
    frame = pd.concat(parts, ignore_index=True)
    typed = frame.assign(**{name: _numbers(frame[name]) for name in digits})
    caption = "Captions and units are in each run's report." if len(captions) > 1 else min(captions)
    return frame, Table(typed, caption, digits)


def _numbers(cells: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(cells)
    except ValueError:  # true and false, or a column that is text in another run
        return cells.replace({"True": "yes", "False": "no"})


def _page(runs: list[Run], stacked: dict[str, Table], provenance: dict[str, Any]) -> bytes:
    notebook, swept = runs[0].notebook, provenance["swept"]
    answers = [one.provenance.get("answer") or [""] for one in runs if not one.error]
    firsts = list(dict.fromkeys(answer[0] for answer in answers))
    rows = []
    for one in runs:
        values = "".join(f"<td>{escape(_text(one.parameters[name]))}</td>" for name in swept)
        rows.append(f"<tr>{values}<td>{_outcome(one, firsts)}</td></tr>")
    headings = "".join(f"<th>{name}</th>" for name in [*swept, "answer"])
    parts = [
        f"<h1>{escape(notebook.title)}</h1>",
        f"<p>{len(answers)} of {len(runs)} runs finished, over {', '.join(swept)}. "
        "Words in bold differ between runs.</p>",
        f'<p class="simulated">Runs marked * used {SIMULATED}.</p>' * provenance["simulated"],
        f'<div class="table"><table class="answers"><thead><tr>{headings}</tr></thead><tbody>',
        *rows,
        "</tbody></table></div>",
        "<h2>Tables of all the runs</h2>" * bool(stacked),
    ]
    for name, table in stacked.items():
        whole = display.table_html(table) if len(table.frame) <= _SHOWN_ROWS else ""
        content = whole or f"<p>Its {len(table.frame):,} rows are in {name}.csv.</p>"
        parts.append(f"<details><summary>{name.replace('_', ' ')}</summary>{content}</details>")
    return report_html.document(parts, notebook, provenance)


def _outcome(one: Run, firsts: list[str]) -> str:
    if one.error:
        return f'<p class="notice" style="white-space:pre-wrap">Failed: {escape(one.error)}</p>'
    answer = one.provenance.get("answer") or ["The notebook gives no answer in words."]
    warned = one.provenance.get("warnings", [])
    notes = cautions.unsaid(warned, answer)
    state = " open" * (notes != cautions.unsaid(warned, answer[:1]))  # it holds a warning
    rest = "".join(f"<p>{escape(words)}</p>" for words in answer[1:])
    return (
        f"<p>{'* ' * bool(one.provenance.get('simulated'))}{_marked(answer[0], firsts)} "
        f'<a href="{one.folder.name}/{PAGE}">Report</a></p>'
        + "".join(f'<p class="notice">{escape(words)}</p>' for words in notes)
        + (rest and f"<details{state}><summary>The rest of the answer</summary>{rest}</details>")
    )


def _marked(paragraph: str, others: list[str]) -> str:
    """The paragraph, in bold where any of the first few `others` differs."""
    words = paragraph.split()
    shared = set(range(len(words)))
    for other in others[:12]:
        matcher = difflib.SequenceMatcher(None, words, other.split(), autojunk=False)
        shared &= {at + n for at, _, size in matcher.get_matching_blocks() for n in range(size)}
    return " ".join(
        escape(word) if at in shared else f"<strong>{escape(word)}</strong>"
        for at, word in enumerate(words)
    )
