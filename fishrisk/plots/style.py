"""The one style of every figure: sizes, colours, literal text, stamps and repeatable bytes."""

import io
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import matplotlib as mpl
import matplotlib.style
import seaborn as sns
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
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

# By the name of a result, its figures by kind. The first is the default.
Views = dict[str, dict[str, Callable[..., Figure]]]

SIMULATED = "simulated example inputs"

# seaborn's theme for print, with lettering sized for a journal's column.
_THEME: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper", font_scale=8 / 9.6),
    "font.family": "DejaVu Sans",  # comes with matplotlib, so it is the same everywhere
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "axes.prop_cycle": cycler(color=PALETTE),
    "figure.labelsize": 8,
    "figure.titlesize": 9,
    "grid.linewidth": 0.5,
    "image.cmap": SEQUENTIAL,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "patch.force_edgecolor": False,
    "patch.edgecolor": BLACK,
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 3.5 for axis in "xy"},
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    "legend.fontsize": 7,
    "pdf.fonttype": 42,  # text stays editable, as publishers ask
    "svg.fonttype": "none",
    "svg.hashsalt": "fishrisk",  # or the ids differ from run to run
}
_NO_DATES: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}
_STAMP = "stamp"
_STAMP_LINE = 0.13  # inches
_formulas: set[str] = set()


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def themed(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run `draw` in the theme, then put the user's settings back. Their own `ax=` keeps theirs."""

    @wraps(draw)
    def in_theme(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        if (ax := options.get("ax")) is not None:
            result = draw(*args, **options)
            _keep_text_literal(ax)
            return result
        with mpl.style.context(["default", _THEME]):
            return draw(*args, **options)

    return in_theme


class _LiteralFigure(Figure):
    """Draws text as it is written, and shows itself in Jupyter without pyplot."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_THEME):  # ticks are made only now
            _keep_text_literal(self)
            super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self, "png"), {"width": screen_width(self)}


def figure(width: float = COLUMN, height: float | None = None) -> Figure:
    """An empty figure with constrained layout. Sizes are in inches."""
    fig = _LiteralFigure(figsize=(width, height or 0.72 * width), dpi=DPI, layout="constrained")
    FigureCanvasAgg(fig)
    return fig


def panel(
    ax: Axes | None, width: float = COLUMN, height: float | None = None
) -> tuple[Figure, Axes]:
    """`ax` and its figure, or a new figure of one panel."""
    ax = figure(width, height).subplots() if ax is None else ax
    return cast(Figure, ax.figure.figure), ax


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


def line(order: int, marked: bool = False) -> dict[str, Any]:
    """The colour, dashes and perhaps marker of one line among several."""
    look = {"color": PALETTE[order % len(PALETTE)], "ls": LINES[order % len(LINES)]}
    return look | {"marker": MARKERS[order % len(MARKERS)]} if marked else look


def whole_numbers(ax: Axes, most: int = 5) -> None:
    """Put up to `most` ticks on the x axis, at round years or ages."""
    ax.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def legend_above(ax: Axes, columns: int = 3) -> None:
    """Above the panel, where it hides no data."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0)


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """A divisor that keeps an axis's numbers short, and the unit that goes with it."""
    larger = {"t": "thousand t", "thousands": "millions"}.get(unit)
    return (1000.0, larger) if larger and largest >= 10_000 else (1.0, unit)


def math(label: str) -> str:
    """Allow `$...$` in this label of ours to be set as mathematics. Never pass a user's text."""
    _formulas.add(label)
    return label


@themed
def stamp(fig: Figure, words: str) -> Figure:
    """Add a line below the figure, such as `SIMULATED` or the size of a reduced run."""
    drawn = " ".join(text.get_text() for text in _stamps(fig))
    if words not in drawn:
        for part in textwrap.wrap(words, int(18 * fig.get_figwidth())):
            drop = _STAMP_LINE * len(_stamps(fig)) / fig.get_figheight()
            text = fig.text(0.99, -drop, part, ha="right", va="top", size=6.5)
            text.set(color=GREY, gid=_STAMP)
    return fig


@themed
def render(fig: Figure, kind: str = "png", dpi: float = DPI, **options: Any) -> bytes:
    """The figure and its stamps as "png", "pdf" or "svg". The same figure gives the same bytes."""
    _keep_text_literal(fig)
    if strip := _STAMP_LINE * len(_stamps(fig)):
        options["bbox_inches"] = Bbox.from_extents(0, -strip, *fig.get_size_inches())
        _fix_layout(fig)
    content = io.BytesIO()
    fig.savefig(content, format=kind, dpi=dpi, metadata=_NO_DATES[kind], **options)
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


def _keep_text_literal(part: Any) -> None:
    """Stop matplotlib from reading a name such as "$5 to $10" as mathematics."""
    for axes in part.findobj(Axes):
        axes.get_xticklabels()  # tick labels get their text only when asked for
        axes.get_yticklabels()
    for text in part.findobj(Text):
        words = text.get_text()
        if "$" in words and words not in _formulas and not words.startswith(r"$\mathdefault{"):
            text.set_parse_math(False)
