"""Figures of a control rule, and of what estimation bias does to it (Goto et al. 2022)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fishrisk.mse.comparison import Objectives
from fishrisk.plots import style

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
    for x, name, colour in (
        (knee, "Btrigger", style.BLACK),
        (b_lim / 1000, "Blim", style.VERMILION),
    ):
        ax.text(x + 0.015 * end, 0.03 * f_target, f"{name}\n{1000 * x:,.0f} t", color=colour)
    ax.set(xlim=(0, end), ylim=(0, 1.2 * f_target))
    ax.set(xlabel="Estimated SSB (thousand t)", ylabel="Advised F (per year)")
    return fig


@style.themed
def true_and_estimated(quantiles: pd.DataFrame, objectives: Objectives) -> Figure:
    """SSB and F by bias, as they are and as assessed; a row for each period.

    `quantiles` holds evenly spread quantiles of each measure, by bias and period.
    """
    fig, axes = style.subplots(2, 2, width=style.PAGE, height=4.8, sharex=True, sharey="col")
    panels = {"ssb": ("SSB (thousand t)", 1000), "fbar": ("F (per year)", 1)}
    for row, title, rows in zip(axes, *_periods(quantiles, objectives), strict=True):
        for ax, (name, (label, scale)) in zip(row, panels.items(), strict=True):
            _violins(ax, rows, name, scale, style.BLUE, shift=-0.21, width=0.4)
            _violins(ax, rows, f"estimated_{name}", scale, style.ORANGE, shift=0.21, width=0.4)
            ax.axhline(rows[name][rows["bias"] == 0].median() / scale, **_KEY_LINE)
            ax.set(ylabel=label)
        row[0].set_title(title)
    keys = [
        Patch(color=style.BLUE, alpha=0.45, label="True stock (left)"),
        Patch(color=style.ORANGE, alpha=0.45, label="Assessed, with bias (right)"),
        Line2D([], [], label="True median with no bias", **_KEY_LINE),
    ]
    return _finish(fig, axes, keys)


@style.themed
def catch_and_risk(quantiles: pd.DataFrame, table: pd.DataFrame, objectives: Objectives) -> Figure:
    """Catch, its yearly change and risk by bias. `table` has a row of performance for each bias."""
    fig, axes = style.subplots(2, 3, width=style.PAGE, height=4.6, sharex=True, sharey="col")
    panels = {"catch": ("Catch (thousand t)", 1000), "icv_pct": ("Yearly change in catch (%)", 1)}
    table = table[table["bias"].isin(quantiles["bias"])]
    titles, by_period = _periods(quantiles, objectives)
    for row, period, title, rows in zip(axes, objectives.periods, titles, by_period, strict=True):
        for ax, (name, (label, scale)) in zip(row, panels.items(), strict=False):
            _violins(ax, rows, name, scale, style.BLUE)
            ax.axhline(rows[name][rows["bias"] == 0].median() / scale, **_KEY_LINE)
            ax.set(ylabel=label)
        risk, error = table[f"{period}_risk_pct"], 2 * table[f"{period}_risk_pct_se"]
        row[2].errorbar(np.arange(len(table)), risk, error, fmt="o-", color=style.BLUE, lw=0.9)
        row[2].axhline(objectives.risk_limit, color=style.BLACK, ls=":", lw=0.9)
        row[2].set(ylabel="Risk of SSB below Blim (%)")
        row[0].set_title(title)
    keys = [
        Line2D([], [], label="Median with no bias", **_KEY_LINE),
        Line2D([], [], label=f"Risk limit, {objectives.risk_limit:g}%", color=style.BLACK, ls=":"),
        Line2D([], [], label="Risk ± 2 Monte Carlo errors", color=style.BLUE, marker="o"),
    ]
    return _finish(fig, axes, keys)


def _periods(
    quantiles: pd.DataFrame, objectives: Objectives
) -> tuple[list[str], list[pd.DataFrame]]:
    periods: Mapping[str, tuple[int, int]] = objectives.periods
    titles = [
        f"({letter}) {name.capitalize()} term, {first}–{last}"
        for letter, (name, (first, last)) in zip("ab", periods.items(), strict=True)
    ]
    return titles, [quantiles[quantiles["period"] == name] for name in periods]


def _violins(
    ax: Axes,
    rows: pd.DataFrame,
    name: str,
    scale: float,
    colour: str,
    shift: float = 0.0,
    width: float = 0.8,
) -> None:
    """The middle 95% of each distribution, with its quartiles and median."""
    by_bias = rows.sort_values("quantile").groupby("bias")[name]
    samples = [values.to_numpy() / scale for _, values in by_bias]
    places = np.arange(len(samples)) + shift
    shapes: dict = ax.violinplot(
        [s[2:-2] for s in samples], places, widths=width, showextrema=False
    )
    for body in shapes["bodies"]:
        body.set(facecolor=colour, alpha=0.45, linewidth=0)
    low, median, high = np.quantile(samples, [0.25, 0.5, 0.75], axis=1)
    ax.vlines(places, low, high, color=style.BLACK, lw=1.8)
    ax.plot(places, median, "o", mfc="white", mec=style.BLACK, mew=0.6, ms=3.2)
    ax.set_xticks(range(len(samples)), [f"{100 * bias:g}" for bias in sorted(set(rows["bias"]))])


def _finish(fig: Figure, axes: np.ndarray, keys: list) -> Figure:
    for ax in axes[-1]:
        ax.set(xlabel="Estimation bias (%)", ylim=(0, None))
    fig.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return fig
