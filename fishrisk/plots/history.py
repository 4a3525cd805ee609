"""Figures of biomass histories and of the sigma estimated from them."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from fishrisk import limits
from fishrisk.advice.buffers import buffer, cv_from_sigma
from fishrisk.plots import style
from fishrisk.plots.parts import facets
from fishrisk.sigma.historical import HistoricalSigma
from fishrisk.sigma.history import list_assessments
from fishrisk.sigma.projected import ProjectedSigma

MAX_PANELS = 24
MAX_ROWS = 50
_NEWEST: dict = {"color": style.BLUE, "linewidth": 1.6, "marker": "s", "ms": 2, "zorder": 3}
_EARLIER: dict = {"color": style.GREY, "linewidth": 0.7}


@style.themed
def biomass_histories(
    history: pd.DataFrame,
    label: str = "Biomass (each stock's own unit)",
    since: int | None = None,
) -> Figure:
    """A panel per stock, with its newest assessment in bold. Years before `since` are left off."""
    newest = list_assessments(history).groupby("stock", sort=False)["assessment"].last()
    fig, panels = _panels(list(newest.index))
    shown = history if since is None else history[history["year"] >= since]
    for stock, rows in shown[shown["stock"].isin(panels)].groupby("stock", sort=False):
        ax = panels[stock]
        for assessment, series in rows.sort_values("year").groupby("assessment", sort=False):
            look = _NEWEST if assessment == newest[stock] else _EARLIER
            ax.plot(series["year"], series["biomass"], **look)
        ax.set_ylim(bottom=0)
        style.whole_numbers(ax, 4)
        ax.yaxis.set_major_locator(MaxNLocator(4))
        if rows["biomass"].max() >= 1000:
            ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    lines = [Line2D([], [], **_NEWEST), Line2D([], [], **_EARLIER)]
    fig.legend(lines, ["newest assessment", "earlier ones"], loc="outside upper right", ncols=2)
    fig.supxlabel("Year")
    fig.supylabel(label)
    return fig


@style.themed
def biomass_together(history: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Every series in one panel, on a log scale: a colour for each stock or assessment."""
    fig, ax = style.panel(ax, style.WIDE, 3.0)
    names = history.astype({"stock": str, "assessment": str})
    names["series"] = names.groupby(["stock", "assessment"]).ngroup()
    hue = "stock" if names["stock"].nunique() > 1 else "assessment"
    sns.lineplot(names, x="year", y="biomass", hue=hue, units="series", estimator=None, ax=ax)
    ax.set(xlabel="Year", ylabel="Biomass (each stock's own unit)", yscale="log")
    sns.move_legend(ax, "upper left", bbox_to_anchor=(1, 1))
    style.whole_numbers(ax)
    return fig


@style.themed
def residual_histograms(parts: Mapping[str, HistoricalSigma]) -> Figure:
    """A panel of deviations for each named estimate, with a normal curve of the same spread."""
    fig, panels = _panels(list(parts))
    reach = max(0.05, *(parts[name].residuals["residual"].abs().max() for name in panels))
    edges = np.linspace(-1.02 * reach, 1.02 * reach, 32)
    x = np.linspace(edges[0], edges[-1], 300)
    for name, ax in panels.items():
        part = parts[name]
        deviations = part.residuals["residual"]
        ax.hist(deviations, list(edges), histtype="stepfilled", color=style.SKY)
        if (spread := deviations.std()) > 0:
            density = np.exp(-0.5 * (x / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
            ax.plot(x, part.n * (edges[1] - edges[0]) * density, color=style.BLACK, linewidth=0.8)
        words = f"σ {part.sigma:.3f}\nn {part.n}"
        ax.text(1, 1, words, transform=ax.transAxes, ha="right", va="top", size=7)
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    fig.supxlabel("Deviation in log biomass")
    fig.supylabel("Number of deviations")
    return fig


@style.themed
def within_against_among(sigma: pd.Series, within_cv: pd.Series) -> Figure:
    """Each stock's CV within its newest assessment against the CV among its assessments."""
    among = 100 * pd.Series(cv_from_sigma(sigma.to_numpy()), sigma.index)
    within = 100 * within_cv.reindex(sigma.index)
    fig, ax = style.subplots()
    ax.axline((0, 0), slope=1, color=style.GREY, linestyle="--", linewidth=0.8, label="equal CVs")
    ax.plot(among, within, "o")
    for stock, side in {within.idxmax(): "center", among.idxmax(): "right"}.items():
        place = (among[stock], within[stock])
        ax.annotate(stock, place, (0, 4), textcoords="offset points", ha=side, size=7)
    ax.set(xlim=(0, 1.05 * max(among.max(), within.max())), ylim=(0, 1.2 * within.max()))
    ax.set(xlabel="CV among assessments (%)", ylabel="CV within the newest assessment (%)")
    ax.legend(loc="center right")
    return fig


@style.themed
def buffer_curves(
    sigmas: Mapping[str, float],
    band: tuple[float, float] | None = None,
    band_label: str = "",
    *,
    ax: Axes | None = None,
) -> Figure:
    """ABC / OFL against P* for each named sigma, and shaded between the two sigmas of `band`."""
    p_star = np.linspace(0.05, 0.5, 91)
    fig, ax = style.panel(ax)
    for i, (name, sigma) in enumerate(sigmas.items()):
        line = style.LINES[i % len(style.LINES)]
        ax.plot(p_star, buffer(sigma, p_star), line, label=f"{name}, σ = {sigma:.2f}")
    if band is not None and all(0 < sigma <= 10 for sigma in band):
        edges = [buffer(sigma, p_star) for sigma in band]
        ax.fill_between(p_star, *edges, color=style.BLUE, alpha=0.18, lw=0, label=band_label)
    ax.set(xlabel="Probability of overfishing, P*", ylabel="Buffer, ABC / OFL", ylim=(0, 1.02))
    ax.grid()
    ax.legend(loc="lower right")
    return fig


@style.themed
def sigma_ladder(
    table: pd.DataFrame, marks: Mapping[str, float] | None = None, *, ax: Axes | None = None
) -> Figure:
    """A row per estimate: the index names it, and it has `sigma`, and perhaps `low` and `high`.

    `marks` are drawn as vertical lines. Of more than `MAX_ROWS`, the first are shown.
    """
    shown = table.head(MAX_ROWS)
    fig, ax = style.panel(ax, style.WIDE, 1.0 + 0.2 * len(shown))
    rows = np.arange(len(shown))
    if "low" in shown:
        ax.hlines(rows, shown["low"], shown["high"], color=style.BLUE)
    ax.plot(shown["sigma"], rows, "o", color=style.BLUE)
    for i, (name, value) in enumerate((marks or {}).items(), start=1):
        ax.axvline(value, lw=0.9, label=f"{name}, {value:.2f}", **style.line(i))
    ax.set_yticks(rows, [_short(name, 48) for name in shown.index])
    ax.set(xlabel="Sigma (standard deviation on the log scale)", ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlim(left=0)
    ax.grid(axis="y")
    if marks:
        style.legend_above(ax, 2)
    if len(shown) < len(table):
        style.stamp(fig, f"the first {len(shown)} of {len(table)}")
    return fig


def sigma_by_stock(result: HistoricalSigma | ProjectedSigma, *, ax: Axes | None = None) -> Figure:
    table = result.by_stock.set_index("stock")[["sigma"]].sort_values("sigma", ascending=False)
    return sigma_ladder(table, {"pooled": result.sigma}, ax=ax)


def buffer_curve(result: HistoricalSigma | ProjectedSigma, *, ax: Axes | None = None) -> Figure:
    return buffer_curves({"pooled": result.sigma}, result.interval(seed=1), "95% interval", ax=ax)


def deviations(result: HistoricalSigma, *, groups: Mapping[str, str] | None = None) -> Figure:
    """One panel, or one for each of the `groups`, which are given by stock."""
    stocks = result.by_stock["stock"]
    names = stocks.map(lambda stock: groups.get(stock, "others") if groups else "all stocks")
    parts = stocks.groupby(names, sort=False)
    return residual_histograms({str(name): result.select(some) for name, some in parts})


def each_stock(result: HistoricalSigma) -> Figure:
    return deviations(result, groups={stock: stock for stock in result.by_stock["stock"]})


def _panels(names: list[str]) -> tuple[Figure, dict[str, Axes]]:
    limits.whole("the number of stocks to draw", len(names), 1)
    shown = names[:MAX_PANELS]
    fig, axes = facets(len(shown), 4, 1.5 if len(shown) > 2 else 2.0)
    panels, width = dict(zip(shown, axes, strict=True)), 23 if len(shown) > 2 else 48
    for name, ax in panels.items():
        # A fixed height spares matplotlib a slow search for each title's place.
        ax.set_title(textwrap.fill(_short(name, 44), width), y=1)
    if len(shown) < len(names):
        style.stamp(fig, f"the first {len(shown)} of {len(names)} stocks")
    return fig, panels


def _short(name: object, length: int) -> str:
    text = str(name)
    return text if len(text) <= length else text[: length - 1] + "…"


_OF_SIGMA: dict = {"by_stock": sigma_by_stock, "buffer": buffer_curve}
VIEWS: style.Views = {
    "biomass history": {"biomass": biomass_histories, "together": biomass_together},
    "HistoricalSigma": _OF_SIGMA | {"deviations": deviations, "deviations_by_stock": each_stock},
    "ProjectedSigma": _OF_SIGMA,
}
