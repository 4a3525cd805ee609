"""The figure of an advice sheet's catch options."""

from matplotlib.figure import Figure

from fishrisk.jobs.assess_stock.catch_options import CatchOptions
from fishrisk.plots import style
from fishrisk.plots.assessment import Levels, given_levels


@style.themed
def options(result: CatchOptions, *, ssb_levels: Levels = None) -> Figure:
    """Each option's catch, and the SSB that it leaves, with its 95% range."""
    table = result.table.dropna(subset="catch").sort_values("catch")
    fig, (left, right) = style.subplots(
        1, 2, width=style.PAGE, height=0.9 + 0.2 * len(table), sharey=True
    )
    colours = [style.VERMILION if i == result.table.index[0] else style.BLUE for i in table.index]
    scale, unit = style.scaled_unit(table["catch"].max(), "t")
    left.barh(table["basis"], table["catch"] / scale, color=colours, height=0.6)
    left.set_xlabel(f"Catch in {result.year} ({unit})")
    scale, unit = style.scaled_unit(table["next_ssb"].max(), "t")
    ends = (table[f"next_ssb_{end}"] / scale for end in ("low", "high"))
    right.hlines(table["basis"], *ends, colors=colours)
    right.scatter(table["next_ssb"] / scale, table["basis"], c=colours)
    for (name, level), line in zip(given_levels(ssb_levels), style.LINES[1:], strict=False):
        right.axvline(level / scale, color=style.GREY, linestyle=line, linewidth=0.8, label=name)
    right.set(xlabel=f"SSB in {result.year + 1} ({unit})", xlim=(0, None))
    style.legend_above(right)
    return fig
