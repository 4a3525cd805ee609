"""Wetzel & Hamel's eqs. 2 and 3 on real base and low pairs: public ones, or the user's."""

from typing import Any

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.decision_tables import read_decision_table
from fishrisk.io.state_pairs import read_state_pair
from fishrisk.io.stocks import read_stock_file
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import growth_by_stream
from fishrisk.studies.shared import stacked
from fishrisk.studies.wetzel_hamel.study import base_abcs, scaled_growth

DECISION_TABLES = {
    "Ocean perch 2017": "ss3/pop_2017/DecisionTable_mod1.csv",
    "Scorpionfish 2017": "ss3/scorpionfish_2017/DecisionTable_mod1.csv",
    "Yellowtail 2017": "ss3/yellowtail-north_2017/DecisionTable_mod1.csv",
    "Petrale 2019": "ss3/petrale_2019/DecisionTable_mod1.csv",
    "Petrale 2023": "ss3/petrale_2023/decision_table.csv",
}
SUMMARIES = [f"ss3/yellowtail-north_2025_{state}/ss_summary.sso" for state in ("base", "low")]
Pairs = tuple[pd.DataFrame, list[str]]  # `growth_by_stream` with its `source`, and cautions


def public_pairs(report: Report, years: int) -> Pairs:
    """Five published decision tables and one pair of runs, as far as they can be had."""
    if report.simulated:
        states = read_decision_table(report.example("decision_table.csv"))
        return _stacked({"Example roundfish": growth_by_stream(states, years)}), []
    found, notes = {}, []
    for name, key in DECISION_TABLES.items():
        if path := report.optional_input(key):
            found[name] = growth_by_stream(read_decision_table(path), years)
        else:
            notes.append(f"The decision table of {name} is not available.")
    base, low = map(report.optional_input, SUMMARIES)
    if base and low:
        states, cautions = read_state_pair(base, low)
        found["Yellowtail 2025"] = growth_by_stream(states, years)
        notes += cautions
    else:
        notes.append("The runs of Yellowtail 2025 are not available.")
    return _stacked(found), notes


def own_pairs(
    report: Report,
    *,
    base: str,
    low: str,
    decision_table: str,
    years: int,
    sigma: float,
    p_star: float,
    **reading: Any,
) -> Pairs:
    """The user's two runs, decision table, or base model with its scaled low states."""
    found = {}
    notes: list[str] = []
    options = {name: value for name, value in reading.items() if value}
    if low and not base:
        raise InputError("low needs base: the run that it is a low state of")
    if low:
        states, notes = read_state_pair(report.user_file(base), report.user_file(low))
        found["Your two runs"] = growth_by_stream(states, years)
    elif base:
        source = read_stock_file(report.user_file(base), **options)
        stock, notes = source.stock, [*source.stock.disagreements[:1], *source.doubts]
        specs = base_abcs(stock, sigma, p_star, years)
        scaled = scaled_growth(specs).rename(columns={"state": "stream"})
        found[f"{stock.name}, without a refit"] = scaled.drop(columns="short")
        if scaled["short"].any():
            notes.append("A scaled low state cannot yield every catch, and gives what it can.")
    if decision_table:
        states = read_decision_table(report.user_file(decision_table), **options)
        found["Your decision table"] = growth_by_stream(states, years)
    if report.simulated:
        notes.append("The run is marked as simulated, but this section rests on your files alone.")
    return _stacked(found), notes


def summarise_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """A row for each source and stream: sigma in the first and last year, and eq. 3's rate."""
    streams = pairs.groupby(["source", "stream"], sort=False)
    return streams.agg(
        first_year=("year", "first"),
        last_year=("year", "last"),
        first_sigma=("sigma", "first"),
        last_sigma=("sigma", "last"),
        ratio=("ratio", "last"),
        r=("rate", "last"),
    ).reset_index()


def _stacked(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return stacked(found, "source") if found else pd.DataFrame()
