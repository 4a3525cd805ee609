"""Figures of harvest specifications."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.advice.decision import STATES
from fishrisk.advice.rules import STATUS
from fishrisk.advice.specifications import Specifications, yield_by_p_star
from fishrisk.plots import parts, style
from fishrisk.plots.stock import by_year
from fishrisk.population.reference_points import f_at_spr

_DEPLETION = "Spawning output relative to unfished"


@style.themed
def limits_by_year(specs: Specifications) -> Figure:
    """The OFL, ABC, ACL and fixed catches, beside the depletion that they leave."""
    fig, (left, right) = style.subplots(1, 2, width=style.PAGE, height=2.8)
    catch_limits(specs, ax=left)
    depletion(specs, ax=right)
    return fig


@style.themed
def catch_limits(specs: Specifications, *, ax: Axes | None = None) -> Figure:
    fig, ax = style.panel(ax)
    table = specs.table.set_index("year")
    advised = table.where(~table["fixed"])
    ax.plot(table["ofl"], "--", color=style.BLACK, marker="^", label="OFL")
    ax.plot(advised["abc"], color=style.ORANGE, marker="s", markersize=4.5, label="ABC")
    ax.plot(advised["acl"], color=style.BLUE, marker="o", markersize=2.8, label="ACL")
    apart = table["fixed"] | specs.off_acl.to_numpy()
    if apart.any():
        ax.plot(table["catch"][apart], "D", color=style.GREY, label="fixed catch")
    by_year(ax, f"{specs.stock.catch_basis.capitalize()} (t)", specs.stock.name, ncols=2)
    return fig


@style.themed
def depletion(specs: Specifications, *, ax: Axes | None = None) -> Figure:
    fig, ax = style.panel(ax)
    ax.plot(specs.ssb / specs.benchmarks.ssb_unfished, color=style.BLUE, marker="o")
    _mark_levels(ax, specs)
    by_year(ax, _DEPLETION, ncols=2)
    return fig


@style.themed
def rule_shape(specs: Specifications, *, ax: Axes | None = None) -> Figure:
    """The rule against stock status, with sigma and buffer as in the first advised year.

    A rule whose ABC is an F is drawn as a fraction of the limit F, any other of the OFL.
    """
    first, marks = specs.first, specs.benchmarks
    rule = specs.rule.in_year(first["year"])
    unfished = marks.ssb_unfished / marks.scale(rule.status) if rule.status == "absolute" else 1.0
    reach = max(1.05 * first["status"], 2.0 if rule.status == "msy" else unfished)
    status = np.linspace(0, reach, 301)
    f_abc = rule.abc_spr and f_at_spr(specs.stock, rule.abc_spr) / marks.f
    shares = rule.limits(status, first["sigma"], lambda f: f + 0 * status, 1.0, f_abc)
    whole = "the OFL" + ", roughly" * (rule.ramp is not None and rule.ramp_on != "catch")
    whole = whole if rule.f_fraction is None else "the limit F"
    fig, ax = style.panel(ax)
    ax.plot(status, shares.abc, color=style.ORANGE, linewidth=2.4, label="ABC")
    if (shares.acl < shares.abc).any():
        ax.plot(status, shares.acl, color=style.BLUE, label="ACL")
    ax.plot(status, shares.ofl, "--", color=style.BLACK, label="OFL")
    ax.axvline(first["status"], color=style.GREY, linestyle=":", label=f"status, {first['year']}")
    unit = f" ({specs.stock.ssb_unit})" if rule.status == "absolute" else ""
    label = STATUS[rule.status].replace(", with", ",\nwith")
    ax.set(title=rule.name, xlabel=label[0].upper() + label[1:] + unit, ylim=(0, 1.05))
    ax.set(xlim=(0, reach), ylabel=f"Fraction of {whole}")
    ax.legend()
    return fig


@style.themed
def states_of_nature(decisions: pd.DataFrame, specs: Specifications | None = None) -> Figure:
    """Depletion under each catch stream of a decision table, in a panel for each state."""
    fig, panels = style.subplots(1, 3, width=style.PAGE, height=2.8, sharey=True)
    streams = decisions.groupby("stream", sort=False)
    for ax, state in zip(panels, STATES, strict=True):
        for order, (name, rows) in enumerate(streams):
            marker = style.MARKERS[order % len(style.MARKERS)]
            label = str(name)[:30].lstrip("_")  # matplotlib hides labels that begin so
            ax.plot(rows["year"], rows[f"{state}_depletion"], marker=marker, ms=2.5, label=label)
        _mark_levels(ax, specs)
        ax.set(title=f"{state.capitalize()} state", xlabel="Year")
        style.whole_numbers(ax, 4)
    panels[0].set(ylabel=_DEPLETION, ylim=(0, None))
    return parts.finish(fig, loc="upper right", ncols=5)


@style.themed
def states_together(
    decisions: pd.DataFrame, specs: Specifications | None = None, *, ax: Axes | None = None
) -> Figure:
    """The same in one panel: a colour for each state and a line style for each catch stream."""
    fig, ax = style.panel(ax, style.WIDE, 3.0)
    named = decisions.rename(columns={f"{state}_depletion": state for state in STATES})
    long = named.melt(["stream", "year"], list(STATES), "state")
    sns.lineplot(long, x="year", y="value", hue="state", style="stream", estimator=None, ax=ax)
    _mark_levels(ax, specs)
    by_year(ax, _DEPLETION, ncols=2)
    return fig


def p_star(specs: Specifications, yields: pd.DataFrame | None = None) -> Figure:
    """Yield against P*: from 0.1 to 0.5, unless `yields` is a result of `yield_by_p_star`."""
    yields = yield_by_p_star(specs, np.arange(2, 11) / 20) if yields is None else yields
    return yield_against_p_star(yields, specs)


@style.themed
def yield_against_p_star(yields: pd.DataFrame, specs: Specifications) -> Figure:
    """The result of `yield_by_p_star`: catch on the left, the stock that is left on the right."""
    fig, (catch, stock) = style.subplots(1, 2, width=style.PAGE, height=2.6)
    years, by_risk = specs.advised["year"], yields.set_index("p_star").sort_index()
    catch.plot(by_risk["first_acl"], marker="o", label=f"ACL in {years.iloc[0]}")
    catch.plot(by_risk["mean_acl"], "--", marker="s", label="mean of the advised years")
    catch.set_ylabel(f"{specs.stock.catch_basis.capitalize()} (t)")
    stock.plot(by_risk["final_depletion"], marker="o")
    stock.set_ylabel(f"Spawning output in {specs.ssb.index[-1]}\nrelative to unfished")
    _mark_levels(stock, specs)
    for ax in (catch, stock):
        ax.set_xlabel("P*, the accepted probability of overfishing")
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
        ax.legend()
    return fig


def _mark_levels(ax: Axes, specs: Specifications | None) -> None:
    """The ends of the rule's ramp, or else Bmsy, on an axis of depletion."""
    if specs is None:
        return
    marks, rule = specs.benchmarks, specs.rule
    levels = {"Bmsy or its proxy": marks.ssb_msy}
    if rule.ramp is not None:
        limit, target = (end * marks.scale(rule.status) for end in rule.ramp)
        levels = {"cut begins": target, "no catch": limit}
    for (label, level), line in zip(levels.items(), ("--", ":"), strict=False):
        ax.axhline(level / marks.ssb_unfished, color=style.GREY, ls=line, lw=0.8, label=label)


VIEWS: style.Views = {
    "Specifications": {
        "summary": limits_by_year,
        "limits": catch_limits,
        "depletion": depletion,
        "rule": rule_shape,
        "p_star": p_star,
    },
    "decision table": {"states": states_of_nature, "depletion": states_together},
}
