"""Hockey-stick rules over a grid of Ftarget and Btrigger, and the best precautionary one."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.mse.comparison import Objectives, counts
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.scenarios import Scenario
from fishrisk.mse.search import MAX_RULES, tune
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories

CELL = ["bias", "f_target", "b_trigger"]


def run_cells(
    loop: ClosedLoop,
    cells: Iterable[Iterable[float]],
    objectives: Objectives,
    *,
    like: Procedure | None = None,
    estimator: str = "update",
    scenarios: Sequence[Scenario] = (),
) -> pd.DataFrame:
    """A row for each (bias, f_target, b_trigger) of `cells`. `like` gives the other settings.

    Every measure is there for every period, as in `long_catch` and `short_risk1_pct_se`. Plain
    `catch`, `risk_pct`, their `_se`, `precautionary` and `too_close` are the judged period's.
    With `scenarios`, a row is that of the riskiest, named as `scenario`, but for plain `catch`,
    which is the first scenario's, and the counts of failures, which are totals.
    """
    objectives.check_years(loop.model.years)
    like = like or Procedure(HockeyStick(0, 0))
    b_close = like.rule.b_close if isinstance(like.rule, HockeyStick) else 0.0
    places, tried = [tuple(cell) for cell in cells], scenarios or [like.scenario]
    procedures = [
        replace(like, rule=HockeyStick(f, b, b_close), bias=d, scenario=scenario)
        for d, f, b in places
        for scenario in tried
    ]
    found = iter(loop.summarise(procedures, partial(_measures, objectives), estimator))
    rows = []
    for place in places:
        each = [{k: v.item() for k, v in next(found).items() if not v.ndim} for _ in tried]
        worst = int(np.argmax([row["risk_pct"] for row in each]))
        row = dict(zip(CELL, place, strict=True)) | each[worst] | {"estimator": estimator}
        if scenarios:
            row |= {name: each[0][name] for name in ("catch", "catch_se")}
            row |= {name: sum(r[name] for r in each) for name in ("failed_fits", "capped_catches")}
            row["scenario"] = scenarios[worst].name
        rows.append(row)
    return pd.DataFrame(rows)


def _measures(objectives: Objectives, run: Trajectories) -> dict[str, Any]:
    """A row of `run_cells`, and the values of `run.incidents()`."""
    found = {period: objectives.measure(run, period) for period in objectives.periods}
    names = ("catch", "catch_se", "risk_pct", "risk_pct_se")
    row = {name: found[objectives.judged][name] for name in names}
    for period, measures in found.items():  # the last is the judged one
        row |= {name: measures.pop(name) for name in ("precautionary", "too_close")}
        row |= {f"{period}_{name}": value for name, value in measures.items()}
    return row | counts(run) | {"incidents": run.incidents().to_numpy(np.int32)}


def run_grid(
    loop: ClosedLoop,
    f_targets: Any,
    b_triggers: Any,
    objectives: Objectives,
    *,
    biases: Any = 0.0,
    like: Procedure | None = None,
    estimator: str = "update",
    search: str = "grid",
    scenarios: Sequence[Scenario] = (),
) -> pd.DataFrame:
    """`run_cells` on every cell, or with `search="tuner"` on only those that `tune` asks for."""
    given = {"biases": (biases, -1), "f_targets": (f_targets, 0), "b_triggers": (b_triggers, 0)}
    axes = {name: np.unique(limits.numbers(name, *v)).tolist() for name, v in given.items()}
    if not all(axes.values()):
        raise InputError("biases, f_targets and b_triggers each need at least one value")
    limits.run_size(MAX_RULES, **{name: len(axis) for name, axis in axes.items()})
    options: dict[str, Any] = dict(like=like, estimator=estimator, scenarios=scenarios)
    if limits.choice("search", search, ("grid", "tuner")) == "grid":
        return run_cells(loop, itertools.product(*axes.values()), objectives, **options)
    tried = []
    for bias in axes["biases"]:

        def evaluate(rules: list[tuple[float, float]], bias: float = bias) -> tuple[Any, Any]:
            tried.append(run_cells(loop, [(bias, *rule) for rule in rules], objectives, **options))
            return tried[-1]["catch"], tried[-1]["risk_pct"]

        tune(evaluate, axes["f_targets"], axes["b_triggers"], risk_limit=objectives.risk_limit)
    return pd.concat(tried).sort_values(CELL, ignore_index=True)


def best_rules(grid: pd.DataFrame) -> pd.DataFrame:
    """For each bias that has one, the precautionary row with the highest catch.

    `safe_pct` is the share of that bias's rows that are precautionary: the safe harvest margin.
    """
    safe = grid[grid["precautionary"]].sort_values(["catch", "risk_pct"], ascending=[False, True])
    best = safe.drop_duplicates("bias").sort_values("bias", ignore_index=True)
    return best.assign(
        safe_pct=best["bias"].map(100 * grid.groupby("bias")["precautionary"].mean())
    )


def confirm(
    loop: ClosedLoop,
    grid: pd.DataFrame,
    objectives: Objectives,
    *,
    like: Procedure | None = None,
    attempts: int = 3,
    scenarios: Sequence[Scenario] = (),
) -> pd.DataFrame:
    """Run each bias's best rule with "refit": rows as from `run_cells`, with what `grid` had said.

    If it proves too risky, the next attempt is the best rule that had that much less risk
    in the grid. Every attempt is kept, and `best_rules` of the result are the confirmed rules.
    A stock has nothing to refit, so its best rule stands.
    """
    rows = []
    for _, candidates in grid.groupby("bias"):
        for _ in range(limits.whole("attempts", attempts, 1)):
            if (best := best_rules(candidates)).empty:
                break
            row = best.drop(columns="safe_pct")
            if row["estimator"][0] != loop.best_estimator:
                options: dict[str, Any] = dict(like=like, estimator="refit", scenarios=scenarios)
                row = run_cells(loop, best[CELL].to_numpy(), objectives, **options)
            rows.append(row.assign(grid_catch=best["catch"], grid_risk_pct=best["risk_pct"]))
            if row["precautionary"][0]:
                break
            candidates = _safer(
                candidates, best.iloc[0], row["risk_pct"][0] - objectives.risk_limit
            )
    empty = grid.iloc[:0].assign(grid_catch=np.nan, grid_risk_pct=np.nan)
    return pd.concat(rows, ignore_index=True) if rows else empty


def _safer(cells: pd.DataFrame, failed: pd.Series, excess: float) -> pd.DataFrame:
    """The cells with `excess` less risk than `failed`, or else the least risky of the rest."""
    risk = cells["risk_pct"]
    # Of two cells with equal risk, such as none, the lower F can be expected to be the safer.
    lower = (risk == failed["risk_pct"]) & (cells["f_target"] < failed["f_target"])
    rest = cells[(risk < failed["risk_pct"]) | lower]
    ceiling = max(failed["risk_pct"] - excess, rest["risk_pct"].min())
    return rest[rest["risk_pct"] <= ceiling + 1e-9]
