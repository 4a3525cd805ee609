"""A stock from a plain table with one row for each age. See docs/formats/at-age-table.md."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.at_age_columns import AgeColumns, header_score
from fishrisk.io.table_choices import Columns, Keep, quoted, setting, with_columns, with_rows
from fishrisk.io.tables import read_table
from fishrisk.io.text import PathLike
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.reference_points import ssb_per_recruit
from fishrisk.population.stock import Stock

_FAR_APART = 100  # recruits this many times above or below their mean suggest another unit
_HEAVIEST_KG = 1500  # twice the largest tuna or marlin
_LARGEST_STOCK_T = 1e8  # several times the largest that is fished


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
    return _stock(AgeColumns(with_rows(with_columns(table, columns), keep)), path)


def _stock(columns: AgeColumns, path: PathLike) -> Stock:
    table = columns.table
    stock_name = columns.name() or Path(path).name.split(".")[0]
    numbers, weight = columns.at_age("numbers"), columns.at_age("weight")
    landed = columns.at_age("selectivity")
    discarded = columns.at_age("discard_selectivity", default=0 * landed)
    female = np.arange(len(numbers)) == 0
    fecundity = columns.at_age("maturity", 1) * columns.at_age("fecundity", default=weight)
    spawn_time = columns.setting("spawn_time", 1) or 0.0
    year = columns.setting("year", 9999)
    if year is None or year % 1:
        raise InputError(f"{table.source}: expected a column 'year': the year of the numbers")
    mortality = columns.at_age("natural_mortality", 20)
    catch_weight = columns.at_age("catch_weight", default=weight)
    spr_target = columns.setting("spr_target", 1)
    try:
        stock = Stock(
            name=stock_name,
            year=int(year),
            first_age=columns.first_age,
            numbers=numbers,
            natural_mortality=mortality,
            fecundity=fecundity * female[:, None],
            selectivity=landed + discarded,
            selected_weight=landed * catch_weight,
            recruit_split=np.full(len(numbers), 1 / len(numbers)),
            female=female,
            f_before_spawning=spawn_time,
            m_before_spawning=spawn_time,
            spr_target=spr_target,
            ssb_unit="units of fecundity x 1000" if "fecundity" in columns.found else "t",
            catch_basis="landings" if discarded.any() else "dead catch",
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    for what, values in (("spawns", stock.fecundity), ("is fished", stock.selected_weight)):
        if not (values * numbers).any():
            raise InputError(f"{table.source}: no age that has any fish {what}")
    stock = replace(stock, recruitment=_recruitment(columns, stock))
    doubts = _check_sizes(columns, stock, weight, catch_weight)
    return replace(stock, notes=_notes(columns, stock, doubts))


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
    too_heavy = heaviest > _HEAVIEST_KG or (heaviest > 50 and biomass > _LARGEST_STOCK_T / 10)
    too_light = heaviest < 2e-4 or (heaviest < 0.015 and mortality < 0.35)
    too_many = biomass > _LARGEST_STOCK_T
    counted_in = "thousands" if "numbers" not in columns.assumed else "fish"
    faults = [
        ("weight", "g", too_heavy, f"{size}. The weights are likely in grams"),
        ("weight", "kg", too_light, f"{size}, with M at {mortality:.2g}. The unit is too small"),
        ("numbers", counted_in, too_many, f"{size}. Numbers may be single fish, or weights grams"),
        (
            "catch_weight",
            "g" if ratio > 1 else "kg",
            not 0.05 < ratio < 20,
            f"a fish in the catch weighs {ratio:.3g} times one in the stock",
        ),
    ]
    for name, unit, is_absurd, problem in faults:
        if is_absurd and columns.found[name] not in columns.table.said:
            written = columns.written(name)
            raise InputError(
                f"{columns.table.source}, column {written!r}: as read, {problem}. State the true "
                f"unit, as in {setting('columns', written, f'{name} ({unit})')}."
            )
    doubts = []
    usual_m = 3 * (1000 * max(heaviest, 1e-9)) ** -0.288  # for a fish's weight (Lorenzen 1996)
    if "weight" in columns.assumed and heaviest > 15 and (biomass > 2e6 or mortality > 4 * usual_m):
        doubts.append(
            f"With weights taken as kg, {size}, and M is {mortality:.2g}. If they are grams, give "
            f"{setting('columns', columns.written('weight'), 'weight (g)')}."
        )
    if ("weight" in columns.assumed) != ("catch_weight" in columns.assumed) and not (
        0.6 < ratio < 1.7
    ):
        doubts.append(
            f"Catch weights are {ratio:.2g} times stock weights, and only one has a unit. "
            "Are both in the same unit?"
        )
    return doubts


def _recruitment(columns: AgeColumns, stock: Stock) -> Recruitment:
    r0, steepness = columns.setting("r0"), columns.setting("steepness", 1)
    mean, sigma = columns.setting("mean_recruits"), columns.setting("sigma_r", 5)
    sigma = np.nan if sigma is None else sigma
    try:
        if mean is not None and r0 is None and steepness is None:
            return Recruitment("constant", mean, sigma=sigma)
        if mean is None and r0 is not None and steepness is not None:
            ssb0 = r0 * float(ssb_per_recruit(stock))
            return Recruitment("beverton_holt", r0, ssb0, steepness, sigma=sigma)
        raise InputError("expected the columns 'r0' and 'steepness', or else 'mean_recruits'")
    except InputError as error:
        raise InputError(f"{columns.table.source}: {error}") from None


def _notes(columns: AgeColumns, stock: Stock, doubts: list[str]) -> tuple[str, ...]:
    notes = []
    if columns.assumed:
        notes.append(
            f"No unit is given for {', '.join(columns.assumed)}: counts are taken as thousands of "
            "fish, and weights as kg."
        )
    if columns.unused:
        names = [columns.table.name(i) for i in columns.unused]
        doubts.append(
            f"Columns not used: {quoted(names)}. To use one, say what it holds, as in "
            f"{setting('columns', names[0], 'catch_weight')}."
        )
    assert stock.recruitment is not None
    youngest, usual = stock.numbers[:, 0].sum(), stock.recruitment.r0
    if not usual / _FAR_APART < youngest < usual * _FAR_APART:
        doubts.append(
            f"The youngest age has {youngest:,.6g} thousand fish and recruitment is set at "
            f"{usual:,.6g} thousand. Are both in the same unit?"
        )
    for doubt in doubts:
        warnings.warn(f"{columns.table.source}: {doubt}", stacklevel=4)
    notes += doubts
    if stock.first_age > 1:
        notes.append(
            f"Recruits until {stock.year + stock.first_age - 1} were spawned before the table's "
            "year; their parents are taken to be the table's spawning stock."
        )
    return tuple(notes)
