"""The P* study's answer, which leads with the Council's own rule, and the tables behind it."""

import pandas as pd

from fishrisk.studies.pstar import findings
from fishrisk.studies.pstar.council import CONSTANT, COUNCIL
from fishrisk.studies.pstar.design import ASSESSED_TOLERANCE, P_STAR, SIGMA
from fishrisk.studies.pstar.study import Tables

SCENARIO_WORDS = {
    "base": "no added fault",
    "lower_m": "M lower than assumed",
    "m_rises": "M rises",
    "catchability_creep": "catchability creeps",
    "unreported_catch": "unreported catch",
    "recruitment_drop": "recruitment drops",
    "recruitment_runs": "recruitment has runs",
}


def answer(tables: Tables, stamp: str) -> list[str]:
    table = tables["council_rule"]
    council = table[table["rule"] == COUNCIL]
    base, others = (
        council[(council["scenario"] == "base") == is_base] for is_base in (True, False)
    )
    often, rare = table["interval"].min(), table["interval"].max()

    def at(rows: pd.DataFrame, interval: int, pattern: str) -> str:
        return findings.each(rows[rows["interval"] == interval], pattern)

    risk, when = "{blim_risk_pct:.0f}%", findings.how_often
    limits = "Blim" + (
        " (on the West Coast, 25% of unfished)" * ("shortcut" in set(table["estimator"]))
    )
    worst = others.loc[
        others[others["interval"] == often].groupby("stock", sort=False)["blim_risk_pct"].idxmax()
    ]
    worst = worst.assign(words=worst["scenario"].replace(SCENARIO_WORDS))
    said = findings.sentences(tables)
    return [
        f"Under the Pacific Council's rule (P* {P_STAR}, σ {SIGMA} growing with age, and the 40-10 "
        f"cut), with unbiased assessments {when(often)}, the catch exceeds the true OFL in this "
        f"share of years: {at(base, often, '{realised:.0%}')}. With assessments {when(rare)}, the "
        f"risk of SSB below {limits} is {at(base, rare, risk)}. {stamp}.",
        "With a constant buffer and no cut, those shares of years are "
        f"{at(table[table['rule'] == CONSTANT], often, '{realised:.0%}')}, and those risks "
        f"{at(table[table['rule'] == CONSTANT], rare, risk)}.",
        f"With assessments {when(often)}, the worst scenario takes "
        f"the Council's rule to a risk of {findings.each(worst, risk + ' ({words})')}.",
        f"{findings.control_sentence(tables['realised_risk'])} "
        f"{assessed_control_sentence(tables['assessed_control'])}",
        *(said[name] for name in ("caution", "size") if name in said),
    ]


def assessed_control_sentence(control: pd.DataFrame) -> str:
    gap = (control["realised"] - control["p_star"]).abs()
    tolerance = max(ASSESSED_TOLERANCE, 3 * control["realised_se"].max())  # for a small run
    misses = control[gap > tolerance]
    where = ", ".join(f"{row.stock} at {row.p_star:g}" for row in misses.itertuples())
    return (
        f"The control through the assessment {f'MISSES for {where}' if where else 'passes'}: with "
        f"the assessment's own σ, realised risk is within {gap.max():.3f} of P*, against a "
        f"tolerance of {tolerance:.2f}."
    )


def council_table(table: pd.DataFrame) -> pd.DataFrame:
    """The base scenario, under the Council's rule and under a constant buffer."""
    rows = table[table["scenario"] == "base"]
    return rows[["stock", "rule"]].assign(
        **{
            "interval (y)": rows["interval"],
            "realised": findings.with_error(rows, "realised", ".3f"),
            "risk of depletion (%)": findings.with_error(rows, "blim_risk_pct", ".1f"),
            "SSB over unfished": rows["depletion"].round(2),
            "catch (t)": rows["catch"].round(),
        }
    )
