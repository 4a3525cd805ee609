"""An executed notebook as one page with no code and no scripts, which needs no network to read."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

import mistune
from latex2mathml.converter import convert as mathml

from fishrisk.runs.catalogue import Notebook
from fishrisk.runs.cautions import is_said

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2, h3 { line-height: 1.25; break-after: avoid; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; padding-bottom: 0.2rem; }
img { display: block; max-width: 100%; margin: 1.2rem 0 0.4rem; }
table { border-collapse: collapse; font-size: 0.86rem; margin: 0.6rem 0 1.2rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.6rem; text-align: left; vertical-align: top; }
th { vertical-align: bottom; }
thead { border-top: 1.5px solid; border-bottom: 1px solid; }
tbody { border-bottom: 1.5px solid; }
tbody tr:nth-child(even) { background: #f5f5f5; }
code, pre { font-size: 0.88em; }
pre, .table, math[display=block] { overflow-x: auto; }
math[display=block] { margin: 1rem 0; padding: 0.2rem 0; }
mover:has(> .bar) { border-top: 1px solid; padding-top: 0.1em; }
.answer { background: #eef6fb; }
.notice, .simulated { background: #fdf6e6; }
summary { cursor: pointer; color: #0072B2; }
.answers td { font-size: 0.92rem; } .answers p { margin: 0 0 0.4rem; }
footer { font-size: 0.85rem; color: #444; }
footer td:nth-child(2) { overflow-wrap: anywhere; min-width: 9rem; }
@media print { body { font-size: 10.5pt; margin: 0; } img, tr { break-inside: avoid; } }
"""
_WIDGET = "application/vnd.jupyter.widget-view+json"
_MATH = re.compile(
    r"(?P<code>```.*?```|`[^`]*`)|\$\$(?P<block>.+?)\$\$|(?<!\\)\$(?P<inline>\S(?:[^$]*?\S)??)\$",
    re.DOTALL,
)
_EMPTY_SECTION = re.compile(r"<h2>[^<]*</h2>\s*(?=<h2>|\Z)")  # it held only code
_WARNING = re.compile(r"^\S.*?:\d+: \w*Warning: (.*)\n(?:  .*\n)?", re.MULTILINE)


class _Renderer(mistune.HTMLRenderer):
    def link(self, text: str, url: str, title: str | None = None) -> str:
        """A report is read far from the repository, where a relative link would be dead."""
        return super().link(text, url, title) if re.match(r"\w+:|#", url) else text


def page(executed: Mapping[str, Any], notebook: Notebook, provenance: Mapping[str, Any]) -> bytes:
    """The report. Under the title come any notice of simulated inputs, and the answer."""
    opening: dict[str, list[str]] = {"simulated": [], "answer": []}
    body, warned = [], [*provenance.get("answer", []), *provenance.get("warnings", [])]
    for cell in executed["cells"]:
        tags = cell["metadata"].get("tags", [])
        if cell["cell_type"] == "markdown" and "notebook-only" not in tags:
            body.append(_markdown("".join(cell["source"])))
        for output in cell.get("outputs", []):
            role = output.get("metadata", {}).get("fishrisk")
            opening.get(role, body).append(_output(output, warned))
    head, end_of_title, rest = _EMPTY_SECTION.sub("", "\n".join(body)).partition("</h1>")
    if not end_of_title:
        head, rest = f"<h1>{escape(notebook.title)}", head
    parts = [f"{head}</h1>", *opening["simulated"], *opening["answer"], rest]
    return document(parts, notebook, provenance)


def document(parts: list[str], notebook: Notebook, provenance: Mapping[str, Any]) -> bytes:
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(notebook.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        *parts,
        _footer(notebook, provenance),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def _markdown(source: str) -> str:
    """Formulas become MathML, which browsers set themselves. Markdown must not touch them."""
    formulas: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        if match["code"]:
            return match[0]
        formulas.append(_formula(match["block"] or match["inline"], bool(match["block"])))
        return f"\ue000{len(formulas) - 1}\ue001"

    to_html = mistune.create_markdown(renderer=_Renderer(escape=False), plugins=["table"])
    html = str(to_html(_MATH.sub(set_aside, source)))
    return re.sub("\ue000(\\d+)\ue001", lambda match: formulas[int(match[1])], html)


def _formula(latex: str, block: bool) -> str:
    try:
        markup = mathml(latex.strip(), display="block" if block else "inline")
    except Exception:  # the converter's errors share no base class; the source is still legible
        return f"<code>{escape(latex)}</code>"
    # Without a mathematical font the bar does not stretch, and a mean log reads as a log mean.
    return re.sub(r"<mo[^>]*>&#x02015;</mo></mover>", '<mspace class="bar"/></mover>', markup)


def _output(output: Mapping[str, Any], warned: list[str]) -> str:
    def once(warning: re.Match[str]) -> str:
        if is_said(warning[1], warned):
            return ""
        warned.append(warning[1])
        return f"Warning: {warning[1]}\n"

    data = output.get("data", {})
    if output["output_type"] == "stream":
        text = escape(_WARNING.sub(once, output["text"]))
        if text and output["name"] == "stderr":
            return f'<p class="notice" style="white-space:pre-wrap">{text}</p>'
        return text and f"<pre>{text}</pre>"
    if _WIDGET in data:
        return "<p><em>The controls here work only in Jupyter.</em></p>"
    if "image/png" in data:
        width = output["metadata"].get("image/png", {}).get("width")
        size = f' width="{int(width)}"' if width else ""
        source = f"data:image/png;base64,{data['image/png'].strip()}"
        return f'<img alt="{escape(data.get("text/plain", ""))}"{size} src="{source}">'
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return _markdown(data["text/markdown"])
    return f"<pre>{escape(data['text/plain'])}</pre>" if data.get("text/plain") else ""


def _footer(notebook: Notebook, provenance: Mapping[str, Any]) -> str:
    """With the code hidden, this is where a reader finds the parameters."""
    parts = []
    if provenance["parameters"]:
        parts.append("<table><thead><tr><th>parameter</th><th>value</th><th>meaning</th></thead>")
        for name, value in provenance["parameters"].items():
            shown = escape("–" if value in (None, "") else str(value))
            if name in provenance["changed_parameters"]:
                shown = f"<strong>{shown}</strong>"
            meaning = escape(notebook.parameters[name].help)
            parts.append(f"<tr><td>{name}</td><td>{shown}</td><td>{meaning}</td></tr>")
        parts.append("</table>")
    if provenance["changed_parameters"]:
        parts.append("<p>Values in bold are not the default.</p>")
    if versions := ", ".join(" ".join(pair) for pair in provenance.get("versions", {}).items()):
        parts.append(f"<p>Made with {escape(versions)}. Checksums are in provenance.json.</p>")
    return "\n".join(["<footer><h2>This run</h2>", *parts, "</footer>"]) if parts else ""
