"""The published numbers of Privitera-Johnson & Punt (2020), against the form that is archived."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fishrisk.runs.checks import ARITHMETIC, RECOMPUTED
from fishrisk.runs.report import Report
from fishrisk.sigma.historical import historical_sigma
from fishrisk.sigma.projected import ProjectedSigma
from fishrisk.studies.privitera_johnson.study import ADOPTED_CASE, STAND_INS, STOCKS, Study
from fishrisk.studies.shared import checker

ROUNDING = 0.0005  # the tables print three decimals
STAND_IN = "rests on a stand-in"
UNTRIED = "rests on an original report that this project has not been able to try"
_PAPER_REPLICATES = 100
_LIKELY_MISPRINT = "likely a misprint: with it, Table 4 pools to 0.467, not Table 5's 0.436"
_KNOWN_MISSES = {
    ("widow rockfish", "ofl_long_random"): _LIKELY_MISPRINT,
    ("widow rockfish", ADOPTED_CASE): "a little past Monte Carlo error; cause not found",
}
_HISTORICAL_MISSES = {
    "Ralston et al. (2011)": {"assessments": "the file has one series for canary's two of 1999"},
    "updated": {"assessments": "the paper counts 23 whiting assessments and the file has 15"},
    "updated, projected stocks, 2009 on": dict.fromkeys(
        ["sigma", "low", "high", "assessments"],
        "the file has 20 such series; without darkblotched 2009 they give the published sigma",
    ),
}


def tolerance(result: ProjectedSigma, replicates: int) -> float:
    """Printed rounding, plus three standard errors of the gap between our draws and the paper's."""
    return ROUNDING + 3 * result.monte_carlo_error * np.sqrt(1 + replicates / _PAPER_REPLICATES)


def pooled_from_printed(table_4: pd.DataFrame) -> pd.Series:
    """Table 5 from the printed Table 4: a root mean square weighted by degrees of freedom."""
    counts = np.array([len(STOCKS[stock][2]) for stock in table_4.index])
    draws = {case: _PAPER_REPLICATES if "random" in case else 1 for case in table_4.columns}
    variances = {c: np.average(table_4[c] ** 2, weights=counts * n - 1) for c, n in draws.items()}
    return pd.Series(variances) ** 0.5


def check_projections(
    report: Report,
    study: Study,
    table_4: pd.DataFrame,
    table_5: pd.Series,
    stand_ins: Collection[str],
) -> None:
    """Table 4 and the projection rows of Table 5."""
    recomputed, arithmetic = checker(report, RECOMPUTED), checker(report, ARITHMETIC)

    def check(item: str, published: float, case: str, stocks: list[str], note: str) -> None:
        ours, allowed = None, ROUNDING
        if absent := [stock for stock in stocks if stock not in study.assessments]:
            note = f"needs the reports of {absent[0]}"
        else:
            result = study.case("as archived", case).select(stocks)
            ours, allowed = result.sigma, tolerance(result, study.replicates)
            if doubtful := [stock for stock in stocks if stock in stand_ins]:
                note = f"{STAND_IN} for {' and '.join(STAND_INS[s] for s in doubtful)}"
            elif set(stocks) & set(STAND_INS):
                note = UNTRIED
        recomputed(item, published, ours, allowed, cause=note)

    for stock in table_4.index:
        for case in table_4.columns:
            note = _KNOWN_MISSES.get((stock, case), "")
            check(f"Table 4, {stock}, {case}", table_4[case][stock], case, [stock], note)
    for case in table_5.index:
        check(f"Table 5, {case}", table_5[case], case, list(STOCKS), "")
    for case, pooled in pooled_from_printed(table_4).items():
        note = "Table 4's widow rockfish is likely a misprint" * (case == "ofl_long_random")
        # Both tables are rounded.
        item, allowed = f"Table 5 from the printed Table 4, {case}", 2 * ROUNDING
        arithmetic(item, table_5[str(case)], pooled, allowed, cause=note)
    factors = np.array([table_5[ADOPTED_CASE], 0.403, 1 / 0.349])
    # Each of the three factors is rounded, as is the product.
    allowed = ROUNDING * (1 + factors.prod() * (1 / factors[0] + 1 / factors[1] + factors[2]))
    arithmetic("The Council's scaled sigma", 0.521, factors.prod(), allowed)


def check_historical(
    report: Report,
    published: pd.DataFrame,
    computed: pd.DataFrame | None,
    update: pd.DataFrame | None,
) -> None:
    """The historical rows of Table 5, their intervals, and the range over stocks."""
    check = checker(report, RECOMPUTED)
    absent = "needs the authors' biomass histories"
    for name in published.index:
        for column, value in published.loc[name].dropna().items():
            known = computed is not None and name in computed.index
            ours = computed[column][name] if computed is not None and known else None
            note = _HISTORICAL_MISSES.get(name, {}).get(str(column), "") if known else absent
            allowed = 0 if column in ("stocks", "assessments") else ROUNDING
            check(f"Historical, {name}: {column}", value, ours, allowed, cause=note)
    by_stock = None if update is None else historical_sigma(update, "residuals").by_stock["sigma"]
    for end, value in (("min", 0.154), ("max", 0.994)):
        ours, note = (None, absent) if by_stock is None else (by_stock.agg(end), "")
        check(f"Historical, updated: {end} over stocks", value, ours, ROUNDING, note)
