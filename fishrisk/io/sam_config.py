"""SAM's configuration file (model.cfg, as written by `saveConf`)."""

import re
import warnings

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.check_options import unsupported
from fishrisk.assessment.config import BIOMASS_KINDS, CONSTANT, RECRUITMENT, Config
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.sam_tables import find_tables, with_tables
from fishrisk.io.text import PathLike, as_path, read_text
from fishrisk.limits import shown

_READ = (
    "minAge maxAge maxAgePlusGroup keyLogFsta corFlag keyLogFpar keyQpow keyVarF keyVarLogN "
    "keyVarObs obsCorStruct keyCorObs stockRecruitmentModelCode noScaledYears keyScaledYears "
    "keyParScaledYA fbarRange keyBiomassTreat fixVarToWeight fracMixF fracMixN fracMixObs "
    "constRecBreaks predVarObsLink keyXtraSd ageRangeTSB"
)
# Options that the model lacks, by the values that switch them off.
_OFF = {
    ("0",): "stockWeightModel catchWeightModel matureModel mortalityModel logNMeanAssumption "
    "initState recruitmentAutocorrelation",
    ("-1", "NA"): "keyLogFmu keyLogFrho",
    ("LN",): "obsLikelihoodFlag",
    (): "keyVarLogP",
}
# Settings that have no effect while the options above are off, or with the recruitment codes here.
_IDLE = (
    "hockeyStickCurve keyStockWeightMean keyStockWeightObsVar keyCatchWeightMean "
    "keyCatchWeightObsVar keyMatureMean keyMortalityMean keyMortalityObsVar"
)
_OFF_VALUES = {name: values for values, names in _OFF.items() for name in names.split()}
_KNOWN = {name.lower(): name for name in (*_READ.split(), *_OFF_VALUES, *_IDLE.split())}


def read_sam_config(
    path: PathLike,
    *,
    weights: PathLike | None = None,
    fixed: PathLike | None = None,
    initial: PathLike | None = None,
) -> Config:
    """Read a configuration. An option that the model does not have is refused by name.

    The rest are tables of observation weights, of parameters to hold fixed and of starting values:
    by default weights.csv, fixed.csv and initial.csv, if they lie beside the configuration.
    """
    file = _Options(path)
    for name, off in _OFF_VALUES.items():
        for line, words in file.rows.get(name, []):
            if other := [word for word in words if word not in off]:
                raise InputError(
                    f"{path}, line {line}: {name} = {shown(other[0])} is not supported; "
                    f"expected {' or '.join(off) or 'no values'}"
                )
    min_age = file.one("minAge", 0, limits.MAX_AGES)
    max_age = file.one("maxAge", min_age + 1, limits.MAX_AGES)
    ages = max_age - min_age + 1
    f_state = file.catch_row("keyLogFsta", ages)
    fleets = len(file.rows["keyLogFsta"])
    plus = file.vector("maxAgePlusGroup", 1 if file.count("maxAgePlusGroup") == 1 else fleets, 0, 1)
    scaled = file.one("noScaledYears", 0, 9999) if "noScaledYears" in file.rows else 0
    if file.count("ageRangeTSB") and list(file.vector("ageRangeTSB", 2)) != [min_age, max_age]:
        raise file.error("ageRangeTSB", "is not supported unless it spans all ages")
    treatment = file.vector("keyBiomassTreat", fleets if file.count("keyBiomassTreat") else 0)
    kinds = {fleet: kind for fleet, kind in enumerate(treatment.tolist()) if kind >= 0}
    if others := set(kinds.values()) - set(BIOMASS_KINDS):
        raise file.error("keyBiomassTreat", unsupported(min(others), BIOMASS_KINDS))
    recruitment = int(file.each("stockRecruitmentModelCode", 1, 9999)[0])
    if recruitment not in RECRUITMENT:
        raise file.error("stockRecruitmentModelCode", unsupported(recruitment, RECRUITMENT))
    structure = file.words("obsCorStruct") if "obsCorStruct" in file.rows else ["ID"] * fleets
    if len(structure) != fleets or set(structure) - {"ID", "AR", "US"}:
        problem = f"must be ID, AR or US for each of {fleets} fleets; found {shown(structure)}"
        raise file.error("obsCorStruct", problem)
    distance = np.full((fleets, ages - 1), -1)
    if file.count("keyCorObs"):
        distance = file.matrix("keyCorObs", fleets, ages - 1)
    rows = file.matrix("keyXtraSd", len(file.rows.get("keyXtraSd", [])), 4).tolist()
    extra_sd = {(fleet, year, age): key for fleet, year, age, key in rows}
    if len(extra_sd) < len(rows):
        raise file.error("keyXtraSd", "names a fleet, year and age twice")
    tails, f_tails = file.shares("fracMixObs", fleets), file.shares("fracMixF", 1)
    if tails is not None and tails[list(kinds)].any():
        problem = "has no effect on a biomass index, as in SAM."
        warnings.warn(str(file.error("fracMixObs", problem)), stacklevel=2)
        tails[list(kinds)] = 0
    config = Config(
        min_age=min_age,
        max_age=max_age,
        plus_group=bool(plus[0]),
        f_state=f_state,
        f_correlation=file.one("corFlag", 0, 3),
        f_sd=file.catch_row("keyVarF", ages),
        n_sd=file.vector("keyVarLogN", ages, 0),
        catchability=file.matrix("keyLogFpar", fleets, ages),
        observation_sd=file.matrix("keyVarObs", fleets, ages),
        observation_correlation=tuple(structure),
        age_distance=distance,
        scaled_years=file.vector("keyScaledYears", scaled, 0),
        catch_scale=file.matrix("keyParScaledYA", scaled, ages),
        fbar_ages=tuple(file.vector("fbarRange", 2, min_age, max_age).tolist()),
        biomass_fleets=tuple(kinds),
        plus_group_fleets=tuple(np.flatnonzero(plus).tolist()) if len(plus) > 1 else (),
        source=str(path),
        biomass_kinds=kinds,
        recruitment=recruitment,
        recruitment_breaks=tuple(file.reals("constRecBreaks") if recruitment == CONSTANT else ()),
        catchability_power=file.optional_keys("keyQpow", fleets, ages),
        variance_link=file.optional_keys("predVarObsLink", fleets, ages),
        extra_sd=extra_sd,
        observation_tails=tails,
        n_tails=file.shares("fracMixN", ages),
        f_tails=0.0 if f_tails is None else float(f_tails[0]),
        variance_fleets=tuple(np.flatnonzero(file.each("fixVarToWeight", fleets, 1)).tolist()),
    )
    named = {"weights": weights, "fixed": fixed, "initial": initial}
    given = {kind: table for kind, table in named.items() if table}
    return with_tables(config, {**find_tables(as_path(path).parent), **given})


class _Options:
    """Each option's rows of words, with their line numbers."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.rows: dict[str, list[tuple[int, list[str]]]] = {}
        self.lines: dict[str, int] = {}
        name = None
        text = read_text(path, limit=limits.MAX_SMALL_FILE_BYTES)
        for number, line in enumerate(text.split("\n"), start=1):
            words = re.findall(r"""[^\s,;"'“”]+""", line.partition("#")[0])
            if words and words[0].startswith("$"):
                written = words.pop(0)[1:]
                name = _KNOWN.get(written.lower())
                if name is None or name in self.rows:
                    problem = "is given twice" if name else "is not supported"
                    raise InputError(f"{path}, line {number}: option {shown(written)} {problem}")
                self.rows[name], self.lines[name] = [], number
                if words and not _is_setting(words[0]):  # a remark: SAM skips the rest of the line
                    continue
            if words and name:
                self.rows[name].append((number, [_plain(word) for word in words]))
        if not self.rows:
            raise InputError(f"{path}: expected a SAM configuration, with options such as $minAge")

    def error(self, name: str, problem: str) -> InputError:
        if name not in self.rows:
            return InputError(f"{self.path}: expected the option ${name}, which is missing")
        return InputError(f"{self.path}, line {self.lines[name]}: {name} {problem}")

    def words(self, name: str) -> list[str]:
        return [word for _, words in self.rows.get(name, []) for word in words]

    def count(self, name: str) -> int:
        return len(self.words(name))

    def vector(self, name: str, length: int, low: int = -1, high: int = 9999) -> Ints:
        if self.count(name) != length:
            raise self.error(name, f"must have {length} values; found {self.count(name)}")
        words = ["-1" if word == "NA" else word for word in self.words(name)]
        for word in words:
            if not (re.fullmatch(r"-?[0-9]{1,9}", word) and low <= int(word) <= high):
                expected = f"expected a whole number from {low} to {high}"
                raise self.error(name, f"= {shown(word)} is not supported; {expected}")
        return np.array(words, dtype=np.int64)

    def one(self, name: str, low: int, high: int) -> int:
        return int(self.vector(name, 1, low, high)[0])

    def matrix(self, name: str, rows: int, columns: int) -> Ints:
        widths = [len(words) for _, words in self.rows.get(name, [])]
        if widths != [columns] * rows:
            problem = f"must have {rows} rows of {columns} keys; found rows of {shown(widths)}"
            raise self.error(name, problem)
        return self.vector(name, rows * columns).reshape(rows, columns)

    def each(self, name: str, length: int, high: int) -> Ints:
        """Whole numbers given once or `length` times, and otherwise 0."""
        given = self.count(name)
        values = self.vector(name, 1 if given == 1 else length, 0, high) if given else 0
        return np.broadcast_to(values, length)

    def reals(self, name: str) -> list[float]:
        if any(parse_number(word) is None for word in self.words(name)):
            raise self.error(name, f"must be numbers; found {shown(self.words(name))}")
        return list(map(float, self.words(name)))

    def shares(self, name: str, length: int) -> Floats | None:
        """Fractions given once or `length` times; None if all are 0."""
        if not any(values := self.reals(name)):
            return None
        if len(values) not in (1, length) or min(values) < 0 or max(values) > 1:
            problem = f"must have {length} value(s) from 0 to 1; found {shown(values)}"
            raise self.error(name, problem)
        return np.resize(values, length)

    def optional_keys(self, name: str, rows: int, columns: int) -> Ints | None:
        return self.matrix(name, rows, columns) if set(self.words(name)) - {"-1", "NA"} else None

    def catch_row(self, name: str, ages: int) -> Ints:
        keys = self.matrix(name, max(len(self.rows.get(name, [])), 1), ages)
        if (keys[1:] >= 0).any():
            problem = "has keys below its first row: several catch fleets are not supported"
            raise self.error(name, problem)
        return keys[0]


def _is_setting(word: str) -> bool:
    return parse_number(word) is not None or word.upper() in ("NA", "ID", "AR", "US", "LN", "ALN")


def _plain(word: str) -> str:
    """One spelling for each value: 0.0 gives 0, and na gives NA."""
    value = parse_number(word)
    return word.upper() if value is None else f"{value + 0.0:.15g}"
