"""Hold today's code to what a release offered. The release is taken from git.

    python scripts/release.py run [NOTEBOOK...]   run its notebooks on today's package
    python scripts/release.py record              write tests/release/<commit>/offered.json

The record lets the tests run without git's history.
"""

import argparse
import io
import json
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "cade652"
ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# The paper-size notebook is run at a token size.
SMALL = {"goto_2022_full": ["-p", "replicates", "4", "-p", "printed_replicates", "4"]}
LIST_INTERFACE = """
import inspect, json, fishrisk
from fishrisk import catalogue
exports = {name: getattr(fishrisk, name) for name in fishrisk.__all__ if name != "InputError"}
print(json.dumps({
    "arguments": {
        name: {p.name: p.kind.name for p in inspect.signature(export).parameters.values()}
        for name, export in exports.items()
    },
    "parameters": {name: list(n.parameters) for name, n in catalogue.bundled().items()},
}))
"""


def check_out(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"commit {RELEASE} is needed: run this in a clone with its whole history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def record(release: Path) -> None:
    def code(notebook: Path) -> str:
        cells = json.loads(notebook.read_bytes())["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")

    def examples(page: Path) -> str:
        blocks = EXAMPLE.findall(page.read_text(encoding="utf-8"))
        return "\n".join(re.sub(f"(?m)^{indent}", "", block) for indent, block in blocks)

    pages = {page.relative_to(release).as_posix(): page for page in sorted(release.rglob("*.md"))}
    offered = json.loads(
        subprocess.check_output([sys.executable, "-c", LIST_INTERFACE], cwd=release)
    )
    offered["targets"] = re.findall(r"(?m)^([a-z-]+):.*## ", (release / "Makefile").read_text())
    offered["examples"] = {name: examples(page) for name, page in pages.items() if examples(page)}
    offered["notebooks"] = {path.stem: code(path) for path in sorted(release.rglob("*.ipynb"))}
    target = ROOT / "tests" / "release" / RELEASE / "offered.json"
    target.write_text(json.dumps(offered, indent=1) + "\n")


def run(release: Path, names: list[str]) -> None:
    failed = []
    for name in names or sorted(path.stem for path in release.glob("notebooks/*.ipynb")):
        out = ROOT / "build" / "release" / name
        notebook = release / "notebooks" / f"{name}.ipynb"
        command = [sys.executable, "-m", "fishrisk", "run", notebook, "--out", out]
        done = subprocess.run(
            [*command, *SMALL.get(name, [])], cwd=ROOT, capture_output=True, text=True
        )
        print(f"{name}: {'FAILED' if done.returncode else 'runs'}", flush=True)
        if done.returncode:
            failed.append(name)
            print(done.stderr[-2000:])
    if failed:
        sys.exit(f"These notebooks of {RELEASE} no longer run: {', '.join(failed)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["run", "record"])
    parser.add_argument("names", nargs="*", metavar="NOTEBOOK")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        check_out(Path(scratch))
        if arguments.what == "run":
            run(Path(scratch), arguments.names)
        else:
            record(Path(scratch))
