"""Output of the Beaufort Assessment Model (BAM), as a `Stock`. See docs/formats/bam.md."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.rbinary import is_r_binary, parse_r_binary
from fishrisk.io.rtext import parse_r_text
from fishrisk.io.rvalue import NULL, RValue
from fishrisk.io.text import PathLike, as_path, decode, read_bytes
from fishrisk.population import Recruitment, Stock
from fishrisk.population.agreement import Row, compared, worst_misses
from fishrisk.population.dynamics import age_one_year, survival
from fishrisk.population.projection import project
from fishrisk.population.reference_points import equilibrium

MAX_BAM_BYTES = 200_000_000
TONNES_PER_KLB = 0.45359237
# BAM prints seven digits, and real files agree to 1e-6. Another convention misses by percents.
AGREEMENT = 1e-3
_ITEMS = {"msy": "MSY", "ssb_msy": "SSBmsy", "catch": "landings {}", "ssb": "SSB {}"}
_PROJECTED = {"year": "year", "f": "F.proj", "catch": "L.klb.proj", "ssb": "SSB.proj"}


@dataclass(frozen=True, eq=False)
class BamRun:
    """A stock, with the answers that its file gives. Catch is in tonnes.

    `projection` has the columns year, f, catch and ssb, and no rows if the file has none.
    """

    stock: Stock
    f_msy: float
    msy: float
    ssb_msy: float
    projection: pd.DataFrame

    def compare(self) -> pd.DataFrame:
        """`stock.agreement` as `item`, `in_file` and `computed`."""
        table = self.stock.agreement
        items = [_ITEMS[name].format(year) for name, year in table[["quantity", "year"]].to_numpy()]
        return pd.DataFrame(
            {"item": items, "in_file": table["file"], "computed": table["computed"]}
        )


def read_bam(path: PathLike) -> Stock:
    """The stock at the start of the year after the assessment, from .RData, .rds or text .rdat.

    Catch is landings in tonnes; dead discards kill fish but are not yield. A file whose own MSY
    and SSBmsy do not follow from what was read is refused.
    """
    return read_bam_run(path).stock


def read_bam_run(path: PathLike) -> BamRun:
    """Like `read_bam`, with the file's reference points and projection table."""
    file = _run_in(path)
    parms, by_age = file["parms"], file["a.series"]
    _refuse_other_variants(file)
    f_msy, ssb_msy = parms["Fmsy"].number(100), parms["SSBmsy"].number()
    in_tonnes = "msy.klb" not in parms and "msy.mt" in parms
    msy = parms["msy.mt"].number() if in_tonnes else parms["msy.klb"].number() * TONNES_PER_KLB
    weights = [name for name, _ in by_age.members() if name.lower().endswith("wgted.l.klb")]
    if not weights:
        raise InputError(f"{by_age.place} has no weight of landed fish ('wgt.wgted.L.klb')")

    # A file may give whole and gutted weights. Its MSY shows which of them it counts in.
    stocks = [_stock(file, weight) for weight in weights[:4]]
    stock = min(stocks, key=lambda stock: abs(equilibrium(stock, f_msy).catch - msy))
    projection, notes = _projection(file, stock.year)
    settled = equilibrium(stock, f_msy)
    rows: list[Row] = [("msy", None, msy, float(settled.catch), len(stocks) > 1)]
    rows.append(("ssb_msy", None, ssb_msy, float(settled.ssb), False))
    if len(projection):
        projected = project(stock, len(projection), f=projection.f.to_numpy())
        for at, row in enumerate(projection.itertuples()):
            rows.append(("catch", row.year, row.catch, projected.catch[at], False))
            rows.append(("ssb", row.year, row.ssb, projected.ssb[at], False))
    for quantity, year, stated, ours, _ in rows:
        if not np.isclose(ours, stated, rtol=AGREEMENT, atol=0):
            item, unit = _ITEMS[quantity].format(year), stock.ssb_unit if "ssb" in quantity else "t"
            problem = f"{item} is {stated:,.6g} {unit} in the file but comes to {ours:,.6g}"
            if year is None:
                raise InputError(
                    f"{path}: {problem} from its own biology, selectivity and Fmsy. The file is "
                    "damaged, or this BAM variant follows conventions that are not supported"
                )
            notes.append(f"The file's projection makes other assumptions than ours: {problem}.")
            break
    notes += _doubts(file, stock, f_msy)
    agreement = compared(rows)
    misses = [
        f"{'Landings' if quantity == 'catch' else 'Spawning output'} in {year} at the file's F: "
        f"{ours:.6g} here and {stated:.6g} in the file ({difference:+.1%})."
        for quantity, year, stated, ours, difference, _ in worst_misses(agreement).to_numpy()
    ]
    if misses:
        misses[0] += " The file's projection assumes other recruits, selectivity or discards."
        warnings.warn(f"{path}: {misses[0]}", stacklevel=3)
    stock = replace(stock, agreement=agreement, disagreements=tuple(misses), notes=tuple(notes))
    return BamRun(stock, f_msy, msy, ssb_msy, projection)


def _run_in(path: PathLike) -> RValue:
    """The run in a binary or text file, told apart by content."""
    raw, place = read_bytes(path, limit=MAX_BAM_BYTES), str(path)
    if is_r_binary(raw):
        objects = parse_r_binary(raw, place)
    else:
        objects = {"": parse_r_text(decode(raw, place), place)}
    if not (runs := [name for name, value in objects.items() if "parms" in value]):
        raise InputError(f"{path}: expected BAM output, an R list with 'parms' and 'N.age'")
    if len(runs) > 1:
        raise InputError(f"{path} holds several runs, {limits.shown(runs)}; save just one")
    return replace(objects[runs[0]], place=place)


def _info(file: RValue, name: str) -> str:
    return " ".join(file.optional("info").optional(name).text.split())


def _refuse_other_variants(file: RValue) -> None:
    parms, by_age, model = file["parms"], file["a.series"], _info(file, "rec.model")
    found = []
    if model and not re.match(r"BH|B-H|Beverton", model, re.IGNORECASE):
        found.append(f"recruitment model {limits.shown(model)} (rec.model; expected 'BH-steep')")
    if "BH.steep" not in parms:
        found.append("no Beverton-Holt steepness (parms has no 'BH.steep')")
    ages = by_age["age"].numbers(high=limits.MAX_AGES)
    if len(ages) < 2 or (np.diff(ages) != 1).any():
        raise InputError(f"{by_age.place}: expected consecutive ages, two or more")
    if ages[0] != 1:
        found.append(f"recruits of age {ages[0]:g} (expected age 1)")
    if "rec.lag" in parms and parms["rec.lag"].number() != 1:
        found.append(f"a recruitment lag of {parms['rec.lag'].number():g} (rec.lag; expected 1)")
    if "reprod" not in by_age:
        found.append("no reproductive output by age (a.series has no 'reprod')")
    if found:
        raise InputError(f"{file.place}: this BAM variant is not supported: {'; '.join(found)}")


def _stock(file: RValue, weight: str) -> Stock:
    parms, by_age, selectivity = file["parms"], file["a.series"], file["sel.age"]
    count = len(by_age["age"].numbers())
    end_year = limits.whole(parms["endyr"].place, parms["endyr"].number(), 0, 9999)
    if (numbers := _row(file["N.age"], end_year + 1, count)) is None:
        raise InputError(f"{file['N.age'].place} has no row for {end_year + 1}, endyr + 1")
    discards = selectivity.optional("sel.v.wgted.D")
    # The weight's own name comes first: MSY can be in whole weight where the data were gutted.
    basis = re.findall("gut|whole", f"{weight} {_info(file, 'units.landings')}".casefold())
    spawn_time, r0 = parms["spawn.time"].number(1), parms["BH.R0"].number()
    try:
        return Stock.from_ages(
            name=_info(file, "species") or as_path(file.place).name.partition(".")[0],
            year=end_year + 1,
            first_age=1,
            numbers=numbers,
            natural_mortality=by_age["M"].numbers(count, 50),
            fecundity=by_age["reprod"].numbers(count),
            selectivity=selectivity["sel.v.wgted.L"].numbers(count, 100),
            discard_selectivity=0.0 if discards is NULL else discards.numbers(count, 100),
            catch_weight=by_age[weight].numbers(count) * TONNES_PER_KLB,
            recruitment=Recruitment(
                "beverton_holt",
                r0=r0,
                ssb0=r0 * parms["BH.Phi0"].number(),
                steepness=parms["BH.steep"].number(1),
                sigma=parms["R.sigma.par"].number(10) if "R.sigma.par" in parms else np.nan,
                bias_correction=parms["BH.biascorr"].number(),
            ),
            f_before_spawning=spawn_time,
            m_before_spawning=spawn_time,
            past_ssb=_in_end_year(file, "SSB", end_year),
            current_f=_current_f(file, end_year),
            ssb_unit=_info(file, "units.ssb") or "the file's unit",
            catch_basis="landings, gutted weight" if basis[:1] == ["gut"] else "landings",
        )
    except InputError as error:
        place = "" if file.place in str(error) else f"{file.place}: "
        raise InputError(f"{place}{error}") from None


def _row(matrix: RValue, year: int, count: int) -> Floats | None:
    """One year of a year-by-age matrix, or None if it has no such year."""
    values, years = matrix.raw(), matrix.attributes.get("dimnames", NULL).first
    rows, shape = len(years.items), list(matrix.attributes.get("dim", NULL).items)
    if years.kind == "list" or shape != [rows, count] or len(values) != rows * count:
        raise InputError(f"{matrix.place}: expected a matrix of years by {count} ages")
    labels = [str(label).strip().removesuffix(".0") for label in years.items]
    if labels.count(str(year)) != 1:
        return None
    row = values[labels.index(str(year)) :: rows]  # R stores a matrix by columns
    return limits.numbers(f"{matrix.place}, year {year}", row, 0, 1e100)


def _in_end_year(file: RValue, column: str, end_year: int) -> tuple[float, ...]:
    """The value in `t.series`, or nothing. BAM marks a missing one with -99999."""
    series = file.optional("t.series")
    if "year" not in series or column not in series:
        return ()
    pairs = zip(series["year"].raw(), series[column].raw(), strict=False)
    return tuple(float(x) for year, x in pairs if year == end_year and 0 <= x < np.inf)[:1]


def _current_f(file: RValue, end_year: int) -> float:
    """BAM's own measure, a mean of the last years, or else the last year's F."""
    parms = file["parms"]
    for name in ("Fend.mean", "Fcurrent"):
        if name in parms:
            return parms[name].number(100)
    if "Fend.Fmsy.mean" in parms:
        return parms["Fend.Fmsy.mean"].number(1000) * parms["Fmsy"].number()
    return (*_in_end_year(file, "F.full", end_year), 0.0)[0]


def _projection(file: RValue, first_year: int) -> tuple[pd.DataFrame, list[str]]:
    """The table only serves as a check, so one in another form is no reason to refuse a file."""
    empty = pd.DataFrame({name: np.empty(0) for name in _PROJECTED})
    if "projection" not in file:
        return empty, []
    try:
        section = file["projection"]
        years = section["year"].numbers()
        if len(years) > limits.MAX_YEARS or (years != first_year + np.arange(len(years))).any():
            raise InputError(f"{section.place}: expected consecutive years from {first_year}")
        table = pd.DataFrame({k: section[v].numbers(len(years)) for k, v in _PROJECTED.items()})
    except InputError as error:
        problem = str(error).removeprefix(f"{file.place}, ")
        return empty, [f"The file's projection table was not checked ({problem})."]
    return table.assign(year=table.year.astype(int), catch=table.catch * TONNES_PER_KLB), []


def _doubts(file: RValue, stock: Stock, f_msy: float) -> list[str]:
    """What the check of MSY cannot see: the starting numbers, and what is not modelled."""
    parms, count, last, notes = file["parms"], len(stock.ages), stock.year - 1, []
    before = _row(file["N.age"], last, count)
    z = _row(file["Z.age"], last, count) if "Z.age" in file else None
    if before is not None and z is not None:
        survivors = age_one_year(before * survival(z, 0.0), stock.numbers[0, 0])
        if not np.allclose(survivors, stock.numbers[0], rtol=AGREEMENT, atol=0):
            notes.append(f"Check N.age: its {stock.year} numbers are not the survivors of {last}.")
            warnings.warn(f"{file.place}: {notes[-1]}", stacklevel=4)
    if stock.past_ssb and stock.recruitment is not None:
        expected, given = float(stock.recruitment.mean(stock.past_ssb[-1])), stock.numbers[0, 0]
        if not np.isclose(given, expected, rtol=AGREEMENT, atol=0):
            notes.append(
                f"The file's recruits of {stock.year} ({given:,.0f}) are not the mean of its "
                f"stock-recruit curve ({expected:,.0f}). They are used as given."
            )
    if equilibrium(stock, 1.05 * f_msy).catch > equilibrium(stock, f_msy).catch:
        notes.append(f"Yield still rises past the file's Fmsy of {f_msy:g}.")
    if "R.autocorr" in parms and parms["R.autocorr"].raw().any():
        notes.append("The file's recruitment is autocorrelated (R.autocorr); projections' is not.")
    return notes
