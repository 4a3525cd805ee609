"""Figures of sigma's growth over a projection.

`growth` stacks the results of `sigma_growth` and says whose they are: `model`, `species`, `group`,
and `state`, which names the way in which the low state was made.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from fishrisk.advice.aging import GROWTH_RATE, aged_sigma
from fishrisk.plots import style
from fishrisk.sigma.growth import pooled_growth, species_weights, trait_regression

RATIO = "σ relative to its first year"
_GROUPS: dict[str, tuple[Any, Any, Any]] = {  # colour, line and mark
    "rockfish": (style.BLUE, "-", "o"),
    "roundfish": (style.GREEN, "--", "^"),
    "flatfish": (style.ORANGE, ":", "D"),
}
_STATES = ((style.VERMILION, "--"), (style.BLUE, "-."))
_HIGHEST = 5.0  # a low state near collapse would otherwise flatten every other line


@style.themed
def trajectories(growth: pd.DataFrame, histories: Mapping[str, pd.Series]) -> Figure:
    """A panel per model. `histories` holds each base model's depletion by year."""
    models = growth.groupby("model", sort=False)
    fig, panels = _grid(models.ngroups, 4, 1.45, sharey=True)
    for ax, (name, rows) in zip(panels, models, strict=True):
        first = rows["year"].min()
        past = histories[str(name)]
        scale = past[first] / rows["base"].iloc[0]
        ax.plot(past[past.index <= first], color=style.BLACK, label="base model")
        for (colour, line), (state, path) in _by_state(rows):
            ax.plot(path["year"], path["low"] * scale, line, color=colour, label=f"low: {state}")
        ax.plot(path["year"], path["base"] * scale, color=style.BLACK)
        ax.axvline(first, color=style.GREY, linewidth=0.6, linestyle="--")
        ax.set_title(str(name), size=7.5)
        ax.set_xlim(max(first - 50, past.index[0]), rows["year"].max() + 1)
        style.whole_numbers(ax, 4)
    panels[0].set_ylim(bottom=0)
    return _labelled(fig, panels[0], "Year", "Spawning output / base model's unfished")


@style.themed
def ratios_by_model(growth: pd.DataFrame) -> Figure:
    """A line per model, named at its end, in a panel for each kind of low state."""
    states = growth.groupby("state", sort=False)
    fig, panels = _grid(states.ngroups, 2, 3.8, sharey=True)
    top, last = _top(growth["ratio"]), growth["projection_year"].max()
    bottom = growth["ratio"].min() - 0.1 * top
    for ax, (state, rows) in zip(panels, states, strict=True):
        for _, path in rows.groupby("model", sort=False):
            colour, line, _ = _GROUPS[path["group"].iloc[0]]
            ax.plot(path["projection_year"], path["ratio"], line, color=colour)
        ends = rows[rows["projection_year"] == last].sort_values("ratio")
        places = _spread(
            np.clip(ends["ratio"].to_numpy(), 0, top), 0.028 * (top - bottom), 0.98 * top
        )
        for end, place in zip(ends.itertuples(), places, strict=True):
            words = f"{end.model} {end.ratio:.1f}".replace(" inf", " (dies out)")
            ax.text(last * 1.02, place, words, va="center", size=6, color=_GROUPS[end.group][0])
        ax.set(title=f"Low state: {state}", xlim=(1, 1.75 * last), ylim=(bottom, top))
        ax.set_xticks(range(1, last + 1, math.ceil(last / 10)))
        ax.spines["bottom"].set_bounds(1, last)
    groups = list(growth["group"].unique())
    lines = [Line2D([], [], color=_GROUPS[g][0], linestyle=_GROUPS[g][1]) for g in groups]
    fig.legend(lines, groups, loc="outside upper right", ncols=3)
    fig.supxlabel("Projection year")
    fig.supylabel(RATIO)
    return fig


@style.themed
def pooled_ratios(
    parts: Mapping[str, pd.DataFrame], published: pd.DataFrame | None = None
) -> Figure:
    """A panel per part of `growth`: the median over species, and the quartiles as a band.

    `published` holds medians to compare with: by projection year, with a column for each part.
    """
    fig, panels = _grid(len(parts), 2, 2.1, width=style.WIDE, sharey=True, sharex=True)
    highest = []
    for ax, (name, rows) in zip(panels, parts.items(), strict=True):
        for (colour, line), (state, models) in _by_state(rows):
            pooled = pooled_growth(models).set_index("projection_year").clip(upper=10 * _HIGHEST)
            ax.fill_between(
                pooled.index, pooled["lower"], pooled["upper"], color=colour, alpha=0.15, lw=0
            )
            ax.plot(pooled["median"], line, color=colour, label=state)
            highest.append(pooled["upper"].max())
        if published is not None and name in published:
            ax.plot(published[name], "o", color=style.BLACK, label="published median")
            highest.append(published[name].max())
        ax.set_title(f"{name[0].upper()}{name[1:]} ({rows['species'].nunique()} species)")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    lowest = min([1, *(rows["ratio"].min() for rows in parts.values() if len(rows))])
    panels[0].set_ylim(lowest - 0.2, _top(pd.Series(highest)))
    return _labelled(fig, panels[0], "Projection year", RATIO)


@style.themed
def trait_scatter(panels: Sequence[tuple[str, str, str, pd.DataFrame]], columns: int) -> Figure:
    """Sigma's final ratio against traits. A panel is (title, trait, its label, final-year rows).

    The first kind of low state has filled marks and a solid line, the second open and dashed.
    """
    width = style.PAGE if columns > 2 else style.WIDE
    fig, axes = _grid(len(panels), columns, 2.15, width=width, sharey=True)
    everything = pd.concat([rows for *_, rows in panels])
    top = _top(everything["ratio"])
    for ax, (title, trait, label, rows) in zip(axes, panels, strict=True):
        fits = []
        for order, (_, models) in enumerate(rows.groupby("state", sort=False)):
            for group, some in models.groupby("group"):
                colour, _, marker = _GROUPS[str(group)]
                look: dict = {"color": colour, "markerfacecolor": "none" if order else colour}
                ax.plot(some[trait], some["ratio"].clip(upper=top), marker, clip_on=False, **look)
            fit = trait_regression(
                models[trait], models["ratio"], species_weights(models["species"])
            )
            ends = np.array([models[trait].min(), models[trait].max()])
            ax.plot(ends, fit.intercept + fit.slope * ends, style.LINES[order], color=style.GREY)
            fits.append(f"{fit.r_squared:.2f}".replace("nan", "–"))
        ax.set(title=f"{title} R² {' / '.join(fits)}".strip(), xlabel=label, ylim=(0, top))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    marks = {
        group: Line2D([], [], color=_GROUPS[group][0], marker=_GROUPS[group][2], linestyle="")
        for group in everything["group"].unique()
    }
    for order, state in enumerate(everything["state"].unique()):
        face = "none" if order else style.GREY
        marks[state] = Line2D([], [], color=style.GREY, marker="s", mfc=face, ls=style.LINES[order])
    fig.legend(marks.values(), marks, loc="outside upper right", ncols=5)
    fig.supylabel("σ in the last year relative to the first")
    return fig


@style.themed
def pair_ratios(pairs: pd.DataFrame, rate: float = GROWTH_RATE) -> Figure:
    """Sigma from base and low pairs: a panel for each `source` and a line for each `stream`."""
    sources = pairs.groupby("source", sort=False)
    width = style.PAGE if sources.ngroups > 1 else style.COLUMN
    fig, panels = _grid(sources.ngroups, 3, 2.4, width=width)
    for ax, (source, rows) in zip(panels, sources, strict=True):
        for order, (stream, path) in enumerate(rows.groupby("stream", sort=False)):
            label = textwrap.shorten(str(stream), 32, placeholder="…").lstrip("_")
            marker = style.MARKERS[order % len(style.MARKERS)]
            ax.plot(path["projection_year"], path["ratio"], marker=marker, ms=2.5, label=label)
        years = np.unique(rows["projection_year"])
        ax.plot(years, aged_sigma(1, years, rate), ":", color=style.BLACK, label=f"r = {rate:g}")
        ax.set_title(textwrap.fill(str(source), 36))
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        low, high = ax.get_ylim()
        ax.set_ylim(top=high + 0.35 * (high - low))
        ax.legend(fontsize=6, loc="upper left")
    fig.supxlabel("Projection year")
    fig.supylabel(RATIO)
    return fig


def _grid(
    count: int, columns: int, height: float, width: float = style.PAGE, **shared: bool
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    fig, axes = style.subplots(
        rows, columns, width=width, height=rows * height + 0.4, squeeze=False, **shared
    )
    for ax in axes.flat[count:]:
        ax.remove()
    return fig, list(axes.flat[:count])


def _by_state(rows: pd.DataFrame) -> zip:
    return zip(_STATES, rows.groupby("state", sort=False), strict=False)


def _labelled(fig: Figure, ax: Axes, x: str, y: str) -> Figure:
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    fig.supxlabel(x)
    fig.supylabel(y)
    return fig


def _top(ratios: pd.Series) -> float:
    return min(1.08 * max([1.0, *ratios]), _HIGHEST)


def _spread(rising: np.ndarray, gap: float, top: float) -> np.ndarray:
    """Places near `rising` that are at least `gap` apart and none above `top`."""
    steps = gap * np.arange(len(rising))
    return np.minimum(isotonic_regression(rising - steps).x, top - steps[-1]) + steps
