"""The heat map of a grid of hockey-stick rules."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from fishrisk.mse.grid import best_rules
from fishrisk.plots import parts, style

_MAX_TICKS = 8
_DOT: dict[str, Any] = {"ms": 2.6, "mfc": "white", "mec": style.BLACK, "mew": 0.5}
_CROSS: dict[str, Any] = {"ms": 6.5, "mfc": style.BLACK, "mec": "white", "mew": 0.5}
_BOX: dict[str, Any] = {"fill": False, "edgecolor": style.VERMILION, "linewidth": 1.8}


@style.themed
def heat_map(
    grid: pd.DataFrame,
    chosen: pd.DataFrame | None = None,
    published: pd.DataFrame | None = None,
    ssb_unit: str = "t",
) -> Figure:
    """A panel for each bias of `run_grid`'s result; as Figure 4 of Goto et al. (2022).

    Precautionary cells are coloured by catch, the others are grey, and those not run are blank. A
    dot marks a risk too near the limit to call. The `chosen` rows, by default the best, are boxed,
    and `published` ones crossed.
    """
    chosen = best_rules(grid) if chosen is None else chosen
    triggers, targets = np.unique(grid["b_trigger"]), np.unique(grid["f_target"])
    fig, axes = parts.facets(grid["bias"].nunique(), 3, 2.4, style.WIDE, sharey=True)
    scale, unit = style.scaled_unit(grid["catch"].max(), "t")
    b_scale, b_unit = style.scaled_unit(triggers.max(), ssb_unit)
    safe_catch = grid["catch"].where(grid["precautionary"]) / scale
    norm = Normalize(safe_catch.min(), safe_catch.max())
    edges = np.arange(len(triggers) + 1) - 0.5, np.arange(len(targets) + 1) - 0.5

    def places(cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return triggers.searchsorted(cells["b_trigger"]), targets.searchsorted(cells["f_target"])

    for ax, (bias, cells) in zip(axes, grid.groupby("bias"), strict=True):
        tried, catch = np.full((2, len(triggers), len(targets)), np.nan)
        tried[places(cells)], catch[places(cells)] = 0.2, safe_catch[cells.index]
        lines = {"edgecolors": "white", "linewidth": 0.3}
        ax.pcolormesh(*edges, tried.T, cmap="Greys", vmin=0, vmax=1, **lines)
        mesh = ax.pcolormesh(*edges, catch.T, norm=norm, **lines)
        ax.plot(*places(cells[cells["too_close"]]), "o", label="Too near the limit to call", **_DOT)
        for x, y in zip(*places(chosen[chosen["bias"] == bias]), strict=True):
            ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, clip_on=False, zorder=3, **_BOX))
        if published is not None:
            theirs = published[published["bias"] == bias].merge(cells)
            ax.plot(*places(theirs), "X", label="The paper's rule", **_CROSS)
        for axis, values in ((ax.xaxis, triggers / b_scale), (ax.yaxis, targets)):
            ticks = range(0, len(values), -(-len(values) // _MAX_TICKS))
            axis.set_ticks(ticks, [f"{values[i]:.4g}" for i in ticks])
        ax.set_title(f"Bias {100 * bias:+.3g}%" if bias else "No bias")
        ax.set_xlabel(f"Btrigger ({b_unit})")
    if safe_catch.notna().any():
        aspect = 22 * ax.get_gridspec().nrows
        fig.colorbar(mesh, ax=axes, label=f"Median catch ({unit})", aspect=aspect, pad=0.02)
    over = Patch(color=style.LIGHT_GREY, label="Over the risk limit")
    best = Patch(label="Best rule under the limit", **_BOX)
    return parts.finish(fig, "", "Ftarget (per year)", over, best)


VIEWS: style.Views = {"grid of rules": {"heat_map": heat_map}}
