"""The `fishrisk` command. Each subcommand imports what it needs, so that the others start fast."""

import argparse
import os
import re
import sys
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fishrisk import __version__
from fishrisk.errors import InputError
from fishrisk.io import atomic, locations, registry
from fishrisk.runs import catalogue

if TYPE_CHECKING:
    from fishrisk.runs.runner import Run

_SIMULATED = "simulated example inputs"


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console cannot print every stock's name
        sys.stdout.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"fishrisk: warning: {message}\n"
    # If it can, jsonschema loads this grammar of web addresses: three seconds, and of no use here.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        return arguments.command(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        print(f"fishrisk: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("fishrisk: interrupted", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fishrisk",
        description="How much catch is safe when the stock assessment is uncertain?",
    )
    parser.add_argument("--version", action="version", version=f"fishrisk {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    reproduce = commands.add_parser("reproduce", help="run the papers' notebooks")
    reproduce.add_argument("papers", nargs="*", metavar="PAPER", help="default: all of them")
    reproduce.add_argument("--out", default="build", metavar="DIR", help="writes DIR/<paper>/")
    reproduce.set_defaults(command=_reproduce)

    run = commands.add_parser("run", help="run one notebook, with your parameters")
    run.add_argument("notebook", metavar="NOTEBOOK", help="a bundled name, or an .ipynb file")
    run.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter"
    )
    run.add_argument(
        "-f", action="append", default=[], metavar="PARAMS.yaml", help="a file of them"
    )
    run.add_argument("--out", metavar="DIR", help="the run's folder (default: build/<notebook>)")
    run._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for an option
    run.set_defaults(command=_run)

    listing = commands.add_parser("list", help="show the notebooks and their parameters")
    listing.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="default: all of them")
    listing.set_defaults(command=_list)

    data = commands.add_parser("data", help="download and verify the pinned inputs")
    data.set_defaults(command=_data)

    init = commands.add_parser("init", help="copy the notebooks and example inputs to a folder")
    init.add_argument("folder", metavar="DIR")
    init.set_defaults(command=_init)
    return parser


def _reproduce(arguments: argparse.Namespace) -> int:
    papers = {name: notebook for name, notebook in catalogue.bundled().items() if notebook.is_paper}
    for name in arguments.papers:
        if name not in papers:
            raise InputError(f"{name}: no such paper; expected one of {', '.join(papers)}")

    from fishrisk.runs.runner import Run, run_all

    out = Path(arguments.out).expanduser()
    runs = [Run(papers[name], out / name) for name in dict.fromkeys(arguments.papers or papers)]
    run_all(runs[::-1])  # the later papers take longest, so starting with them ends soonest
    status = _report_errors(runs)
    _print_summary(runs)
    return status


def _run(arguments: argparse.Namespace) -> int:
    from fishrisk.runs.parameters import resolve

    notebook = catalogue.find(arguments.notebook)
    values = resolve(notebook, arguments.p, arguments.f)
    chosen = arguments.out or values.get("out_dir")
    if chosen and "out_dir" in notebook.parameters:
        values["out_dir"] = chosen

    from fishrisk.runs.runner import Run, run_all

    run = Run(notebook, Path(chosen or Path("build", notebook.name)).expanduser(), values)
    run_all([run])
    if run.error:
        return _report_errors([run])
    cautions = [f"Note: {words}" for words in run.provenance.get("warnings", [])]
    for paragraph in [*run.provenance.get("answer", []), *cautions]:
        print("\n" + textwrap.fill(paragraph, 100))
    if any(run.provenance.get("checks", {}).values()):
        _print_summary([run])
    else:
        if run.provenance.get("simulated"):
            print(f"\nThis run used {_SIMULATED}.")
        print(f"\nReport: {run.folder / 'report.html'}")
    return 0


def _report_errors(runs: "list[Run]") -> int:
    for run in runs:
        if run.error:
            print(f"fishrisk: {run.notebook.name}: {run.error}", file=sys.stderr)
    return int(any(run.error for run in runs))


def _print_summary(runs: "list[Run]") -> None:
    """How many published numbers each paper reproduced, on what inputs, and where its report is."""
    verdicts = ["reproduced", "differs", "not checked"]
    rows = [["paper", *verdicts, "inputs", "report"]]
    for run in runs:
        counts = [str(run.provenance.get("checks", {}).get(verdict, "-")) for verdict in verdicts]
        report = "FAILED" if run.error else str(run.folder / "report.html")
        rows.append([run.notebook.name, *counts, _inputs_used(run), report])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        cells = zip(row, "<>>><<", widths, strict=True)
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())
    for run in runs:
        missing = run.provenance.get("missing_inputs", [])
        if run.provenance.get("simulated") and missing:
            print(
                f"\nNumbers that need the authors' inputs were not checked. One reason:"
                f"\n{missing[0]}"
                "\n`fishrisk data` downloads the inputs."
            )
            break


def _inputs_used(run: "Run") -> str:
    if "inputs" not in run.provenance:
        return "-"
    if run.provenance["simulated"]:
        return _SIMULATED
    stand_ins = sum(file["kind"] == "stand-in" for file in run.provenance["inputs"])
    counts = {"stand-in": stand_ins, "missing": len(run.provenance["missing_inputs"])}
    return ", ".join(["real", *(f"{count} {what}" for what, count in counts.items() if count)])


def _list(arguments: argparse.Namespace) -> int:
    for notebook in [*map(catalogue.find, arguments.notebooks)] or catalogue.bundled().values():
        print(f"{notebook.name}: {notebook.title}")
        for parameter in notebook.parameters.values():
            setting = f"{parameter.name} = {parameter.default!r}"
            print(f"    {setting:<34}  {parameter.help}".rstrip())
        print()
    return 0


def _data(arguments: argparse.Namespace) -> int:
    public = [key for key, entry in registry.entries().items() if entry.original]
    verified = 0
    for key in public:
        try:
            found = registry.fetch(key)
        except InputError as error:
            print(f"failed    {error}", flush=True)
            continue
        verified += 1
        print(f"{found.origin:<9} {key}{' (stand-in)' * (found.kind != 'original')}", flush=True)
    print(f"{verified} of {len(public)} inputs verified. The cache is {locations.cache_folder()}")
    return int(verified < len(public))


def _init(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder).expanduser()
    examples = (path for path in locations.EXAMPLES.rglob("*") if "__pycache__" not in path.parts)
    sources = [notebook.path for notebook in catalogue.bundled().values()]
    sources += [path for path in sorted(examples) if path.is_file()]
    copied = 0
    for source in sources:
        target = folder / source.relative_to(locations.NOTEBOOKS.parent)
        if not target.exists():
            atomic.write_bytes(target, source.read_bytes())
            copied += 1
        elif target.read_bytes() != source.read_bytes():
            print(f"Kept your {target}")
    print(f"Copied {copied} files to {folder}. From there:")
    print("    jupyter lab notebooks/index.ipynb      to explore")
    print("    fishrisk run notebooks/NAME.ipynb      to run your copy of a notebook")
    return 0
