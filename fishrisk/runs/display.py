"""Show sentences, tables and figures in a notebook. Whatever text they hold stays text."""

import base64
import math
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

import pandas as pd
from IPython.display import display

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
Digits = int | Mapping[str, int] | None


def sentences(paragraphs: Sequence[str], role: str = "text", **options: Any) -> None:
    """Show paragraphs in one of the styles above. "simulated" and "answer" open the report."""
    body = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
    html = f'<div class="{role} {_LITERAL}" style="{_STYLES[role]}">{body}</div>'
    content = {"text/html": html, "text/plain": "\n".join(paragraphs)}
    display(content, raw=True, metadata={"fishrisk": role}, **options)


def table(frame: pd.DataFrame, caption: str = "", digits: Digits = None) -> None:
    """Show every row of a flat frame. `digits` is the decimals, for all columns or by column."""
    columns = [
        _column(values, digits.get(name) if isinstance(digits, Mapping) else digits)
        for name, values in frame.items()
    ]
    names = [str(name) for name in frame.columns]
    sides = ["right" if pd.api.types.is_numeric_dtype(kind) else "left" for kind in frame.dtypes]

    def row(tag: str, cells: Sequence[str]) -> str:
        parts = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>\n"

    rows = list(zip(*columns, strict=True))
    html = (
        f'<div class="table {_LITERAL}">'
        + (f'<p style="{_STYLES["caption"]}">{escape(caption)}</p>' if caption else "")
        + f"<table>\n<thead>{row('th', [name.replace('_', ' ') for name in names])}</thead>"
        + f"<tbody>\n{''.join(row('td', cells) for cells in rows)}</tbody></table></div>"
    )
    text = "\n".join([caption, *(" | ".join(cells) for cells in [names, *rows])]).strip()
    display({"text/html": html, "text/plain": text}, raw=True)


def picture(png: bytes, width: int, description: str) -> None:
    content = {"image/png": base64.b64encode(png).decode(), "text/plain": description}
    display(content, raw=True, metadata={"image/png": {"width": width}})


def _column(values: pd.Series, digits: int | None) -> list[str]:
    """Cells as text. Unless told otherwise, a column's typical value gets three figures."""
    if digits is not None or not pd.api.types.is_float_dtype(values):
        return [_cell(value, digits) for value in values]
    values = values.astype(float)
    sizes = values.abs()[lambda size: (size > 0) & (size < math.inf)]
    if (sizes % 1 == 0).all():
        return [_cell(value, 0) for value in values]
    if sizes.median() < 1e-3:
        return [_cell(value, None) for value in values]
    digits = max(0, 2 - math.floor(math.log10(sizes.median())))
    smallest = 0.5 * 10.0**-digits  # anything less would pass for zero
    return [f"{v:.2g}" if 0 < abs(v) < smallest else _cell(v, digits) for v in values]


def _cell(value: Any, digits: int | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isinstance(value, Integral):
        digits = 0
    elif digits is None:
        return f"{number:z.4g}" if abs(number) < 1e4 else f"{number:,.0f}"
    return f"{number:z{',' if abs(number) >= 1e4 else ''}.{digits}f}"  # years get no comma
