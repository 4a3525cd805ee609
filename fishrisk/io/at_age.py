"""A stock from a plain table with one row for each age. See docs/formats/at-age-table.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.at_age_columns import AgeColumns, header_score
from fishrisk.io.table_choices import Columns, Keep, with_columns, with_rows
from fishrisk.io.tables import quoted, read_table, setting
from fishrisk.io.text import PathLike
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.reference_points import ssb_per_recruit
from fishrisk.population.stock import Stock

_FAR_APART = 100  # recruits this many times above or below their mean suggest another unit
# A heaviest age (kg) in a stock (t) above both is beyond any tuna or marlin.
_TOO_HEAVY = ((1500, 0), (150, 2.5e6), (50, 1e7))
_LARGEST_STOCK_T = 4e7  # twice the largest that is fished
ASSUMED = "No unit is given for"


def read_at_age(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns = None,
    keep: Keep = None,
) -> Stock:
    """Read a CSV or Excel table of numbers, biology and selectivity by age (and sex).

    Numbers are in thousands and weights in kg unless a heading, as in "weight (g)", or a row or
    column of units says otherwise. The last age is a plus group. The year and the recruitment
    stand in columns of their own, in the first row or in every row. `columns` says what a column
    holds, as in {"W": "weight (g)"}, and `keep` picks rows, as in {"scenario": "base"}.
    """
    table = read_table(path, header_score, sheet=sheet, decimal=decimal, encoding=encoding)
    given = AgeColumns(with_rows(with_columns(table, columns), keep))
    name = given.name() or Path(path).name.split(".")[0]
    numbers, weight, landed = map(given.at_age, ("numbers", "weight", "selectivity"))
    discarded = given.at_age("discard_selectivity", 0 * landed)
    female = np.arange(len(numbers)) == 0
    fecundity = given.at_age("maturity") * given.at_age("fecundity", weight) * female[:, None]
    mortality = given.at_age("natural_mortality")
    catch_weight = given.at_age("catch_weight", weight)
    year, spawn_time, spr_target = map(given.setting, ("year", "spawn_time", "spr_target"))
    r0, steepness, mean, sigma = map(given.setting, ("r0", "steepness", "mean_recruits", "sigma_r"))
    try:
        if year is None or year % 1:
            raise InputError("expected a column 'year': the year of the numbers")
        stock = Stock(
            name=name,
            year=int(year),
            first_age=given.first_age,
            numbers=numbers,
            natural_mortality=mortality,
            fecundity=fecundity,
            selectivity=landed + discarded,
            selected_weight=landed * catch_weight,
            recruit_split=np.full(len(numbers), 1 / len(numbers)),
            female=female,
            f_before_spawning=spawn_time or 0.0,
            m_before_spawning=spawn_time or 0.0,
            spr_target=spr_target,
            ssb_unit="units of fecundity x 1000" if "fecundity" in given.found else "t",
            catch_basis="landings" if discarded.any() else "dead catch",
        )
        for what, values in (("spawns", fecundity), ("is fished", stock.selected_weight)):
            if not (values * numbers).any():
                raise InputError(f"no age that has any fish {what}")
        sigma = np.nan if sigma is None else sigma
        if mean is not None and r0 is None and steepness is None:
            curve = Recruitment("constant", mean, sigma=sigma)
        elif mean is None and r0 is not None and steepness is not None:
            ssb0 = r0 * float(ssb_per_recruit(stock))
            curve = Recruitment("beverton_holt", r0, ssb0, steepness, sigma=sigma)
        else:
            raise InputError("expected the columns 'r0' and 'steepness', or else 'mean_recruits'")
    except InputError as error:
        raise table.error(str(error)) from None
    doubts = _check_sizes(given, stock, weight, catch_weight)
    return replace(stock, recruitment=curve, notes=_notes(given, stock, curve.r0, doubts))


def _check_sizes(
    columns: AgeColumns, stock: Stock, weight: Floats, catch_weight: Floats
) -> list[str]:
    """Refuse weights or numbers that no stock has; and say when they only might be wrong.

    A unit that the user gives in `columns` is believed.
    """
    heaviest, biomass = weight.max(), (stock.numbers * weight).sum()
    mortality = stock.natural_mortality[:, -1].mean()
    both = (weight > 0) & (catch_weight > 0)
    ratio = np.median(catch_weight[both] / weight[both]) if both.any() else 1.0
    size = f"the heaviest age weighs {heaviest:,.4g} kg and the stock {biomass:,.0f} t"
    is_assumed, is_counted = "weight" in columns.assumed, "numbers" not in columns.assumed
    too_heavy = any(heaviest > kg and biomass > tonnes for kg, tonnes in _TOO_HEAVY)
    is_light = heaviest < 0.015 and mortality < 0.5  # few fish so small live so long; sprat do
    too_light = heaviest < 2e-4 or (is_light and biomass < 5000)
    too_many = biomass > _LARGEST_STOCK_T
    is_unlike, stated = not 0.05 < ratio < 20, columns.stated["weight"]
    if "catch_weight" in columns.assumed and stated:  # they may share the stock weights' unit
        is_unlike |= _is_alike(ratio * stated * 1e3) and not _is_alike(ratio)
    light = f"{size}, with M at {mortality:.2g}. The unit is too small"
    many = f"{size}. Numbers may be single fish, or weights grams"
    unlike = f"a fish in the catch weighs {ratio:.3g} times one in the stock"
    for name, unit, is_absurd, problem in (
        ("weight", "g", too_heavy, f"{size}. The weights are likely in grams"),
        ("weight", "t" if is_assumed else "kg", too_light, light),
        ("numbers", "thousands" if is_counted else "fish", too_many, many),
        ("catch_weight", "g" if ratio > 20 else "lb" if ratio > 1 else "kg", is_unlike, unlike),
    ):
        if is_absurd and not columns.is_confirmed(name):
            written = columns.written(name)
            advice = f"Correct or confirm the unit, as in {setting(written, f'{name} ({unit})')}."
            raise columns.table.error(f"column {written!r}: as read, {problem}. {advice}")

    doubts = []
    usual_m = 3 * (1000 * max(heaviest, 1e-9)) ** -0.288  # for a fish's weight (Lorenzen 1996)
    if is_assumed and heaviest > 5 and (biomass > 2e6 or mortality > 3 * usual_m):
        doubts.append(
            f"With weights taken as kg, {size}, and M is {mortality:.2g}. If they are grams, give "
            f"{setting(columns.written('weight'), 'weight (g)')}."
        )
    if is_light and not columns.is_confirmed("weight"):
        doubts.append(f"As read, {size}, and M is only {mortality:.2g}. Is the unit too small?")
    if not is_counted and biomass > _LARGEST_STOCK_T / 10:
        doubts.append(
            f"With numbers taken as thousands, the stock weighs {biomass:,.0f} t. If they are "
            f"single fish, give {setting(columns.written('numbers'), 'numbers (fish)')}."
        )
    if is_assumed != ("catch_weight" in columns.assumed) and not _is_alike(ratio):
        doubts.append(
            f"Catch weights are {ratio:.2g} times stock weights, and only one has a unit. "
            "Are both in the same unit?"
        )
    return doubts


def _is_alike(catch_over_stock_weight: float) -> bool:
    return 0.6 < catch_over_stock_weight < 1.7


def _notes(columns: AgeColumns, stock: Stock, usual: float, doubts: list[str]) -> tuple[str, ...]:
    """What was assumed, and the doubts, which are also warnings. `usual` is the recruitment."""
    notes = []
    if columns.assumed:
        notes.append(
            f"{ASSUMED} {', '.join(columns.assumed)}: counts are taken as thousands of fish, and "
            "weights as kg."
        )
    if columns.loose_units:
        doubts.append(f"Taken for the units of numbers or weights: {quoted(columns.loose_units)}.")
    if names := [columns.table.name(i) for i in columns.unused]:
        advice = f"To use one, say what it holds, as in {setting(names[0], 'catch_weight')}."
        doubts.append(f"Columns not used: {quoted(names)}. {advice}")
    if not usual / _FAR_APART < (youngest := stock.numbers[:, 0].sum()) < usual * _FAR_APART:
        doubts.append(
            f"The youngest age has {youngest:,.6g} thousand fish and recruitment is set at "
            f"{usual:,.6g} thousand. Are both in the same unit?"
        )
    columns.table.warn(*doubts)
    notes += doubts
    if stock.first_age > 1:
        notes.append(
            f"Recruits until {stock.year + stock.first_age - 1} were spawned before the table's "
            "year; their parents are taken to be the table's spawning stock."
        )
    return tuple(notes)
