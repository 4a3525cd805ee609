"""What is peculiar to Shertzer et al. (2010): its factorial example, and a check on AGEPRO's."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.exceedance import catch_at_risk
from fishrisk.advice.pascl import Pascl, pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.agepro import AgeproCase, ByAge
from fishrisk.population import Stock, dynamics
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.streams import stream

Design = Mapping[tuple[float, float], Pascl]  # by (implementation CV, P*** or P**)

# AGEPRO reference manual, version 4.21, Example 2: the 2018 catch (t) of Gulf of Maine haddock.
AGEPRO_CATCHES = {0.1: 1780, 0.2: 1998, 0.3: 2176, 0.4: 2332, 0.5: 2497}
_MOST_LEVELS = 6


def factorial(
    stock: Stock,
    uncertainty: PasclUncertainty,
    cvs: Sequence[float],
    p_acts: Sequence[float],
    **options: Any,
) -> Design:
    """The design of Figure 3: PASCL at each CV and probability, all on the same draws."""
    levels = []
    for name, values in (("implementation CVs", cvs), ("ACT probabilities", p_acts)):
        levels.append(np.unique(limits.numbers(f"each of the {name}", values)).tolist())
        if not 1 <= len(levels[-1]) <= _MOST_LEVELS:
            raise InputError(f"expected 1 to {_MOST_LEVELS} {name}; got {len(levels[-1])}")
    return {
        (cv, p): pascl(stock, replace(uncertainty, implementation_cv=cv), p_act=p, **options)
        for cv, p in itertools.product(*levels)
    }


def design_table(design: Design) -> pd.DataFrame:
    """One row for each CV, probability and year, the year past the last catch included."""
    tables = {
        key: run.table.join(run.ssb.add_prefix("ssb_"), how="outer") for key, run in design.items()
    }
    return pd.concat(tables, names=["cv", "p_act"]).reset_index()


def by_year(design: Design, columns: Sequence[str] = ("abc", "act")) -> pd.DataFrame:
    """The catch levels with years across the page."""
    table = design_table(design).dropna(subset="abc")
    wide = table.pivot(index=["cv", "p_act"], columns="year", values=list(columns))
    return wide.set_axis([f"{name.upper()} {year}" for name, year in wide.columns], axis=1)


def first_year(integrated: Design, sequential: Design) -> pd.DataFrame:
    """The two methods side by side: the first ACT, and its probability of overfishing."""
    columns = {
        f"{label}_{name}": {key: run.table[column].iloc[0] for key, run in design.items()}
        for label, column in (("act", "act"), ("overfishing", "p_overfishing"))
        for name, design in (("integrated", integrated), ("sequential", sequential))
    }
    return pd.DataFrame(columns).rename_axis(["cv", "p_act"])


def notes(*designs: Design) -> pd.DataFrame:
    """Every run's notes."""
    runs = [(key, run) for design in designs for key, run in design.items()]
    rows = [(run.method, *key, note) for key, run in runs for note in run.notes]
    return pd.DataFrame(rows, columns=["method", "cv", "p_act", "note"])


def patterns(design: Design) -> pd.DataFrame:
    """How often each statement that the paper makes holds, between neighbours in the design."""
    table = design_table(design).sort_values(["cv", "p_act", "year"])
    later = table[table.year > table.dropna(subset="abc").year.min()]
    rows = {}
    for statement, part, column, fixed, sign in (
        ("a lower P*** gives a lower ACT", table, "act", "cv", 1),
        ("a lower P*** gives more spawning stock", later, "ssb_median", "cv", -1),
        ("a lower P*** gives higher later ABCs", later, "abc", "cv", -1),
        ("a lower CV allows a higher ACT", table, "act", "p_act", -1),
    ):
        steps = sign * part.groupby([fixed, "year"])[column].diff().dropna()
        rows[statement] = {"holds": int((steps > 0).sum()), "comparisons": len(steps)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("statement")


def proof(design: Design, *, seed: int, replicates: int) -> pd.DataFrame:
    """`Pascl.verify` for each run, with the miss in standard errors as `z`."""
    tables = {key: run.verify(seed=seed, replicates=replicates) for key, run in design.items()}
    table = pd.concat(tables, names=["cv", "p_act", None]).droplevel(-1).reset_index()
    return table.assign(z=(table.realised - table.stated) / table.se)


def sensitivity(run: Pascl) -> pd.DataFrame:
    """The first and last year's catch levels, as each choice that the paper leaves open changes."""
    base, other = run.uncertainty, "median" if run.uncertainty.target_is == "mean" else "mean"
    uncertain_scale = {"abundance_sigma": 0.3, "f_limit_sigma": base.f_limit_sigma or 0.45}
    cases: dict[str, dict[str, Any]] = {
        "as above": {},
        "limit F known exactly": {"f_limit_sigma": 0.0, "f_limit_correlation": 0.0},
        "abundance sigma 0.3": uncertain_scale | {"f_limit_correlation": 0.0},
        "the same, correlated 0.5 with the limit": uncertain_scale | {"f_limit_correlation": 0.5},
        "limit falls from 40% to 10% of unfished SSB": {"f_limit_ramp": (0.1, 0.4)},
        "catches run 10% over their target": {"implementation_bias": 0.1},
        f"the ACT is the {other} catch": {"target_is": other},
        "ABC only, taken in full": {},
    }
    rows = {}
    for label, changes in cases.items():
        table = pascl(
            run.stock,
            replace(base, **changes),
            method="abc_only" if label.startswith("ABC only") else run.method,
            p_star=run.p_star,
            p_act=run.p_act,
            years=len(run.table),
            interim_catches=run.interim_catches,
            replicates=len(run.ofl_draws),
            seed=run.seed,
        ).table
        ends = itertools.product(("abc", "act"), table.index[[0, -1]])
        rows[label] = {f"{name.upper()} {year}": table.at[year, name] for name, year in ends}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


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
                raise InputError(
                    f"{capped.sum()} replicates cannot yield the catch of {amount:g} t"
                )
        recruits = np.quantile(case.recruits, stream(seed, "recruits", year).random(replicates))
        survivors = numbers * dynamics.survival(f[:, None] * selectivity, m)
        numbers = dynamics.age_one_year(survivors, recruits)
    ofl = (dynamics.catch_at_age(numbers, case.f_limit * selectivity, m) * tonnes).sum(axis=1)
    rows = [(p, *catch_at_risk(ofl, p)) for p in case.p_stars]
    return pd.DataFrame(rows, columns=["p_star", "catch", "se"])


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
