"""How a result shows itself: paragraphs and tables, rounded to about four figures."""

from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd


class Summarised:
    """Gives a result, or a dataclass with `repr=False`, both displays of its `_shown` parts."""

    def _shown(self) -> Sequence[str | pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text_summary(*self._shown(), max_rows=60)

    def _repr_html_(self) -> str:
        return html_summary(*self._shown(), max_rows=60)


def html_summary(*parts: str | pd.DataFrame, **layout: Any) -> str:
    return "".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(**_of(part) | layout)
        for part in parts
    )


def text_summary(*parts: str | pd.DataFrame, **layout: Any) -> str:
    return "\n".join(
        part if isinstance(part, str) else part.to_string(**_of(part) | layout) for part in parts
    )


def _of(table: pd.DataFrame) -> dict[str, Any]:
    """An index with no name only counts the rows."""
    return {"index": table.index.name is not None, "na_rep": "", "float_format": _rounded}


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
