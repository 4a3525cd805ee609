"""Figures of a state-space assessment: its history, diagnostics and forecast."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.assessment.choose import Choice
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import Forecast, forecast
from fishrisk.assessment.history import stock_history
from fishrisk.assessment.residuals import residuals
from fishrisk.assessment.retrospective import QUANTITIES, Retrospective
from fishrisk.assessment.retrospective import retrospective as peel_back
from fishrisk.plots import parts, style

Levels = Mapping[str, float | None] | None

_SERIES = "catch", "recruits", "fbar", "ssb"
_FORECAST = {"color": style.VERMILION, "ls": "--", "marker": "o"}


@style.themed
def summary(
    fit: Fit, outlook: Forecast | None = None, *, ssb_levels: Levels = None, f_levels: Levels = None
) -> Figure:
    """Catch, recruits, F and SSB with 95% intervals, and reference levels by name.

    With an `outlook`, SSB runs to one year past the last catch.
    """
    fig, axes = style.subplots(2, 2, width=style.PAGE, height=4.6, sharex=True)
    for ax, name in zip(axes.flat, _SERIES, strict=True):
        series(fit, name, outlook, levels={"ssb": ssb_levels, "fbar": f_levels}.get(name), ax=ax)
        ax.set_xlabel("")
    fig.supxlabel("Year")
    return fig


@style.themed
def series(
    fit: Fit,
    name: str,
    outlook: Forecast | None = None,
    *,
    levels: Levels = None,
    ax: Axes | None = None,
) -> Figure:
    """One panel of `summary`."""
    fig, ax = style.panel(ax)
    history = stock_history(fit, outlook)
    estimated, ahead = (history[history["basis"] == basis] for basis in ("estimate", "forecast"))
    scale = _label(ax, name, history, fit)
    _ribbon(ax, estimated, name, scale, color=style.BLUE, label="Estimate" * (name == "catch"))
    if name == "catch":
        ax.plot(history["observed_catch"] / scale, ".", color=style.BLACK, label="Reported")
    if name == "ssb" and len(ahead):
        value, low, high = (ahead[f"ssb{end}"] / scale for end in ("", "_low", "_high"))
        errors = [value - low, high - value]
        ax.errorbar(ahead.index, value, errors, fmt="o", color=style.VERMILION, label="Forecast")
    ax.set_xlabel("Year")
    _finish(ax, levels, scale)
    return fig


@style.themed
def projection(
    fit: Fit, outlook: Forecast | None = None, *, ssb_levels: Levels = None, f_levels: Levels = None
) -> Figure:
    """The last 15 years' estimates, then the forecast's medians and 95% ranges.

    With no `outlook`, F stays at status quo.
    """
    history, future = stock_history(fit).iloc[-15:], (outlook or forecast(fit)).summary
    fig, panels = _panels(history, ("catch", "fbar", "ssb"), fit)
    for ax, name, scale in panels:
        first = name == "catch"
        _ribbon(ax, history, name, scale, color=style.BLUE, label="Estimate" * first)
        # The last year is there for its SSB; its F is nobody's choice yet.
        shown = future if name == "ssb" else future.iloc[:-1]
        _ribbon(ax, shown, name, scale, label="Forecast" * first, **_FORECAST)
        _finish(ax, {"ssb": ssb_levels, "fbar": f_levels}.get(name), scale)
    return fig


@style.themed
def forecast_alone(outlook: Forecast) -> Figure:
    """A forecast's medians and 95% ranges."""
    fig, panels = _panels(outlook.summary, ("catch", "fbar", "ssb"))
    for ax, name, scale in panels:
        _ribbon(ax, outlook.summary, name, scale, **_FORECAST)
        _finish(ax)
    return fig


def retrospective(fit: Fit, retro: Retrospective | None = None) -> Figure:
    return peels(retro or peel_back(fit), fit)


@style.themed
def peels(retro: Retrospective, fit: Fit | None = None) -> Figure:
    """The last years of each peel, dotted if it failed, and of the full `fit` with its interval."""
    full = (fit.summary if fit else retro.estimates.loc[0]).iloc[-len(retro.peels) - 13 :]
    fig, panels = _panels(full, QUANTITIES, fit)
    for ax, name, scale in panels:
        _ribbon(ax, full, name, scale, color=style.BLACK)
        for peel, own in retro.estimates.drop(0).groupby("peel"):
            colour = colormaps[style.SEQUENTIAL](0.2 + 0.65 * peel / len(retro.peels))
            line = "-" if retro.peels.loc[peel, "converged"] else ":"
            values = own.droplevel("peel").loc[full.index[0] :, name] / scale
            ax.plot(values, line, color=colour, marker="o", markevery=[-1], linewidth=0.9)
        ax.set_title(f"Mohn's rho = {retro.rho[name]:+z.3f}")
        _finish(ax)
    return fig


@style.themed
def residual_bubbles(table: pd.DataFrame) -> Figure:
    """One-step-ahead residuals by fleet, year and age. A dot's area is the residual's size."""
    fleets = [own for _, own in table.dropna(subset="residual").groupby("fleet")]
    rows = [int(np.ptp(own["age"].fillna(0))) + 1.5 for own in fleets]
    fig = style.figure(style.PAGE, 0.8 + 0.25 * len(fleets) + 0.16 * sum(rows))
    fig.subplots(len(fleets), sharex=True, height_ratios=rows)
    for ax, own in zip(fig.axes, fleets, strict=True):
        ages, by_age = own["age"].fillna(0).astype(int), own["age"].notna().any()
        ax.scatter(own["year"], ages, **_bubbles(own["residual"]))
        ax.set(ylim=(ages.min() - 0.75, ages.max() + 0.75), ylabel="Age" if by_age else "")
        ax.set_yticks(range(ages.min(), ages.max() + 1) if by_age else [])
        ax.set_title(textwrap.shorten(own["name"].iloc[0], 100))
        style.whole_numbers(ax, 10)
    ax.set_xlabel("Year")
    for size in (-3, -1, 1, 3):
        ax.scatter([], [], label=f"{size:+d}", **_bubbles([size]))
    return parts.finish(fig, loc="upper right", ncols=4, title="Observed less predicted (sd)")


def _bubbles(sizes: Any) -> dict[str, Any]:
    """Filled above zero and open below, with 16 square points for a residual of 1."""
    faces = [style.BLUE if size > 0 else "none" for size in sizes]
    edges = [style.BLUE if size > 0 else style.VERMILION for size in sizes]
    return {"s": 16 * np.abs(sizes), "facecolors": faces, "edgecolors": edges, "lw": 0.7}


@style.themed
def observed_and_fitted(table: pd.DataFrame) -> Figure:
    """One fleet's rows of `residuals`: a panel per age, on a log scale."""
    ages = list(table.groupby("age", dropna=False))
    fig, axes = parts.facets(len(ages), 4, 1.3, sharex=True)
    for ax, (age, own) in zip(axes, ages, strict=True):
        own = own.set_index("year").reindex(range(own["year"].min(), own["year"].max() + 1))
        ax.plot(np.log10(own["observed"]), ".", color=style.BLACK)
        ax.plot(np.log10(own["fitted"]), color=style.BLUE)
        ax.set_title("" if pd.isna(age) else f"Age {age}")
        style.whole_numbers(ax, 4)
    fig.suptitle(textwrap.shorten(table["name"].iloc[0], 12 * int(fig.get_figwidth())))
    fig.supxlabel("Year")
    fig.supylabel("log₁₀ catch (thousands)" if table["fleet"].iloc[0] == 1 else "log₁₀ index")
    return fig


@style.themed
def observations(data: AssessmentData, *, ax: Axes | None = None) -> Figure:
    """Which years each fleet covers, and with how many ages."""
    fig, ax = style.panel(ax, style.PAGE, 1.0 + 0.3 * len(data.fleets))
    counts = [pd.Series((fleet.values > 0).sum(axis=1), fleet.years) for fleet in data.fleets]
    names = [textwrap.shorten(fleet.name, 40) for fleet in data.fleets]
    table = pd.DataFrame(counts, names).reindex(columns=data.years).replace(0, np.nan)
    bar = {"label": "Ages observed", "format": "%d"}
    sns.heatmap(table, vmin=0, cmap="Blues", linewidths=0.5, xticklabels=5, cbar_kws=bar, ax=ax)
    ax.set_xlabel("Year")
    ax.tick_params(rotation=0)
    return fig


@style.themed
def structures(choice: Choice, *, ax: Axes | None = None) -> Figure:
    """The last SSB under each structure that converged. Filled dots were kept."""
    table = choice.tried[choice.tried["converged"]]
    fig, ax = style.panel(ax, style.PAGE, 1.0 + 0.25 * len(table))
    ssb = table["ssb"] / parts.label(ax.xaxis, "SSB in the last year of catch", table["ssb"].max())
    rows, faces = range(len(table)), np.where(table["kept"], style.BLUE, "none")
    ax.scatter(ssb, rows, facecolors=faces, edgecolors=style.BLUE)
    ax.set_yticks(rows, [f"{row.change} (AIC {row.aic:.0f})" for row in table.itertuples()])
    ax.set(xlim=(0, 1.05 * ssb.max()), ylim=(len(table) - 0.5, -0.5))
    return fig


def mark_levels(line_at: Callable[..., Any], levels: Levels, scale: float) -> None:
    """A grey line, by `axhline` or `axvline`, for each of the `levels` that is not None."""
    given = {name: level for name, level in (levels or {}).items() if level is not None}
    for (name, level), dashes in zip(given.items(), style.LINES[1:], strict=False):
        line_at(level / scale, color=style.GREY, linestyle=dashes, linewidth=0.8, label=name)


def _panels(
    table: pd.DataFrame, names: Sequence[str], fit: Fit | None = None
) -> tuple[Figure, list[tuple[Axes, str, float]]]:
    """A labelled panel for each of three quantities, with the divisor for its unit."""
    fig, axes = parts.facets(3, 3, 1.8, sharex=True)
    fig.supxlabel("Year")
    return fig, [(ax, n, _label(ax, n, table, fit)) for ax, n in zip(axes, names, strict=True)]


def _label(ax: Axes, name: str, table: pd.DataFrame, fit: Fit | None) -> float:
    """Name the y axis, with the ages if there is a `fit`, and give the divisor for its unit."""
    ages = ", ages {}–{}".format(*fit.config.fbar_ages) if fit else ""
    words, unit = {
        "ssb": ("SSB", "t"),
        "catch": ("Catch", "t"),
        "fbar": (f"Mean F{ages}", "per year"),
        "recruits": (f"Recruits, age {fit.data.ages[0]}" if fit else "Recruits", "thousands"),
    }[name]
    return parts.label(ax.yaxis, words, table[name].max(), unit)


def _ribbon(ax: Axes, table: pd.DataFrame, name: str, scale: float, **line: Any) -> None:
    """A quantity by year, and its interval if the `table` has one."""
    if f"{name}_low" in table:
        low, high = (table[f"{name}_{end}"] / scale for end in ("low", "high"))
        parts.band(ax, table.index, low, high, line["color"])
    ax.plot(table[name] / scale, **line)


def _finish(ax: Axes, levels: Levels = None, scale: float = 1) -> None:
    mark_levels(ax.axhline, levels, scale)
    ax.set_ylim(bottom=0)
    style.whole_numbers(ax, 6)
    style.legend_above(ax)


VIEWS: style.Views = {
    "Fit": {
        "summary": summary,
        **{name: partial(series, name=name) for name in reversed(_SERIES)},
        "residuals": lambda fit: residual_bubbles(residuals(fit)),
        "retrospective": retrospective,
        "forecast": projection,
    },
    "Choice": {"structures": structures},
    "Forecast": {"forecast": forecast_alone},
    "Retrospective": {"retrospective": peels},
    "AssessmentData": {"observations": observations},
    "table of residuals": {"residuals": residual_bubbles},
}
