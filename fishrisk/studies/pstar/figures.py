"""Figures of the P* trials, drawn from the tables of `study`."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishrisk.advice.buffers import GROWTH_PER_M, GROWTH_RATE, aged_sigma
from fishrisk.plots import parts, style
from fishrisk.studies.pstar.council import CONSTANT, COUNCIL, SCENARIO_WORDS
from fishrisk.studies.pstar.design import P_STAR, SIGMA
from fishrisk.studies.pstar.findings import how_often

_LABELS = {"bias": "Bias {:+z.0%}", "sigma": "σ {:g}", "interval": "Every {} y"}
_RISKS = {"realised": "Years over the true OFL (%)", "blim_risk_pct": "Risk of depletion (%)"}
_RULES = {COUNCIL: "Council's rule: 40-10, growing σ", CONSTANT: "Constant buffer, no cut"}


@style.themed
def council_rule(table: pd.DataFrame) -> Figure:
    """Both risks by the years between assessments, with and without the Council's cut."""
    base = table[table["scenario"] == "base"]
    stocks = base.groupby("stock", sort=False)
    count = len(stocks)
    fig, axes = parts.facets(2 * count, count, 1.6, style.WIDE, sharex=True, sharey="row")
    for over, low, (stock, own) in zip(axes[:count], axes[count:], stocks, strict=True):
        over.set_title(str(stock))
        over.axhline(100 * P_STAR, color=style.GREY, lw=0.8, label=f"P* {P_STAR}")
        for (rule, part), marker in zip(own.groupby("rule", sort=False), "os", strict=True):
            look, years = {"marker": marker, "label": _RULES[str(rule)]}, part["interval"]
            over.errorbar(years, 100 * part["realised"], 200 * part["realised_se"], **look)
            low.errorbar(years, part["blim_risk_pct"], 2 * part["blim_risk_pct_se"], **look)
        low.set_xticks(own["interval"].unique())
    for ax, label in zip(axes[::count], _RISKS.values(), strict=True):
        ax.set(ylabel=label, ylim=(0, None))
    return _finish(fig, "Years between assessments", "")


@style.themed
def council_scenarios(table: pd.DataFrame) -> Figure:
    """Both risks under the Council's rule by scenario, at the shortest and longest interval."""
    rows = table[table["rule"] == COUNCIL].replace({"scenario": SCENARIO_WORDS})
    rows = rows.assign(realised=100 * rows["realised"])
    intervals = sorted({rows["interval"].min(), rows["interval"].max()})
    fig, axes = parts.facets(2 * len(intervals), 2, 2.2, sharey=True)
    looks = {"vmin": 0, "vmax": 100, "cmap": "rocket_r", "annot_kws": {"size": 7}}
    for ax, (interval, name) in zip(axes, product(intervals, _RISKS), strict=True):
        own = rows[rows["interval"] == interval]
        cells = own.pivot_table(name, "scenario", "stock", sort=False)
        sns.heatmap(cells, ax=ax, annot=True, fmt=".0f", cbar=False, **looks)
        ax.set(title=f"{_RISKS[name]}, {how_often(interval)}", xlabel="", ylabel="")
        ax.tick_params(length=0, labelrotation=0, labelsize=6.5)
    return fig


@style.themed
def realised_risk(table: pd.DataFrame, by: str) -> Figure:
    """Realised against nominal P*: a panel for each stock and interval, a colour for each `by`.

    `table` holds one value of the remaining factor (sigma or bias), and perhaps the control.
    """
    control = table[table["scenario"] == "control"]
    fig, panels = _grid(_distinct(table), "interval")
    for ax, stock, interval, rows in panels:
        ax.set_title(f"{stock}, every {interval} y" if interval > 1 else f"{stock}, yearly")
        ax.plot([0, 0.5], [0, 0.5], color=style.GREY, lw=0.8, label="As promised")
        for part, look in _lines(rows, by):
            ax.errorbar(part["p_star"], part["realised"], 2 * part["realised_se"], **look)
        if interval == table["interval"].min() and len(control):
            own = control[control["stock"] == stock]
            ax.plot(own["p_star"], own["realised"], "x", color=style.BLACK, label="Control")
        ax.set_xlim(0, 0.5)
    fig.axes[0].set_ylim(bottom=0)
    return _finish(fig, "Nominal P*", "Realised risk (share of years)")


@style.themed
def two_risks(table: pd.DataFrame) -> Figure:
    """Every scenario's Blim risk against its realised risk of overfishing."""
    stocks = _distinct(table).groupby("stock", sort=False)
    fig, axes = parts.facets(len(stocks), 4, 2.1, style.PAGE, sharey=True)
    for ax, (stock, own) in zip(axes, stocks, strict=True):
        for part, look in _lines(own, "interval"):
            look |= {"ls": "none", "ms": 3, "mew": 0.7}
            ax.plot(part["realised"], part["blim_risk_pct"], **look)
        ax.axhline(5, color=style.GREY, ls=":", label="ICES limit, 5%")
        ax.set(title=stock, xlim=(0, 1))
    return _finish(fig, "Share of years with catch over the true OFL", "Risk of SSB below Blim (%)")


@style.themed
def error_by_age(table: pd.DataFrame, stocks: pd.DataFrame) -> Figure:
    """The central spread of the OFL's error, and where Wetzel & Hamel's rates would take it."""
    fig, axes = parts.facets(len(stocks), 4, 2.3, style.PAGE, sharey=True)
    for ax, (_, stock) in zip(axes, stocks.iterrows(), strict=True):
        own = table[(table["stock"] == stock["stock"]) & (table["measure"] == "central")]
        for i, (rule, part) in enumerate(own.groupby("rule", sort=False)):
            colour, label = style.PALETTE[i], f"Measured, {rule} rule"
            parts.band(ax, part["age"], part["low"], part["high"], colour)
            ax.plot(part["age"], part["sigma"], color=colour, marker=style.MARKERS[i], label=label)
        ages, first = own["age"].unique(), own["sigma"].iloc[0]
        for sigma, rate, line, colour, label in (
            (first, GROWTH_RATE, "--", style.BLACK, f"First year's, growing by {GROWTH_RATE}"),
            (first, stock["rate_from_m"], ":", style.BLACK, f"Growing by {GROWTH_PER_M} M"),
            (SIGMA, GROWTH_RATE, "-.", style.GREY, f"σ {SIGMA}, growing by {GROWTH_RATE}"),
        ):
            ax.plot(ages, aged_sigma(sigma, ages, rate), ls=line, color=colour, label=label)
        ax.set(title=f"{stock['stock']} (M {stock['m']:.2f} per year)", xticks=ages)
    fig.axes[0].set_ylim(bottom=0)
    return _finish(fig, "Age of the assessment (years)", "σ of the OFL's log error")


@style.themed
def needed_sigma(table: pd.DataFrame) -> Figure:
    """The sigma that delivers P*: a panel for each stock and P*."""
    sigma = table["sigma"].replace(np.inf, np.nan)
    table = table.assign(value=sigma, below=sigma - table["low"], above=table["high"] - sigma)
    return _by_interval(table, SIGMA, f"σ {SIGMA}", "σ that delivers P*")


@style.themed
def catch_cost(table: pd.DataFrame) -> Figure:
    """What that sigma does to the mean catch, against the reference sigma."""
    bar = 2 * table["catch_vs_reference_pct_se"]
    table = table.assign(value=table["catch_vs_reference_pct"], below=bar, above=bar)
    return _by_interval(table, 0, "No change", f"Change in mean catch from σ {SIGMA} (%)")


def _distinct(table: pd.DataFrame) -> pd.DataFrame:
    """Without the control, or the growing buffers of yearly assessments, which never grow."""
    return table.query("scenario != 'control' and (interval > 1 or growth == 0)")


def _by_interval(table: pd.DataFrame, mark: float, mark_label: str, label: str) -> Figure:
    """The table's `value`, with bars that reach `below` and `above` it."""
    fig, panels = _grid(table, "p_star")
    intervals = table["interval"].unique()
    for ax, stock, p_star, rows in panels:
        ax.axhline(mark, color=style.GREY, lw=0.8, label=mark_label)
        for part, look in _lines(rows, "bias"):
            errors = part[["below", "above"]].replace(np.inf, np.nan).clip(lower=0).to_numpy().T
            ax.errorbar(part["interval"], part["value"], errors, **look)
        ax.set(title=f"{stock}, P* {p_star:g}", xscale="log")
        ax.set_xticks(intervals, map(str, intervals))
        ax.minorticks_off()
    return _finish(fig, "Years between assessments", label)


def _grid(table: pd.DataFrame, across: str) -> tuple[Figure, list[tuple[Axes, str, Any, Any]]]:
    """A row of panels for each stock: their axes, stock, value of `across` and rows of `table`."""
    values = np.unique(table[across])
    places = list(product(table["stock"].unique(), values))
    fig, axes = parts.facets(len(places), len(values), 1.9, style.WIDE, sharex=True, sharey=True)
    return fig, [
        (ax, stock, value, table[(table["stock"] == stock) & (table[across] == value)])
        for ax, (stock, value) in zip(axes, places, strict=True)
    ]


def _lines(rows: pd.DataFrame, by: str) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """A colour for each value of `by`. Growing buffers are dashed, with open markers."""
    looks = cycle(zip(style.PALETTE, style.MARKERS, strict=True))
    for (value, same), (colour, marker) in zip(rows.groupby(by), looks, strict=False):
        for growth, part in same.groupby("growth"):
            look = {"color": colour, "marker": marker, "label": _LABELS[by].format(value)}
            yield part, look | ({"ls": "--", "mfc": "white", "label": None} if growth else {})


def _finish(fig: Figure, x_label: str, y_label: str) -> Figure:
    labels = {label for ax in fig.axes for label in ax.get_legend_handles_labels()[1]}
    hollow = [line for line in fig.findobj(Line2D) if line.get_markerfacecolor() == "white"]
    look: dict[str, Any] = {"color": "k", "marker": "o", "mfc": "white", "label": "Growing buffer"}
    key = [Line2D([], [], ls=line.get_linestyle(), **look) for line in hollow[:1]]
    wide = fig.get_figwidth() > style.WIDE and sum(map(len, labels)) < 96
    return parts.finish(fig, x_label, y_label, *key, ncols=6 if wide else 3)
