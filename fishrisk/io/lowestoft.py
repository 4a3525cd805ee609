"""A folder of Lowestoft files as the data of an assessment."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.data import AssessmentData, Fleet
from fishrisk.errors import InputError
from fishrisk.io.lowestoft_files import AgeTable, read_age_table, read_surveys, warn, warn_of_zeros
from fishrisk.io.sam_tables import find_tables
from fishrisk.io.text import PathLike, as_path

# Kind: what it holds, and its other usual names.
KINDS = {
    "cn": ("catch numbers", ("canum",)),
    "cw": ("catch weights", ("weca",)),
    "sw": ("stock weights", ("west",)),
    "nm": ("natural mortality", ("natmor", "natmort")),
    "mo": ("maturity", ("matprop", "mat")),
    "pf": ("the share of F before spawning", ("fprop", "propf")),
    "pm": ("the share of M before spawning", ("mprop", "propm")),
    "survey": ("survey indices", ("surveys", "fleet", "fleets", "tun", "tuning")),
    "lf": ("the landed fraction", ("landfrac",)),
    "lw": ("landing weights", ("wela",)),
    "dw": ("discard weights", ("wedi",)),
}
_OPTIONAL = ("lf", "lw", "dw")
_PROCESSES = {"sw": "stockWeight", "cw": "catchWeight", "mo": "mature", "nm": "mortality"}
UNATTACHED = "Tables of weights and parameters are found only beside a configuration"
_RECENT_YEARS = 3

Paths = PathLike | Sequence[PathLike] | None
Fleets = tuple[Fleet, ...]


def read_lowestoft(
    folder: PathLike | None = None, *, decimal: str | None = None, **paths: Paths
) -> AssessmentData:
    """Read cn, cw, sw, nm, mo, pf, pm and survey files, and lf, lw and dw if present.

    Files are found in `folder` by name (cn.dat, CANUM.TXT, cod_cn.dat). Any can be named
    instead, as in `cn="catch.txt"`; `survey` may be a list. Catch is in thousands and weights
    are in kg. Whatever is left out or filled in is reported by a warning.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    files = find_files(folder, **paths)
    surveys = [fleet for path in files.pop("survey") for fleet in read_surveys(path, decimal)]
    tables = {kind: read_age_table(path, decimal) for kind, (path,) in files.items()}
    catch = _catch(tables["cn"])
    fleets = (catch, *surveys)
    years, ages = _union([f.years for f in fleets]), _union([f.ages for f in fleets])
    span = "the number of years that the catch and surveys span"
    limits.whole(span, len(years), 1, limits.MAX_YEARS)
    caught = np.isin(years, catch.years[~np.isnan(catch.values).all(axis=1)])
    later = years > years[caught][-1]
    numbers = _Grid("cn", tables["cn"], years, ages, fleets).values

    def biology(kind: str, high: float = np.inf) -> Floats:
        grid = _Grid(kind, tables[kind], years, ages, fleets)
        grid.carry_forward(later)
        return grid.checked(high)

    def of_catch(kind: str, high: float = np.inf, share: Floats | float = 1.0) -> Floats:
        grid, is_fished = _Grid(kind, tables[kind], years, ages, fleets), np.isin(ages, catch.ages)
        needed = np.outer(caught, is_fished) & (np.asarray(share) > 0)
        if kind == "cw":  # a biomass index is predicted from catch weights
            indexed = np.isin(years, _biomass_years(surveys))
            grid.carry_forward(later & indexed)
            needed |= np.outer(indexed, is_fished)
        # A weight or fraction may be left blank where there were no such fish.
        grid.fill_from_other_years(needed & ~(numbers > 0))
        values = grid.checked(high, needed)
        known = caught | (values >= 0)[:, is_fished].all(axis=1)
        return np.where(known[:, None], np.fmax(values, 0), np.nan)

    mortality, maturity = biology("nm", 20), biology("mo", 1)
    weight = of_catch("cw")
    landed = of_catch("lf", 1) if "lf" in tables else np.where(np.isnan(weight), np.nan, 1.0)
    data = AssessmentData(
        years,
        ages,
        fleets,
        natural_mortality=mortality,
        maturity=maturity,
        stock_weight=biology("sw"),
        f_before_spawning=biology("pf", 1),
        m_before_spawning=biology("pm", 1),
        catch_weight=weight,
        landed_fraction=landed,
        landing_weight=of_catch("lw", share=landed) if "lw" in tables else weight.copy(),
        discard_weight=of_catch("dw", share=1 - landed) if "dw" in tables else weight.copy(),
    )
    for kind, weightless, fish, lowered in (
        ("sw", (data.stock_weight == 0) & (maturity > 0), "mature", "SSB"),
        ("cw", (weight == 0) & (numbers > 0), "caught", "the catch in tonnes"),
    ):
        for year, age in np.argwhere(weightless)[:1]:
            warn(
                f"{tables[kind].path} gives {fish} fish a weight of zero in {weightless.sum()} "
                f"place(s), first at age {ages[age]} in {years[year]}. If zero stands for "
                f"missing, {lowered} is too low."
            )
    if ages[-1] > catch.ages[-1]:
        warn(
            f"{tables['cn'].path} ends at age {catch.ages[-1]} and a survey at age {ages[-1]}, so "
            "the last age of the catch is taken as a true age, not a plus group."
        )
    if folder and not (as_path(folder) / "model.cfg").exists():
        for path in find_tables(as_path(folder)).values():
            warn(f"{UNATTACHED}, so give {path} to read_sam_config.")
    return data


def find_files(folder: PathLike | None = None, **paths: Paths) -> dict[str, list[Path]]:
    """The file (for surveys, the files) that `read_lowestoft` reads for each kind."""
    root = None if folder is None else as_path(folder)
    try:
        present = sorted(path for path in root.iterdir() if path.is_file()) if root else []
    except OSError as error:
        problem = f"expected a folder of Lowestoft files ({error.strerror})"
        raise InputError(f"{root}: {problem}") from None
    kind_of = {name: kind for kind, (_, others) in KINDS.items() for name in (kind, *others)}
    files: dict[str, list[Path]] = {}
    for name, given in paths.items():
        kind = kind_of.get(name.lower()) or limits.choice("a kind of Lowestoft file", name, KINDS)
        if given is not None:
            several = kind == "survey" and isinstance(given, list | tuple) and given
            listed = [as_path(path) for path in several or [given]]  # type: ignore[arg-type]
            files[kind] = [root / p if root and (root / p).exists() else p for p in listed]
    for kind, (content, others) in KINDS.items():
        found = [] if kind in files else _named(present, (kind, *others))
        if len(found) > 1:
            raise InputError(
                f"{root}: several files could hold {content} "
                f"({', '.join(path.name for path in found)}); name one with {kind}="
            )
        if found:
            files[kind] = found
        if "cn" not in files and any(re.match(r"cn_(\d+|sum)\.", path.name) for path in present):
            raise InputError(
                f"{root}: cn_00001.dat and the like hold several catch fleets, which are not "
                "supported; add them up in one cn.dat, with one cw.dat"
            )
        if kind not in files and kind not in _OPTIONAL:
            raise InputError(
                f"{root or 'Lowestoft files'}: no file of {content}; expected {kind}.dat or "
                f"{others[0].upper()}, or a path given as {kind}="
            )
    return files


def _named(present: list[Path], names: tuple[str, ...]) -> list[Path]:
    """Files with one of `names`, or failing that, with one after a prefix such as "cod_"."""
    ending = rf"({'|'.join(names)})(\.(dat|txt|csv|prn))?(\.gz)?"
    for prefix in ("", r"[^.~].*[-_. ]"):
        if found := [p for p in present if re.fullmatch(prefix + ending, p.name, re.IGNORECASE)]:
            return found
    return []


def _catch(table: AgeTable) -> Fleet:
    values = np.where(table.values > 0, table.values, np.nan)
    if np.isnan(values).all():
        raise InputError(f"{table.path}: expected catch numbers above zero, found none")
    warn_of_zeros(table.path, int((table.values == 0).sum()))
    empty = table.years[np.isnan(values).all(axis=1) & (table.values == 0).any(axis=1)]
    return Fleet("Catch", "catch", table.years, table.ages, values, 0.0, tuple(empty.tolist()))


def _union(spans: list[Ints]) -> Ints:
    joined = np.concatenate(spans)
    return np.arange(joined.min(), joined.max() + 1)


def _biomass_years(fleets: list[Fleet]) -> list[int]:
    return [y for f in fleets if f.kind == "biomass" for y in f.years[~np.isnan(f.values[:, 0])]]


class _Grid:
    """One file's `values` over the model's years and ages, NaN where it has nothing."""

    def __init__(self, kind: str, table: AgeTable, years: Ints, ages: Ints, fleets: Fleets) -> None:
        self.kind, self.table, self.years, self.ages, self.fleets = kind, table, years, ages, fleets
        own = pd.DataFrame(table.values, table.years, table.ages)
        self.values = np.array(own.reindex(index=years, columns=ages), order="C")

    def carry_forward(self, wanted: Flags) -> None:
        """Give the `wanted` years that follow the file's end the mean of its last years."""
        last = self.table.years[-_RECENT_YEARS:]
        beyond, recent = wanted & (self.years > last[-1]), self.values[np.isin(self.years, last)]
        if beyond.any() and len(recent):
            self.values[beyond] = recent.mean(axis=0)
            if np.nan_to_num(np.ptp(recent, axis=0)).any():
                warn(
                    f"{self.table.path} ends in {last[-1]}, before the surveys do; later years "
                    f"take the mean of its last {len(recent)}."
                )

    def fill_from_other_years(self, allowed: Flags) -> None:
        """Give `allowed` cells that the file leaves blank or negative the mean of their age."""
        known = self.values >= 0
        blank = allowed & ~known & known.any(axis=0) & known.any(axis=1, keepdims=True)
        if blank.any():
            means = np.where(known, self.values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
            np.copyto(self.values, means, where=blank)
            warn(
                f"{self.table.path} lacks {blank.sum()} value(s) where nothing was caught; they "
                "take the mean of their age."
            )

    def checked(self, high: float, needed: Flags | bool = True) -> Floats:
        """The values, if those `needed` are from 0 to `high`."""
        # Fractions that were computed and then rounded can pass 1 by a hair.
        bad = np.argwhere(needed & ~((self.values >= 0) & (self.values <= high + 1e-4)))
        if not len(bad):
            return np.minimum(self.values, high)
        year, age, value = self.years[bad[0, 0]], self.ages[bad[0, 1]], self.values[*bad[0]]
        table, content = self.table, KINDS[self.kind][0]
        for axis, wanted in ("years", year), ("ages", age):
            if wanted not in (covered := getattr(table, axis)):
                users = [limits.shown(f.name) for f in self.fleets if wanted in getattr(f, axis)]
                raise InputError(
                    f"{table.path}: expected {content} for {axis[:-1]} {wanted}, found {axis} "
                    f"{covered[0]}-{covered[-1]}. Extend the file, or shorten the {axis} of "
                    f"{' and '.join(users) or 'the surveys'}."
                )
        span = "of zero or more" if np.isinf(high) else f"from 0 to {high:g}"
        found = "no value" if np.isnan(value) else f"{value:g}"
        if np.isnan(value) and (option := _PROCESSES.get(self.kind)):
            found += f". SAM's {option}Model can fill gaps; biology as a process is not supported."
        raise InputError(
            f"{table.path}, line {table.lines[year - table.years[0]]} (year {year}, age {age}): "
            f"expected {content} {span}, found {found}"
        )
