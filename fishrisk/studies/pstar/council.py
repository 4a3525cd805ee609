"""The Pacific Council's own rule, 40-10 with a growing sigma, on several stocks and scenarios."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.advice.benchmarks import Benchmarks
from fishrisk.advice.rules import control_rule
from fishrisk.jobs.levels import default_periods
from fishrisk.mse.conditioning import condition
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import limit_f, typical_stock
from fishrisk.mse.rules import CouncilRule, PStar
from fishrisk.mse.scenarios import SCENARIOS
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.population.stock import Stock
from fishrisk.studies.pstar.bench import Bench, measure
from fishrisk.studies.pstar.design import P_STAR, SIGMA, YEARS, Design

COUNCIL, CONSTANT = "40-10", "constant buffer"
OVERFISHED = 0.25  # of unfished spawning output: the Council's threshold for these species
STOCK_AUTOCORRELATION = 0.5  # of recruitment, assumed where there is no fit to estimate it from
SCENARIO_WORDS = {
    "base": "no added fault",
    "lower_m": "M lower than assumed",
    "m_rises": "M rises",
    "catchability_creep": "catchability creeps",
    "unreported_catch": "unreported catch",
    "recruitment_drop": "recruitment drops",
    "recruitment_runs": "recruitment has runs",
}


def on_fit(bench: Bench) -> pd.DataFrame:
    """With the assessment refitted in the loop, at the limit F and Blim of the other trials."""
    design, subject = bench.design, bench.subject
    options = {"first_catch": subject.first_catch, **_size(design)}
    model = condition(subject.fit, recruitment_autocorrelation="estimated", **options)
    persistent = ClosedLoop(model, **bench.running)
    marks = limit_f(bench.stock, bench.levels.f_limit)
    return _table(bench.loop, persistent, design, marks, bench.levels.b_lim)


def on_stock(stock: Stock, design: Design, **running: Any) -> pd.DataFrame:
    """With assessments that err by the Council's own sigma, at the stock's own SPR target."""
    options = {"assessment_sigma": SIGMA, "fixed_catches": {}, **_size(design)}
    usual, persistent = (
        ClosedLoop(condition(stock, recruitment_autocorrelation=rho, **options), **running)
        for rho in (0.0, STOCK_AUTOCORRELATION)
    )
    marks = limit_f(typical_stock(usual.model))
    return _table(usual, persistent, design, marks, OVERFISHED * marks.ssb_unfished)


def _size(design: Design) -> dict[str, Any]:
    return {"replicates": design.replicates, "years": YEARS + 1, "seed": design.seed}


def _table(
    usual: ClosedLoop, persistent: ClosedLoop, design: Design, marks: Benchmarks, b_lim: float
) -> pd.DataFrame:
    """The Council's rule in every scenario; and in the base one, a constant buffer with no cut."""
    rule = Procedure(CouncilRule(control_rule("pacific_40_10"), marks))
    cases = {(COUNCIL, "base"): rule, (CONSTANT, "base"): Procedure(PStar(marks.f, P_STAR, SIGMA))}
    cases |= {(COUNCIL, f"bias {b:+.0%}"): replace(rule, bias=b) for b in design.biases if b}
    for name, scenario in SCENARIOS.items():
        if usual.has_data or not scenario.needs_data:
            cases[COUNCIL, name] = replace(rule, scenario=scenario)
    long_term = default_periods(*usual.model.years[[1, -1]].tolist())["long"]
    rows = []
    for loop, named in ((usual, cases), (persistent, {(COUNCIL, "recruitment_runs"): rule})):
        places = [(*key, years) for key in named for years in design.intervals]
        procedures = [replace(named[name, case], interval=years) for name, case, years in places]
        for place, run in zip(places, loop.run(procedures, f_limit=marks.f), strict=True):
            row = dict(zip(("rule", "scenario", "interval"), place, strict=True))
            depletion = np.median(run.ssb[:, -YEARS // 2 :]) / marks.ssb_unfished
            rows.append(row | measure(b_lim, long_term, run) | {"depletion": depletion})
    return pd.DataFrame(rows).assign(estimator=usual.best_estimator, f_limit=marks.f, b_lim=b_lim)
