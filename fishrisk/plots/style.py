"""The one style of every figure: sizes, colours, literal text, stamps and repeatable bytes."""

import io
import textwrap
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

# Widths in inches: one column of a journal page, one and a half, and both.
COLUMN, WIDE, PAGE = 3.5, 5.2, 7.2
DPI = 200

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
GREY, LIGHT_GREY = "#666666", "#D9D9D9"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINES = ("-", "--", "-.", ":")
SEQUENTIAL = "viridis"

SIMULATED = "simulated example inputs"

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",  # comes with matplotlib, so it is the same everywhere
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "axes.prop_cycle": cycler(color=PALETTE),
    "figure.labelsize": 8,
    "figure.titlesize": 9,
    "grid.color": LIGHT_GREY,
    "grid.linewidth": 0.5,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "pdf.fonttype": 42,  # text stays editable, as publishers ask
}
_NO_DATES: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
_STAMP = "stamp"
_STAMP_LINE = 0.13  # inches
_formulas: set[str] = set()


class _LiteralFigure(Figure):
    """Draws text as it is written, and shows itself in Jupyter without pyplot."""

    def draw(self, renderer: Any) -> None:
        _keep_text_literal(self)
        super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self, "png"), {"width": screen_width(self)}


def use() -> None:
    """Make the style matplotlib's default. `subplots` does this itself."""
    mpl.rcParams.update(_SETTINGS)


def figure(width: float = COLUMN, height: float | None = None) -> Figure:
    """An empty figure with constrained layout. Sizes are in inches."""
    use()
    fig = _LiteralFigure(figsize=(width, height or 0.72 * width), dpi=DPI, layout="constrained")
    FigureCanvasAgg(fig)
    return fig


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = COLUMN,
    height: float | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`, which also explains the `options`."""
    fig = figure(width, height or rows * min(0.72 * width / columns + 0.2, 3.4))
    return fig, fig.subplots(rows, columns, **options)


def math(label: str) -> str:
    """Allow `$...$` in this label of ours to be set as mathematics. Never pass a user's text."""
    _formulas.add(label)
    return label


def stamp(fig: Figure, words: str) -> Figure:
    """Add a line below the figure, such as `SIMULATED` or the size of a reduced run."""
    drawn = " ".join(text.get_text() for text in _stamps(fig))
    if words not in drawn:
        for line in textwrap.wrap(words, int(18 * fig.get_figwidth())):
            drop = _STAMP_LINE * len(_stamps(fig)) / fig.get_figheight()
            text = fig.text(0.99, -drop, line, ha="right", va="top", size=6.5, style="italic")
            text.set(color=GREY, gid=_STAMP)
    return fig


def render(fig: Figure, kind: str = "png", dpi: float = DPI) -> bytes:
    """The figure and its stamps as "png" or "pdf". The same figure gives the same bytes."""
    _keep_text_literal(fig)
    strip = _STAMP_LINE * len(_stamps(fig))
    page = None
    if strip:
        page = Bbox.from_extents(0, -strip, *fig.get_size_inches())
        _fix_layout(fig)
    content = io.BytesIO()
    fig.savefig(content, format=kind, dpi=dpi, metadata=_NO_DATES[kind], bbox_inches=page)
    return content.getvalue()


def screen_width(fig: Figure) -> int:
    """The width in pixels at which print-sized lettering reads well on a screen."""
    return round(125 * fig.get_figwidth())


def _stamps(fig: Figure) -> list[Text]:
    return [text for text in fig.texts if text.get_gid() == _STAMP]


def _fix_layout(fig: Figure) -> None:
    """Pin everything in place, or a figure's legend would follow the page's edge to the stamps."""
    if engine := fig.get_layout_engine():
        engine.execute(fig)
        fig.set_layout_engine(None)
    for legend in fig.legends:
        if legend.get_bbox_to_anchor() is fig.bbox:
            legend.set_bbox_to_anchor((0, 0, 1, 1), fig.transFigure)


def _keep_text_literal(fig: Figure) -> None:
    """Stop matplotlib from reading a name such as "$5 to $10" as mathematics."""
    for axes in fig.axes:
        axes.get_xticklabels()  # tick labels get their text only when asked for
        axes.get_yticklabels()
    for text in fig.findobj(Text):
        words = text.get_text()
        if "$" in words and words not in _formulas and not words.startswith(r"$\mathdefault{"):
            text.set_parse_math(False)
