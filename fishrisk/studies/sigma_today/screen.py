"""Sort Stock SMART series into runs that can be compared, and record each decision.

The rules are in docs/methods/sigma-today.md. A decision on a series uses only earlier ones, so a
hindcast on screened series does not look ahead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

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


# The series, action, rule, detail, the series it was set against, and the step from that one.
_Decision = tuple[int, str, str, str, int, float]


def screen(abundance: pd.DataFrame, rules: Rules = Rules()) -> Screened:
    """Apply `rules` to the rows that `read_stock_smart` gives."""
    rows = abundance.assign(series=abundance.groupby(_ABOUT).ngroup())
    rows = rows.sort_values(["series", "year"], ignore_index=True)
    series = rows.drop_duplicates("series")[_ABOUT].reset_index(drop=True)
    decisions: list[_Decision] = []
    usable = _usable(rows, series, rules, decisions)

    run = np.full(len(series), -1)
    stocks = series["stock"].tolist()
    kept: list[_Series] = []
    for one in usable:
        if kept and stocks[kept[-1].number] != stocks[one.number]:
            kept = []
        if rules.drop_repeats and (repeat := _repeat(one, kept)):
            decisions.append(repeat)
            continue
        run[one.number] = one.number
        for earlier in _last_of_each_run(kept, run):
            rule, detail, step = _mismatch(one, earlier, rules)
            if not rule:
                run[one.number] = run[earlier.number]
                if max(step, 1 / step) > LARGE_STEP:
                    decisions.append((one.number, "kept", "large step", "", earlier.number, step))
                break
            decisions.append((one.number, "not compared", rule, detail, earlier.number, step))
        kept.append(one)

    chosen = [one for one in usable if run[one.number] >= 0]
    values = {
        "series": np.array([one.number for one in chosen for _ in range(len(one.years))], int),
        "year": np.concatenate([np.empty(0, int), *(one.years for one in chosen)]),
        "biomass": np.exp(np.concatenate([[], *(one.logs for one in chosen)])),
    }
    return Screened(series.assign(run=run), pd.DataFrame(values), _listed(decisions, series))


def _usable(
    rows: pd.DataFrame, series: pd.DataFrame, rules: Rules, decisions: list[_Decision]
) -> list[_Series]:
    """The series that pass the rules that need no other assessment, one per assessment."""
    starts = np.flatnonzero(np.diff(rows["series"])) + 1
    all_years, all_values = (np.split(rows[name].to_numpy(), starts) for name in ("year", "value"))
    best: dict[tuple[object, object], _Series] = {}

    def drop(number: int, rule: str, detail: str, action: str = "series dropped") -> None:
        decisions.append((number, action, rule, detail, -1, math.nan))

    for number, about in enumerate(series.to_dict("records")):
        label = read_label(about["units"], about["description"], about["stock"])
        years, values = all_years[number], all_values[number]
        good = np.isfinite(values) & (values > 0)
        if rules.estimates_only and label.fault:
            drop(number, "not a biomass estimate", label.fault)
        elif rules.benchmarks_only and about["type"] not in BENCHMARKS:
            drop(number, "not a benchmark", about["type"])
        elif (np.diff(years) == 0).any():
            drop(number, "repeated year", "two values for one year")
        elif not good.any():
            drop(number, "not positive", "every value")
        else:
            for year in years[~good]:
                drop(number, "not positive", f"year {year}", "value dropped")
            scale = label.scale if rules.definitions else 1.0
            one = _Series(number, label, years[good], np.log(values[good]) + math.log(scale))
            key = (about["stock"], about["id"])
            if key in best:
                one, second = sorted([best[key], one], key=_preference)
                drop(second.number, "second series", second.label.quantity)
            best[key] = one
    return sorted(best.values(), key=lambda one: one.number)


def _preference(one: _Series) -> tuple[bool, bool]:
    return bool(one.label.fault), not one.label.quantity.startswith("spawning")


def _last_of_each_run(kept: list[_Series], run: Ints) -> Iterator[_Series]:
    seen = set()
    for one in reversed(kept):
        if run[one.number] not in seen:
            seen.add(run[one.number])
            yield one


def _repeat(one: _Series, kept: list[_Series]) -> _Decision | None:
    for earlier in reversed(kept):
        ratios = one.log_ratios(earlier)
        if len(ratios) >= REPEAT_YEARS:
            middle = float(np.median(ratios))
            if np.mean(np.abs(ratios - middle) <= REPEAT_TOLERANCE) >= REPEAT_SHARE:
                detail = "same values" if abs(middle) <= REPEAT_TOLERANCE else "rescaled copy"
                return (
                    one.number,
                    "series dropped",
                    "repeat",
                    detail,
                    earlier.number,
                    np.exp(middle),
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
    columns = ["series", "action", "rule", "detail", "against", "step"]
    table = pd.DataFrame(decisions, columns=columns).astype({"series": int, "against": int})
    against = series[["assessed", "units", "description"]].astype({"assessed": "Int64"})
    table = table.join(series, on="series").join(against.add_prefix("against_"), on="against")
    first = ["stock", "assessed", "id", "action", "rule", "detail", "step", "units", "description"]
    last = ["against_assessed", "against_units", "against_description"]
    return table.sort_values("series", kind="stable", ignore_index=True)[first + last]
