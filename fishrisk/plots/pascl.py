"""Figures of PASCL's probabilities and catch levels."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.advice.pascl import P_ACT, Pascl
from fishrisk.arrays import Floats
from fishrisk.plots import parts, style
from fishrisk.plots.stock import by_year

_BINS = 45


@style.themed
def levels(run: Pascl, *, ax: Axes | None = None) -> Figure:
    """The ABC and catch target by year, under the spread of the OFL."""
    fig, ax = style.panel(ax)
    low, median, high = np.quantile(run.ofl_draws, [0.25, 0.5, 0.75], axis=0)
    spread = [median - low, high - median]
    ax.errorbar(run.table.index, median, spread, fmt="^--", c=style.BLACK, label="OFL, quartiles")
    ax.plot(run.table.abc, color=style.ORANGE, marker="s", label=f"ABC, P* {run.p_star:g}")
    if run.method in P_ACT:
        label = f"ACT, {P_ACT[run.method]} {run.p_act:g}"
        ax.plot(run.table.act, color=style.BLUE, marker="o", label=label)
    by_year(ax, f"{run.stock.catch_basis.capitalize()} (t)", run.source.name, loc="lower right")
    return fig


@style.themed
def probabilities(first: Pascl, *others: Pascl) -> Figure:
    """Figure 1 of Shertzer et al. (2010), from the replicates of the first year of advice.

    One panel shows P*; a sequential run adds one for P**, and an integrated run two for P***.
    """
    runs = (first, *others)
    count = 1 + sum({"sequential": 1, "integrated": 2}.get(run.method, 0) for run in runs)
    fig, axes = parts.facets(count, 3, 1.95)
    top = 1.1 * max(np.quantile([r.ofl_draws[:, 0], r.catch_draws[:, 0]], 0.995) for r in runs)
    panels, tonnes = iter(axes), f"Catch in {first.table.index[0]} (t)"

    ax, abc = next(panels), first.table.abc.iloc[0]
    _density(ax, first.ofl_draws[:, 0], top, "OFL", style.BLUE, abc)
    ax.axvline(abc, color=style.BLACK, label="ABC")
    ax.set(title=f"P* = {first.p_star:g}: the ABC exceeds the OFL", xlabel=tonnes)
    for run in runs:
        ofl, catch, row = run.ofl_draws[:, 0], run.catch_draws[:, 0], run.table.iloc[0]
        if run.method == "abc_only":
            continue
        ax, integrated = next(panels), run.method == "integrated"
        _density(ax, catch, top, "Catch", style.VERMILION, None if integrated else row.abc)
        ax.axvline(row.act, color=style.BLACK, linestyle="--", label="ACT")
        if integrated:
            _density(ax, ofl, top, "OFL", style.BLUE)
            ax.set(title="Integrated: both are uncertain", xlabel=tonnes)
            ax, ratio = next(panels), catch / np.maximum(ofl, 1e-300)
            _density(ax, ratio, np.clip(np.quantile(ratio, 0.995), 1.5, 4), "", style.GREEN, 1.0)
            ax.axvline(1, color=style.BLACK)
            ax.set(title=f"P*** = {row.p_overfishing:.2g}: overfishing", xlabel="Catch / OFL")
        else:
            ax.axvline(row.abc, color=style.BLACK, label="ABC")
            ax.set(title=f"P** = {row.p_over_abc:.2g}: catch exceeds the ABC", xlabel=tonnes)
    for ax in axes:
        ax.set(yticks=[], ylabel="Probability density")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="upper right")
    return fig


def _density(
    ax: Axes, draws: Floats, top: float, label: str, colour: str, cut: float | None = None
) -> None:
    """A histogram from 0 to `top`. Past `cut`, or for an OFL short of it, it is shaded."""
    step = (top or 1.0) / _BINS
    edges = (cut or 0.0) % step + step * np.arange(-1, _BINS + 1)  # one falls on the cut
    heights = np.histogram(draws, edges)[0] / (len(draws) * step)
    ax.stairs(heights, edges, color=colour, label=label or None, linewidth=1.1)
    if cut is not None:
        shaded = (edges[:-1] + step / 2 < cut) == (label == "OFL")
        ax.stairs(heights * shaded, edges, color=colour, fill=True, alpha=0.35, linewidth=0)
    ax.set_xlim(0, step * _BINS)


@style.themed
def factorial(design: Mapping[tuple[float, float], Pascl], ssb_msy: float) -> Figure:
    """Figure 3 of the paper, from runs by (implementation CV, probability)."""
    cvs, risks = (sorted(set(values)) for values in zip(*design, strict=True))
    width = style.PAGE if len(cvs) > 1 else style.WIDE
    fig, axes = style.subplots(
        3, len(cvs), width=width, height=5.8, sharex=True, sharey="row", squeeze=False
    )
    for (cv, p), run in design.items():
        (abc, act, stock), i = axes[:, cvs.index(cv)], risks.index(p)
        look = style.line(i, marked=True)
        abc.plot(run.table.abc, label=f"{P_ACT[run.method]} = {p:g}", **look)
        act.plot(run.table.act, **look)
        years = run.ssb.index + 0.12 * (i - (len(risks) - 1) / 2)
        stock.plot(years, run.ssb["median"], **look)
        stock.vlines(years, run.ssb["lower"], run.ssb["upper"], color=look["color"], lw=0.8)
    for cv, (abc, _, stock) in zip(cvs, axes.T, strict=True):
        abc.set_title(f"Implementation CV = {cv:g}")
        stock.axhline(ssb_msy, color=style.BLACK, linewidth=2, label="Spawning stock at MSY")
        stock.set_xlabel("Year")
        style.whole_numbers(stock)
    ends = [end for ax in axes[:2, 0] for end in ax.get_ylim()]
    for ax in axes[:2, 0]:  # on one scale, the ABC and ACT show the buffer between them
        ax.set_ylim(min(ends), max(ends))
    labels = ("ABC (t)", "ACT (t)", f"Spawning stock ({run.stock.ssb_unit})")
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(textwrap.fill(label, 30, max_lines=2))
    return parts.finish(fig, ncols=4)


@style.themed
def verification(table: pd.DataFrame) -> Figure:
    """Realised against stated probability, from rows of `Pascl.verify`."""
    fig, ax = style.subplots(width=style.WIDE, height=2.8)
    for i, (event, rows) in enumerate(table.groupby("event")):
        x = rows.stated + 0.008 * (i - 1) + np.linspace(-0.003, 0.003, len(rows))
        look = style.line(i, marked=True) | {"ls": "", "ms": 2.5, "alpha": 0.7}
        ax.plot(x, 100 * (rows.realised - rows.stated), label=str(event), **look)
    band = 200 * table.groupby("stated").se.max()
    ax.bar(band.index, 2 * band, 0.03, -band, color=style.LIGHT_GREY, label="±2 standard errors")
    ax.axhline(0, color=style.BLACK, linewidth=0.6)
    reach = 1.1 * max(band.max(), 100 * (table.realised - table.stated).abs().max())
    ax.set(xlabel="Stated probability", xticks=band.index)
    ax.set(ylabel="Realised − stated (percentage points)", ylim=(-reach, reach))
    return parts.finish(fig, ncols=2)


VIEWS: style.Views = {"Pascl": {"levels": levels, "probabilities": probabilities}}
