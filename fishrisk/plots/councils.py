"""Figures of an ensemble, a rebuilding analysis and the North Pacific's scenarios."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.north_pacific import Scenarios
from fishrisk.advice.rebuilding import Rebuilding
from fishrisk.plots import style
from fishrisk.plots.stock import by_year

_LEVEL: dict[str, Any] = {"color": style.GREY, "linewidth": 0.8}
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


@style.themed
def ensemble_risk(
    ensemble: Ensemble, sigma: float | None = None, *, ax: Axes | None = None
) -> Figure:
    """The share of members that each catch overfishes, beside a lognormal about their median."""
    fig, ax = style.panel(ax, style.WIDE, 3.0)
    ofl, sigma = ensemble.ofl.to_numpy(), sigma or ensemble.sigma
    catch = np.linspace(0, 1.1 * np.quantile(ofl, 0.99), 200)[1:]
    ax.ecdf(ofl, color=style.BLUE, label=f"{len(ofl):,} members")
    lognormal = ndtr(np.log(catch / np.median(ofl)) / sigma)
    ax.plot(catch, lognormal, "--", color=style.ORANGE, label=f"lognormal, sigma {sigma:.3g}")
    if np.isfinite(ensemble.best_fit_ofl):
        ax.axvline(ensemble.best_fit_ofl, linestyle=":", label="best fit's OFL", **_LEVEL)
    ax.set(title=ensemble.name, xlabel=f"Catch in {ensemble.year} (t)", xlim=(0, catch[-1]))
    ax.set(ylabel="Probability of exceeding the OFL", ylim=(0, 1.02))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.locator_params(axis="x", nbins=5)
    ax.legend(loc="lower right")
    return fig


@style.themed
def recovery(plan: Rebuilding, *, ax: Axes | None = None, of: str = "probability") -> Figure:
    """The chance of recovery, or the median spawning output or catch, by year at each SPR."""
    fig, ax = style.panel(ax, style.WIDE, 3.0)
    label, level = {
        "probability": ("Chance of recovery", 0.5),
        "ssb": (f"Spawning output ({plan.stock.ssb_unit})", plan.target),
        "catch": (f"{plan.stock.catch_basis.capitalize()} (t)", np.nan),
    }[of]
    for spr, values in getattr(plan, of).items():
        ax.plot(values, label="no fishing" if spr == 1 else f"SPR {spr:g}")
    ax.axhline(level, linestyle="--", **_LEVEL)
    for name, year in (("Tmin", plan.t_min), ("Tmax", plan.t_max)):
        ax.axvline(year, linestyle=":", **_LEVEL)
        ax.text(year, 0.98, f"{name} ", ha="right", va="top", transform=ax.get_xaxis_transform())
    by_year(ax, label, plan.stock.name, **_BESIDE)
    return fig


@style.themed
def scenarios(result: Scenarios, *, ax: Axes | None = None, of: str = "ssb") -> Figure:
    """Mean spawning biomass or catch by year in each scenario."""
    fig, ax = style.panel(ax, style.PAGE, 3.0)
    for number, name in result.names.items():
        line = "--" if number in (2, 7) else "-"  # these often lie on 1 and 6
        ax.plot(result.by_year(of)[number], line, label=f"{number}: {name}")
    if of == "ssb":
        ax.axhline(result.ssb_msy, linestyle=":", label="Bmsy proxy", **_LEVEL)
    label = f"Spawning biomass ({result.stock.ssb_unit})" if of == "ssb" else "Catch (t)"
    by_year(ax, label, result.stock.name, **_BESIDE)
    return fig


VIEWS: style.Views = {
    "Ensemble": {"risk": ensemble_risk},
    "Rebuilding": {kind: partial(recovery, of=kind) for kind in ("probability", "ssb", "catch")},
    "Scenarios": {kind: partial(scenarios, of=kind) for kind in ("ssb", "catch")},
}
