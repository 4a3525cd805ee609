"""SAM's configuration file (model.cfg, as written by `saveConf`)."""

import re

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Ints
from fishrisk.assessment.config import Config
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.text import PathLike, read_text
from fishrisk.limits import shown

_READ = (
    "minAge maxAge maxAgePlusGroup keyLogFsta corFlag keyLogFpar keyVarF keyVarLogN keyVarObs "
    "obsCorStruct keyCorObs noScaledYears keyScaledYears keyParScaledYA fbarRange "
    "keyBiomassTreat ageRangeTSB"
)
# Options that the model lacks, by the values that switch them off.
_OFF = {
    ("0",): "stockRecruitmentModelCode fracMixF fracMixN fracMixObs stockWeightModel "
    "catchWeightModel matureModel mortalityModel logNMeanAssumption initState "
    "recruitmentAutocorrelation",
    ("-1", "NA"): "keyQpow predVarObsLink keyLogFmu keyLogFrho",
    ("LN",): "obsLikelihoodFlag",
    (): "keyXtraSd keyVarLogP",
}
# Settings that have no effect while the options above are off and observations are unweighted.
_IDLE = (
    "fixVarToWeight constRecBreaks hockeyStickCurve keyStockWeightMean keyStockWeightObsVar "
    "keyCatchWeightMean keyCatchWeightObsVar keyMatureMean keyMortalityMean keyMortalityObsVar"
)
_OFF_VALUES = {name: values for values, names in _OFF.items() for name in names.split()}
_KNOWN = {name.lower(): name for name in (*_READ.split(), *_OFF_VALUES, *_IDLE.split())}


def read_sam_config(path: PathLike) -> Config:
    """Read a configuration. An option that the model does not have is refused by name."""
    file = _Options(path)
    for name, off in _OFF_VALUES.items():
        for line, words in file.rows.get(name, []):
            if other := [word for word in words if word not in off]:
                raise InputError(
                    f"{path}, line {line}: {name} = {shown(other[0])} is not supported; "
                    f"expected {' or '.join(off) or 'no values'}"
                )
    min_age = int(file.vector("minAge", 1, 0, limits.MAX_AGES)[0])
    max_age = int(file.vector("maxAge", 1, min_age + 1, limits.MAX_AGES)[0])
    ages = max_age - min_age + 1
    f_state = file.catch_row("keyLogFsta", ages)
    fleets = len(file.rows["keyLogFsta"])
    plus = file.vector("maxAgePlusGroup", 1 if file.count("maxAgePlusGroup") == 1 else fleets, 0, 1)
    scaled = int(file.vector("noScaledYears", 1, 0)[0]) if "noScaledYears" in file.rows else 0
    if file.count("ageRangeTSB") and list(file.vector("ageRangeTSB", 2)) != [min_age, max_age]:
        raise file.error("ageRangeTSB", "is not supported unless it spans all ages")
    treatment = np.full(fleets, -1)
    if file.count("keyBiomassTreat"):
        treatment = file.vector("keyBiomassTreat", fleets)
    if other_treatments := sorted(set(treatment.tolist()) - {-1, 2}):
        raise file.error(
            "keyBiomassTreat",
            f"= {other_treatments[0]} is not supported; expected 2 (exploitable biomass) or -1",
        )
    structure = file.words("obsCorStruct") if "obsCorStruct" in file.rows else ["ID"] * fleets
    if len(structure) != fleets or set(structure) - {"ID", "AR", "US"}:
        raise file.error(
            "obsCorStruct",
            f"must be ID, AR or US for each of {fleets} fleets; found {shown(structure)}",
        )
    distance = np.full((fleets, ages - 1), -1)
    if file.count("keyCorObs"):
        distance = file.matrix("keyCorObs", fleets, ages - 1)
    youngest, oldest = file.vector("fbarRange", 2, min_age, max_age).tolist()
    return Config(
        min_age=min_age,
        max_age=max_age,
        plus_group=bool(plus[0]),
        f_state=f_state,
        f_correlation=int(file.vector("corFlag", 1, 0, 2)[0]),
        f_sd=file.catch_row("keyVarF", ages),
        n_sd=file.vector("keyVarLogN", ages, 0),
        catchability=file.matrix("keyLogFpar", fleets, ages),
        observation_sd=file.matrix("keyVarObs", fleets, ages),
        observation_correlation=tuple(structure),
        age_distance=distance,
        scaled_years=file.vector("keyScaledYears", scaled, 0),
        catch_scale=file.matrix("keyParScaledYA", scaled, ages),
        fbar_ages=(youngest, oldest),
        biomass_fleets=tuple(np.flatnonzero(treatment == 2).tolist()),
        plus_group_fleets=tuple(np.flatnonzero(plus).tolist()) if len(plus) > 1 else (),
        source=str(path),
    )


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
                raise self.error(
                    name,
                    f"= {shown(word)} is not supported; "
                    f"expected a whole number from {low} to {high}",
                )
        return np.array([int(word) for word in words], dtype=np.int64)

    def matrix(self, name: str, rows: int, columns: int) -> Ints:
        widths = [len(words) for _, words in self.rows.get(name, [])]
        if widths != [columns] * rows:
            raise self.error(
                name, f"must have {rows} rows of {columns} keys; found rows of {shown(widths)}"
            )
        return self.vector(name, rows * columns).reshape(rows, columns)

    def catch_row(self, name: str, ages: int) -> Ints:
        keys = self.matrix(name, max(len(self.rows.get(name, [])), 1), ages)
        if (keys[1:] >= 0).any():
            raise self.error(
                name, "has keys below its first row: several catch fleets are not supported"
            )
        return keys[0]


def _plain(word: str) -> str:
    """One spelling for each value: 0.0 gives 0, and na gives NA."""
    value = parse_number(word)
    return word.upper() if value is None else f"{value + 0.0:.15g}"
