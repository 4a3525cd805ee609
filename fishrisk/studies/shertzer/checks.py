"""What can be compared with Shertzer et al. (2010), and the notebook's answer."""

import numpy as np
import pandas as pd

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.exceedance import probability_in_any_year
from fishrisk.advice.pascl import Pascl
from fishrisk.io.bam import BamRun
from fishrisk.runs.checks import ARITHMETIC, RECOMPUTED
from fishrisk.runs.report import Report
from fishrisk.studies.shared import checker
from fishrisk.studies.shertzer.agepro import AGEPRO_CATCHES
from fishrisk.studies.shertzer.study import Design, patterns

_AGEPRO_REPLICATES = 10_000
_SKEW = "as the CV rises, most catches fall further below their mean, offsetting the wider spread"


def check_paper(report: Report, integrated: Design, proof: pd.DataFrame) -> None:
    """Its one number, its statements on Figure 3, and the probabilities that the figure states."""
    arithmetic, check = checker(report, ARITHMETIC), checker(report, RECOMPUTED)
    ours = probability_in_any_year(0.2, 5)
    arithmetic("Overfishing in any of 5 years at P* 0.2", 0.672, ours, 0.0005)
    for statement, holds, comparisons in patterns(integrated).itertuples():
        fragile = "CV" in statement
        share = 100 * holds / comparisons if comparisons else None
        note = f"{holds} of {comparisons}" + f"; {_SKEW}" * (fragile and holds < comparisons)
        check(f"Figure 3: {statement} (%)", 100, share, 0, note, cause=note if fragile else "")
    # Runs share their draws, so one is taken for each probability: the last year at the highest CV.
    rows = proof[proof["method"] == "integrated"].sort_values(["cv", "year"])
    for row in rows.groupby(["event", "stated"], as_index=False).last().to_dict("records"):
        item = f"Figure 3: probability that the {row['event']}, set at {row['stated']:g}"
        note = f"on fresh draws, in {row['year']} at a CV of {row['cv']:g}; three standard errors"
        check(item, row["stated"], row["realised"], 3 * row["se"], note)


def check_agepro(report: Report, catches: pd.DataFrame | None, replicates: int) -> None:
    """To the tonne, plus three standard errors of the gap between our draws and the manual's."""
    for p, published in AGEPRO_CATCHES.items():
        ours, se, note = None, 0.0, "needs AGEPRO's example files"
        if catches is not None and "published" in catches:
            (ours, se), note = catches.set_index("p_star").loc[p, ["catch", "se"]], "its manual"
        allowed = 0.5 + 3 * se * np.sqrt(1 + replicates / _AGEPRO_REPLICATES)
        item = f"AGEPRO catch at P* {p:g} (t)"
        report.check(item, published, ours, allowed, note, basis=RECOMPUTED)


def check_file(report: Report, run: BamRun) -> None:
    """The file's MSY and the last year of its projection. A simulated file's are no evidence."""
    if not report.simulated:
        for item, in_file, ours in run.compare().iloc[[0, 1, -2, -1]].itertuples(index=False):
            # BAM prints seven digits, and their rounding adds up over ages and years.
            note = "the assessment's file"
            report.check(f"BAM: {item}", in_file, ours, 1e-5 * in_file, note, basis=RECOMPUTED)


def answer(
    integrated: Pascl, sequential: Pascl, refitted: Pascl | None, proof: pd.DataFrame
) -> list[str]:
    """From one run of each design."""
    first, given = integrated.table.iloc[0], integrated.uncertainty
    said = [
        f"For {integrated.stock.name} in {integrated.table.index[0]}, the ABC at P* = "
        f"{integrated.p_star:g} is {first.abc:,.0f} t, against a median OFL of {first.ofl:,.0f} t. "
        f"At an implementation CV of {given.implementation_cv:g} and a probability of "
        f"{integrated.p_act:g}, the ACT is {first.act:,.0f} t by Integrated PASCL and "
        f"{sequential.table.act.iloc[0]:,.0f} t by Sequential. This assumes a lognormal limit F "
        f"with a log-scale SD of {given.f_limit_sigma:g}. On fresh draws, every catch level is "
        f"exceeded within {(proof.realised - proof.stated).abs().max():.3f} of its stated "
        "probability."
    ]
    if refitted and isinstance(refits := refitted.source, Ensemble):
        own = refitted.table.iloc[0]
        ofls = np.sort(refits.ofl)
        near = ofls[np.clip(np.searchsorted(ofls, own.abc) + np.array([-1, 0]), 0, len(ofls) - 1)]
        said.append(
            f"With {len(ofls)} {refits.name} in place of that, the ABC is {own.abc:,.0f} t and "
            f"the Integrated ACT {own.act:,.0f} t. Their limit Fs have a log-scale SD of "
            f"{np.log(refits.f_limits).std(ddof=1):.2f}. So few refits fix the ABC only roughly: "
            f"the OFLs on either side of it are {near[0]:,.0f} and {near[1]:,.0f} t."
        )
    return [
        *said,
        "The paper's own catch levels cannot be compared: it used a 2008 assessment of vermilion "
        "snapper, and does not state its uncertainty.",
    ]
