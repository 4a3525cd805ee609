"""Tables to paste, rounded and headed as in the report: one Excel workbook, and LaTeX.

Whatever text they hold stays text.
"""

import datetime
import io
import math
import re
import unicodedata
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from fishrisk.runs.run_folder import SIMULATED, WORKBOOK
from fishrisk.runs.tables import Table

MAX_ROWS = 2000  # a longer table is data, not something to paste
_PAGE_ROWS = 40
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_LATEX = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{special: f"{{{special}}}" for special in "[]*"},  # or they are read as options of \\
    **{
        unicodedata.lookup(f"greek small letter {name.replace('mbda', 'mda')}"): f"$\\{name}$"
        for name in f"{_GREEK} upsilon phi chi psi omega".split()
    },
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{"–": "--", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$"},
    **{"Δ": r"$\Delta$", "Σ": r"$\Sigma$", "Φ": r"$\Phi$", "√": r"$\surd$", "≠": r"$\ne$"},
}


def files(tables: Mapping[str, Table], simulated: bool) -> dict[str, bytes]:
    """The workbook and a LaTeX file for each table, by their names in a run's folder."""
    note = f"From {SIMULATED}." if simulated else ""
    pasted = {}
    for name, table in tables.items():
        if len(table.frame) > MAX_ROWS:
            words = f"The first {_PAGE_ROWS} of {len(table.frame):,} rows: see the CSV file."
            table = Table(table.frame[:_PAGE_ROWS], f"{table.caption} {words}", table.digits)
        caption = table.caption or f"{name.replace('_', ' ').capitalize()}."
        pasted[name] = replace(table, caption=f"{caption} {note}".strip())
    texts = {f"latex/{name}.tex": latex(name, table).encode() for name, table in pasted.items()}
    return {WORKBOOK: workbook(pasted), **texts} if pasted else {}


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, numbered if need be. Sheets, and files on some systems, do not tell case apart."""
    lower = {one.lower() for one in taken}
    numbered = (f"{name[:27]}_{number}" for number in range(2, len(taken) + 2))
    return next(one for one in (name, *numbered) if one.lower() not in lower)


def workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each table: headings in the first row, and the caption below the last."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    bold = Font(bold=True)
    for name, table in tables.items():
        sheet = book.create_sheet(unused(name[:31], book.sheetnames))
        sheet.freeze_panes = "A2"
        for column, heading in enumerate(table.headings, start=1):
            texts = [row[column - 1] for row in table.rows]
            top = _put(sheet.cell(1, column), heading)
            side = "right" if table.numeric[column - 1] else "left"
            top.font, top.alignment = bold, Alignment(horizontal=side)
            values = table.frame.iloc[:, column - 1]
            for row, (text, value) in enumerate(zip(texts, values, strict=True), start=2):
                _put(sheet.cell(row, column), text, value)
            width = min(60, 2 + max(map(len, [heading, *texts])))
            sheet.column_dimensions[get_column_letter(column)].width = width
        if table.caption:
            _put(sheet.cell(len(table.rows) + 3, 1), table.caption)
    return _undated(book)


def _put(cell: Any, text: str, value: Any = None) -> Any:
    """A number as the number that is shown, in the same format; anything else as text."""
    if isinstance(value, Real) and not isinstance(value, bool) and not math.isinf(value):
        if not math.isnan(value):
            mantissa, _, exponent = text.partition("e")
            decimals = len(mantissa.partition(".")[2])
            whole = "#,##0" if "," in text else "0"
            cell.value = float(text.replace(",", ""))
            cell.number_format = f"{whole}.{'0' * decimals}".rstrip(".") + "E+00" * bool(exponent)
    elif text:
        cell.value = _CONTROL.sub("\ufffd", text)
        cell.data_type = "s"  # not a formula, nor an error such as #N/A
        if text.lstrip()[:1] in "=+-@":
            cell.quotePrefix = True  # and it stays text when the cell is edited
    return cell


def _undated(book: Any) -> bytes:
    """The same tables give the same bytes."""
    from openpyxl.writer.excel import ExcelWriter

    book.properties.creator = "fishrisk"
    book.properties.created = book.properties.modified = datetime.datetime(2000, 1, 1)
    dated, content = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def latex(name: str, table: Table) -> str:
    """A table to `\\input`. One that is too wide is shrunk, and a long one runs over pages."""
    if not table.headings:
        return "% This table is empty.\n"
    columns = zip(table.numeric, *table.rows, strict=True)
    wraps = [not numeric and max(map(len, cells), default=0) > 40 for numeric, *cells in columns]
    paragraph = rf"p{{{0.5 / max(2, sum(wraps)):.2f}\linewidth}}"
    kinds = zip(wraps, table.numeric, strict=True)
    layout = "".join(paragraph if wrap else "r" if numeric else "l" for wrap, numeric in kinds)
    caption = rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{name}}}"
    top = [r"\toprule", _latex_row(table.headings), r"\midrule"]
    body = [*map(_latex_row, table.rows), r"\bottomrule"]
    if len(table.rows) > _PAGE_ROWS:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            rf"{{\scriptsize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{layout}}}",
            *[caption + r"\\", *top, r"\endfirsthead", *top, r"\endhead", *body],
            r"\end{longtable}}",
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            *[r"\begin{table}[htbp]", r"\centering\small", caption],
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *[rf"\begin{{tabular}}{{{layout}}}", *top, *body, r"\end{tabular}}", r"\end{table}"],
        ]
    return "\n".join(lines) + "\n"


def _latex_row(cells: Collection[str]) -> str:
    signed = (re.sub(r"^-(?=[\d.,]+(e[-+]\d+)?%?$)", "−", cell) for cell in cells)
    return " & ".join(map(_escaped, signed)) + r" \\"


def _escaped(text: str) -> str:
    text = " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", text)).split())
    return "".join(
        "-{}" if text[at : at + 2] == "--" else _LATEX.get(letter, letter)
        for at, letter in enumerate(text)
    )
