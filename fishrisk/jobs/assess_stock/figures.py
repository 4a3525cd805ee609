"""The figure of an advice sheet's catch options."""

from matplotlib.figure import Figure

from fishrisk.jobs.assess_stock.catch_options import CatchOptions
from fishrisk.plots import parts, style
from fishrisk.plots.assessment import Levels, mark_levels


@style.themed
def options(result: CatchOptions, *, ssb_levels: Levels = None) -> Figure:
    """Each option's catch, and the SSB that it leaves, with its 95% range."""
    table = result.table.dropna(subset="catch").sort_values("catch")
    fig, (left, right) = parts.facets(2, 2, 0.2 + 0.2 * len(table), sharey=True)
    colours = [style.VERMILION if i == result.table.index[0] else style.BLUE for i in table.index]
    scale = parts.label(left.xaxis, f"Catch in {result.year}", table["catch"].max())
    left.barh(table["basis"], table["catch"] / scale, color=colours, height=0.6)
    scale = parts.label(right.xaxis, f"SSB in {result.year + 1}", table["next_ssb"].max())
    ends = (table[f"next_ssb_{end}"] / scale for end in ("low", "high"))
    right.hlines(table["basis"], *ends, colors=colours)
    right.scatter(table["next_ssb"] / scale, table["basis"], c=colours)
    mark_levels(right.axvline, ssb_levels, scale)
    right.set_xlim(left=0)
    style.legend_above(right)
    return fig
