"""Figures of projected trajectories and of the sigma among them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullLocator

from fishrisk.arrays import Floats, Ints
from fishrisk.plots import parts, style
from fishrisk.sigma.projected import ProjectedSigma
from fishrisk.sigma.trajectories import Trajectories

ALL_STOCKS = "all stocks"
_NAMES = {"ssb": "spawning biomass", "ofl": "OFL"}


def _grid(rows: int, columns: int, **options: Any) -> tuple[Figure, Any]:
    options = {"sharex": True, "sharey": True, "squeeze": False} | options
    return style.subplots(rows, columns, width=style.PAGE, **options)


def _finish(fig: Figure, x_label: str, y_label: str) -> Figure:
    """Start the shared y axis at zero, and give the figure its labels and one legend."""
    fig.axes[0].set_ylim(0, 1.05 * max(ax.dataLim.y1 for ax in fig.axes))
    for ax in fig.axes:
        style.whole_numbers(ax)
    return parts.finish(fig, x_label, y_label, ncols=5)


def _spread(paths: Trajectories, quantity: str, start: int) -> Iterator[tuple[str, Ints, Floats]]:
    """Each assessment's name, its years, and their 5, 50 and 95% points."""
    for name, values in zip(paths.assessments, getattr(paths, quantity)[:, start], strict=True):
        years = paths.start_years[start] + 1 + np.arange(values.shape[1])
        yield name.replace("_", " "), years, np.quantile(values, [0.05, 0.5, 0.95], axis=0)


@style.themed
def trajectories_by_start(rows: Mapping[str, Trajectories], quantity: str, label: str) -> Figure:
    """Each assessment's median and 90% range: a row for each of `rows`, a column for each start."""
    starts = next(iter(rows.values())).start_years
    fig, axes = _grid(len(rows), len(starts), sharex="col")
    for line, (title, paths) in zip(axes, rows.items(), strict=True):
        for start, ax in enumerate(line):
            for at, (name, years, points) in enumerate(_spread(paths, quantity, start)):
                parts.band(ax, years, points[0], points[2], style.line(at)["color"], 0.15)
                ax.plot(years, points[1], label=name, **style.line(at))
            ax.set_title(f"{title}, from {starts[start]}", size=7.5)
    return _finish(fig, "Year", label)


@style.themed
def trajectories_together(
    columns: Mapping[str, Mapping[str, Trajectories]], quantity: str
) -> Figure:
    """All start years in one panel, on a log scale. `columns` maps each y label to its rows.

    Lines are medians. The bar at a line's end holds 90% of the last year's draws.
    """
    count = len(next(iter(columns.values())))
    fig, axes = _grid(count, len(columns), height=1.9 * count, sharey="col")
    keys: dict[str, Any] = {}
    for line, (label, rows) in zip(axes.T, columns.items(), strict=True):
        for ax, (title, paths) in zip(line, rows.items(), strict=True):
            for start, year in enumerate(paths.start_years):
                colour = style.line(start)["color"]
                keys[f"From {year}"] = Patch(color=colour)
                for at, (name, years, points) in enumerate(_spread(paths, quantity, start)):
                    look = style.line(at) | {"color": colour, "lw": 1}
                    ax.plot(years, points[1], **look)
                    ax.plot([years[-1] + 0.6 * (at + 1)] * 2, points[[0, 2], -1], **look)
                    keys[name] = Line2D([], [], color=style.BLACK, ls=look["ls"], lw=1)
            ax.set(title=title, ylabel=label, yscale="log")
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter("{x:,g}")
            ax.yaxis.set_minor_locator(NullLocator())
        line[-1].set_xlabel("Year")
    for kind, side in ((Patch, "left"), (Line2D, "right")):
        own = {name: key for name, key in keys.items() if isinstance(key, kind)}
        across = 3 if max(map(len, own)) < 15 else 1
        place: dict = {"loc": f"outside upper {side}", "ncols": across, "columnspacing": 1}
        fig.legend(own.values(), own, **place)
    return fig


def _draw_by_start(ax: Axes, table: pd.DataFrame, bands: bool) -> None:
    for position, (year, part) in enumerate(table.groupby("start_year")):
        look = style.line(position)
        if bands:
            parts.band(ax, part["step"], part["low"], part["high"], look["color"], 0.2)
        ax.plot(part["step"], part["sigma"], label=f"From {year}", linewidth=0.9, **look)


@style.themed
def sigma_by_step(
    rows: Mapping[str, ProjectedSigma], others: Mapping[str, ProjectedSigma], other_label: str
) -> Figure:
    """Sigma against years projected, by start year and pooled, for SSB (left) and OFL (right).

    `others` adds a second pooled line to the rows that it names. Random recruitment gets the
    chi-square interval.
    """
    fig, axes = _grid(len(rows), 2, height=1.9 * len(rows))
    for line, (title, result) in zip(axes, rows.items(), strict=True):
        for ax, quantity in zip(line, _NAMES, strict=True):
            own = result.of(quantity)
            _draw_by_start(ax, own.pooled(["start_year", "step"]), own.monte_carlo_error > 0)
            ax.plot("step", "sigma", data=own.pooled("step"), color=style.BLACK, label="Pooled")
            if title in others:
                other = others[title].of(quantity).pooled("step")
                ax.plot("step", "sigma", "o", data=other, color=style.GREY, ms=2, label=other_label)
            ax.set_title(f"{title}: {_NAMES[quantity]}")
    return _finish(fig, "Years projected", "σ among assessments")


@style.themed
def sigma_within(result: ProjectedSigma) -> Figure:
    """Sigma among replicates against years projected: a row for each assessment."""
    by = ["assessment", "start_year", "step"]
    tables = {quantity: result.of(quantity).within(by) for quantity in _NAMES}
    names = tables["ofl"]["assessment"].unique()
    fig, axes = _grid(len(names), 2, height=1.8 * len(names))
    for line, name in zip(axes, names, strict=True):
        for ax, (quantity, table) in zip(line, tables.items(), strict=True):
            _draw_by_start(ax, table[table["assessment"] == name], bands=True)
            ax.set_title(f"{name.replace('_', ' ')}: {_NAMES[quantity]}", wrap=True)
    return _finish(fig, "Years projected", "σ within the assessment")


@style.themed
def sigma_by_start(results: Mapping[str, ProjectedSigma], titles: Mapping[str, str]) -> Figure:
    """Sigma against start year, and its pooled value: a panel for each stock, and one for all."""
    stocks = list(next(iter(results.values())).trajectories)
    panels = {stock: [stock] for stock in stocks} | {ALL_STOCKS: stocks}
    fig, axes = parts.facets(len(panels), 4, 1.75, sharex=True, sharey=True)
    for ax, (title, chosen) in zip(axes, panels.items(), strict=True):
        for position, (label, result) in enumerate(results.items()):
            part, colour = result.select(chosen), style.PALETTE[position]
            table, marker = part.pooled("start_year"), style.MARKERS[position]
            ax.plot("start_year", "sigma", marker, data=table, color=colour, ms=2.5, label=label)
            ax.axhline(part.sigma, color=colour, ls="--", lw=0.8, label=f"{label}, pooled")
        ax.set_title(titles.get(title, title), size=7.5)
    return _finish(fig, "Start year", "σ of the OFL")
