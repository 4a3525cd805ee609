"""Does P* deliver the risk that it promises? The trials of docs/methods/pstar-in-the-loop.md."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fishrisk.advice.buffers import GROWTH_PER_M
from fishrisk.arrays import Floats
from fishrisk.mse.comparison import Objectives, counts
from fishrisk.mse.grid import best_rules, run_grid
from fishrisk.mse.performance import period_steps, replicate_mean
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick, PStar
from fishrisk.mse.shortcut import KnownError
from fishrisk.mse.trajectories import Trajectories
from fishrisk.population.stock import Stock
from fishrisk.studies.pstar import council
from fishrisk.studies.pstar.bench import Bench
from fishrisk.studies.pstar.design import P_STAR, SIGMA, Design, Subject
from fishrisk.studies.pstar.overfishing import (
    cut_for_risk,
    error_growth,
    overfished,
    percent_change,
    resampled,
    spread,
)
from fishrisk.studies.shared import stacked

Tables = dict[str, pd.DataFrame]

TABLES = (
    "stocks",
    "realised_risk",
    "needed_sigma",
    "error_by_age",
    "growth_rates",
    "tuned_rules",
    "estimator_check",
)
_CHECKED_REPLICATES = 200
_ANCHORS = (0.0, 0.6, 1.2)  # cuts, -log(buffer), that bracket those of the scenarios
_NEAR_ENOUGH, _REFINEMENTS = 0.01, 3  # a solved cut that misses P* by more joins them
_TUNED_BUFFERS = np.arange(40, 15, -1) / 40
_TUNED_F = np.arange(16, 61) / 40  # times the limit F
_OLDEST = 10  # years, as far as Wetzel & Hamel project
_OUTCOMES = ("realised", "realised_oldest", "catch", "mean_catch", "blim_risk_pct")
COSTS = ("catch_vs_reference_pct", "catch_vs_no_buffer_pct")
_NEEDED_COLUMNS = [
    *("interval", "growth", "bias", "p_star", "sigma", "low", "high", "buffer"),
    *(f"{name}{end}" for name in (*_OUTCOMES, *COSTS) for end in ("", "_se")),
    *("failed_fits", "capped_catches"),
]
_RULES = ("hockey", "pstar")
_PAIRED = ("catch", "mean_catch", "blim_risk_pct", "icv_pct", "realised")
_PAIR_COLUMNS = [
    *("bias", "basis", "risk_ceiling_pct", "catch_gain_pct", "low", "high"),
    *("f_target", "b_trigger", "buffer", "p_star"),
    *(f"{rule}_{name}{end}" for rule in _RULES for name in _PAIRED for end in ("", "_se")),
    *(f"{rule}_{name}" for rule in _RULES for name in ("failed_fits", "capped_catches")),
]


def run_study(
    subjects: Iterable[Subject],
    design: Design,
    stocks: Mapping[str, Stock] | None = None,
    **running: Any,
) -> Tables:
    """Every one of `TABLES`, with a `stock` column. `running` is passed on to `ClosedLoop`.

    The `stocks`, which have no data to assess, are tried under the Council's rule alone.
    """
    found = {subject.name: _tables(Bench(subject, design, **running)) for subject in subjects}
    for name, stock in (stocks or {}).items():
        found[name] = {"council_rule": council.on_stock(stock, design, **running)}
    return {
        name: stacked({stock: own[name] for stock, own in found.items() if name in own}, "stock")
        for name in (*TABLES, "council_rule", "assessed_control")
    }


def quick_run(subjects: Iterable[Subject], design: Design, **running: Any) -> pd.DataFrame:
    """`realised_risk` alone, in a corner of the design."""
    corner = design.corner()
    return stacked({s.name: realised_risk(Bench(s, corner, **running)) for s in subjects}, "stock")


def about(bench: Bench) -> pd.DataFrame:
    fit, years, levels = bench.subject.fit, bench.model.biology_years, bench.levels
    rows = years - fit.data.years[0]
    ssb = fit.numbers.loc[years].to_numpy() * (fit.data.maturity * fit.data.stock_weight)[rows]
    m = np.average(fit.data.natural_mortality[rows], weights=ssb)
    row = {"first_year": bench.model.years[1], "last_year": bench.model.years[-1]}
    row |= {"f_limit": levels.f_limit, "f_limit_basis": levels.basis["f_limit"]}
    row |= {"b_lim": levels.b_lim, "m": m, "rate_from_m": GROWTH_PER_M * m}
    return pd.DataFrame([row | {"replicates": bench.design.replicates}])


def realised_risk(bench: Bench) -> pd.DataFrame:
    """A row for each scenario and P*, the control's first."""
    rows, p_stars = [], bench.design.p_stars
    procedures = [bench.procedure(p_star, SIGMA) for p_star in p_stars]
    runs = bench.run(procedures, KnownError(SIGMA), bench.loop_of(None))
    for p_star, run in zip(p_stars, runs, strict=True):
        place = {"sigma": SIGMA, "interval": 1, "growth": 0.0, "bias": 0.0}
        rows.append({"scenario": "control", "p_star": p_star} | bench.measure(run) | place)
    for setting, sigma in itertools.product(_settings(bench), bench.design.sigmas):
        scenario = (
            f"sigma {sigma:g}, every {setting['interval']} y, "
            f"{'growing' if setting['growth'] else 'constant'}, bias {setting['bias']:g}"
        )
        found = bench.summarise(bench.procedure(p, sigma, **setting) for p in p_stars)
        for p_star, measures in zip(p_stars, found, strict=True):
            place = {"sigma": sigma, **setting}
            rows.append({"scenario": scenario, "p_star": p_star} | measures | place)
    return pd.DataFrame(rows).drop(columns=["shares", "catches"])


def assessed_control(bench: Bench) -> pd.DataFrame:
    """A buffer with the assessment's own sigma should deliver P*, if that is all that is wrong.

    The sigma is the central spread of the OFL's error in the design's replicates. The rule is then
    run on as many new ones, refitted yearly. No median error is corrected, so a biased assessment
    or forecast fails.
    """
    count, p_stars = bench.design.replicates, bench.design.p_stars

    def errors(run: Trajectories) -> Floats:
        assert run.ofl is not None and run.estimated_ofl is not None
        logs = np.log(run.estimated_ofl / run.ofl)[:, 1:]
        return np.asarray(logs[np.isfinite(logs)])

    first = bench.run(bench.procedure(p_star, SIGMA / 2) for p_star in p_stars)
    sigmas = [spread(errors(run), "central") for run in first]
    runs = bench.run(map(bench.procedure, p_stars, sigmas), "refit", bench.loop_of(count, count))
    return pd.DataFrame(
        {"p_star": p_star, "sigma": sigma, "median_error": np.median(errors(run))}
        | bench.measure(run)
        for p_star, sigma, run in zip(p_stars, sigmas, runs, strict=True)
    )


def needed_sigma(bench: Bench) -> pd.DataFrame:
    """The sigma that makes realised risk equal P*, and what the rule with that sigma does."""
    rows = [row for setting in _settings(bench) for row in _needed(bench, setting)]
    return pd.DataFrame(rows).reindex(columns=_NEEDED_COLUMNS)


def error_by_age(bench: Bench) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`overfishing.error_growth` with full refits, under heavy and light fishing."""
    rules = _aging_rules(bench)
    found = [error_growth(run, bench.design.seed) for run in bench.run(rules.values(), "refit")]
    by_age, rates = (dict(zip(rules, tables, strict=True)) for tables in zip(*found, strict=True))
    return stacked(by_age, "rule"), stacked(rates, "rule")


def tuned_rules(bench: Bench) -> tuple[pd.DataFrame, dict[str, Procedure]]:
    """Hockey sticks beside P* rules, a pair to a row; and the tuned rules at the lowest bias.

    Where a rule's columns are empty, none that was tried had so little risk.
    """
    objectives = Objectives(bench.levels.b_lim, {"long": bench.long_term})
    lowest, *_, highest = bench.levels.trigger_axis()
    axes = bench.levels.f_limit * _TUNED_F, np.linspace(lowest, highest, 9)
    rows, tuned = [], {}
    for bias in bench.design.biases:
        grid = run_grid(bench.loop, *axes, objectives, biases=bias, search="tuner")
        cells = best_rules(grid)[["f_target", "b_trigger"]].to_numpy().tolist()
        stick = Procedure(HockeyStick(*cells[0]), bias=bias) if cells else None
        run = bench.run([stick])[0] if stick else None
        pairs = [("same limit", run)] + [("same risk", run)] * bool(run)
        published = [p for p in bench.subject.published if p.bias == bias]
        pairs += [("published", run) for run in bench.run(published, "refit")]
        for basis, hockey in pairs:
            ceiling = objectives.risk_limit
            if hockey and basis != "same limit":
                ceiling = bench.measure(hockey)["blim_risk_pct"]
            buffered = _best_buffer(bench, bias, ceiling)
            row = {"bias": bias, "basis": basis, "risk_ceiling_pct": ceiling}
            rows.append(row | _pair(bench, hockey, buffered))
            if basis == "same limit" and bias == bench.design.biases[0]:
                both = {"tuned hockey stick": stick, "tuned P*": buffered}
                tuned = {name: procedure for name, procedure in both.items() if procedure}
    return pd.DataFrame(rows).reindex(columns=_PAIR_COLUMNS), tuned


def estimator_check(bench: Bench, tuned: dict[str, Procedure]) -> pd.DataFrame:
    """What "update" gives less what "refit" gives, on the same replicates."""
    cells = [
        ("reference", bench.procedure(P_STAR, SIGMA, interval, bias=bench.design.biases[-1]))
        for interval in bench.design.intervals
    ]
    cells += [*_aging_rules(bench).items(), *tuned.items()]
    few, rows = bench.loop_of(min(bench.design.replicates, _CHECKED_REPLICATES)), []
    for name, procedure in dict.fromkeys(cells):
        (refit,), (update,) = bench.run([procedure], "refit", few), bench.run([procedure])
        arrays = {k: v[: len(refit.ssb)] for k, v in vars(update).items() if np.ndim(v) == 2}
        update = replace(update, **arrays)
        exact, cheap = bench.measure(refit), bench.measure(update)
        row: dict[str, Any] = {"rule": name, "interval": procedure.interval}
        row |= {"bias": procedure.bias, "realised": exact["realised"]}
        change = overfished(update).mean(axis=1) - overfished(refit).mean(axis=1)
        row["realised_error"], row["realised_error_se"] = replicate_mean(change)
        row["catch_error_pct"] = 100 * (cheap["catch"] / exact["catch"] - 1)
        row["blim_risk_pct"] = exact["blim_risk_pct"]
        row["blim_risk_error"] = cheap["blim_risk_pct"] - exact["blim_risk_pct"]
        rows.append(row | counts(refit))
    return pd.DataFrame(rows)


def _tables(bench: Bench) -> Tables:
    tables = {"stocks": about(bench), "realised_risk": realised_risk(bench)}
    tables["needed_sigma"] = needed_sigma(bench)
    tables["error_by_age"], tables["growth_rates"] = error_by_age(bench)
    tables["tuned_rules"], tuned = tuned_rules(bench)
    tables["estimator_check"] = estimator_check(bench, tuned)
    tables["council_rule"] = council.on_fit(bench)
    tables["assessed_control"] = assessed_control(bench)
    return tables


def _needed(bench: Bench, setting: dict[str, Any]) -> Iterator[dict[str, Any]]:
    ladder = _ladder(bench, setting)
    cuts = np.array(list(ladder))

    def solve(shares: Floats) -> Floats:
        realised = shares.mean(axis=0)
        return np.array([cut_for_risk(cuts, realised, p) for p in bench.design.p_stars])

    solved = resampled(solve, _shares(bench, ladder.values()), bench.design.seed)
    for p_star, cut, low, high in zip(bench.design.p_stars, *solved, strict=True):
        z = -ndtri(p_star)
        row = setting | {"p_star": p_star, "sigma": cut / z, "low": low / z, "high": high / z}
        if np.isfinite(cut):
            rules = bench.with_cut(cut, **setting), bench.procedure(p_star, SIGMA, **setting)
            found, *others = bench.summarise([*rules, ladder[0]])
            row |= {"buffer": np.exp(-cut)} | found
            for name, other in zip(COSTS, others, strict=True):
                row[name], row[f"{name}_se"] = percent_change(found["catches"], other["catches"])
        yield row


def _ladder(bench: Bench, setting: dict[str, Any]) -> dict[float, Procedure]:
    """Rules by their rising cut, close enough together to interpolate between at every P*."""
    ladder = {cut: bench.with_cut(cut, **setting) for cut in _ANCHORS}
    for p_star, sigma in itertools.product(bench.design.p_stars, bench.design.sigmas):
        ladder[-sigma * ndtri(p_star)] = bench.procedure(p_star, sigma, **setting)
    for _, p_star in itertools.product(range(_REFINEMENTS), bench.design.p_stars):
        cuts = np.array(sorted(ladder))
        realised = _shares(bench, (ladder[c] for c in cuts)).mean(axis=0)
        if 0 < (cut := cut_for_risk(cuts, realised, p_star)) < np.inf:
            rule = bench.with_cut(cut, **setting)
            if abs(_shares(bench, [rule]).mean() - p_star) > _NEAR_ENOUGH:
                ladder[cut] = rule
    return dict(sorted(ladder.items()))


def _shares(bench: Bench, rules: Iterable[Procedure]) -> Floats:
    """Realised risk, with axes (replicate, rule)."""
    return np.column_stack([found["shares"] for found in bench.summarise(rules)])


def _best_buffer(bench: Bench, bias: float, ceiling: float) -> Procedure | None:
    rules = [bench.with_cut(-np.log(buffer), bias=bias) for buffer in _TUNED_BUFFERS]
    found = dict(zip(rules, bench.summarise(rules), strict=True))
    safe = [rule for rule in rules if found[rule]["blim_risk_pct"] <= ceiling + 1e-9]
    return max(safe, key=lambda rule: found[rule]["catch"], default=None)


def _pair(bench: Bench, hockey: Trajectories | None, buffered: Procedure | None) -> dict[str, Any]:
    runs = {"hockey": hockey, "pstar": bench.run([buffered])[0] if buffered else None}
    row: dict[str, Any] = dict(vars(hockey.procedure.rule)) if hockey else {}
    for name, run in runs.items():
        row |= {f"{name}_{key}": v for key, v in bench.measure(run).items()} if run else {}
    if buffered and isinstance(buffered.rule, PStar):
        row["buffer"] = buffered.rule.buffer(1)
        row["p_star"] = ndtr(np.log(row["buffer"]) / SIGMA)
    catches = [run.catch[:, period_steps(run, bench.long_term)] for run in runs.values() if run]
    if len(catches) == 2:
        gain = resampled(_median_gain, np.stack(catches, axis=1), bench.design.seed)
        row["catch_gain_pct"], row["low"], row["high"] = map(float, gain)
    return row


def _settings(bench: Bench) -> list[dict[str, Any]]:
    design = bench.design
    crossed = itertools.product(design.biases, design.intervals, sorted({0.0, design.growth}))
    return [{"interval": years, "growth": r, "bias": bias} for bias, years, r in crossed]


def _aging_rules(bench: Bench) -> dict[str, Procedure]:
    rules = {"reference": (P_STAR, SIGMA), "light": (0.2, 1.0)}
    return {name: bench.procedure(*rule, _OLDEST) for name, rule in rules.items()}


def _median_gain(catches: Floats) -> float:
    """Of the second rule over the first, in percent; axes (replicate, rule, year)."""
    return float(100 * (np.median(catches[:, 1]) / np.median(catches[:, 0]) - 1))
