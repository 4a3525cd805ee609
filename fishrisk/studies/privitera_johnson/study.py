"""The study of Privitera-Johnson & Punt (2020): its assessments, its cases and its tables."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.buffers import buffer
from fishrisk.errors import InputError, recorded_warnings
from fishrisk.io.ss3 import read_ss3_results
from fishrisk.population.history import StockHistory
from fishrisk.sigma.historical import historical_sigma
from fishrisk.sigma.projected import CELL, ProjectedSigma, projected_sigma
from fishrisk.sigma.trajectories import Design
from fishrisk.studies.privitera_johnson import archive
from fishrisk.studies.privitera_johnson.archive import ALTERNATIVES, DEPARTURES, Model, Source

# Stock: SPR target, the reports' names without their year, and the years of assessment.
STOCKS = {
    "bocaccio": (0.50, ["bocaccio"], [2009, 2011, 2015]),
    "canary rockfish": (0.50, ["canary"], [2009, 2015]),
    "darkblotched rockfish": (0.50, ["darkblotched"], [2009, 2011, 2013, 2015]),
    "lingcod": (0.45, ["lingcod-north", "lingcod-south"], [2009, 2017]),
    "petrale sole": (0.30, ["petrale"], [2011, 2013]),
    "Pacific ocean perch": (0.50, ["pop"], [2011, 2017]),
    "widow rockfish": (0.50, ["widow"], [2009, 2011, 2015]),
}
CONVERTED = {"bocaccio_2009", "bocaccio_2011", "bocaccio_2015"}
CONVERTED |= {"darkblotched_2013", "darkblotched_2015"}
# The two reports that may be stand-ins, which have no standard errors. These are the last main
# deviation's in the canary test model's summary, and in a run of ocean perch before the final one.
STAND_IN_ERRORS = {"canary_2015": 0.370, "pop_2017": 0.536}
STAND_INS = {"canary rockfish": "canary_2015", "Pacific ocean perch": "pop_2017"}

# A case is <quantity>_<long or short projections>_<mean or random recruitment>.
CASES = [
    f"{q}_{h}_{r}" for h in ("long", "short") for q in ("ssb", "ofl") for r in ("mean", "random")
]
ADOPTED_CASE = "ofl_short_random"
FORMS = ("as archived", "as printed", "default method")

Assessments = dict[str, list[list[Model]]]


def input_key(report: str) -> str:
    return f"ss3/{report}/Report.sso"


def read_assessments(
    find: Callable[[str], Path | None], is_stand_in: Callable[[str], bool] = lambda key: False
) -> tuple[Assessments, dict[str, str]]:
    """The stocks whose reports `find` gives and can be used, and why each other is left out.

    This project has never read the originals of the `STAND_INS`. Whatever goes wrong with one,
    from its checksum to its projections, costs only that stock.
    """
    assessments, left_out = {}, {}
    for stock, (spr, areas, years) in STOCKS.items():
        names = [[f"{area}_{year}" for area in areas] for year in years]
        try:
            paths = {name: find(input_key(name)) for name in chain(*names)}
            models = {name: _model(name, path, spr) for name, path in paths.items() if path}
            if missing := [name for name in paths if name not in models]:
                left_out[stock] = f"{', '.join(missing)} could not be had"
                continue
            runs = [[models[name] for name in reports] for reports in names]
            if stock in STAND_INS and not is_stand_in(input_key(STAND_INS[stock])):
                _try_out(Study({stock: runs}, replicates=2))
            assessments[stock] = runs
        except Exception as error:
            if stock not in STAND_INS:
                raise
            reason = str(error) if isinstance(error, InputError) else repr(error)
            left_out[stock] = f"its reports could not be used ({reason})"
    return assessments, left_out


def _model(report: str, path: Path, spr: float) -> Model:
    late_f = report.endswith("2017")  # the three whose originals are of version 3.30
    return Model(path, Source(spr, report in CONVERTED, late_f, STAND_IN_ERRORS.get(report, 0.0)))


def _try_out(study: "Study") -> None:
    """Raise now whatever the notebook's projections would raise later."""
    study.effects()
    study.adopted(1.0, 0.45, [])
    for form in FORMS[:2]:
        study.table_4(form)


def example_assessments(folder: Path) -> Assessments:
    """The reports in folders called <stock>_<year>, each under its own SPR target."""
    assessments: Assessments = {}
    for path in sorted(folder.glob("*_*/Report.sso")):
        source = Source(read_ss3_results(path).spr_target or np.nan)
        assessments.setdefault(path.parent.name.split("_")[0], []).append([Model(path, source)])
    return assessments


@dataclass(eq=False)
class Study:
    """Long projections from a few start years and one-year projections from many."""

    assessments: Assessments
    long_starts: Sequence[int] = (1998, 2003, 2008)
    long_years: int = 25
    short_starts: Sequence[int] = range(1994, 2009)
    replicates: int = 100
    seed: int = 1
    notes: dict[str, None] = field(default_factory=dict, init=False)  # in order, once each
    _runs: dict[tuple[object, ...], ProjectedSigma] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for name in ("long_starts", "short_starts"):
            years = getattr(self, name)
            limits.whole(f"the number of {name}", len(years), 1, 100)
            setattr(self, name, sorted({limits.whole(name, year) for year in years}))

    @property
    def histories(self) -> dict[str, list[list[StockHistory]]]:
        """The assessments as `read_ss3_history` gives them, by stock, assessment and area."""
        return {
            stock: [[model.history for model in areas] for areas in runs]
            for stock, runs in self.assessments.items()
        }

    @property
    def targets(self) -> dict[str, float]:
        return {stock: runs[0][0].source.spr for stock, runs in self.assessments.items()}

    def run(self, form: str | Collection[str], horizon: str, recruitment: str) -> ProjectedSigma:
        """The OFL's sigma under one of `FORMS`, or under any set of departures."""
        reading = {"as archived": DEPARTURES, "as printed": ()}.get(str(form), form)
        if not isinstance(reading, str):
            idle = {"class_draws"} if recruitment != "past_and_future" else set()
            reading = frozenset(reading) - idle
        key = (reading, horizon, recruitment)
        if key not in self._runs:
            with recorded_warnings() as said:
                self._runs[key] = self._project(reading, horizon, recruitment)
            self.notes |= dict.fromkeys(f"{words}." for words in said)
        return self._runs[key]

    def _project(self, reading: Collection[str], horizon: str, recruitment: str) -> ProjectedSigma:
        long = limits.choice("horizon", horizon, ("long", "short")) == "long"
        starts, years = (self.long_starts, self.long_years) if long else (self.short_starts, 1)
        if isinstance(reading, str):
            limits.choice("form", reading, FORMS)
            return projected_sigma(
                self.histories,
                start_years=starts,
                years=years,
                spr=self.targets,
                recruitment=recruitment,
                replicates=self.replicates,
                seed=self.seed,
            )
        design = Design(years, recruitment, self.replicates, self.seed)
        paths = {
            stock: archive.trajectories(stock, runs, reading, starts, design)
            for stock, runs in self.assessments.items()
        }
        return ProjectedSigma(paths, divisor="replicates")

    def case(self, form: str | Collection[str], case: str) -> ProjectedSigma:
        quantity, horizon, recruitment = limits.choice("case", case, CASES).split("_")
        kind = "mean" if recruitment == "mean" else "past_and_future"
        return self.run(form, horizon, kind).of(quantity)

    def reports(self) -> pd.DataFrame:
        rows = []
        for stock, runs in self.assessments.items():
            for model in chain(*runs):
                results, source, fleets = model.results, model.source, len(model.tables.fleets)
                about = (results.version, fleets, results.ssb_unit, source.converted, source.spr)
                rows.append((stock, model.name, *about))
        columns = ["stock", "report", "version", "fleets", "spawning_output", "converted", "spr"]
        return pd.DataFrame(rows, columns=columns)

    def table_4(self, form: str) -> pd.DataFrame:
        """Sigma by stock and case (T2.1b)."""
        stocks = {case: self.case(form, case).by_stock.set_index("stock") for case in CASES}
        return pd.DataFrame({case: table["sigma"] for case, table in stocks.items()})

    def table_5(self, published: pd.Series) -> pd.DataFrame:
        """Pooled sigma by case (T2.1a), with intervals that resample stocks."""
        table = pd.DataFrame({"published": published.reindex(CASES)})
        for form in FORMS[:2]:
            results = [self.case(form, case) for case in CASES]
            table[form] = [result.sigma for result in results]
            ends = [result.interval(seed=self.seed) for result in results]
            table[[f"{form}, low", f"{form}, high"]] = ends
        return table.rename_axis("case")

    def poolings(self, form: str) -> pd.DataFrame:
        """Every pooling of Tables 1 and 2 for every case, with chi-square intervals."""
        subsets = [[key for bit, key in enumerate(CELL) if kept >> bit & 1] for kept in range(8)]
        return _stacked({case: map(self.case(form, case).pooled, subsets) for case in CASES}, CELL)

    def within(self, form: str) -> pd.DataFrame:
        """Table 3 for the long projections, by step and pooled over steps."""
        by = ["stock", "assessment", "start_year", "step"]
        results = {case: self.case(form, case) for case in ("ssb_long_random", "ofl_long_random")}
        return _stacked({case: map(own.within, (by[:3], by)) for case, own in results.items()}, by)

    def effects(self) -> pd.DataFrame:
        """Pooled sigma with each departure made alone, and with each alone undone."""
        readings: dict[tuple[str, str], Collection[str]] = {("as printed", ""): ()}
        readings |= {("as printed, plus", name): {name} for name in DEPARTURES}
        readings |= {("as archived", ""): DEPARTURES}
        readings |= {("as archived, less", name): DEPARTURES.keys() - {name} for name in DEPARTURES}
        readings |= {("as printed, but", name): {name} for name in ALTERNATIVES}
        cases = ["ssb_long_mean", "ofl_long_mean", "ofl_short_mean", ADOPTED_CASE]
        rows = [[self.case(reading, case).sigma for case in cases] for reading in readings.values()]
        index = pd.MultiIndex.from_tuples(list(readings), names=["reading", "change"])
        return pd.DataFrame(rows, index, cases)

    def adopted(
        self,
        scale: float,
        p_star: float,
        originals: Collection[str],
        default: ProjectedSigma | None = None,
    ) -> pd.DataFrame:
        """The case behind the adopted sigma in each form, times `scale`, and its buffer.

        `default` is the default method's result, if the caller has it already.
        """
        rows = []
        for form in FORMS:
            result = default if default and form == FORMS[2] else self.case(form, ADOPTED_CASE)
            without = result.select(originals).sigma if originals else np.nan
            scaled = result.sigma * scale
            ends = result.interval(seed=self.seed)
            rows.append((form, result.sigma, *ends, without, scaled, buffer(scaled, p_star)))
        columns = ["form", "sigma", "low", "high", "without_stand_ins", "scaled", "buffer"]
        return pd.DataFrame(rows, columns=columns).set_index("form")

    def ssb_label(self, stock: str) -> str:
        """What the archive's "spawning biomass" is for this stock."""
        models = chain(*self.assessments[stock])
        tonnes = all(model.source.converted or model.results.ssb_unit == "t" for model in models)
        return "biomass (t)" if tonnes else "output (mixed units)"

    def findings(self, adopted: pd.DataFrame, stand_ins: Collection[str]) -> list[str]:
        """The study's result in a few sentences, from the table that `adopted` gives."""
        sigma = {
            (form, quantity): self.case(form, f"{quantity}_short_mean").sigma
            for form in FORMS[:2]
            for quantity in ("ofl", "ssb")
        }
        ends = adopted[["low", "high"]].mul(adopted["scaled"] / adopted["sigma"], axis=0)
        archived, printed, default = (
            f"{value:.2f}" + (f" ({low:.2f} to {high:.2f})" if np.isfinite(low) else "")
            for value, (low, high) in zip(adopted["scaled"], ends.to_numpy(), strict=True)
        )
        return [
            f"As archived, one-year projections of {len(self.assessments)} stocks with mean "
            f"recruitment give a σ of {sigma['as archived', 'ofl']:.3f} for the OFL and "
            f"{sigma['as archived', 'ssb']:.3f} for spawning biomass (published: 0.562 and 0.384). "
            f"As we read the printed equations, they give {sigma['as printed', 'ofl']:.3f} and "
            f"{sigma['as printed', 'ssb']:.3f}.",
            f"The calculation behind the Pacific Council's σ of 0.5 gives {archived} as archived, "
            f"{printed} as printed, and {default} by this package's default method. Ranges are 95% "
            "intervals over stocks. This is our reading of the public archive, not a "
            "review of the adopted value.",
            *([f"Stand-in reports serve for {' and '.join(stand_ins)}."] if stand_ins else []),
        ]


def _stacked(tables: dict[str, Iterable[pd.DataFrame]], keys: Sequence[str]) -> pd.DataFrame:
    """Each case's poolings as one table, which says "pooled" for the keys that a row lacks."""
    frames = [table.assign(case=case) for case, own in tables.items() for table in own]
    table = pd.concat(frames, ignore_index=True).astype({"start_year": "Int64", "step": "Int64"})
    table[list(keys)] = table[list(keys)].astype(object).fillna("pooled")
    return table[["case", *keys, "sigma", "low", "high", "df"]]


def historical_table(original: pd.DataFrame, update: pd.DataFrame) -> pd.DataFrame:
    """The historical rows of Table 5, from histories that have the papers' stock names."""
    projected = update[update["stock"].isin(list(STOCKS))]
    sets = {
        "Ralston et al. (2011)": original,
        "updated": update,
        "updated, projected stocks": projected,
        "updated, projected stocks, 2009 on": projected[projected["assessment"] >= 2009],
    }
    rows = {}
    for name, history in sets.items():
        series = history.groupby("stock")["assessment"].nunique()
        if (series > 1).any():
            archived, printed = historical_sigma(history, "residuals"), historical_sigma(history)
            ends = archived.independent_interval()
            rows[name] = (archived.sigma, *ends, len(series), series.sum(), printed.sigma)
    columns = ["sigma", "low", "high", "stocks", "assessments", "as_printed"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("set")
