"""The stock of Figure 3, and ten real refits of it to set beside the assumed lognormal limit F."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.pascl import Pascl
from fishrisk.io.bam import BamRun, read_bam_run
from fishrisk.io.ensembles import read_ensemble
from fishrisk.plots import parts, style
from fishrisk.population.reference_points import equilibrium
from fishrisk.runs.report import Report

_ASSUMED, _REFITS = "lognormal limit F", "refits"


def load_run(report: Report, bam_file: str) -> BamRun:
    """The user's BAM output, or vermilion snapper's, or the simulated example."""
    key = "bam/upstream/rdat_VermilionSnapper.RData"
    return read_bam_run(report.user_file(bam_file) if bam_file else report.input(key, "bam.rdat"))


def load_refits(report: Report, run: BamRun) -> Ensemble | None:
    """Vermilion snapper's. In a simulated run, copies of its stock that differ in M."""
    if report.simulated:
        m, factors = run.stock.natural_mortality, np.geomspace(0.7, 1.3, 10)
        members = {f"M × {k:.2f}": replace(run.stock, natural_mortality=m * k) for k in factors}
        return Ensemble.from_stocks(members, name="simulated refits", f_limit="msy")
    if folder := report.optional_input("councils/vermilion_mcbe"):
        return replace(read_ensemble(folder), name="trial refits")
    report.warn("The refits of vermilion snapper are not available, so they are left out.")
    return None


def median_ssb_msy(refits: Ensemble) -> float:
    members = zip(refits.stocks, refits.f_limits, strict=True)
    return float(np.median([equilibrium(stock, f).ssb for stock, f in members]))


def beside_refits(assumed: Pascl, refitted: Pascl) -> pd.DataFrame:
    """Each year's median OFL, the SD of its logarithm, the ABC and the ACT, by both routes."""
    tables = {
        name: run.table[["ofl", "abc", "act"]].assign(ofl_sigma=np.log(run.ofl_draws).std(axis=0))
        for name, run in ((_ASSUMED, assumed), (_REFITS, refitted))
    }
    return pd.concat(tables, names=["uncertainty"])


@style.themed
def refits_figure(assumed: Pascl, refitted: Pascl, refits: Ensemble) -> Figure:
    """The distributions of the limit F and first OFL, and the catch levels, by both routes."""
    fig, (limit, ofl, levels) = style.subplots(1, 3, width=style.PAGE, height=2.7)
    median, sigma = assumed.uncertainty.f_limit, assumed.uncertainty.f_limit_sigma
    scores = np.linspace(-2.5, 2.5, 101)
    limit.plot(median * np.exp(sigma * scores), ndtr(scores), color=style.BLUE, label=_ASSUMED)
    label = f"{len(refits.stocks)} {refits.name}"
    limit.ecdf(refits.f_limits, color=style.VERMILION, label=label)
    limit.set(title="Limit F", xlabel="Fmsy (per year)", ylabel="Cumulative probability")
    shares = np.linspace(0.005, 0.995, 199)
    for run, colour in ((assumed, style.BLUE), (refitted, style.VERMILION)):
        ofl.plot(np.quantile(run.ofl_draws[:, 0], shares), shares, color=colour)
        (abc,) = levels.plot(run.table["abc"], "o-", color=colour)
        (act,) = levels.plot(run.table["act"], "s--", color=colour)
    ofl.axhline(assumed.p_star, color=style.GREY, lw=0.6, ls=":")
    ofl.text(0, assumed.p_star, " P*", va="bottom")
    ofl.set(title=f"OFL in {assumed.table.index[0]}", xlabel="Catch (t)")
    for ax in (limit, ofl):
        ax.set(xlim=(0, None), ylim=(0, 1.02))
    levels.set(title="Catch levels", xlabel="Year", ylabel="Catch (t)")
    levels.set_ylim(0, 1.1 * levels.dataLim.y1)
    for key in levels.legend([abc, act], ["ABC", "ACT"], loc="lower right").get_lines():
        key.set_color(style.BLACK)
    style.whole_numbers(levels)
    return parts.finish(fig)
