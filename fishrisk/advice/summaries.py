"""How a result shows itself in Jupyter."""

from html import escape

import pandas as pd


def html_summary(heading: str, table: pd.DataFrame, *notes: str) -> str:
    """A heading, a table rounded to about four figures, and notes."""
    top, *below = (f"<p>{escape(text)}</p>" for text in (heading, *notes))
    rows = table.to_html(
        index=table.index.name is not None,
        na_rep="",
        float_format=lambda x: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}",
    )
    return "".join((top, rows, *below))
