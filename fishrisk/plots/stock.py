"""Figures of a stock: what it is made of, what it can yield, and a projection of it."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.plots import parts, style
from fishrisk.population.agreement import TOLERANCE
from fishrisk.population.fishing import f_at_age
from fishrisk.population.history import StockHistory
from fishrisk.population.projection import Projection
from fishrisk.population.reference_points import equilibrium, f_at_spr, msy, unfished_ssb
from fishrisk.population.stock import Stock

_AT_AGE = {
    "numbers": "Share of the numbers in {year}",
    "selectivity": "Selectivity of all fleets together",
    "fecundity": "Spawning output per fish, relative",
    "mortality": "Natural mortality (per year)",
}
_QUANTITIES = {
    "ssb": "Spawning output",
    "ofl": "OFL",
    "ofl of the last season": "OFL, last season",
    "catch": "Catch",
    "recruits": "Recruits",
    "f": "F",
    "ssb_unfished": "Unfished output",
    "ssb_spr": "Output at SPR target",
    "msy": "Yield at its Fmsy",
    "ssb_msy": "Output at its Fmsy",
}


@style.themed
def summary(stock: Stock) -> Figure:
    """Numbers, selectivity, fecundity and natural mortality at age."""
    fig, axes = style.subplots(2, 2, width=style.PAGE, height=4.4, sharex=True)
    for ax, name in zip(axes.flat, _AT_AGE, strict=True):
        at_age(stock, name, ax=ax)
        ax.set_title("")
    fig.suptitle(stock.name)
    return fig


@style.themed
def at_age(stock: Stock, name: str, *, ax: Axes | None = None) -> Figure:
    """One panel of `summary`. Where the stock has several groups, each sex's are pooled."""
    fig, ax = style.panel(ax)
    values = {
        "numbers": stock.numbers / (stock.numbers.sum() or 1),
        "selectivity": _relative(f_at_age(stock, 1.0)),
        "fecundity": _relative(stock.fecundity),
        "mortality": stock.natural_mortality,
    }[name]
    for sex, own, line in (("Females", stock.female, "-"), ("Males", ~stock.female, "--")):
        if values[own].any():
            pooled = values[own].sum(axis=0) if name == "numbers" else values[own].mean(axis=0)
            ax.plot(stock.ages, pooled, line, label=sex)
    if len(ax.lines) > 1:
        ax.legend()
    ax.set(title=stock.name, xlabel="Age", ylabel=_AT_AGE[name].format(year=stock.year))
    ax.set_ylim(0, 1.1 * ax.dataLim.y1 or 1)
    style.whole_numbers(ax, 8)
    return fig


@style.themed
def yield_curve(stock: Stock, *, ax: Axes | None = None) -> Figure:
    """Equilibrium catch against spawning output, with MSY and any SPR target."""
    fig, ax = style.panel(ax)
    best = msy(stock)
    curve = equilibrium(stock, best.f * np.r_[0, np.geomspace(0.01, 10, 200)])
    unfished = unfished_ssb(stock)
    ax.plot(curve.ssb / unfished, curve.catch, color=style.BLUE)
    ax.plot(best.ssb / unfished, best.catch, "o", color=style.VERMILION, label="MSY")
    if stock.spr_target is not None:
        proxy = equilibrium(stock, f_at_spr(stock, stock.spr_target))
        label = f"SPR {stock.spr_target:g}"
        ax.plot(proxy.ssb / unfished, proxy.catch, "s", color=style.BLACK, label=label)
    if stock.forecast and (stated := stock.forecast.msy) and stock.forecast.msy_note:
        ax.plot(stated.ssb / unfished, stated.catch, "x", color=style.BLUE, label="The file's MSY")
    ax.set(title=stock.name, xlabel="Spawning output relative to unfished", xlim=(0, 1.02))
    ax.set(ylabel=f"Equilibrium {stock.catch_basis} (t)", ylim=(0, None))
    ax.legend(loc="lower center")
    return fig


@style.themed
def agreement(stock: Stock, *, ax: Axes | None = None) -> Figure:
    """How far each result is from the file's own. Open marks were used to infer a setting."""
    table = stock.agreement
    if table.empty:
        raise InputError(f"{stock.name}: its file has no results to compare with")
    fig, ax = style.panel(ax)
    names = list(dict.fromkeys(table["quantity"]))
    ax.axvspan(-100 * TOLERANCE, 100 * TOLERANCE, color=style.BLUE, alpha=0.12, linewidth=0)
    for (name, inferred), rows in table.groupby(["quantity", "used_to_infer"]):
        percent = 100 * rows["difference"].clip(upper=1e4)  # what could not be computed is infinite
        colours = np.where(percent.abs() > 100 * TOLERANCE, style.VERMILION, style.BLUE).tolist()
        place = np.full(len(rows), names.index(name))
        ax.scatter(percent, place, edgecolors=colours, facecolors="none" if inferred else colours)
    ax.set_yticks(range(len(names)), [_QUANTITIES.get(name, name) for name in names])
    ax.set(title=stock.name, xlabel="Difference from the file (%)")
    ax.set_xscale("symlog", linthresh=100 * TOLERANCE)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.invert_yaxis()
    return fig


@style.themed
def projected(path: Projection, name: str, *, ax: Axes | None = None) -> Figure:
    """A projection's median, and the 90% range of its replicates."""
    fig, ax = style.panel(ax)
    values = getattr(path, name)
    low, median, high = np.quantile(values.reshape(-1, values.shape[-1]), [0.05, 0.5, 0.95], axis=0)
    years = path.years[: len(median)]
    ax.plot(years, median, color=style.BLUE, marker="o")
    parts.band(ax, years, low, high, style.BLUE)
    by_year(ax, {"ssb": "Spawning output", "catch": "Catch (t)", "f": "F multiplier"}[name])
    return fig


@style.themed
def past_ssb(history: StockHistory, *, ax: Axes | None = None) -> Figure:
    fig, ax = style.panel(ax)
    stock = history.stock
    ax.plot(history.years, history.ssb, color=style.BLUE)
    by_year(ax, f"Spawning output ({stock.ssb_unit})", f"{stock.name}, at the forecast's biology")
    return fig


def by_year(ax: Axes, label: str, title: str = "", **legend: Any) -> None:
    """Finish a panel of a quantity by year, from zero, with a legend if any is asked for."""
    ax.set(title=title, xlabel="Year", ylabel=label, ylim=(0, 1.1 * ax.get_ylim()[1]))
    if not ax.dataLim.width:  # matplotlib would give a single year two centuries
        ax.set_xlim(ax.dataLim.x0 - 0.5, ax.dataLim.x0 + 0.5)
    style.whole_numbers(ax, 6)
    if legend:
        ax.legend(**legend)


def _relative(values: Floats) -> Floats:
    return values / (values.max() or 1)


VIEWS: dict[str, dict[str, Any]] = {
    "Stock": {
        "at_age": summary,
        **{name: partial(at_age, name=name) for name in _AT_AGE},
        "yield": yield_curve,
        "agreement": agreement,
    },
    "StockHistory": {"ssb": past_ssb},
    "Projection": {name: partial(projected, name=name) for name in ("ssb", "catch", "f")},
}
