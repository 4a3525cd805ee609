"""Figures of the P* trials, drawn from the tables of `study`."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fishrisk.advice.aging import GROWTH_PER_M, GROWTH_RATE, aged_sigma
from fishrisk.plots import style
from fishrisk.studies.pstar.council import COUNCIL
from fishrisk.studies.pstar.design import P_STAR, SIGMA
from fishrisk.studies.pstar.findings import how_often
from fishrisk.studies.pstar.headlines import SCENARIO_WORDS

_LABELS = {"bias": "Bias {:+z.0%}", "sigma": "σ {:g}", "interval": "Every {} y"}


@style.themed
def council_rule(table: pd.DataFrame) -> Figure:
    """Both risks by the years between assessments, with and without the Council's cut."""
    base = table[table["scenario"] == "base"]
    stocks = base.groupby("stock", sort=False)
    size = {"width": style.PAGE if len(stocks) > 2 else style.WIDE, "height": 3.9}
    fig, axes = style.subplots(2, len(stocks), sharex=True, sharey="row", squeeze=False, **size)
    names = {COUNCIL: "Council's rule: 40-10, growing σ"}
    for (over, low), (stock, own) in zip(axes.T, stocks, strict=True):
        over.set_title(str(stock))
        over.axhline(100 * P_STAR, color=style.GREY, lw=0.8, label=f"P* {P_STAR}")
        for i, (rule, part) in enumerate(own.groupby("rule", sort=False)):
            label = names.get(str(rule), "Constant buffer, no cut")
            look = {"color": style.PALETTE[i], "marker": style.MARKERS[i], "label": label}
            for ax, name, scale in ((over, "realised", 100), (low, "blim_risk_pct", 1)):
                ax.errorbar(
                    part["interval"], scale * part[name], 2 * scale * part[f"{name}_se"], **look
                )
        low.set_xticks(own["interval"].unique())
    axes[0, 0].set(ylabel="Years over the true OFL (%)", ylim=(0, None))
    axes[1, 0].set(ylabel="Risk of depletion (%)", ylim=(0, None))
    return _finish(fig, "Years between assessments", "", lines=False)


@style.themed
def council_scenarios(table: pd.DataFrame) -> Figure:
    """Both risks under the Council's rule by scenario, at the shortest and longest interval."""
    rows = table[table["rule"] == COUNCIL].replace({"scenario": SCENARIO_WORDS})
    rows = rows.assign(realised=100 * rows["realised"])
    intervals = sorted({rows["interval"].min(), rows["interval"].max()})
    size = {"width": style.PAGE, "height": 0.5 + 2.3 * len(intervals)}
    fig, axes = style.subplots(len(intervals), 2, sharey=True, squeeze=False, **size)
    titles = {"realised": "Years over the true OFL (%)", "blim_risk_pct": "Risk of depletion (%)"}
    for pair, interval in zip(axes, intervals, strict=True):
        for ax, (name, title) in zip(pair, titles.items(), strict=True):
            cells = rows[rows["interval"] == interval].pivot_table(
                name, "scenario", "stock", sort=False
            )
            looks = {"vmin": 0, "vmax": 100, "cmap": "rocket_r", "annot_kws": {"size": 7}}
            sns.heatmap(cells, ax=ax, annot=True, fmt=".0f", cbar=False, **looks)
            ax.set(title=f"{title}, {how_often(interval)}", xlabel="", ylabel="")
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
def two_risks(table: pd.DataFrame, risk_limit: float = 5.0) -> Figure:
    """Every scenario's Blim risk against its realised risk of overfishing."""
    table = _distinct(table)
    stocks = table["stock"].unique()
    fig, axes = style.subplots(1, len(stocks), width=style.PAGE, height=2.8, sharey=True)
    for ax, stock in zip(np.ravel(axes), stocks, strict=True):
        for part, look in _lines(table[table["stock"] == stock], "interval"):
            look |= {"ls": "none", "ms": 3, "mew": 0.7}
            ax.plot(part["realised"], part["blim_risk_pct"], **look)
        ax.axhline(risk_limit, color=style.GREY, ls=":", label=f"ICES limit, {risk_limit:g}%")
        ax.set(title=stock, xlim=(0, 1))
    x_label = "Share of years with catch above the true OFL"
    return _finish(fig, x_label, "Risk of SSB below Blim (%)", lines=False)


@style.themed
def error_by_age(table: pd.DataFrame, stocks: pd.DataFrame) -> Figure:
    """The central spread of the OFL's error, and where Wetzel & Hamel's rates would take it."""
    fig, axes = style.subplots(1, len(stocks), width=style.PAGE, height=3.0, sharey=True)
    for ax, (_, stock) in zip(np.ravel(axes), stocks.iterrows(), strict=True):
        own = table[(table["stock"] == stock["stock"]) & (table["measure"] == "central")]
        for i, (rule, part) in enumerate(own.groupby("rule", sort=False)):
            colour, label = style.PALETTE[i], f"Measured, {rule} rule"
            ax.fill_between(part["age"], part["low"], part["high"], color=colour, alpha=0.2, lw=0)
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
    return _finish(fig, "Age of the assessment (years)", "σ of the OFL's log error", lines=False)


@style.themed
def needed_sigma(table: pd.DataFrame) -> Figure:
    """The sigma that delivers P*: a panel for each stock and P*."""
    found = table[np.isfinite(table["sigma"])]
    bars = found.assign(below=found["sigma"] - found["low"], above=found["high"] - found["sigma"])
    return _by_interval(table, bars, "sigma", (SIGMA, f"σ {SIGMA}"), "σ that delivers P*")


@style.themed
def catch_cost(table: pd.DataFrame) -> Figure:
    """What that sigma does to the mean catch, against the reference sigma."""
    bar = 2 * table["catch_vs_reference_pct_se"]
    label = f"Change in mean catch from σ {SIGMA} (%)"
    bars = table.assign(below=bar, above=bar)
    return _by_interval(table, bars, "catch_vs_reference_pct", (0, "No change"), label)


def _distinct(table: pd.DataFrame) -> pd.DataFrame:
    """Without the control, or the growing buffers of yearly assessments, which never grow."""
    return table.query("scenario != 'control' and (interval > 1 or growth == 0)")


def _by_interval(
    table: pd.DataFrame, bars: pd.DataFrame, column: str, mark: tuple[float, str], label: str
) -> Figure:
    fig, panels = _grid(table, "p_star")
    intervals = table["interval"].unique()
    for ax, stock, p_star, rows in panels:
        ax.axhline(mark[0], color=style.GREY, lw=0.8, label=mark[1])
        for part, look in _lines(bars.reindex(rows.index).fillna(rows[["bias", "growth"]]), "bias"):
            errors = part[["below", "above"]].replace(np.inf, np.nan).clip(lower=0).to_numpy().T
            ax.errorbar(part["interval"], part[column], errors, **look)
        ax.set(title=f"{stock}, P* {p_star:g}", xscale="log")
        ax.set_xticks(intervals, map(str, intervals))
        ax.xaxis.set_minor_locator(NullLocator())
    return _finish(fig, "Years between assessments", label)


def _grid(table: pd.DataFrame, across: str) -> tuple[Figure, list[tuple[Axes, str, Any, Any]]]:
    shape = table["stock"].nunique(), table[across].nunique()
    size = {"width": style.PAGE if shape[1] > 2 else style.WIDE, "height": 0.9 + 1.8 * shape[0]}
    fig, axes = style.subplots(*shape, sharex=True, sharey=True, **size)
    places = ((s, v) for s in table["stock"].unique() for v in np.unique(table[across]))
    return fig, [
        (ax, stock, value, table[(table["stock"] == stock) & (table[across] == value)])
        for ax, (stock, value) in zip(np.ravel(axes), places, strict=True)
    ]


def _lines(rows: pd.DataFrame, by: str) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """A colour for each value of `by`. Growing buffers are dashed, with open markers."""
    looks = cycle(zip(style.PALETTE, style.MARKERS, strict=True))
    for (value, same), (colour, marker) in zip(rows.groupby(by), looks, strict=False):
        for growth, part in same.groupby("growth"):
            look = {"color": colour, "marker": marker, "label": _LABELS[by].format(value)}
            yield part, look | ({"ls": "--", "mfc": "white", "label": None} if growth else {})


def _finish(fig: Figure, x_label: str, y_label: str, lines: bool = True) -> Figure:
    keys: dict[str, Any] = {}
    for ax in fig.axes:
        handles, labels = ax.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    if any(line.get_markerfacecolor() == "white" for ax in fig.axes for line in ax.lines):
        look: dict[str, Any] = {"color": style.BLACK, "marker": "o", "mfc": "white"}
        (keys["Growing buffer"],) = fig.axes[0].plot([], [], ls="--" if lines else "none", **look)
    columns = 6 if fig.get_figwidth() > style.WIDE and sum(map(len, keys)) < 110 else 3
    fig.legend(keys.values(), keys.keys(), loc="outside upper center", ncols=columns)
    fig.supxlabel(x_label)
    fig.supylabel(y_label)
    return fig
