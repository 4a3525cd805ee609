"""Every Python example in the docs runs on the bundled examples, and every link leads somewhere."""

import re
from pathlib import Path

import pytest

import fishrisk

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
EXAMPLE = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A page's blocks share one namespace, as they would for a reader typing them in turn."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FISHRISK_DATA", raising=False)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for block in EXAMPLE.finditer(PAGES[page]):
        lines_above = "\n" * PAGES[page].count("\n", 0, block.start(2))  # for true line numbers
        code = re.sub(f"(?m)^{block[1]}", "", block[2])
        exec(compile(lines_above + code, ROOT / page, "exec"), names)


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$", "", PAGES[page], flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_every_export_is_in_the_manual():
    assert [name for name in fishrisk.__all__ if f"{name}`" not in PAGES["docs/python.md"]] == []
