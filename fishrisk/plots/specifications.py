"""Figures of harvest specifications."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk.advice.decision import STATES
from fishrisk.advice.rules import STATUS
from fishrisk.advice.specifications import Specifications
from fishrisk.plots import style


@style.themed
def limits_by_year(specs: Specifications) -> Figure:
    """The OFL, ABC, ACL and fixed catches, beside the depletion that they leave."""
    fig, (catch, stock) = style.subplots(1, 2, width=style.PAGE, height=2.8)
    table = specs.table.set_index("year")
    advised = table.where(~table["fixed"])
    catch.plot(table["ofl"], "--", color=style.BLACK, marker="^", label="OFL")
    catch.plot(advised["abc"], color=style.ORANGE, marker="s", markersize=4.5, label="ABC")
    catch.plot(advised["acl"], color=style.BLUE, marker="o", markersize=2.8, label="ACL")
    if table["fixed"].any():
        catch.plot(table["catch"][table["fixed"]], "D", color=style.GREY, label="fixed catch")
    catch.set(title=specs.stock.name, ylabel=f"{specs.stock.catch_basis.capitalize()} (t)")
    stock.plot(specs.ssb / specs.benchmarks.ssb_unfished, color=style.BLUE, marker="o")
    stock.set_ylabel("Spawning output relative to unfished")
    _mark_levels(stock, specs)
    for ax in (catch, stock):
        _from_zero(ax, "Year", headroom=1.1)
        ax.legend(loc="best", ncols=2)
    return fig


@style.themed
def rule_shape(specs: Specifications) -> Figure:
    """The rule against stock status, with sigma and numbers at age as in the first advised year.

    An F-based rule is drawn as a fraction of the limit F, any other as a fraction of the OFL.
    """
    rule, first = specs.rule, (specs.advised if len(specs.advised) else specs.table).iloc[0]
    unfished = specs.benchmarks.ssb_unfished / specs.benchmarks.scale(rule.status)
    reach = max(1.05 * first["status"], 2.0 if rule.status == "msy" else unfished)
    status = np.linspace(0, reach, 301)
    by_f = rule.f_fraction is not None
    if rule.p_star is None:
        abc = [rule.value("f_fraction" if by_f else "ofl_fraction", s) for s in status]
    else:
        abc = [rule.p_star_buffer(s, first["sigma"]) for s in status]
    cut = np.array([rule.acl_over_abc(s) for s in status])
    fig, ax = style.subplots(width=style.COLUMN)
    ax.axhline(1, color=style.BLACK, linestyle="--", label="limit F" if by_f else "OFL")
    ax.plot(status, abc, color=style.ORANGE, linewidth=2.4, label="F of the ABC" if by_f else "ABC")
    if not by_f or (cut < 1).any():
        ax.plot(
            status,
            cut * (1 if by_f else abc),
            color=style.BLUE,
            label="ACL / ABC" if by_f else "ACL",
        )
    ax.axvline(first["status"], color=style.GREY, linestyle=":", label=f"status, {first['year']}")
    unit = f" ({specs.stock.ssb_unit})" if rule.status == "absolute" else ""
    label = STATUS[rule.status]
    ax.set(title=rule.name, xlabel=label[0].upper() + label[1:] + unit, ylim=(0, 1.05))
    ax.set(xlim=(0, reach), ylabel="Fraction" if by_f else "Fraction of the OFL")
    ax.legend(loc="best")
    return fig


@style.themed
def states_of_nature(decisions: pd.DataFrame, specs: Specifications) -> Figure:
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
    panels[0].set(ylabel="Spawning output relative to unfished", ylim=(0, None))
    fig.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=5)
    return fig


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
        ax.set(
            xlabel="P*, the accepted probability of overfishing", ylim=(0, 1.1 * ax.get_ylim()[1])
        )
        ax.legend(loc="best")
    return fig


def _mark_levels(ax: Axes, specs: Specifications) -> None:
    """The ends of the rule's ramp, or else Bmsy, on an axis of depletion."""
    marks, rule = specs.benchmarks, specs.rule
    levels = {"Bmsy or its proxy": marks.ssb_msy}
    if rule.ramp is not None:
        limit, target = (end * marks.scale(rule.status) for end in rule.ramp)
        levels = {"cut begins": target, "no catch": limit}
    for (label, level), line in zip(levels.items(), ("--", ":"), strict=False):
        ax.axhline(level / marks.ssb_unfished, color=style.GREY, ls=line, lw=0.8, label=label)


def _from_zero(ax: Axes, label: str, headroom: float) -> None:
    ax.set(xlabel=label, ylim=(0, headroom * ax.get_ylim()[1]))
    style.whole_numbers(ax, 6)
