"""The figures behind ICES reference points: long-run yield, SSB and risk, and recruitment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fishrisk.mse.ices_points import RISK, IcesReferencePoints
from fishrisk.plots import parts, style

_CURVES = {"ricker": "Ricker", "hockey_stick": "segmented", "beverton_holt": "Beverton–Holt"}


@style.themed
def equilibrium(points: IcesReferencePoints) -> Figure:
    """Long-run landings, SSB and risk by target F, with advice error and no trigger."""
    table = points.equilibrium
    marked = [points.f_lim, points.f_p05, points.f_upper, points.f_msy_uncapped]
    shown = min(1.15 * np.nanmax(marked), table.index[-1])
    table = table[table.index <= shown + table.index[1]]
    fig, (landings, ssb, risk) = style.subplots(1, 3, width=style.PAGE, height=2.8, sharex=True)
    for ax, name, label in [(landings, "landings", "Landings"), (ssb, "ssb", "SSB")]:
        scale = parts.label(ax.yaxis, label, table[name].max())
        low, high = table[f"{name}_low"] / scale, table[f"{name}_high"] / scale
        parts.band(ax, table.index, low, high, style.LIGHT_GREY, 1, "5th–95th %")
        ax.plot(table[name] / scale, color=style.BLACK, label="Median")
        ax.set_ylim(bottom=0)
    ssb.set_ylim(0, min(high.max(), 3 * np.interp(points.f_lower, table.index, high)))
    ssb.axhline(points.b_lim / scale, color=style.PURPLE, lw=0.9, label="Blim")
    risk.plot(table["risk"], color=style.BLACK)
    risk.axhline(RISK, color=style.GREY, lw=0.6, ls=":")
    risk.set(ylabel="P(SSB < Blim), with no trigger", ylim=(0, 1))
    risk.yaxis.set_major_formatter(PercentFormatter(1))
    lines = [
        (points.f_msy, "Fmsy, capped at Fp.05," if points.capped else "Fmsy", style.BLUE, "-"),
        (points.f_msy_uncapped, "Fmsy before the cap", style.BLUE, ":")
        if points.capped
        else (points.f_p05, "Fp.05, with the trigger,", style.ORANGE, "--"),
        (points.f_lim, "Flim", style.VERMILION, "-."),
    ]
    for ax in (landings, ssb, risk):
        span = f"Range {points.f_lower:.2f}–{points.f_upper:.2f}"
        ax.axvspan(points.f_lower, points.f_upper, color=style.SKY, alpha=0.25, lw=0, label=span)
        for f, label, colour, dashes in lines:
            if f <= shown:
                ax.axvline(f, color=colour, ls=dashes, lw=0.9, label=f"{label} {f:.2f}")
        ax.set(xlabel="Target Fbar", xlim=(0, shown))
    return parts.finish(fig, loc="lower center", ncols=4)


@style.themed
def stock_recruit(points: IcesReferencePoints, *, ax: Axes | None = None) -> Figure:
    """The stock-recruit pairs, the replicates' curves, and the candidates for Blim."""
    own = ax is None
    fig, ax = style.panel(ax, style.WIDE, 4.2)
    pairs, curves = points.pairs, points.curves
    x_scale = parts.label(ax.xaxis, "SSB", pairs["ssb"].max())
    y_scale = parts.label(ax.yaxis, "Recruits", pairs["recruits"].max(), "thousands")
    ssb = np.linspace(0, 1.05 * pairs["ssb"].max(), 200)
    low, median, high = np.quantile(curves.median(ssb[:, None]) / y_scale, [0.05, 0.5, 0.95], 1)
    shares = [
        f"{v} {np.mean(curves.name == k):.0%}" for k, v in _CURVES.items() if k in curves.name
    ]
    parts.band(ax, ssb / x_scale, low, high, style.LIGHT_GREY, 1)
    label = f"Median curve and 90% of resamples: {', '.join(shares)}"
    ax.plot(ssb / x_scale, median, color=style.BLACK, label=label)
    for used, part in pairs.groupby("used"):
        x, y = part["ssb"] / x_scale, part["recruits"] / y_scale
        label = "" if used else "Years left out"
        ax.plot(x, y, "o", mec=style.BLUE, mfc=style.BLUE if used else "white", label=label)
    for year in {pairs.index[-1], pairs["recruits"].idxmax()}:
        at = pairs.at[year, "ssb"] / x_scale, pairs.at[year, "recruits"] / y_scale
        ax.annotate(str(year), at, xytext=(3, 3), textcoords="offset points", size=6.5)
    label = f"Blim, {points.b_lim:,.0f} t: {points.basis['b_lim']}"
    ax.axvline(points.b_lim / x_scale, color=style.VERMILION, lw=1.8, label=label)
    others = points.b_lim_candidates.loc[lambda rows: rows["candidate"] != points.basis["b_lim"]]
    colours = (style.GREEN, style.ORANGE, style.PURPLE, style.SKY)
    for row, colour, dashes in zip(others.itertuples(), colours, 2 * style.LINES[1:], strict=False):
        label = f"Candidate, {row.b_lim:,.0f} t: {row.candidate}"
        ax.axvline(row.b_lim / x_scale, color=colour, ls=dashes, lw=1, label=label)
    ax.set(xlim=(0, ssb[-1] / x_scale), ylim=(0, None))
    if own:
        fig.legend(loc="outside lower center")
    else:
        ax.legend()
    return fig


VIEWS = {"IcesReferencePoints": {"equilibrium": equilibrium, "stock_recruit": stock_recruit}}
