"""Stock Synthesis's own answers, from a Report.sso of any detail or from an ss_summary.sso."""

import re
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import ReportText, is_number, to_numbers
from fishrisk.io.text import PathLike

EGGS, UNSTATED = "eggs (model's scale)", "unstated units"
_DEAD = r"dead\(b\).*"


class SS3Results:
    """What a run estimated. Frames have the columns `value` and `se`.

    A standard error of zero, as a run with no Hessian prints, is unknown and is held as NaN.

    Attributes
    ----------
    end_year : the last year with data; later years are forecast.
    derived : the derived quantities, by label in lower case, with `spb_` written `ssb_`.
    parameters : the parameters, by label in lower case.
    ssb : spawning output in `ssb_unit`, by year, forecast included.
    ofl : the overfishing limit in tonnes, by forecast year.
    unfished_ssb : virgin spawning output, the usual denominator of depletion.
    forecast_catch : the dead catch that the forecast removed, in tonnes, by year.
    spr_target : the target spawning potential ratio; None if the run does not show it.
    """

    def __init__(self, report: ReportText) -> None:
        self.name, self.version = report.name, report.version
        place = f"{report.path}, DERIVED_QUANTITIES"
        text, self.parameters = _derived_and_parameters(report)
        self.derived = _labelled(text, place)
        self.ofl, ssb, catch = map(self.series, ("oflcatch", "ssb", "forecatch"))
        estimated: Any = ()
        if report.is_whole("TIME_SERIES"):  # it has every year, which the derived ones may not
            table = report.table("TIME_SERIES", "era", "yr").where("era", "time", "fore")
            sums = {"value": table.numbers("spawnbio", gaps=True), "dead": table.total(_DEAD)}
            totals = pd.DataFrame(sums).groupby(table.integers("yr")).sum().rename_axis("year")
            ssb = ssb.combine_first(totals[totals.value > 0])[["value", "se"]]
            # Where a catch was fixed, version 3.03 can print its harvest rate as ForeCatch.
            dead = totals.dead.reindex(catch.index)
            is_rate = (catch.value < 1) & (dead > 10 * catch.value)
            catch = catch.assign(value=catch.value.mask(is_rate, dead), se=catch.se.mask(is_rate))
            estimated = table.where("era", "time").integers("yr")
        if ssb.empty or (ssb.value.loc[: min(catch.index, default=None)] < 0).any():
            raise InputError(
                f"{place}: expected spawning output by year (SSB_<year>), not negative"
            )
        forecast = [*catch.index, *_by_year(self.parameters, "forerecr").index, ssb.index[-1] + 1]
        self.end_year = int(max(estimated, default=forecast[0] - 1))
        self.ssb, self.forecast_catch = ssb, catch
        self.ssb_unit, self.spr_target = _ssb_unit(report, self.parameters), self._spr_target(text)
        self.unfished_ssb = self.value("ssb_virgin", "ssb_unfished")

    def series(self, label: str) -> pd.DataFrame:
        """The derived quantities `<label>_<year>`, by year."""
        return _by_year(self.derived, re.escape(label.lower()))

    def value(self, *labels: str) -> float:
        """The derived quantity or parameter that has any of these labels; NaN if there is none."""
        places = product((self.derived, self.parameters), labels)
        return next((float(own.at[at, "value"]) for own, at in places if at in own.index), np.nan)

    def any_of(self, prefixes: str, suffixes: str) -> float:
        """The `value` of `<prefix>_<suffix>`, where versions have several words for each."""
        return self.value(*map("_".join, product(prefixes.split(), suffixes.split())))

    def _spr_target(self, text: str) -> float | None:
        if stated := re.search(r"\(1-SPR_([1-9][0-9]?(?:\.[0-9]+)?)%\)", text, re.IGNORECASE):
            return float(stated[1]) / 100
        # Otherwise invert the Beverton-Holt equilibrium at the target.
        h = self.value("sr_bh_steep", "sr_bh_flat_steep", "sr_steep")
        at_target, unfished = self.value("ssb_spr", "ssb_sprtgt"), self.value("ssb_unfished")
        if not (0.2 < h <= 1 and 0 < at_target < unfished):
            return None
        spr = (at_target / unfished * (5 * h - 1) + 1 - h) / (4 * h)
        # The run stops its search within about 0.0002 of a target that is a whole percentage.
        return round(spr, 2) if abs(spr - round(spr, 2)) < 5e-4 and 0.01 < spr < 0.99 else spr

    @property
    def ofl_cv(self) -> float:
        """The CV of the first forecast year's OFL: NaN if unknown, never zero."""
        cv = (self.ofl.se / self.ofl.value).get(self.end_year + 1, np.nan)
        return float(cv) if np.isfinite(cv) else np.nan

    @property
    def recruitment_deviations(self) -> pd.DataFrame:
        """Log recruitment deviations (early, main and late), by year."""
        return _by_year(self.parameters, r"(?:\w+_)?recrdev")

    @property
    def fixed_catches(self) -> dict[int, float]:
        """The forecast's opening catches that were given to it, in tonnes.

        They show as catches with almost no error, so a run with no Hessian reveals none.
        """
        catch, ssb = self.forecast_catch, self.ssb.reindex(self.forecast_catch.index)
        given = catch.se.fillna(0) * ssb.value < 0.1 * ssb.se * catch.value
        return {int(year): float(t) for year, t in catch.value[given.cummin()].items()}

    @property
    def forecast(self) -> pd.DataFrame:
        """The run's own `catch`, `ssb` and `ofl`, by forecast year."""
        own = {"catch": self.forecast_catch, "ssb": self.ssb, "ofl": self.ofl}
        table = pd.DataFrame({name: own[name].value for name in own}).loc[self.end_year + 1 :]
        return table[table[["catch", "ofl"]].notna().any(axis=1).cummin()]

    def __repr__(self) -> str:
        return f"Stock Synthesis {self.version} results for {self.name!r}, to {self.end_year}"


def read_ss3_results(path: PathLike) -> SS3Results:
    """Read a run's own results from Report.sso or ss_summary.sso, gzipped or not."""
    return SS3Results(ReportText(path))


def prints_last_season(version: str, seasons: int) -> bool:
    """Whether a run has the fault of printing only its last season's catch as the OFL."""
    return seasons > 1 and "3.30.16" <= version[:7] <= "3.30.18"


def _frame(rows: list[list[str]], place: str) -> pd.DataFrame:
    """From rows of label, value and standard error."""
    index = pd.Index([re.sub("^spb_", "ssb_", row[0].lower()) for row in rows], dtype=object)
    value, se = (to_numbers([row[at] for row in rows], place, gaps=True) for at in (1, 2))
    frame = pd.DataFrame({"value": value, "se": np.where(se > 0, se, np.nan)}, index)
    return frame[~index.duplicated()]


def _labelled(text: str, place: str) -> pd.DataFrame:
    """Rows of label, value and standard error. Other lines are notes."""
    rows = []
    for words in map(str.split, text.split("\n")):
        if len(words) < 2 or words[0].startswith("#"):
            continue
        needed = re.fullmatch(r"(ssb|spb|oflcatch|forecatch)_\d+", words[0], re.IGNORECASE)
        if needed and len(words) < 3:
            raise InputError(f"{place}: expected a value and a standard error for {words[0]}")
        if needed or (len(words) > 2 and is_number(words[1]) and is_number(words[2])):
            rows.append(words)
    return _frame(rows, place)


def _derived_and_parameters(report: ReportText) -> tuple[str, pd.DataFrame]:
    """The text of the derived quantities, and the parameters."""
    place, text = f"{report.path}, PARAMETERS", report.text
    if (start := report.summary_start) is not None:
        if not (end := re.search(r"(?i)\n[ \t]*#_(Extra_stdev|survey_stdev|Biomass)", text)):
            raise InputError(f"{report.path}: the summary is cut off in its derived quantities")
        opening = text[:start].upper().find("#_PARAMETERS")
        return text[start : end.start()], _labelled(text[opening:start], place)
    derived = report.section("DERIVED_QUANTITIES")
    columns, lines = report.headed("PARAMETERS", "label", "value", "parm_stdev")
    label, value, se = map(columns.index, ("label", "value", "parm_stdev"))
    rows = [
        [words[label], words[value], words[se] if is_number(words[se]) else "_"]
        for words in map(str.split, lines)
        # A label with a space in it shifts the columns; those we need have none.
        if len(words) > se and words[0].isdigit() and is_number(words[value])
    ]
    return derived, _frame(rows, place)


def _by_year(frame: pd.DataFrame, pattern: str) -> pd.DataFrame:
    dated = re.compile(pattern + r"_([0-9]{1,6})")
    years = {label: int(match[1]) for label in frame.index if (match := dated.fullmatch(label))}
    rows = frame.loc[list(years)].set_axis(pd.Index(list(years.values()), dtype=int, name="year"))
    return rows[~rows.index.duplicated()].dropna(subset="value").sort_index()


def _ssb_unit(report: ReportText, parameters: pd.DataFrame) -> str:
    """Tonnes only if a mature female's output is her weight: eggs can be on a similar scale."""
    if re.search(r"Empirical_wt_at_age\S*\s+1", report.text, re.IGNORECASE):
        return UNSTATED
    with suppress(InputError):  # without this table, the parameters tell
        table = report.table("BIOLOGY", "bin")
        weight = table.numbers("wt_len_f", "wt_f", "wt_len", "wt", gaps=True)
        output = table.numbers("fecundity", "fec", gaps=True)
        if not output.any():  # output was given by age, in units that the report does not state
            return UNSTATED
        return "t" if np.allclose(output, weight, rtol=1e-4, atol=0) else EGGS
    if (eggs := parameters.value.filter(regex="^eggs")).empty:
        return UNSTATED
    return "t" if eggs.index[0].startswith("eggs/kg") and list(eggs)[:2] == [1, 0] else EGGS
