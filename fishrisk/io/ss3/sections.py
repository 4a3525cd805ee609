"""The sections and tables of a Stock Synthesis Report.sso, indexed once and parsed on demand.

Columns are found by name and rows by label, never by offset, as both move between versions.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.text import PathLike, as_path, read_text
from fishrisk.limits import shown

# The sections we read, and those that can follow them in any version and so mark their ends.
_HEADINGS = r"""
    DEFINITIONS | FleetNames | LIKELIHOOD | PARAMETERS | DERIVED_QUANTITIES |
    MGParm_Block_Assignments | MGparm_By_Year_after_adjustments |
    selparm\S*_By_Year_after_adjustments | RECRUITMENT_DIST\S* | MORPH_INDEXING | MOVEMENT |
    EXPLOITATION | CATCH | TIME_SERIES | SPR_series\S* | ANNUAL_TIME_SERIES | Kobe_Plot |
    SPAWN_RECRUIT | SPAWN_RECR_CURVE | INDEX_[123] | LEN_SELEX | AGE_SELEX | ENVIRONMENTAL_DATA
    | TAG_Recapture | NUMBERS_AT_AGE | BIOMASS_AT_AGE | NUMBERS_AT_LENGTH | BIOMASS_AT_LENGTH |
    F_AT_AGE | CATCH_AT_AGE | DISCARD_AT_AGE | BIOLOGY | Natural_Mortality\S* |
    Growth_Parameters | Seas_Effects | Biology_at_age\S* | MEAN_BODY_WT\S* |
    MEAN_SIZE_TIMESERIES | AGE_LENGTH_KEY | AGE_AGE_KEY | SELEX_database | SPR/YPR_Profile |
    GLOBAL_MSY | Dynamic_Bzero | Spawning_Biomass_Report_[12] | NUMBERS_AT_AGE_Annual_[12] |
    Z_AT_AGE_Annual_[12] | Report_Z_by_area_morph\S*
"""
_HEADING = re.compile(rf"\n[ \t]*(?=[A-Z])({_HEADINGS})(?!\S)", re.IGNORECASE | re.VERBOSE)
_SUFFIXED = ("natural_mortality", "biology_at_age")
_SYNONYMS = {"gender": "sex", "year": "yr", "spbio": "spawnbio", "gpattern": "gp"}
_MISSING = frozenset({"_", "-", "na", "nan", "-nan", "-nan(ind)", "1.#qnan", "-1.#ind", "1.#ind"})


@dataclass(frozen=True)
class Table:
    """Rows of words under named columns. Names are in lower case."""

    place: str
    columns: list[str]
    rows: list[list[str]]

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def words(self, *names: str) -> list[str]:
        """The column that has any of these names."""
        for name in names:
            if name in self.columns:
                at = self.columns.index(name)
                return [row[at] for row in self.rows]
        raise InputError(f"{self.place}: expected a column called {' or '.join(names)}")

    def numbers(self, *names: str, gaps: bool = False) -> Floats:
        return to_numbers(self.words(*names), f"{self.place}, column {names[0]}", gaps=gaps)

    def total(self, pattern: str) -> Floats:
        """(row,): the sum of the columns whose names match, with gaps as zero."""
        names = [name for name in self.columns if re.fullmatch(pattern, name)]
        columns = (np.nan_to_num(self.numbers(name, gaps=True)) for name in names)
        return sum(columns, np.zeros(len(self.rows)))

    def integers(self, *names: str) -> Ints:
        values = self.numbers(*names)
        if (values != np.round(values)).any() or (np.abs(values) > 1e6).any():
            raise InputError(f"{self.place}, column {names[0]}: expected whole numbers")
        return values.astype(np.int64)

    def where(self, column: str, *values: str) -> "Table":
        """The rows whose `column` is one of `values`; all of them if there is no such column."""
        if column not in self:
            return self
        words = self.words(column)
        kept = [row for row, word in zip(self.rows, words, strict=True) if word.lower() in values]
        return Table(self.place, self.columns, kept)

    @property
    def age_count(self) -> int:
        """How many of the last columns are headed 0, 1, 2 and so on."""
        count = len(self.columns) - self.columns.index("0") if "0" in self else 0
        if count < 2 or self.columns[-count:] != [str(age) for age in range(count)]:
            raise InputError(f"{self.place}: expected the last columns to be the ages 0, 1, 2...")
        return count

    def at_age(self, *, gaps: bool = False) -> Floats:
        """(row, age)."""
        count = self.age_count
        words = [word for row in self.rows for word in row[-count:]]
        return to_numbers(words, self.place, gaps=gaps).reshape(-1, count)


def to_numbers(words: list[str], place: str, *, gaps: bool = False) -> Floats:
    """Finite numbers; with `gaps`, NaN for Stock Synthesis's marks of a missing value."""
    with suppress(ValueError):
        values = np.array(words, dtype=float)
        if np.isfinite(values).all() and "_" not in "".join(words):
            return values
    for word in words:
        if not (is_number(word) or (gaps and word.lower() in _MISSING)):
            raise InputError(f"{place}: expected a number; got {shown(word)}")
    return np.array(["nan" if word.lower() in _MISSING else word for word in words], dtype=float)


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word)) and "_" not in word  # Python would read 1_0 as ten
    except ValueError:
        return False


def files_in(folder: Path, *names: str) -> list[Path]:
    """Those of these files that the folder has, whatever their case, gzipped if not plain."""
    try:
        files = sorted(folder.iterdir(), reverse=True)
    except OSError:  # a folder that cannot be listed can still hold a readable report
        return []
    found = {file.name.lower().removesuffix(".gz"): file for file in files}
    return [found[name] for name in names if name in found and found[name].is_file()]


def stem_of(file: Path) -> str:
    return re.sub(r"(?i)(\.sso)?(\.gz)?$", "", file.name) or file.name


def find_report(path: PathLike) -> Path:
    """The file itself, or the report in a folder."""
    if not (file := as_path(path)).is_dir():
        return file
    return next(iter(files_in(file, "report.sso", "ss_summary.sso")), file / "Report.sso")


class ReportText:
    """A report's text, with the place of each section.

    `name` is the file's, or its folder's where the file has Stock Synthesis's usual one.
    `version` is such as "3.30.16.00", or "unknown", and no layout is assumed from it.
    `summary_start` is where the derived quantities begin, if the file is an ss_summary.sso.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = find_report(path)
        self.text, stem = "\n" + read_text(self.path), stem_of(self.path)
        usual = stem.lower() in ("report", "ss_summary")
        self.name = (usual and self.path.absolute().parent.name) or stem
        version = re.search(r"V(3\.\d\d[\w.]{0,12})", self.text[:5000], re.IGNORECASE)
        self.version = version[1] if version else "unknown"
        self.is_3_03 = self.version.startswith("3.0")
        summary = re.search(r"\n[ \t]*#_Derived_Quantities", self.text, re.IGNORECASE)
        self.summary_start = summary.start() if summary else None
        found = list(_HEADING.finditer(self.text))
        ends = [match.start() for match in found[1:]] + [len(self.text)]
        self._spans: dict[str, list[slice]] = {}
        for match, end in zip(found, ends, strict=False):
            name = match[1].lower()
            name = next(filter(name.startswith, _SUFFIXED), name)
            self._spans.setdefault(name, []).append(slice(match.start(), end))
        self._last = found[-1][1] if found else None

    def named(self, words: str) -> str:
        """A message that names the file."""
        return words if str(self.path) in words else f"{self.path}: {words}"

    def __contains__(self, section: str) -> bool:
        return section.lower() in self._spans

    def is_whole(self, section: str) -> bool:
        """Whether the section is there and something follows it."""
        return section in self and self._spans[section.lower()][-1].stop < len(self.text)

    def stated(self, pattern: str) -> str:
        """The first group of `pattern` in the report's opening, or nothing."""
        match = re.search(pattern, self.text[:200_000], re.IGNORECASE)
        return match[1] if match else ""

    def section(self, name: str) -> str:
        """The text of a section, heading included."""
        if self.is_whole(name):
            return "".join(self.text[span] for span in self._spans[name.lower()])
        if name in self:
            problem = f"the report is cut off in the section {name}"
        elif self.summary_start is not None:
            problem = f"this is an ss_summary.sso, which has no {name}; give the Report.sso"
        elif self._last is None:
            problem = f"not a Stock Synthesis Report.sso (it has no {name})"
        else:
            problem = (
                f"the section {name} is missing. The report was written with low detail (see "
                f"starter.ss) or is cut off; its last section is {self._last}"
            )
        raise InputError(f"{self.path}: {problem}")

    def lines(self, name: str) -> Iterator[str]:
        """A section's lines, but for blank ones and comments."""
        stripped = (line.strip() for line in self.section(name).split("\n"))
        return (line for line in stripped if line and line[0] != "#")

    def headed(self, name: str, *header: str) -> tuple[list[str], Iterator[str]]:
        """The names in the section's line that has the columns `header`, and the lines after it."""
        for line in (lines := self.lines(name)):
            columns = [_SYNONYMS.get(word, word) for word in line.lower().split()]
            if set(header) <= set(columns):
                return columns, lines
        wanted = ", ".join(header)
        raise InputError(f"{self.path}, {name}: expected a header with the columns {wanted}")

    def table(self, name: str, *header: str) -> Table:
        """The rows under that header that start with a number."""
        place, (columns, lines) = f"{self.path}, {name}", self.headed(name, *header)
        rows: list[list[str]] = []
        after_text = False
        for line in lines:
            row = line.split()
            if not row[0].isdigit():
                header_again = row[0].lower() == columns[0]
                if len(row) == len(columns) and is_number(row[-1]) and not header_again:
                    raise InputError(f"{place}: expected a number to start {shown(line)}")
                after_text = bool(rows)
            elif after_text and len(row) != len(rows[-1]):
                break
            else:
                rows.append(row)
                after_text = False
        # Versions differ in their last columns, sometimes without changing the header. That shows
        # in several rows at once, and damage in one. Ages count from the end, so must all be there.
        widths = Counter(map(len, rows))
        for row in rows:
            if len(row) != len(columns):
                if "0" in columns or widths[len(row)] < 2 or abs(len(row) - len(columns)) > 2:
                    raise InputError(
                        f"{place}: expected {len(columns)} values in the row "
                        f"{shown(' '.join(row))}; got {len(row)}"
                    )
                row.extend(["missing"] * (len(columns) - len(row)))
        return Table(place, columns, rows)
