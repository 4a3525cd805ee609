"""Figures of a control rule, and of what estimation bias does to it (Goto et al. 2022)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.mse.comparison import Objectives
from fishrisk.plots import parts, style

_KEY_LINE: dict[str, Any] = {"color": style.VERMILION, "ls": "--", "lw": 0.9}


@style.themed
def control_rule(f_target: float, b_trigger: float, b_lim: float) -> Figure:
    """The hockey stick, with its parameters marked; SSB in tonnes."""
    fig, ax = style.subplots()
    knee, end = b_trigger / 1000, 1.8 * b_trigger / 1000
    ax.plot([0, knee, end], [0, f_target, f_target], color=style.BLUE, lw=1.8)
    ax.plot([0, knee, knee], [f_target, f_target, 0], color=style.GREY, ls=":", lw=0.9)
    ax.axvline(b_lim / 1000, ymax=0.72, **_KEY_LINE)
    ax.text(0.01 * end, 1.02 * f_target, f"Ftarget {f_target:g}", va="bottom")
    for t, name, colour in ((b_trigger, "Btrigger", style.BLACK), (b_lim, "Blim", style.VERMILION)):
        ax.text(t / 1000 + 0.015 * end, 0.03 * f_target, f"{name}\n{t:,.0f} t", color=colour)
    ax.set(xlim=(0, end), ylim=(0, 1.2 * f_target))
    ax.set(xlabel="Estimated SSB (thousand t)", ylabel="Advised F (per year)")
    return fig


@style.themed
def true_and_estimated(quantiles: pd.DataFrame, objectives: Objectives) -> Figure:
    """SSB and F by bias, as they are and as assessed; a row for each period.

    `quantiles` holds evenly spread quantiles of each measure, by bias and period.
    """
    fig, axes = style.subplots(2, 2, width=style.PAGE, height=4.8, sharex=True, sharey="col")
    labels = {"ssb": ("SSB", "t"), "fbar": ("F", "per year")}
    for ax, name, values in _panels(axes, labels, quantiles, objectives):
        _violins(ax, values[name], style.BLUE, -0.21, "True stock (left)")
        _violins(ax, values[f"estimated_{name}"], style.ORANGE, 0.21, "As assessed (right)")
        ax.axhline(values[name][0].median(), label="True median with no bias", **_KEY_LINE)
    return _finish(fig, axes)


@style.themed
def catch_and_risk(quantiles: pd.DataFrame, table: pd.DataFrame, objectives: Objectives) -> Figure:
    """Catch, its yearly change and risk by bias. `table` has a row of performance for each bias."""
    fig, axes = style.subplots(2, 3, width=style.PAGE, height=4.6, sharex=True, sharey="col")
    labels = {"catch": ("Catch", "t"), "icv_pct": ("Yearly change in catch", "%")}
    for ax, name, values in _panels(axes, labels, quantiles, objectives):
        _violins(ax, values[name], style.BLUE)
        ax.axhline(values[name][0].median(), label="Median with no bias", **_KEY_LINE)
    table, limit = table[table["bias"].isin(quantiles["bias"])], objectives.risk_limit
    for ax, period in zip(axes[:, 2], objectives.periods, strict=True):
        risk, error = table[f"{period}_risk_pct"], 2 * table[f"{period}_risk_pct_se"]
        label = "Risk ± 2 Monte Carlo errors"
        ax.errorbar(range(len(table)), risk, error, fmt="o-", color=style.BLUE, lw=0.9, label=label)
        ax.axhline(limit, color=style.BLACK, ls=":", lw=0.9, label=f"Risk limit, {limit:g}%")
        ax.set_ylabel("Risk of SSB below Blim (%)")
    return _finish(fig, axes)


def _panels(
    axes: np.ndarray, labels: dict[str, Any], quantiles: pd.DataFrame, objectives: Objectives
) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A row for each period and a column for each label, with its quantiles by measure and bias."""
    for row, letter, (period, years) in zip(axes, "ab", objectives.periods.items(), strict=True):
        row[0].set_title(f"({letter}) {period.capitalize()} term, {years[0]}–{years[1]}")
        own = quantiles[quantiles["period"] == period].drop(columns="period")
        for ax, (name, (words, unit)) in zip(row, labels.items(), strict=False):
            scale = parts.label(ax.yaxis, words, quantiles[name].max(), unit)
            yield ax, name, own.pivot(index="quantile", columns="bias") / scale


def _violins(ax: Axes, by_bias: Any, colour: str, shift: float = 0.0, label: str = "") -> None:
    """The middle 95% of each distribution, with its quartiles and median."""
    places, width = np.arange(by_bias.shape[1]), 0.4 if shift else 0.8
    middle = by_bias.iloc[2:-2]
    shapes: dict = ax.violinplot(middle, places + shift, widths=width, showextrema=False)
    for body in shapes["bodies"]:
        body.set(facecolor=colour, alpha=0.45, linewidth=0, label=label)
    low, median, high = np.quantile(by_bias, [0.25, 0.5, 0.75], axis=0)
    ax.vlines(places + shift, low, high, color=style.BLACK, lw=1.8)
    ax.plot(places + shift, median, "o", mfc="white", mec=style.BLACK, mew=0.6, ms=3.2)
    ax.set_xticks(places, [f"{100 * bias:g}" for bias in by_bias])


def _finish(fig: Figure, axes: np.ndarray) -> Figure:
    for ax in axes[-1]:
        ax.set(xlabel="Estimation bias (%)", ylim=(0, None))
    return parts.finish(fig)
