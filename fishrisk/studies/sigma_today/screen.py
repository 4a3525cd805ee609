"""Sort Stock SMART series into runs that can be compared, and record each decision.

The rules are in docs/methods/sigma-today.md. A decision on a series uses only earlier ones, so a
hindcast on screened series does not look ahead.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.studies.sigma_today.labels import Label, read_label

LARGE_STEP = 3.0
SEXES_STEP = (1.7, 2.35)
REPEAT_TOLERANCE, REPEAT_SHARE, REPEAT_YEARS = 0.001, 0.9, 3
BENCHMARKS = ("Benchmark", "New", "Research & Operational")
_ABOUT = ["stock", "assessed", "id", "units", "description", "region", "type"]


@dataclass(frozen=True)
class Rules:
    """Which rules apply. The defaults are the standard screen."""

    estimates_only: bool = True
    definitions: bool = True  # also converts units
    drop_repeats: bool = True
    scale_limit: float = 7.0
    label_steps: bool = True  # the rules "label and scale" and "sexes"
    identical_labels: bool = False
    benchmarks_only: bool = False

    def __post_init__(self) -> None:
        if self.scale_limit != math.inf:
            limits.number("scale_limit", self.scale_limit, 1, strict=True)


STANDARD = "standard screen"
LENIENT = "scale limit 30, no label rules"


def alternative_screens(standard: Rules) -> dict[str, Rules]:
    """The rules added one at a time up to `standard`, and then variations on it."""
    unscaled = replace(standard, scale_limit=math.inf, label_steps=False)
    return {
        "no screen": Rules(False, False, False, math.inf, False),
        "+ biomass estimates only": replace(unscaled, definitions=False, drop_repeats=False),
        "+ units and definitions": replace(unscaled, drop_repeats=False),
        "+ repeats dropped": unscaled,
        STANDARD: standard,
        "repeats kept": replace(standard, drop_repeats=False),
        "scale limit 3": replace(standard, scale_limit=3),
        LENIENT: replace(unscaled, scale_limit=30),
        "identical labels only": replace(standard, identical_labels=True),
        "benchmarks only": replace(standard, benchmarks_only=True),
    }


@dataclass(frozen=True, eq=False)
class Screened:
    """The outcome of a screen.

    series: every series in date order, with its labels and its `run`, which is -1 if dropped.
    values: series (a row of `series`), year and biomass, for the kept ones.
    decisions: each drop, split and large step kept, with its rule, step and the series `against`.
    """

    series: pd.DataFrame
    values: pd.DataFrame
    decisions: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Series:
    number: int
    label: Label
    years: Ints
    logs: Floats

    def log_ratios(self, earlier: "_Series") -> Floats:
        at = np.minimum(np.searchsorted(earlier.years, self.years), len(earlier.years) - 1)
        return (self.logs - earlier.logs[at])[earlier.years[at] == self.years]


class _Decision(NamedTuple):
    series: int
    action: str
    rule: str
    detail: str = ""
    against: int = -1  # the series that it was set against
    step: float = math.nan  # from that one


def screen(abundance: pd.DataFrame, rules: Rules = Rules()) -> Screened:
    """Apply `rules` to the rows that `read_stock_smart` gives."""
    rows = abundance.assign(series=abundance.groupby(_ABOUT).ngroup())
    rows = rows.sort_values(["series", "year"], ignore_index=True)
    series = rows.drop_duplicates("series")[_ABOUT].reset_index(drop=True)
    labels = [read_label(*words) for words in series[["units", "description", "stock"]].to_numpy()]
    scales = np.take([label.scale for label in labels], rows["series"]) if rules.definitions else 1
    rows["biomass"] = (rows["value"] * scales).where(lambda b: (b > 0) & (b < math.inf))

    decisions: list[_Decision] = []
    runs: dict[int, int] = {}
    for usable in _usable(rows, series, labels, rules, decisions):
        runs |= _runs(usable, rules, decisions)
    values = rows.loc[rows["series"].isin(runs), ["series", "year", "biomass"]]
    with_runs = series.assign(run=[runs.get(number, -1) for number in series.index])
    return Screened(with_runs, values.dropna(ignore_index=True), _listed(decisions, series))


def _usable(
    rows: pd.DataFrame,
    series: pd.DataFrame,
    labels: list[Label],
    rules: Rules,
    decisions: list[_Decision],
) -> list[list[_Series]]:
    """By stock, the series that pass the rules that need no other assessment, one for each."""
    starts = np.flatnonzero(np.diff(rows["series"])) + 1
    parts = (np.split(rows[name].to_numpy(), starts) for name in ("year", "biomass"))
    best: dict[str, dict[int, _Series]] = {}

    def drop(number: int, rule: str, detail: str, action: str = "series dropped") -> None:
        decisions.append(_Decision(number, action, rule, detail))

    described = zip(series.itertuples(), labels, *parts, strict=False)
    for number, (about, label, years, biomass) in enumerate(described):
        good = ~np.isnan(biomass)
        if rules.estimates_only and label.fault:
            drop(number, "not a biomass estimate", label.fault)
        elif rules.benchmarks_only and about.type not in BENCHMARKS:
            drop(number, "not a benchmark", about.type)
        elif (np.diff(years) == 0).any():
            drop(number, "repeated year", "two values for one year")
        elif not good.any():
            drop(number, "not positive", "every value")
        else:
            for year in years[~good]:
                drop(number, "not positive", f"year {year}", "value dropped")
            one = _Series(number, label, years[good], np.log(biomass[good]))
            if other := best.setdefault(about.stock, {}).get(about.id):
                one, second = sorted([other, one], key=_preference)
                drop(second.number, "second series", second.label.quantity)
            best[about.stock][about.id] = one
    return [sorted(stock.values(), key=lambda one: one.number) for stock in best.values()]


def _preference(one: _Series) -> tuple[bool, bool]:
    return bool(one.label.fault), not one.label.quantity.startswith("spawning")


def _runs(usable: list[_Series], rules: Rules, decisions: list[_Decision]) -> dict[int, int]:
    """The run of each of a stock's series that is kept. A run has the number of its first."""
    run: dict[int, int] = {}
    kept: list[_Series] = []  # newest first
    last: list[_Series] = []  # of each run, likewise
    for one in usable:
        if rules.drop_repeats and (repeat := _repeat(one, kept)):
            decisions.append(repeat)
            continue
        run[one.number] = one.number
        for earlier in last:
            rule, detail, step = _mismatch(one, earlier, rules)
            if rule or max(step, 1 / step) > LARGE_STEP:
                outcome = ("not compared", rule) if rule else ("kept", "large step")
                decisions.append(_Decision(one.number, *outcome, detail, earlier.number, step))
            if not rule:
                run[one.number] = run[earlier.number]
                last.remove(earlier)
                break
        kept, last = [one, *kept], [one, *last]
    return run


def _repeat(one: _Series, kept: list[_Series]) -> _Decision | None:
    for earlier in kept:
        if len(ratios := one.log_ratios(earlier)) >= REPEAT_YEARS:
            middle = float(np.median(ratios))
            if np.mean(np.abs(ratios - middle) <= REPEAT_TOLERANCE) >= REPEAT_SHARE:
                detail = "same values" if abs(middle) <= REPEAT_TOLERANCE else "rescaled copy"
                step = math.exp(middle)
                return _Decision(
                    one.number, "series dropped", "repeat", detail, earlier.number, step
                )
    return None


def _mismatch(one: _Series, earlier: _Series, rules: Rules) -> tuple[str, str, float]:
    """The rule that keeps two series apart ("" for none), a detail, and the step between them."""
    ratios = one.log_ratios(earlier)
    step = float(np.exp(np.median(ratios))) if len(ratios) else math.nan
    size = max(step, 1 / step)
    new, old = one.label, earlier.label
    relabelled = (new.scale, new.wording) != (old.scale, old.wording)
    if rules.definitions and new.quantity != old.quantity:
        return "definition", f"{old.quantity}, then {new.quantity}", step
    if rules.identical_labels and relabelled:
        return "label", "", step
    if rules.scale_limit < math.inf and not len(ratios):
        return "scale", "no shared years by which to judge it", step
    if size > rules.scale_limit:
        unconverted = step * old.scale / new.scale
        agree = new.scale != old.scale and 1 / LARGE_STEP < unconverted < LARGE_STEP
        return "scale", "the values agree if the change of unit is ignored" * agree, step
    if rules.label_steps and relabelled and size > LARGE_STEP:
        return "label and scale", "", step
    both_over_female = step if old.female else 1 / step
    one_says_female = new.female != old.female
    if rules.label_steps and one_says_female and SEXES_STEP[0] < both_over_female < SEXES_STEP[1]:
        return "sexes", "", step
    return "", "", step


def _listed(decisions: list[_Decision], series: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(decisions, columns=_Decision._fields).astype(
        {"series": int, "against": int}
    )
    against = series[["assessed", "units", "description"]].astype({"assessed": "Int64"})
    table = table.join(series, on="series").join(against.add_prefix("against_"), on="against")
    first = ["stock", "assessed", "id", "action", "rule", "detail", "step", "units", "description"]
    last = ["against_assessed", "against_units", "against_description"]
    return table.sort_values("series", kind="stable", ignore_index=True)[first + last]
