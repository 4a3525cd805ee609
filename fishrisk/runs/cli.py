"""The `fishrisk` command. It loads no numerical library: the notebooks run elsewhere."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fishrisk import __version__
from fishrisk.errors import InputError
from fishrisk.io import atomic, locations, registry
from fishrisk.runs import catalogue, figures, parameters, summary
from fishrisk.runs.runner import Run, run_all


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console cannot print every stock's name
        sys.stdout.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"fishrisk: warning: {message}\n"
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

    def command(action: Callable[..., int], name: str, words: str) -> Callable[..., Any]:
        one = commands.add_parser(name, help=words)
        one.set_defaults(command=action)
        one._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e-3 is taken for an option
        return one.add_argument

    reproduce = command(_reproduce, "reproduce", "run the papers' notebooks")
    reproduce("papers", nargs="*", metavar="PAPER", help="default: all of them")
    reproduce("--out", default="build", metavar="DIR", help="writes DIR/<paper>/")
    run = command(_run, "run", "run one notebook, with your parameters")
    sweep = command(_sweep, "sweep", "run a notebook over a grid, or a list of stocks")
    repeated = {"action": "append", "default": []}
    sweep("-g", nargs=2, metavar=("NAME", "LIST"), help='as "[a, b, c]"', **repeated)
    sweep("--each", metavar="RUNS.yaml", help="a list of runs, each with its values")
    sweep("--workers", type=int, metavar="N", help="runs at once (default: the cores, up to 4)")
    for add, folder in ((run, "build/<notebook>"), (sweep, "build/<notebook>-sweep")):
        add("notebook", metavar="NOTEBOOK", help="a bundled name, or an .ipynb file")
        add("-p", nargs=2, metavar=("NAME", "VALUE"), help="a parameter", **repeated)
        add("-f", metavar="PARAMS.yaml", help="a file of them", **repeated)
        add("--out", metavar="DIR", help=f"where to write (default: {folder})")
    for add in (reproduce, run, sweep):
        add("--svg", action="store_true", help="also keep the figures as SVG")
        add("--figure-width", metavar="WIDTH", help="of every figure, such as 170mm or 6.5in")
        add("--dpi", type=float, help="dots per inch of the PNG figures (default: 200)")
    listing = command(_list, "list", "show the notebooks and their parameters")
    listing("notebooks", nargs="*", metavar="NOTEBOOK", help="default: all of them")
    command(_data, "data", "download and verify the pinned inputs")
    init = command(_init, "init", "copy the notebooks and example inputs to a folder")
    init("folder", metavar="DIR")
    return parser


def _reproduce(arguments: argparse.Namespace) -> int:
    papers = {name: notebook for name, notebook in catalogue.bundled().items() if notebook.is_paper}
    for name in arguments.papers:
        if name not in papers:
            raise InputError(f"{name}: no such paper; expected one of {', '.join(papers)}")

    out, options = Path(arguments.out).expanduser(), _figure_options(arguments)
    names = dict.fromkeys(arguments.papers or papers)
    runs = [Run(papers[name], out / name, figures=options) for name in names]
    run_all(runs[::-1])  # the later papers take longest, so starting with them ends soonest
    status = summary.print_errors(runs)
    summary.print_checks(runs)
    return status


def _run(arguments: argparse.Namespace) -> int:
    run = _ordered(arguments, "build/{}")
    run_all([run])
    if not run.error:
        summary.print_answer(run)
    return summary.print_errors([run])


def _sweep(arguments: argparse.Namespace) -> int:
    from fishrisk.runs import sweep

    base = _ordered(arguments, "build/{}-sweep")
    grid = [(name, parameters.grid(base.notebook, name, text)) for name, text in arguments.g]
    listed = parameters.cases(base.notebook, arguments.each) if arguments.each else [{}]
    cases = sweep.combinations(listed, grid, fixed=[name for name, _ in arguments.p])
    runs = sweep.run(base, cases, arguments.workers)
    status = summary.print_errors(runs)
    summary.print_sweep(runs, base.folder)
    return status


def _ordered(arguments: argparse.Namespace, default_folder: str) -> Run:
    notebook = catalogue.find(arguments.notebook)
    values = parameters.resolve(notebook, arguments.p, arguments.f)
    chosen = arguments.out or values.get("out_dir")
    if chosen and "out_dir" in notebook.parameters:
        values["out_dir"] = chosen
    folder = Path(chosen or default_folder.format(notebook.name)).expanduser()
    return Run(notebook, folder, values, figures=_figure_options(arguments))


def _figure_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return figures.Options(arguments.svg, arguments.figure_width, arguments.dpi).asked


def _list(arguments: argparse.Namespace) -> int:
    for notebook in [*map(catalogue.find, arguments.notebooks)] or catalogue.bundled().values():
        print(f"{notebook.name}: {notebook.title}")
        for name, parameter in notebook.parameters.items():
            setting = f"{name} = {parameter.default!r}"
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
