"""The simulations of Goto et al. (2022), at any size. Each method gives one result table."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.mse.grid import CELL, best_rules, confirm, run_cells, run_grid
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.performance import catch_change, period_steps
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.search import tune
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto.text_numbers import text_numbers

Cell = tuple[float, float, float]  # bias, Ftarget, Btrigger

_PILOTS = {bias: rule for bias, *rule in goto.TABLE_1_RULES}  # refitted in any case
_EXISTING = [(bias, *goto.EXISTING_RULE) for bias in goto.BIASES]
_QUANTILES = (np.arange(100) + 0.5) / 100
_COUNTS = ["failed", "capped"]
_HEADINGS = {"catch": "Catch (t)", "icv_pct": "ICV (%)", "ssb": "SSB (t)", "risk_pct": "Risk (%)"}
_MEASURES = [f"{period}_{name}" for period in ("short", "long") for name in _HEADINGS]
_COLUMNS = [  # those of Table 1 first
    *(*CELL, *_MEASURES, *(f"{name}_se" for name in _MEASURES)),
    *("short_fbar", "long_fbar", "precautionary", "too_close"),
    *("replicates", "failed_fits", "capped_catches", "estimator"),
]


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """A stored table, with the long term's catch and risk under the names that `mse.grid` uses."""
    return table.assign(catch=table["long_catch"], risk_pct=table["long_risk_pct"])


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Study.cells` laid out as Table 1, each value ± its Monte Carlo error."""
    rows = []
    for period, row in product(("short", "long"), table.to_dict("records")):
        words = {"Term": period, "Bias": f"{row['bias']:.0%}", "Ftarget": f"{row['f_target']:g}"}
        words["Btrigger (t)"] = f"{row['b_trigger']:,.0f}"
        for name, heading in _HEADINGS.items():
            column, form = f"{period}_{name}", ".1f" if name.endswith("_pct") else ",.0f"
            words[heading] = f"{row[column]:{form}} ± {row[f'{column}_se']:{form}}"
        rows.append(words)
    return pd.DataFrame(rows)


class _Loop(ClosedLoop):
    """Has one `pilot`, and keeps every failure and cap, and the `kept` estimator's runs."""

    def __init__(self, model: OperatingModel, pilot: Procedure, kept: str, **running: Any) -> None:
        super().__init__(model, pilot_rule=pilot.rule, **running)
        self.pilot, self._kept = pilot, kept
        self._runs: dict[Procedure, Trajectories] = {}
        self.incidents: list[pd.DataFrame] = []

    def pilot_for(self, procedure: Procedure) -> Procedure:
        return replace(super().pilot_for(procedure), bias=self.pilot.bias, f_bias=self.pilot.f_bias)

    def run(self, procedures: Any, estimator: Any = "refit", **options: Any) -> list[Trajectories]:
        known = self._runs if estimator == self._kept else {}
        new = [procedure for procedure in dict.fromkeys(procedures) if procedure not in known]
        known |= zip(new, super().run(new, estimator, **options) if new else [], strict=True)
        return [known[procedure] for procedure in procedures]

    def summarise(
        self, procedures: Any, measure: Any, estimator: Any = None, **options: Any
    ) -> Any:
        if estimator == self._kept:
            found = [measure(run) for run in self.run(procedures, estimator, **options)]
        else:
            found = super().summarise(procedures, measure, estimator, **options)
        for p, measures in zip(procedures, found, strict=True):
            if len(measures["incidents"]):
                cell = dict(zip(CELL, (p.bias, p.rule.f_target, p.rule.b_trigger), strict=True))
                rows = pd.DataFrame(measures["incidents"], columns=["replicate", "year", *_COUNTS])
                self.incidents.append(rows.assign(estimator=estimator, **cell))
        return [{k: np.asarray(v) for k, v in measures.items()} for measures in found]


class Study:
    """One operating model and one `method`. `running` is passed on to `ClosedLoop`.

    Table 1 and the existing rule are refitted. With `quick`, only the existing rule with no bias
    is, and the others update their states and borrow its parameters.
    """

    def __init__(
        self,
        model: OperatingModel,
        method: str = "archived",
        b_lim: float = goto.B_LIM,
        *,
        quick: bool = False,
        **running: Any,
    ) -> None:
        self.model, self.method, self.running = model, method, running
        self.estimator = "update" if quick else "refit"
        self.objectives = goto.objectives(model, b_lim, method)
        self._loops: dict[float, _Loop] = {}

    def loop(self, bias: float = 0.0) -> ClosedLoop:
        """The closed loop whose pilot serves this bias."""
        if self.estimator == "update":
            bias = 0.0  # it is put on after the fit, so a pilot without it can lend to any
        if bias not in self._loops:
            f_target, b_trigger = _PILOTS.get(bias, _PILOTS[0])
            if self.method == "printed":  # bias on F inflates the catch again, so lower F matter
                f_target /= 1 + bias
            pilot = goto.procedure(bias, f_target, b_trigger, self.method)
            self._loops[bias] = _Loop(self.model, pilot, self.estimator, **self.running)
        return self._loops[bias]

    def _at(self, bias: float, run: Callable[..., Any], *what: Any, **how: Any) -> pd.DataFrame:
        """One of `mse.grid`'s runs, in the loop and by the procedure of this bias."""
        like = goto.procedure(bias, 0, 0, self.method)
        return run(self.loop(bias), *what, self.objectives, like=like, **how)

    def cells(self, cells: Iterable[Cell], estimator: str | None = None) -> pd.DataFrame:
        """Performance of these rules."""
        rows = [
            self._at(bias, run_cells, same, estimator=estimator or self.estimator)
            for bias, same in groupby(cells, key=lambda cell: cell[0])
        ]
        return pd.concat(rows, ignore_index=True)[_COLUMNS]

    def grid(
        self, f_targets: Any = goto.F_TARGETS, b_triggers: Any = goto.B_TRIGGERS
    ) -> pd.DataFrame:
        """Every rule at every bias, with "update"."""
        grids = [self._at(b, run_grid, f_targets, b_triggers, biases=b) for b in goto.BIASES]
        return pd.concat(grids, ignore_index=True)[_COLUMNS]

    def optima(self, grid: pd.DataFrame) -> pd.DataFrame:
        """Each bias's best rule in the `grid`, refitted; and a safer one if it was too risky."""
        tried = [self._at(b, confirm, judged(grid[grid["bias"] == b])) for b in goto.BIASES]
        return pd.concat(tried, ignore_index=True)[[*_COLUMNS, "grid_catch", "grid_risk_pct"]]

    def existing_runs(self) -> list[Trajectories]:
        """The existing rule at each bias."""
        procedures = [goto.procedure(*cell, self.method) for cell in _EXISTING]
        return [self.loop(p.bias).run([p], self.estimator)[0] for p in procedures]

    def text_numbers(self) -> pd.DataFrame:
        return text_numbers(self.existing_runs(), self.objectives)

    def distributions(self) -> pd.DataFrame:
        """For Figures 2 and 3: evenly spread quantiles of the existing rule's replicate-years."""
        rows = []
        for bias, run in zip(goto.BIASES, self.existing_runs(), strict=True):
            names = ("ssb", "estimated_ssb", "fbar", "estimated_fbar", "catch")
            series = {name: getattr(run, name) for name in names}
            series["icv_pct"] = 100 * catch_change(run)
            for period, years in self.objectives.periods.items():
                steps = period_steps(run, years)
                columns = {n: np.nanquantile(v[:, steps], _QUANTILES) for n, v in series.items()}
                place = {"bias": bias, "period": period, "quantile": _QUANTILES}
                rows.append(pd.DataFrame(place | columns))
        return pd.concat(rows, ignore_index=True)

    def tolerated_bias(self) -> pd.DataFrame:
        """The existing rule at the whole percents of bias that a bisection for the limit visits."""
        tried = self.cells(_EXISTING)
        while tried["precautionary"][0] and not tried["precautionary"].all():
            first_unsafe = tried["precautionary"].argmin()
            low, high = (round(100 * tried["bias"][first_unsafe - back]) for back in (1, 0))
            if high - low == 1:
                break
            between = self.cells([((low + high) // 2 / 100, *goto.EXISTING_RULE)])
            tried = pd.concat([tried, between]).sort_values("bias", ignore_index=True)
        return tried

    def main_tables(self, f_targets: Any, b_triggers: Any) -> dict[str, pd.DataFrame]:
        """What Table 1 and Figures 2-4 need, without the confirmations of a paper-size study."""
        grid = self.grid(f_targets, b_triggers)
        return self.recomputed(grid) | {"grid": grid, "incidents": self.incidents()}

    def recomputed(self, grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Table 1, Figures 2 and 3 and the text's numbers. The `grid` gives only the margins."""
        return {
            "table_1": with_margins(self.cells(goto.TABLE_1_RULES), grid),
            "distributions": self.distributions(),
            "existing_rule": self.tolerated_bias(),
            "text_numbers": self.text_numbers(),
        }

    def on_saved_draws(self) -> dict[str, pd.DataFrame]:
        """The tables that are repeated on the authors' draws, under their names for that."""
        tables = {"table_1": self.cells(goto.TABLE_1_RULES), "existing_rule": self.tolerated_bias()}
        tables["text_numbers"] = self.text_numbers()
        return {f"{name}_saved_draws": table for name, table in tables.items()}

    def estimator_errors(self, grid: pd.DataFrame, optima: pd.DataFrame) -> pd.DataFrame:
        """The cheap estimators less "refit", on the same draws: in percent, or in points.

        The cells are all that were refitted at the grid's biases, and at every other bias the one
        whose risk is nearest the limit.
        """
        distance = (grid["long_risk_pct"] - self.objectives.risk_limit).abs()
        boundary = grid.loc[distance.groupby(grid["bias"]).idxmin().iloc[::2]]
        kinds = dict.fromkeys(_EXISTING, "existing rule")
        named = {"boundary": boundary, "optimum": optima, "pilot": goto.PUBLISHED_RULES}
        for kind, table in named.items():
            kinds |= dict.fromkeys(table[CELL].itertuples(index=False, name=None), kind)
        kinds = dict(sorted(kinds.items()))
        refit, rows = self.cells(kinds), []
        for estimator in ("update", "shortcut"):
            change = self.cells(kinds, estimator)[_MEASURES] - refit[_MEASURES]
            row = refit[CELL].assign(cell=list(kinds.values()), estimator=estimator)
            row["refit_long_risk_pct"] = refit["long_risk_pct"]
            for name in _MEASURES:
                error = change[name] if name.endswith("_pct") else 100 * change[name] / refit[name]
                row[f"{name.removesuffix('_pct')}_error"] = error
            rows.append(row)
        return pd.concat(rows, ignore_index=True)

    def incidents(self) -> pd.DataFrame:
        """Counts of failed fits and capped catches so far, by replicate and year.

        A refitted rule has its own rows. Those of the quick estimators sum over the rules.
        """
        keys = ["estimator", *CELL, "replicate", "year"]
        if not (found := [rows for loop in self._loops.values() for rows in loop.incidents]):
            return pd.DataFrame(columns=keys + _COUNTS)
        rows = pd.concat(found).drop_duplicates(keys, ignore_index=True)
        rows.loc[rows["estimator"] != "refit", ["f_target", "b_trigger"]] = np.nan
        return rows.groupby(keys, dropna=False)[_COUNTS].sum().reset_index()


def margins(grid: pd.DataFrame) -> pd.DataFrame:
    """Safe harvest margins in percent, on the archived heat map's triggers and on all of them.

    The low and high ends count the cells that are too near the limit to call against and for.
    """
    mapped = grid[grid["b_trigger"].isin(goto.MAPPED_TRIGGERS)]
    safe, close = mapped["precautionary"], mapped["too_close"]
    shares = {"margin_pct": safe, "margin_low_pct": safe & ~close, "margin_high_pct": safe | close}
    table = 100 * pd.DataFrame(shares).groupby(mapped["bias"]).mean()
    table["whole_grid_pct"] = 100 * grid.groupby("bias")["precautionary"].mean()
    return table.reset_index()


def with_margins(table_1: pd.DataFrame, grid: pd.DataFrame) -> pd.DataFrame:
    """Table 1 with its last printed column, which comes from the grid."""
    table = table_1.copy()
    margin = table["bias"].map(margins(grid).set_index("bias")["margin_pct"])
    table.insert(len(CELL + _MEASURES), "safe_harvest_margin_pct", margin)
    return table


def tuner_against_grid(grid: pd.DataFrame) -> pd.DataFrame:
    """What the tuner finds at each bias. A rule's result does not depend on which others are run,
    so its evaluations are read from the `grid` and not simulated again."""
    rows, rule = [], ["f_target", "b_trigger"]
    for _, best in best_rules(judged(grid)).iterrows():
        cells = grid[grid["bias"] == best["bias"]].set_index(rule)

        def look_up(rules: list[tuple[float, float]], cells: pd.DataFrame = cells) -> tuple:
            return cells["long_catch"][rules], cells["long_risk_pct"][rules]

        tuning = tune(look_up, *cells.index.levels, risk_limit=5.0)
        row = {"bias": best["bias"], "evaluations": len(tuning.trail), "grid_size": len(cells)}
        row |= best[rule].add_prefix("grid_").to_dict()
        if (found := tuning.best) is not None:
            row |= found[rule].add_prefix("tuned_").to_dict()
            row["rank"] = 1 + (cells["long_catch"][cells["precautionary"]] > found["catch"]).sum()
            row["catch_lost_pct"] = 100 * (1 - found["catch"] / best["catch"])
        rows.append(row)
    return pd.DataFrame(rows)


def heat_map_agreement(grid: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Cell by cell against a reading of the archived heat map, summed up by bias."""
    both = grid.merge(theirs, on=CELL, suffixes=("", "_theirs"), validate="one_to_one")
    ours, published = both["precautionary"], both["precautionary_theirs"].astype(bool)
    flags = {
        "cells": ours | True,
        "agree": ours == published,
        "safe_only_here": ours & ~published,
        "safe_only_in_paper": ~ours & published,
        "disagree_beyond_error": (ours != published) & ~both["too_close"],
    }
    table = pd.DataFrame(flags).groupby(both["bias"]).sum()
    change = (100 * (both["long_catch"] / both["long_term_catch_approx"] - 1)).groupby(both["bias"])
    table["mean_catch_difference_pct"] = change.mean()
    table["largest_catch_difference_pct"] = change.agg(lambda values: values.abs().max())
    return table.reset_index()
