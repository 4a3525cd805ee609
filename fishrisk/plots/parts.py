"""Pieces that figures share: rows of panels, an axis with its unit, bands, and one legend."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from fishrisk.plots import style

PERCENTILES = (5, 25, 50, 75, 95)


def facets(
    count: int, most: int, row_height: float, narrow: float = style.COLUMN, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """`count` panels in even rows of up to `most`, across the page. One column is `narrow`."""
    rows = -(-count // most)
    columns = -(-count // rows)
    size = {"width": style.PAGE if columns > 1 else narrow, "height": 0.7 + rows * row_height}
    fig, axes = style.subplots(rows, columns, squeeze=False, **size, **sharing)
    for spare in range(count, axes.size):
        axes.flat[spare].remove()
        axes.flat[spare - columns].tick_params(labelbottom=True)
    return fig, list(axes.flat[:count])


def label(axis: Axis, words: str, largest: float, unit: str = "t") -> float:
    """Name an axis, in a unit that keeps its numbers short, and give the divisor for that unit."""
    scale, unit = style.scaled_unit(largest, unit)
    axis.set_label_text(f"{words} ({unit})")
    return scale


def band(
    ax: Axes, x: Any, low: Any, high: Any, colour: str, alpha: float = 0.18, label: str = ""
) -> None:
    ax.fill_between(x, low, high, color=colour, alpha=alpha, lw=0, label=label)


def fan(ax: Axes, years: Any, percentiles: Any) -> None:
    """The median and two ranges, from values with axes (`PERCENTILES`, year)."""
    lowest, low, median, high, highest = percentiles
    ax.plot(years, median, color=style.BLUE, label="Median", zorder=3)
    band(ax, years, low, high, style.BLUE, 0.3, "50% range")
    band(ax, years, lowest, highest, style.BLUE, 0.14, "90% range")
    style.whole_numbers(ax, 4)


def finish(fig: Figure, x: str = "", y: str = "", *more: Artist, **options: Any) -> Figure:
    """Name the axes that the panels share, and give one legend of their labels and of `more`."""
    if x:
        fig.supxlabel(x)
    if y:
        fig.supylabel(y)
    keys = [*(key for ax in fig.axes for key in ax.get_legend_handles_labels()[0]), *more]
    by_label = {str(key.get_label()): key for key in keys}
    options["loc"] = loc = f"outside {options.get('loc', 'upper center')}"
    options.setdefault("ncols", 1 if "right" in loc else len(by_label))
    fig.legend(by_label.values(), by_label.keys(), **options)
    return fig
