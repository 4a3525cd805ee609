"""Figures of sigma's growth over a projection. `growth` is as in `study`."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

from fishrisk.advice.buffers import GROWTH_RATE, aged_sigma
from fishrisk.plots import parts, style
from fishrisk.sigma.growth import pooled_growth, species_weights, trait_regression
from fishrisk.studies.wetzel_hamel.study import BOUNDS, REFITTED, SCALED

RATIO = "σ relative to its first year"
_COLOURS = {"rockfish": style.BLUE, "roundfish": style.GREEN, "flatfish": style.ORANGE}
_LINES = {"rockfish": "-", "roundfish": "--", "flatfish": ":"}
_MARKS = {"rockfish": "o", "roundfish": "^", "flatfish": "D"}
_STATES = ((style.BLUE, "-"), (style.VERMILION, "--"))
_HIGHEST = 5.0  # a low state near collapse would otherwise flatten every other line


@style.themed
def trajectories(growth: pd.DataFrame, histories: pd.DataFrame | Mapping[str, pd.Series]) -> Figure:
    """A panel per model. `histories` is `Refits.paths`, or each base model's depletion by year."""
    models = growth.groupby("model", sort=False)
    fig, panels = parts.facets(models.ngroups, 4, 1.4, sharey=True)
    for ax, (name, rows) in zip(panels, models, strict=True):
        first = rows["year"].min()
        if isinstance(histories, pd.DataFrame):
            past = histories[histories["model"] == name].set_index("year").loc[:first]
        else:
            past = histories[str(name)].to_frame("base")
        scale = past["base"][first] / rows["base"].iloc[0]
        for line, (state, path) in zip(("--", ":"), rows.groupby("state"), strict=False):
            whole = pd.concat([past, path.set_index("year")[["base", "low"]] * scale])
            ax.plot(whole["base"], color=style.BLACK, lw=1, label="base model")
            ax.plot(whole["low"], line, color=style.VERMILION, lw=1, label=f"low state, {state}")
        ax.axvline(first, color=style.GREY, linewidth=0.6, linestyle="--")
        ax.set_title(str(name))
        style.whole_numbers(ax, 4)
    panels[0].set_ylim(bottom=0)
    return parts.finish(fig, "Year", "Spawning output / base model's unfished")


@style.themed
def ratios_by_model(growth: pd.DataFrame, published: Mapping[str, str] | None = None) -> Figure:
    """A line per model, named at its end with its last value and any `published` one."""
    states = growth.groupby("state", sort=False)
    fig, panels = parts.facets(states.ngroups, 2, 2.9, style.WIDE, sharey=True)
    top, last = _top(growth["ratio"]), growth["projection_year"].max()
    bottom, leader = growth["ratio"].min() - 0.05, [1.01 * last, 1.06 * last]
    for ax, (state, rows) in zip(panels, states, strict=True):
        for _, path in rows.groupby("model", sort=False):
            group = path["group"].iloc[0]
            look: dict = {"color": _COLOURS[group], "ls": _LINES[group], "label": group}
            ax.plot(path["projection_year"], path["ratio"], **look)
        ends = rows[rows["projection_year"] == last].sort_values("ratio")
        heights = np.clip(ends["ratio"].to_numpy(), 0, top)
        places = _spread(heights, 0.045 * (top - bottom), top)
        for end, height, place in zip(ends.itertuples(), heights, places, strict=True):
            words = f"{end.model} {end.ratio:.2f}".replace(" inf", " (dies out)")
            if published and end.model in published:
                words += f" (paper: {published[str(end.model)]})"
            ax.plot(leader, [height, place], c=style.GREY, lw=0.4, clip_on=False)
            ax.text(1.07 * last, place, words, va="center", size=7)
        ax.set(title=f"Low state: {state}", xlim=(1, last), ylim=(bottom, top))
        ax.set_xlabel("Projection year")
        style.whole_numbers(ax, 10)
    return parts.finish(fig, y=RATIO)


@style.themed
def pooled_ratios(
    groups: Mapping[str, pd.DataFrame], published: pd.DataFrame | None = None
) -> Figure:
    """A panel per group of `growth`: the median over species, and the quartiles as a band.

    `published` holds medians to compare with: by projection year, with a column for each group.
    """
    fig, panels = parts.facets(len(groups), 2, 1.8, sharey=True, sharex=True)
    fig.set_figwidth(style.WIDE)
    for ax, (name, rows) in zip(panels, groups.items(), strict=True):
        _draw_pooled(ax, rows, None if published is None else published.get(name))
        ax.set_title(f"{name[0].upper()}{name[1:]} ({rows['species'].nunique()} species)")
    return parts.finish(fig, "Projection year", RATIO)


def _draw_pooled(ax: Axes, growth: pd.DataFrame, published: pd.Series | None) -> None:
    states = growth.groupby("state", sort=False)
    for (colour, line), (state, models) in zip(_STATES, states, strict=False):
        pooled = pooled_growth(models).set_index("projection_year").clip(upper=_HIGHEST)
        parts.band(ax, pooled.index, pooled["lower"], pooled["upper"], colour, 0.15)
        ax.plot(pooled["median"], line, color=colour, label=f"median, {state}")
    if published is not None:
        ax.plot(published, "o", color=style.BLACK, ms=3, label="published median")
    style.whole_numbers(ax, 6)


@style.themed
def scaled_against_refits(
    refitted: pd.DataFrame, scaled: pd.DataFrame, errors: pd.DataFrame, published: pd.Series
) -> Figure:
    """The pooled growth by both methods, and each model's last ratio from `Refits.errors`."""
    fig, (pooled, *by_model) = parts.facets(2 if len(errors) else 1, 2, 2.5, style.WIDE)
    _draw_pooled(pooled, pd.concat([refitted, scaled[scaled["state"] == SCALED]]), published)
    pooled.set(title="All species", xlabel="Projection year")
    for ax in by_model:
        ends = (errors[bound] for bound in BOUNDS)
        label = "from R0 unchanged to R0 scaled"
        ax.hlines(errors.index, *ends, color=style.VERMILION, alpha=0.25, lw=5, label=label)
        ax.plot(errors[SCALED], errors.index, "o", color=style.VERMILION, label=SCALED)
        ax.plot(errors[REFITTED], errors.index, "D", color=style.BLUE, label=REFITTED)
        ax.set(title="Models with both", xlabel="σ in the last year relative to the first")
    return parts.finish(fig, y=RATIO, ncols=3)


@style.themed
def trait_scatter(panels: Sequence[tuple[str, str, str, pd.DataFrame]], columns: int) -> Figure:
    """Sigma's final ratio against traits. A panel is (title, trait, its label, final-year rows).

    A second kind of low state has pale marks and a dashed line.
    """
    fig, axes = parts.facets(len(panels), columns, 1.8, sharey=True)
    fig.set_figwidth(style.PAGE if columns > 2 else style.WIDE)
    ratios = pd.concat([rows["ratio"] for *_, rows in panels])
    top = _top(ratios) + 0.15
    for ax, (title, trait, label, rows) in zip(axes, panels, strict=True):
        fits = []
        for order, (_, models) in enumerate(rows.groupby("state", sort=False)):
            x, y = models[trait], models["ratio"]
            look: dict = {"palette": _COLOURS, "markers": _MARKS, "alpha": 0.5**order, "s": 22}
            sns.scatterplot(
                models, x=x, y=y.clip(upper=top), hue="group", style="group", ax=ax, **look
            ).legend().remove()
            fit = trait_regression(x, y, species_weights(models["species"]))
            if models["species"].nunique() > 2 and np.isfinite(fit.slope):
                ends = np.array([x.min(), x.max()])
                line: dict = {"ls": style.LINES[order], "c": style.GREY, "lw": 0.9, "zorder": 0}
                ax.plot(ends, fit.intercept + fit.slope * ends, **line)
                fits.append(f"{fit.r_squared:.2f}")
        words = f"R² = {' / '.join(fits)}" if fits else "too few species for a line"
        ax.text(0.04, 0.99, words, transform=ax.transAxes, va="top", size=7)
        ax.set(title=title, xlabel=textwrap.fill(label, 28), ylabel="", xmargin=0.1)
        ax.set_ylim(min([1, *ratios]) - 0.05, top)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return parts.finish(fig, y="σ in the last year relative to the first")


@style.themed
def pair_ratios(pairs: pd.DataFrame, rate: float = GROWTH_RATE) -> Figure:
    """Sigma from base and low pairs: a panel for each `source` and a line for each `stream`."""
    sources = pairs.groupby("source", sort=False)
    fig, panels = parts.facets(sources.ngroups, 3, 2.35, sharey=True)
    for ax, (source, rows) in zip(panels, sources, strict=True):
        names = rows["stream"].map(lambda name: textwrap.fill(str(name).lstrip("_"), 30))
        look: dict = {"hue": names, "style": names, "markers": True, "dashes": False, "mew": 0}
        sns.lineplot(rows, x="projection_year", y="ratio", estimator=None, ax=ax, **look)
        sns.move_legend(ax, "upper left", title=None, fontsize=6.5, borderaxespad=0.2)
        years = np.unique(rows["projection_year"])
        (adopted,) = ax.plot(years, aged_sigma(1, years, rate), ":", color=style.BLACK)
        title = f"{textwrap.fill(str(source), 36)}\nσ in year 1: {rows['sigma'].iloc[0]:.2f}"
        ax.set(title=title, xlabel="Projection year", ylabel=RATIO)
        style.whole_numbers(ax, 6)
    low, high = ax.get_ylim()
    ax.set_ylim(top=high + 0.2 * (high - low))  # room for the legends
    fig.legend([adopted], [f"growth at r = {rate:g}"], loc="outside upper right")
    return fig


def _top(ratios: pd.Series) -> float:
    return min(1.05 * max([1.0, *ratios]), _HIGHEST)


def _spread(rising: np.ndarray, gap: float, top: float) -> np.ndarray:
    """Places near `rising` that are at least `gap` apart and none above `top`."""
    steps = gap * np.arange(len(rising))
    return np.minimum(isotonic_regression(rising - steps).x, top - steps[-1]) + steps
