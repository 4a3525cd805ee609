"""The P* example of AGEPRO's manual: the ABC step of PASCL, with published catches."""

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.exceedance import catch_at_risk
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.agepro import AgeproCase, ByAge, read_agepro
from fishrisk.population import dynamics
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.runs.report import Report
from fishrisk.streams import stream

# AGEPRO reference manual, version 4.21, Example 2: the 2018 catch (t) of Gulf of Maine haddock.
AGEPRO_CATCHES = {0.1: 1780, 0.2: 1998, 0.3: 2176, 0.4: 2332, 0.5: 2497}


def agepro_example(report: Report, replicates: int, seed: int) -> pd.DataFrame | None:
    """`agepro_catches` of the manual's example, or of a simulated one in a simulated run."""
    inp, bsn = (report.optional_input(f"bam/upstream/agepro_Example2.{k}") for k in ("INP", "BSN"))
    if inp and bsn:
        table = agepro_catches(read_agepro(inp, bsn), replicates=replicates, seed=seed)
        return table.assign(published=table["p_star"].map(AGEPRO_CATCHES))
    if not report.simulated:
        report.warn("AGEPRO's example files are not available, so that check was not made.")
        return None
    case = read_agepro(report.example("agepro.inp"), report.example("agepro.bsn"))
    return agepro_catches(case, replicates=replicates, seed=seed)


def agepro_catches(case: AgeproCase, *, replicates: int, seed: int) -> pd.DataFrame:
    """The catch (t) in `case.year` at each P*: step 2 of PASCL with a point limit.

    AGEPRO also draws M, selectivity and weight by replicate and age, which a `Stock` does not
    hold, so this calls the population's array functions directly.
    """
    replicates = limits.whole("replicates", replicates, 10, limits.MAX_REPLICATES)
    m = _lognormal(case.natural_mortality, replicates, seed, "mortality")
    selectivity = _lognormal(case.selectivity, replicates, seed, "selectivity", highest=1.0)
    tonnes = _lognormal(case.weight, replicates, seed, "weight") / 1000
    numbers = case.numbers[np.arange(replicates) % len(case.numbers)]
    for year, (kind, amount) in enumerate(case.harvest):
        f = np.full(replicates, amount)
        if kind == "catch":
            f, capped = dynamics.solve_f(amount, numbers, selectivity, m, selectivity * tonnes)
            if capped.any():
                raise InputError(f"{capped.sum()} replicates cannot yield a catch of {amount:g} t")
        recruits = np.quantile(case.recruits, stream(seed, "recruits", year).random(replicates))
        survivors = numbers * dynamics.survival(f[:, None] * selectivity, m)
        numbers = dynamics.age_one_year(survivors, recruits)
    ofl = (dynamics.catch_at_age(numbers, case.f_limit * selectivity, m) * tonnes).sum(axis=1)
    rows = [(p, *catch_at_risk(ofl, p)) for p in case.p_stars]
    table = pd.DataFrame(rows, columns=["p_star", "catch", "se"])
    # Every starting vector is used in turn, not drawn, so the error is that among whole turns.
    if (turns := replicates // len(case.numbers)) >= 10:
        by_turn = ofl[: turns * len(case.numbers)].reshape(turns, -1)
        table["se"] = np.quantile(by_turn, case.p_stars, axis=1).std(axis=1, ddof=1) / turns**0.5
    return table


def _lognormal(
    given: ByAge, replicates: int, seed: int, source: str, highest: float = np.inf
) -> Floats:
    """(replicate, age), redrawn while above `highest`. Half or more of the draws are below it."""
    generator, sigma = stream(seed, source), np.sqrt(np.log1p(given.cv**2))
    values = np.full((replicates, len(sigma)), np.nan)
    while (missing := ~(values <= highest)).any():
        draws = given.mean * lognormal_factor(generator.standard_normal(values.shape), sigma)
        values[missing] = draws[missing]
    return values
