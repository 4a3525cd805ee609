"""The species file of the Alaska Fisheries Science Center's projection program (spm, or proj)."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.text import PathLike, as_path, read_text
from fishrisk.io.values import Values
from fishrisk.population import Recruitment, Stock

_UNIT_SLIP = 200  # a slip is a factor of 1000; recruits can fail, so real ratios can pass 20
_SMALL_T, _LARGEST_T = 1e3, 5e7


@dataclass(frozen=True, eq=False)
class SpmFile:
    """A stock, and the settings of the rule that its file holds. `doubts` are warnings."""

    stock: Stock
    abc_spr: float
    author_fraction: float
    sea_lion_prey: bool
    doubts: tuple[str, ...] = ()


def read_spm(
    path: PathLike, *, year: int | None = None, scale: float = 1.0, first_age: int = 1
) -> Stock:
    """The stock at the start of `year`, the assessment's, with its mean recruitment.

    The file states neither year, ages nor units. An spm.dat or *spcat.dat beside it that names it
    gives the year and the fixed catches. Numbers x weight x `scale` is tonnes. `first_age` only
    labels the ages.
    """
    file = read_spm_file(path, year=year, scale=scale, first_age=first_age)
    if file.doubts:
        warnings.warn(f"{path}: {' '.join(file.doubts)}", stacklevel=2)
    return file.stock


def read_spm_file(
    path: PathLike, *, year: int | None = None, scale: float = 1.0, first_age: int = 1
) -> SpmFile:
    """Like `read_spm`, with the file's settings."""
    file, scale = as_path(path), limits.number("scale", scale, 0, strict=True)
    name, parts = _parse(file)
    catches, source = _listed_catches(file)
    if year is None and not catches:
        raise InputError(f"{file} does not state its year: give the year of its numbers at age")
    year = min(catches) if year is None else limits.whole("year", year, 0)
    units = f"The file states no ages or units: numbers x weight x {scale:g} is taken as tonnes."
    doubts = _check_sizes(file, parts, scale)
    if source and min(catches, default=None) != year:
        why = (
            f"starts in {min(catches)}, not {year}" if catches else "has no rows of year and catch"
        )
        doubts.append(f"{source} {why}, so its catches are not used.")
        catches = {}

    sexes, recruits = len(parts["numbers"]), parts["recruitments"]
    # The mean over the harmonic mean, less one, is the square of the recruits' CV.
    sigma = float(np.sqrt(np.log1p(max(recruits.mean() * (1 / recruits).mean() - 1, 0))))
    # One sex stands for both, and half of it spawns. With two, recruitments are those of each.
    fecundity = np.zeros(parts["numbers"].shape)
    fecundity[0] = parts["maturity"][0] * parts["spawning weight"][0] * scale * sexes / 2
    selectivity = parts["selectivity"].swapaxes(0, 1)
    before_spawning = (parts["spawning month"] - 1) / 12
    stock = Stock(
        name=name.removesuffix(".dat"),
        year=year,
        first_age=limits.whole("first_age", first_age, 1),
        numbers=parts["numbers"],
        natural_mortality=parts["M"],
        fecundity=fecundity,
        selectivity=selectivity,
        selected_weight=selectivity * parts["fishery weight"].swapaxes(0, 1) * scale,
        relative_f=parts["shares of F"],
        recruitment=Recruitment("constant", sexes * recruits.mean(), sigma=sigma),
        recruit_split=np.full(sexes, 1 / sexes),
        female=np.arange(sexes) == 0,
        f_before_spawning=before_spawning,
        m_before_spawning=before_spawning,
        current_f=float(parts["recent F"].sum()),
        spr_target=float(parts["OFL SPR"]),
        fixed_catches=catches,
        notes=(units, *doubts),
    )
    rule = float(parts["ABC SPR"]), float(parts["author's fraction"]), bool(parts["sea lion"])
    return SpmFile(stock, *rule, tuple(doubts))


def _check_sizes(file: Path, parts: dict[str, Floats], scale: float) -> list[str]:
    """Refuse rows that are in different units, or a stock too large; and doubt a tiny one."""
    for one, other in (("fishery weight", "spawning weight"), ("recruitments", "numbers")):
        ours, theirs = parts[one].max(), parts[other].max()
        if not theirs / _UNIT_SLIP < ours < theirs * _UNIT_SLIP:
            raise InputError(
                f"{file}: {one} (up to {ours:.4g}) and {other} ({theirs:.4g}) must be in one unit"
            )
    biomass = scale * (parts["numbers"] * parts["spawning weight"]).sum()
    size = (
        f"As read, the stock weighs {biomass:,.0f} t. If numbers x weight is not in tonnes, set "
        "scale (spm_scale in a notebook)."
    )
    if biomass > _LARGEST_T:
        raise InputError(f"{file}: no groundfish stock is so large. {size}")
    return [size] * bool(biomass < _SMALL_T)


def is_spm(path: PathLike) -> bool:
    """Whether the file opens as a species file does: a name, two flags, fleets and sexes."""
    with suppress(InputError):
        return bool(re.match(r"\s*\S+(\s+[01]){2}\s+\d+\s+[12]\s+\d*\.", _text(path)))
    return False


def _text(file: PathLike) -> str:
    return re.sub("#.*", "", read_text(file, limit=limits.MAX_SMALL_FILE_BYTES))


def _parse(file: Path) -> tuple[str, dict[str, Floats]]:
    """Versions differ in two counts. Only the right ones leave the later values in their places."""
    name, *words = _text(file).split() or [""]
    problems = []
    for f_by_fleet, male_weight in product((False, True), repeat=2):
        try:
            return name, _layout(Values(words, file), f_by_fleet, male_weight)
        except InputError as error:
            problems.append(error)
    raise problems[0]


def _layout(values: Values, f_by_fleet: bool, male_weight: bool) -> dict[str, Floats]:
    parts: dict[str, Floats] = {}

    def take(name: str, *shape: int, low: float = 0, high: float = np.inf) -> Floats:
        return parts.setdefault(name, values.take(name, *shape, low=low, high=high))

    take("sea lion", high=1)
    take("buffer flag", high=1)
    fleets = values.whole("the number of fleets", 1, limits.MAX_FLEETS)
    sexes = values.whole("the number of sexes", 1, 2)
    take("recent F", fleets if f_by_fleet else 1, high=10)
    for name in ("author's fraction", "ABC SPR", "OFL SPR"):
        take(name, high=1)
    take("spawning month", low=1, high=13)
    ages = values.whole("the number of ages", 2, limits.MAX_AGES)
    if abs(take("shares of F", fleets, high=1).sum() - 1) > 0.01:
        raise InputError(f"{values.place}: the fleets' shares of F must sum to 1")
    take("M", sexes, ages, high=10)
    take("maturity", sexes, ages, high=1.001)
    take("spawning weight", sexes if male_weight else 1, ages)
    take("fishery weight", sexes, fleets, ages)
    take("selectivity", sexes, fleets, ages, high=10)
    take("numbers", sexes, ages)
    years = values.whole("the number of recruitments", 2, limits.MAX_YEARS)
    if not take("recruitments", years).all():
        raise InputError(f"{values.place}: recruitments must be above 0")
    # A spawning biomass follows for about each recruitment; the Tier 3 projection uses none.
    if (left := len(values.words)) > 2 * years + ages:
        raise InputError(f"{values.place}: {left} values follow only {years} recruitments")
    return parts


def setup_files(file: Path) -> list[Path]:
    return [*file.parent.glob("spm.dat"), *sorted(file.parent.glob("*spcat.dat"))]


def _listed_catches(file: Path) -> tuple[dict[int, float], str]:
    """The rows of year and catch in a set-up file that names `file`, and that file's name."""
    for setup in setup_files(file):
        try:
            text = _text(setup)
        except InputError:  # an empty file names no stock
            continue
        if file.name in re.split(r"[\s/\\]+", text):
            rows = re.findall(r"(?m)^[ \t]*(\d{4})[ \t]+(\S+)[ \t]*$", text)
            taken = Values([catch for _, catch in rows], setup)
            return {int(y): taken.one(f"the catch of {y}", 0) for y, _ in rows}, setup.name
    return {}, ""
