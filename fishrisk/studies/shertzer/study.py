"""The factorial example of Shertzer et al. (2010), and its tables."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.pascl import Pascl, pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.errors import InputError
from fishrisk.population import Stock
from fishrisk.studies.shared import stacked

Design = Mapping[tuple[float, float], Pascl]  # by (implementation CV, P*** or P**)

_MOST_LEVELS = 6


def factorial(
    stock: Stock | Ensemble,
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
    tables = [run.table.join(run.ssb.add_prefix("ssb_"), how="outer") for run in design.values()]
    return pd.concat(tables, keys=list(design), names=["cv", "p_act"]).reset_index()


def by_year(design: Design) -> pd.DataFrame:
    """The catch levels with years across the page."""
    table = design_table(design).dropna(subset="abc")
    wide = table.pivot(index=["cv", "p_act"], columns="year", values=["abc", "act"])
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
    table = stacked(tables, "cv", "p_act")
    return table.assign(z=(table.realised - table.stated) / table.se)


def proofs(*designs: Design, seed: int, replicates: int) -> pd.DataFrame:
    """`proof` of several designs, with the `method` of each."""
    named = {next(iter(design.values())).method: design for design in designs}
    tables = {name: proof(own, seed=seed, replicates=replicates) for name, own in named.items()}
    return stacked(tables, "method")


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
        method = "abc_only" if label.startswith("ABC only") else run.method
        table = replace(run, uncertainty=replace(base, **changes), method=method).table
        ends = itertools.product(("abc", "act"), table.index[[0, -1]])
        rows[label] = {f"{name.upper()} {year}": table.at[year, name] for name, year in ends}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")
