"""Figures of closed-loop runs: trajectories, Kobe plots and trade-offs."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishrisk.errors import InputError
from fishrisk.mse.comparison import Objectives, Period, named_runs
from fishrisk.mse.performance import period_steps
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots import parts, style

Runs = Trajectories | Sequence[Trajectories] | Mapping[str, Trajectories]

_LABELS = {"ssb": "SSB", "fbar": "F", "catch": "Catch"}
_UNITS = {"fbar": "per year", "catch": "t"}  # that of SSB is the run's
# By whether SSB, and whether F, is over its level. The other two are yellow.
_KOBE_COLOURS = {(0, 1): style.VERMILION, (1, 0): style.GREEN}
_PAST_YEARS = 15
_MAX_DOTS = 1500
MAX_COLUMNS = 4


@style.themed
def trajectories(
    runs: Runs,
    history: pd.DataFrame | None = None,
    *,
    b_lim: float | None = None,
    f_limit: float | None = None,
    ssb_unit: str | None = None,
) -> Figure:
    """True SSB, F and catch: a column for each run, or a row of three panels for a single one.

    Shown are the median, the 50% and 90% ranges and one replicate, after the last years of
    `history`, such as `fit.estimates`.
    """
    runs = _named(runs)
    single = len(runs) == 1
    shape, height = ((1, 3), 2.4) if single else ((3, len(runs)), 5.2)
    shared = "none" if single else "row"
    fig, grid = style.subplots(*shape, width=style.PAGE, height=height, sharex=True, sharey=shared)
    axes = np.reshape(grid, (3, len(runs)))
    marks = {"ssb": ("Blim", b_lim, "--"), "fbar": ("Limit F", f_limit, ":")}
    units = _UNITS | {"ssb": ssb_unit or next(iter(runs.values())).ssb_unit}
    for row, (name, label) in zip(axes, _LABELS.items(), strict=True):
        drawn = [getattr(run, name) for run in runs.values()]
        top = max(np.max([np.quantile(values, 0.95, axis=0), values[0]]) for values in drawn)
        scale, unit = style.scaled_unit(top, units[name])
        for ax, run in zip(row, runs.values(), strict=True):
            values = getattr(run, name) / scale
            parts.fan(ax, run.years, np.percentile(values, parts.PERCENTILES, axis=0))
            ax.plot(run.years, values[0], color=style.GREY, lw=0.5, label="One replicate")
            if history is not None and name in history:
                past = history[name].loc[run.years[0] - _PAST_YEARS : run.years[0] - 1]
                ax.plot(past / scale, color=style.BLACK, label="Assessment")
                top = max(top, past.max())
            words, level, line = marks.get(name, ("", None, ""))
            if level is not None:
                ax.axhline(level / scale, color=style.VERMILION, ls=line, label=words)
                top = max(top, level)
        row[0].set(ylabel=textwrap.fill(f"{label} ({unit})", 26), ylim=(0, 1.08 * top / scale or 1))
    for ax, title in zip(axes[0], runs, strict=True):
        ax.set_title(_wrapped(title, 36 if single else 88 // len(runs)))
    return parts.finish(fig, "Year", columnspacing=1.2)


@style.themed
def overlaid(runs: Runs, name: str, *, ax: Axes | None = None) -> Figure:
    """The median and 90% range of one of SSB, F and catch, with a colour for each run."""
    fig, ax = style.panel(ax, style.WIDE, 3.0)
    runs, label = _named(runs), _LABELS[name]
    long = pd.concat({title: run.to_frame() for title, run in runs.items()}, names=["rule"])
    unit = _UNITS.get(name) or next(iter(runs.values())).ssb_unit
    scale, unit = style.scaled_unit(long[name].max(), unit)
    long = long.assign(value=long[name] / scale).reset_index()
    spread: dict[str, Any] = {"estimator": "median", "errorbar": ("pi", 90), "err_kws": {"lw": 0}}
    sns.lineplot(long, x="year", y="value", hue="rule", ax=ax, **spread)
    ax.set(xlabel="Year", ylabel=f"{label} ({unit}): median and 90% range", ylim=(0, None))
    style.whole_numbers(ax)
    style.legend_above(ax, 2)
    return fig


def _named(runs: Runs) -> Mapping[str, Trajectories]:
    """A mapping as it is, and other runs by their name and bias."""
    if isinstance(runs, Mapping):
        return runs
    return {
        f"{name}, bias {run.procedure.bias:+.0%}" if run.procedure.bias else name: run
        for name, run in named_runs(runs)
    }


def _objectives(table: pd.DataFrame) -> Objectives:
    if "objectives" not in table.attrs:
        raise InputError("this table no longer says what it was judged by: give objectives=")
    return Objectives(**table.attrs["objectives"])


@style.themed
def kobe(
    runs: Runs,
    period: Period | None = None,
    ssb_level: tuple[str, float] | None = None,
    f_level: tuple[str, float] | None = None,
) -> Figure:
    """True F against true SSB, each over a (name, value) level, with a panel for each run.

    Dots are replicate-years of `period`, and each corner gives its quadrant's share of them all.
    Those off the scale lie on its edge. The line follows the yearly medians from the first year.
    By default the period is the second half, and the levels are the first year's medians, which
    are no targets, so the quadrants then have no colours.
    """
    runs, shade = _named(runs), 0.15 if ssb_level and f_level else 0.0
    one = next(iter(runs.values()))
    period = period or (int(one.years[len(one.years) // 2]), int(one.years[-1]))
    ssb_level = ssb_level or (f"SSB of {one.years[0]}", float(np.median(one.ssb[:, 0])))
    f_level = f_level or (f"F of {one.years[0]}", float(np.median(one.fbar[:, 0])))
    if not (ssb_level[1] > 0 and f_level[1] > 0):
        raise InputError("a Kobe plot needs an ssb_level and an f_level above 0, as (name, value)")
    fig, axes = parts.facets(len(runs), MAX_COLUMNS, 2.0, sharex=True, sharey=True)
    width = min(88 // axes[0].get_gridspec().ncols, 40)  # of a title
    ratios = [(run.ssb / ssb_level[1], run.fbar / f_level[1]) for run in runs.values()]
    right, top = (max(2, *(1.1 * np.quantile(xy[i], 0.98) for xy in ratios)) for i in (0, 1))
    top = min(top, max(4, *(1.1 * np.median(y, axis=0).max() for _, y in ratios)))
    for ax, (title, run), (x, y) in zip(axes, runs.items(), ratios, strict=True):
        steps = period_steps(run, period)
        dots = np.stack([x[:, steps].ravel(), y[:, steps].ravel()])
        for healthy, overfishing in np.ndindex(2, 2):
            colour = _KOBE_COLOURS.get((healthy, overfishing), style.YELLOW)
            parts.band(ax, [1, right * healthy], 1, top * overfishing, colour, shade)
            share = np.mean(((dots[0] >= 1) == healthy) & ((dots[1] > 1) == overfishing))
            corner = 0.02 + 0.96 * healthy, 0.02 + 0.96 * overfishing
            sides = {"ha": ("left", "right")[healthy], "va": ("bottom", "top")[overfishing]}
            ax.text(*corner, f"{share:.0%}", transform=ax.transAxes, size=7, weight="bold", **sides)
        shown = np.minimum(dots[:, :_MAX_DOTS], [[right], [top]])
        ax.plot(*shown, ".", color=style.BLUE, ms=2, mew=0, alpha=0.45, clip_on=False)
        ax.plot([], ".", color=style.BLUE, label=f"{period[0]}–{period[1]}")  # larger, for the key
        path = np.median([x, y], axis=1)
        ax.plot(*path, "k", lw=1)
        ax.plot(*path[:, 0], "ko-", mfc="white", ms=4.5, label=f"Median, {run.years[0]}")
        ax.plot(*path[:, -1], "ks-", ms=4, label=f"Median, {run.years[-1]}")
        ax.set(title=_wrapped(title, width), xlim=(0, right), ylim=(0, top))
    return parts.finish(fig, f"SSB / {ssb_level[0]}", f"F / {f_level[0]}")


@style.themed
def trade_off(table: pd.DataFrame, objectives: Objectives | None = None) -> Figure:
    """Catch against risk and against its variability, from `compare`, with two standard errors.

    A rule's line joins its biases, and its filled mark is the lowest of them.
    """
    objectives = objectives or _objectives(table)
    rules = table[table["period"] == objectives.judged].groupby("rule", sort=False)
    fig, (left, right) = style.subplots(1, 2, width=style.PAGE, height=3.1, sharey=True)
    first, last = objectives.periods[objectives.judged]
    scale = parts.label(left.yaxis, f"Median catch, {first}–{last}", table["catch"].max())
    keys = []
    for order, (name, rows) in enumerate(rules):
        rows = rows.sort_values("bias").replace(np.inf, np.nan)
        colour = style.PALETTE[order % len(style.PALETTE)]
        marker = style.MARKERS[(order + order // len(style.PALETTE)) % len(style.MARKERS)]
        # Earlier marks are larger, so that rules with the same outcome both show.
        look: dict[str, Any] = {"color": colour, "marker": marker, "ms": max(8.5 * 0.8**order, 4.5)}
        catch, error = rows["catch"] / scale, 2 * rows["catch_se"] / scale
        for ax, x in ((left, "risk_pct"), (right, "icv_pct")):
            ax.errorbar(rows[x], catch, error, 2 * rows[f"{x}_se"], ls="", c=colour, lw=0.6)
            ax.plot(rows[x], catch, mfc="white", lw=0.9, clip_on=False, **look)
            ax.plot(rows[x].iloc[0], catch.iloc[0], clip_on=False, **look)
        keys.append(Line2D([], [], label=_wrapped(str(name), 26), **look))
    if table["bias"].nunique() > 1:
        biases = ", ".join(f"{bias:+.0%}" for bias in sorted(set(table["bias"]))[1:])
        words = _wrapped(f"Open: bias {biases}", 26)
        keys.append(Line2D([], [], ls="", marker="o", color=style.GREY, mfc="white", label=words))
    left.axvline(objectives.risk_limit, color=style.BLACK, ls="--", lw=0.8)
    left.set_xlabel(f"Risk {objectives.risk} (%); the limit is dashed")
    left.set(xlim=(0, min(left.get_xlim()[1], 100)), ylim=(max(left.get_ylim()[0], 0), None))
    right.set(xlabel="Median yearly change in catch (%)", xlim=(0, None))
    fig.legend(handles=keys, loc="outside right center")
    return fig


@style.themed
def scenarios(
    table: pd.DataFrame, objectives: Objectives | None = None, *, ax: Axes | None = None
) -> Figure:
    """Each rule's risk in each scenario, from `compare`. Red is over the limit."""
    objectives = objectives or _objectives(table)
    rows = table[table["period"] == objectives.judged]
    order = rows["scenario"].unique(), rows["rule"].unique()
    risks = rows.pivot_table("risk_pct", "scenario", "rule", "max").loc[*order]
    risks.columns = [_wrapped(str(name), 14) for name in risks.columns]
    fig, ax = style.panel(ax, style.WIDE, 1 + 0.3 * len(risks))
    limit = objectives.risk_limit
    norm = TwoSlopeNorm(limit, 0, max(2 * limit, risks.max(axis=None)))
    key = {"label": f"Risk {objectives.risk} (%)", "ticks": [0, limit, norm.vmax]}
    sns.heatmap(risks, cmap="vlag", norm=norm, annot=True, fmt=".1f", lw=1, cbar_kws=key, ax=ax)
    ax.set(xlabel="", ylabel="")
    ax.tick_params(length=0, rotation=0)
    return fig


@style.themed
def retrospective(runs: Runs) -> Figure:
    """The median error in the last assessed SSB, and the median Mohn's rho."""
    fig, (left, right) = style.subplots(1, 2, width=style.PAGE, height=2.7, sharey=True)
    for order, (name, run) in enumerate(_named(runs).items()):
        if run.rho_ssb is None and not right.texts:
            right.text(0.02, 0.02, "Only refitted runs have one", transform=right.transAxes)
        for ax, values in ((left, run.estimated_ssb / run.ssb - 1), (right, run.rho_ssb)):
            by_year = pd.DataFrame(values, columns=run.years).dropna(axis=1, how="all").median()
            ax.plot(by_year, label=_wrapped(name, 26), **style.line(order))
    left.set(title="What is wrong: assessed / true SSB − 1", ylabel="Median over replicates")
    right.set(title="What is seen: Mohn's rho")
    for ax in (left, right):
        ax.axhline(0, color=style.LIGHT_GREY, zorder=0)
        ax.set_xlabel("Year")
        style.whole_numbers(ax)
    return parts.finish(fig, loc="right center")


def _wrapped(title: str, width: int) -> str:
    return textwrap.fill(title, width, max_lines=3, placeholder="…")


VIEWS: dict[str, dict[str, Any]] = {
    "Trajectories": {
        "trajectories": trajectories,
        **{name: partial(overlaid, name=name) for name in _LABELS},
        "kobe": kobe,
        "retrospective": retrospective,
    },
    "comparison of rules": {"trade_off": trade_off, "scenarios": scenarios},
}
