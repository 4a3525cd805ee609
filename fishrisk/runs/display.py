"""Show sentences, tables and figures in a notebook. Whatever text they hold stays text."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from IPython.display import display

from fishrisk.runs.tables import Table

# These classes keep Jupyter from reading "$5 to $10" as mathematics.
_LITERAL = "tex2jax_ignore mathjax_ignore"
_BOX = "border-left:4px solid {};padding:0.1em 1em;margin:0.8em 0"
_STYLES = {
    "text": "",
    "caption": "font-size:0.92em",
    "notice": _BOX.format("#E69F00"),
    "simulated": _BOX.format("#E69F00"),
    "answer": _BOX.format("#0072B2") + ";font-size:1.08em",
}


def sentences(paragraphs: Sequence[str], role: str = "text", **options: Any) -> None:
    """Show paragraphs in one of the styles above. "simulated" and "answer" open the report."""
    body = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
    html = f'<div class="{role} {_LITERAL}" style="{_STYLES[role]}">{body}</div>' if body else ""
    content = {"text/html": html, "text/plain": "\n".join(paragraphs)}
    display(content, raw=True, metadata={"fishrisk": role}, **options)


def table(shown: Table) -> None:
    lines = [[str(name) for name in shown.frame.columns], *shown.rows]
    text = "\n".join([shown.caption, *(" | ".join(cells) for cells in lines)]).strip()
    display({"text/html": table_html(shown), "text/plain": text}, raw=True)


def table_html(shown: Table) -> str:
    sides = ["right" if numeric else "left" for numeric in shown.numeric]

    def row(tag: str, cells: Sequence[str]) -> str:
        parts = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>\n"

    return (
        f'<div class="table {_LITERAL}">'
        + (f'<p style="{_STYLES["caption"]}">{escape(shown.caption)}</p>' if shown.caption else "")
        + f"<table>\n<thead>{row('th', shown.headings)}</thead>"
        + f"<tbody>\n{''.join(row('td', cells) for cells in shown.rows)}</tbody></table></div>"
    )


def picture(png: bytes | Callable[[], bytes], width: int, description: str) -> None:
    """Only our own shell takes a function, which it calls when the notebook is saved."""
    content = {"image/png": png, "text/plain": description}
    display(content, raw=True, metadata={"image/png": {"width": width}})
