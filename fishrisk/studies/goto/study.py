"""The simulations of Goto et al. (2022), at any size. Each method gives one result table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.mse.grid import CELL, best_rules, confirm, run_cells, run_grid
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.performance import catch_change, period_steps
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.search import tune
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto.text_numbers import text_numbers

Cell = tuple[float, float, float]  # bias, Ftarget, Btrigger

_PILOTS = {bias: rule for bias, *rule in goto.TABLE_1_RULES}  # refitted in any case
_QUANTILES = (np.arange(100) + 0.5) / 100
_COUNTS = ["failed", "capped"]
_MEASURES = ("catch", "icv_pct", "ssb", "risk_pct")
_FIRST = [*CELL, *(f"{period}_{name}" for period in ("short", "long") for name in _MEASURES)]
_REST = [
    *(f"{name}_se" for name in _FIRST[len(CELL) :]),
    *("short_fbar", "long_fbar", "precautionary", "too_close"),
    *("replicates", "failed_fits", "capped_catches", "estimator"),
]


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """A stored table, with the long term's catch and risk under the names that `mse.grid` uses."""
    return table.assign(catch=table["long_catch"], risk_pct=table["long_risk_pct"])


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Study.cells` laid out as Table 1, each value ± its Monte Carlo error."""
    headings = {
        "catch": "Catch (t)",
        "icv_pct": "ICV (%)",
        "ssb": "SSB (t)",
        "risk_pct": "Risk (%)",
    }
    rows = []
    for period, row in product(("short", "long"), table.to_dict("records")):
        words = {"Term": period, "Bias": f"{row['bias']:.0%}", "Ftarget": f"{row['f_target']:g}"}
        words["Btrigger (t)"] = f"{row['b_trigger']:,.0f}"
        for name, heading in headings.items():
            style = ".1f" if name.endswith("_pct") else ",.0f"
            words[heading] = (
                f"{row[f'{period}_{name}']:{style}} ± {row[f'{period}_{name}_se']:{style}}"
            )
        rows.append(words)
    return pd.DataFrame(rows)


class _Remembering(ClosedLoop):
    """Keeps the runs of the `kept` estimator, which tables share, and every failure and cap."""

    def __init__(
        self, model: OperatingModel, kept: str, incidents: list[pd.DataFrame], **options: Any
    ) -> None:
        super().__init__(model, **options)
        self._kept, self._incidents = kept, incidents
        self._runs: dict[Procedure, Trajectories] = {}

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
                self._incidents.append(rows.assign(estimator=estimator, **cell))
        return [{k: np.asarray(v) for k, v in measures.items()} for measures in found]


class _OnePilot(_Remembering):
    """The bias is put on after the fit, so a pilot without it can lend to every bias."""

    def pilot_for(self, procedure: Procedure) -> Procedure:
        return replace(super().pilot_for(procedure), bias=0.0, f_bias=0.0)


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
        self.model, self.method, self._running = model, method, running
        self.estimator = "update" if quick else "refit"
        self.objectives = goto.objectives(model, b_lim, method)
        self._loops: dict[float, ClosedLoop] = {}
        self._incidents: list[pd.DataFrame] = []

    def cells(self, cells: Iterable[Cell], estimator: str | None = None) -> pd.DataFrame:
        """Performance of these rules, with the columns of Table 1 first."""
        estimator = estimator or self.estimator
        rows = [
            run_cells(self.loop(bias), same, self.objectives, **self._like(bias, estimator))
            for bias, same in groupby(cells, key=lambda cell: cell[0])
        ]
        return pd.concat(rows, ignore_index=True)[_FIRST + _REST]

    def existing_runs(self) -> list[Trajectories]:
        """The existing rule at each bias."""
        procedures = [goto.procedure(b, *goto.EXISTING_RULE, self.method) for b in goto.BIASES]
        return [self.loop(p.bias).run([p], self.estimator)[0] for p in procedures]

    def text_numbers(self) -> pd.DataFrame:
        return text_numbers(self.existing_runs(), self.objectives)

    def existing_rule(self) -> pd.DataFrame:
        return self.cells((bias, *goto.EXISTING_RULE) for bias in goto.BIASES)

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
        tried = self.existing_rule()
        while tried["precautionary"][0] and not tried["precautionary"].all():
            first_unsafe = tried["precautionary"].argmin()
            low, high = (round(100 * tried["bias"][first_unsafe - back]) for back in (1, 0))
            if high - low == 1:
                break
            between = self.cells([((low + high) // 2 / 100, *goto.EXISTING_RULE)])
            tried = pd.concat([tried, between]).sort_values("bias", ignore_index=True)
        return tried

    def grid(
        self, f_targets: Any = goto.F_TARGETS, b_triggers: Any = goto.B_TRIGGERS
    ) -> pd.DataFrame:
        """Every rule at every bias, with "update"."""
        grids = [
            run_grid(
                self.loop(bias), f_targets, b_triggers, self.objectives, biases=bias,
                **self._like(bias, "update"),
            )
            for bias in goto.BIASES
        ]  # fmt: skip
        return pd.concat(grids, ignore_index=True)[_FIRST + _REST]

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

    def optima(self, grid: pd.DataFrame) -> pd.DataFrame:
        """Each bias's best rule in the `grid`, refitted; and a safer one if it was too risky."""
        tried = [
            confirm(
                self.loop(bias),
                judged(grid[grid["bias"] == bias]),
                self.objectives,
                like=goto.procedure(bias, 0, 0, self.method),
            )
            for bias in goto.BIASES
        ]
        return pd.concat(tried, ignore_index=True)[[*_FIRST, *_REST, "grid_catch", "grid_risk_pct"]]

    def estimator_errors(self, grid: pd.DataFrame, optima: pd.DataFrame) -> pd.DataFrame:
        """The cheap estimators less "refit", on the same draws: in percent, or in points.

        The cells are all that were refitted at the grid's biases, and at every other bias the one
        whose risk is nearest the limit.
        """
        nearest = grid.iloc[
            (grid["long_risk_pct"] - self.objectives.risk_limit).abs().argsort(kind="stable")
        ]
        boundary = nearest.drop_duplicates("bias").sort_values("bias")[::2]
        kinds: dict[Cell, str] = {}
        named: dict[str, Sequence[Cell]] = {
            "existing rule": [(bias, *goto.EXISTING_RULE) for bias in goto.BIASES],
            "boundary": list(boundary[CELL].itertuples(index=False, name=None)),
            "optimum": list(optima[CELL].itertuples(index=False, name=None)),
        }
        named["pilot"] = goto.TABLE_1_RULES
        for kind, cells in named.items():
            kinds |= dict.fromkeys(cells, kind)
        kinds = dict(sorted(kinds.items()))
        refit, rows = self.cells(kinds), []
        for estimator in ("update", "shortcut"):
            cheap = self.cells(kinds, estimator)
            row = refit[CELL].assign(cell=list(kinds.values()), estimator=estimator)
            row["refit_long_risk_pct"] = refit["long_risk_pct"]
            for name in _FIRST[len(CELL) :]:
                change = cheap[name] - refit[name]
                row[f"{name.removesuffix('_pct')}_error"] = (
                    change if name.endswith("_pct") else 100 * change / refit[name]
                )
            rows.append(row)
        return pd.concat(rows, ignore_index=True)

    def incidents(self) -> pd.DataFrame:
        """Counts of failed fits and capped catches so far, by replicate and year.

        A refitted rule has its own rows. Those of the quick estimators sum over the rules.
        """
        keys = ["estimator", *CELL, "replicate", "year"]
        if not self._incidents:
            return pd.DataFrame(columns=keys + _COUNTS)
        rows = pd.concat(self._incidents).drop_duplicates(keys, ignore_index=True)
        rows.loc[rows["estimator"] != "refit", ["f_target", "b_trigger"]] = np.nan
        return rows.groupby(keys, dropna=False)[_COUNTS].sum().reset_index()

    def loop(self, bias: float = 0.0) -> ClosedLoop:
        """The closed loop whose pilot serves this bias."""
        quick = self.estimator == "update"
        if (bias := 0.0 if quick else bias) not in self._loops:
            f_target, b_trigger = _PILOTS.get(bias, _PILOTS[0])
            # Bias on F inflates the catch a second time, so the rules of interest have lower F.
            pilot = HockeyStick(f_target / (1 + bias * (self.method == "printed")), b_trigger)
            self._loops[bias] = (_OnePilot if quick else _Remembering)(
                self.model, self.estimator, self._incidents, pilot_rule=pilot, **self._running
            )
        return self._loops[bias]

    def _like(self, bias: float, estimator: str) -> dict[str, Any]:
        return {"like": goto.procedure(bias, 0, 0, self.method), "estimator": estimator}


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
    table.insert(len(_FIRST), "safe_harvest_margin_pct", margin)
    return table


def tuner_against_grid(grid: pd.DataFrame, risk_limit: float = 5.0) -> pd.DataFrame:
    """What the tuner finds at each bias. A rule's result does not depend on which others are run,
    so its evaluations are read from the `grid` and not simulated again."""
    rows, best = [], best_rules(judged(grid)).set_index("bias")
    for bias in best.index:
        cells = grid[grid["bias"] == bias].set_index(["f_target", "b_trigger"])

        def look_up(rules: list[tuple[float, float]], cells: pd.DataFrame = cells) -> tuple:
            return cells["long_catch"][rules], cells["long_risk_pct"][rules]

        tuning = tune(look_up, *cells.index.levels, risk_limit=risk_limit)
        row = {"bias": bias, "evaluations": len(tuning.trail), "grid_size": len(cells)}
        row |= best.loc[bias, ["f_target", "b_trigger"]].add_prefix("grid_").to_dict()
        if (found := tuning.best) is not None:
            better = cells["precautionary"] & (cells["long_catch"] > found["catch"])
            row |= found[["f_target", "b_trigger"]].add_prefix("tuned_").to_dict()
            row["rank"] = 1 + better.sum()
            row["catch_lost_pct"] = 100 * (1 - found["catch"] / best["catch"][bias])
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
