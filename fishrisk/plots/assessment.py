"""Figures of a state-space assessment: its history, diagnostics and catch options."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fishrisk.assessment.choose import Choice
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import Forecast, forecast
from fishrisk.assessment.history import stock_history
from fishrisk.assessment.residuals import residuals
from fishrisk.assessment.retrospective import QUANTITIES, Retrospective
from fishrisk.assessment.retrospective import retrospective as peel_back
from fishrisk.plots import style

Levels = Mapping[str, float | None] | None

_SERIES = "catch", "recruits", "fbar", "ssb"
_DOT_AREA = 16  # in square points, for a residual of 1


@style.themed
def summary(
    fit: Fit,
    outlook: Forecast | None = None,
    *,
    ssb_levels: Levels = None,
    f_levels: Levels = None,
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
    _ribbon(ax, estimated, name, scale, style.BLUE, "Estimate" if name == "catch" else "")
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
    outlook = outlook or forecast(fit)
    history, future = stock_history(fit).iloc[-15:], outlook.summary
    fig, axes = _panels(history, ("catch", "fbar", "ssb"), fit)
    for name, (ax, scale) in axes.items():
        first = name == "catch"
        _ribbon(ax, history, name, scale, style.BLUE, "Estimate" if first else "")
        # The last year is there for its SSB; its F is nobody's choice yet.
        shown = future if name == "ssb" else future.iloc[:-1]
        _ribbon(ax, shown, name, scale, style.VERMILION, "Forecast" if first else "", "o--")
        _finish(ax, {"ssb": ssb_levels, "fbar": f_levels}.get(name), scale)
    return fig


@style.themed
def residual_bubbles(table: pd.DataFrame) -> Figure:
    """One-step-ahead residuals by fleet, year and age. A dot's area is the residual's size."""
    fleets = [own for _, own in table.dropna(subset="residual").groupby("fleet")]
    rows = [int(np.ptp(own["age"].fillna(0))) + 1.5 for own in fleets]
    fig, axes = style.subplots(
        len(fleets),
        width=style.PAGE,
        height=0.8 + 0.25 * len(fleets) + 0.16 * sum(rows),
        sharex=True,
        squeeze=False,
        height_ratios=rows,
    )
    for ax, own in zip(axes.flat, fleets, strict=True):
        ages, above = own["age"].fillna(0).astype(int), own["residual"] > 0
        for side, face, edge in (
            (above, style.BLUE, style.BLUE),
            (~above, "none", style.VERMILION),
        ):
            area = _DOT_AREA * own["residual"][side].abs()
            ax.scatter(
                own["year"][side], ages[side], area, facecolors=face, edgecolors=edge, lw=0.7
            )
        by_age = own["age"].notna().any()
        ax.set(ylim=(ages.min() - 0.75, ages.max() + 0.75), ylabel="Age" if by_age else "")
        ax.set_yticks(range(ages.min(), ages.max() + 1) if by_age else [])
        ax.set_title(textwrap.shorten(own["name"].iloc[0], 100))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Year")
    key = [
        Line2D([], [], ls="", marker="o", ms=np.sqrt(_DOT_AREA * abs(size)), label=f"{size:+d}")
        for size in (-3, -1, 1, 3)
    ]
    for dot in key[:2]:
        dot.set(color=style.VERMILION, markerfacecolor="none")
    fig.legend(
        handles=key, loc="outside upper right", ncols=4, title="Observed less predicted (sd)"
    )
    return fig


@style.themed
def observed_and_fitted(table: pd.DataFrame) -> Figure:
    """One fleet's rows of `residuals`: a panel per age, on a log scale."""
    panels = list(table.groupby("age", dropna=False))
    columns = min(len(panels), 4)
    rows = -(-len(panels) // columns)
    width = style.PAGE if columns > 1 else style.COLUMN
    fig, axes = style.subplots(
        rows, columns, width=width, height=0.7 + 1.3 * rows, sharex=True, squeeze=False
    )
    for ax, (age, own) in zip(axes.flat, panels, strict=False):
        own = own.set_index("year").reindex(range(own["year"].min(), own["year"].max() + 1))
        ax.plot(np.log10(own["observed"]), ".", color=style.BLACK)
        ax.plot(np.log10(own["fitted"]), color=style.BLUE)
        ax.set_title("" if pd.isna(age) else f"Age {age}")
        style.whole_numbers(ax, 4)
    for spare in range(len(panels), axes.size):
        axes.flat[spare].set_visible(False)
        axes.flat[spare - columns].tick_params(labelbottom=True)
    fig.suptitle(textwrap.shorten(table["name"].iloc[0], 12 * int(width)))
    fig.supxlabel("Year")
    fig.supylabel("log₁₀ catch (thousands)" if table["fleet"].iloc[0] == 1 else "log₁₀ index")
    return fig


@style.themed
def retrospective(fit: Fit, retro: Retrospective | None = None) -> Figure:
    """The last years of each peel against the full fit's interval. Failed peels are dotted."""
    retro = retro or peel_back(fit)
    since = fit.data.years[-1] - len(retro.peels) - 12
    full = fit.summary.loc[since:]
    fig, axes = _panels(full, QUANTITIES, fit)
    for name, (ax, scale) in axes.items():
        _ribbon(ax, full, name, scale, style.BLACK)
        _peels(ax, retro, name, since, scale)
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
    scale, unit = style.scaled_unit(table["ssb"].max(), "t")
    faces = [style.BLUE if kept else "none" for kept in table["kept"]]
    rows = np.arange(len(table))
    ax.scatter(table["ssb"] / scale, rows, facecolors=faces, edgecolors=style.BLUE)
    ax.set_yticks(rows, [f"{row.change} (AIC {row.aic:.0f})" for row in table.itertuples()])
    ax.set(xlabel=f"SSB in the last year of catch ({unit})", ylim=(len(table) - 0.5, -0.5))
    ax.set_xlim(0, 1.05 * table["ssb"].max() / scale)
    return fig


@style.themed
def forecast_alone(outlook: Forecast) -> Figure:
    """A forecast's medians and 95% ranges."""
    fig, axes = _panels(future := outlook.summary, ("catch", "fbar", "ssb"))
    for name, (ax, scale) in axes.items():
        _ribbon(ax, future, name, scale, style.VERMILION, line="o--")
        _finish(ax)
    return fig


@style.themed
def peels_alone(retro: Retrospective) -> Figure:
    """The last years of the full fit (black) and of each peel."""
    full = retro.estimates.loc[0].iloc[-len(retro.peels) - 13 :]
    fig, axes = _panels(full, QUANTITIES)
    for name, (ax, scale) in axes.items():
        ax.plot(full[name] / scale, color=style.BLACK)
        _peels(ax, retro, name, full.index[0], scale)
    return fig


def _panels(
    table: pd.DataFrame, names: Sequence[str], fit: Fit | None = None
) -> tuple[Figure, dict[str, tuple[Axes, float]]]:
    """A labelled panel for each of three quantities, with the divisor for its unit."""
    fig, axes = style.subplots(1, 3, width=style.PAGE, height=2.5, sharex=True)
    fig.supxlabel("Year")
    return fig, {
        name: (ax, _label(ax, name, table, fit)) for name, ax in zip(names, axes, strict=True)
    }


def _peels(ax: Axes, retro: Retrospective, name: str, since: int, scale: float) -> None:
    for peel, own in retro.estimates.drop(0).groupby("peel"):
        colour = colormaps[style.SEQUENTIAL](0.2 + 0.65 * peel / len(retro.peels))
        line = "-" if retro.peels.loc[peel, "converged"] else ":"
        values = own.droplevel("peel").loc[since:, name] / scale
        ax.plot(values, line, color=colour, marker="o", markevery=[-1], linewidth=0.9)
    ax.set_title(f"Mohn's rho = {retro.rho[name]:+z.3f}")
    _finish(ax)


def _label(ax: Axes, name: str, table: pd.DataFrame, fit: Fit | None) -> float:
    """Name the y axis, with the ages if there is a `fit`, and give the divisor for its unit."""
    if name == "fbar":
        ages = ", ages {}–{}".format(*fit.config.fbar_ages) if fit else ""
        ax.set_ylabel(f"Mean F{ages} (per year)")
        return 1
    scale, unit = style.scaled_unit(table[name].max(), "thousands" if name == "recruits" else "t")
    recruits = f"Recruits, age {fit.data.ages[0]}" if fit else "Recruits"
    words = {"ssb": "SSB", "catch": "Catch", "recruits": recruits}
    ax.set_ylabel(f"{words[name]} ({unit})")
    return scale


def _ribbon(
    ax: Axes,
    table: pd.DataFrame,
    name: str,
    scale: float,
    colour: str,
    label: str = "",
    line: str = "-",
) -> None:
    low, high = (table[f"{name}_{end}"] / scale for end in ("low", "high"))
    ax.fill_between(table.index, low, high, color=colour, alpha=0.18, linewidth=0)
    ax.plot(table[name] / scale, line, color=colour, label=label)


def given_levels(levels: Levels) -> list[tuple[str, float]]:
    return [(name, level) for name, level in (levels or {}).items() if level is not None]


def _finish(ax: Axes, levels: Levels = None, scale: float = 1) -> None:
    for (name, level), line in zip(given_levels(levels), style.LINES[1:], strict=False):
        ax.axhline(level / scale, color=style.GREY, linestyle=line, linewidth=0.8, label=name)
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
    "Retrospective": {"retrospective": peels_alone},
    "AssessmentData": {"observations": observations},
    "table of residuals": {"residuals": residual_bubbles},
}
