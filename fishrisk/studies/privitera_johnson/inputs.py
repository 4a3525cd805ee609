"""What a run of Privitera-Johnson & Punt could read, and how it says what rests on which report."""

from dataclasses import dataclass

import pandas as pd

from fishrisk import limits
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.plots.projected import ALL_STOCKS
from fishrisk.runs.checks import DIFFERS
from fishrisk.runs.report import Report
from fishrisk.studies.privitera_johnson import study as paper
from fishrisk.studies.privitera_johnson.archive import ALTERNATIVES, DEPARTURES
from fishrisk.studies.privitera_johnson.checks import STAND_IN, UNTRIED
from fishrisk.studies.privitera_johnson.study import FORMS, STAND_INS, Assessments, Study
from fishrisk.studies.ralston import with_names


@dataclass(frozen=True, eq=False)
class Inputs:
    """By stock: its `assessments`, the report among them that is a stand-in, or why it is left out.

    The published tables are Table 4 and the two halves of Table 5.
    """

    assessments: Assessments
    stand_ins: dict[str, str]
    left_out: dict[str, str]
    published_by_stock: pd.DataFrame
    published_pooled: pd.Series
    published_historical: pd.DataFrame

    def choose(self, stock: str) -> str:
        return limits.choice("stock", stock or next(iter(self.assessments)), self.assessments)

    @property
    def originals(self) -> list[str]:
        return [stock for stock in self.assessments if stock not in self.stand_ins]

    @property
    def marked(self) -> dict[str, str]:
        """Titles for whatever rests on a stand-in."""
        names = [*self.stand_ins, ALL_STOCKS] if self.stand_ins else []
        return {name: f"{name}*" for name in names}

    def stamp(self, stock: str | None = None) -> str:
        """What one stock's results rest on, or the pooled ones."""
        used = [f"{s} {name[-4:]}" for s, name in self.stand_ins.items() if stock in (None, s)]
        words = [f"Rests on a stand-in for {' and '.join(used)}."] if used else []
        if self.left_out and stock is None:
            words.append(f"Without {' and '.join(self.left_out)}.")
        return " ".join(words) or "Rests on no stand-in." * bool(self.stand_ins)

    @property
    def footnote(self) -> str:
        """The `stamp` of a figure or table that has `marked` titles."""
        return "* " * bool(self.stand_ins) + self.stamp()

    def table_4(self, study: Study) -> pd.DataFrame:
        """Each stock's published row, above ours in both forms."""
        stocks, published = list(self.assessments), self.published_by_stock
        forms = {"published": published.reindex(stocks).dropna()}
        forms |= {form: study.table_4(form)[published.columns] for form in FORMS[:2]}
        table = pd.concat(forms, names=["form", "stock"]).swaplevel().loc[stocks]
        return table.rename(index=self.marked)

    def answer(self, report: Report, findings: list[str]) -> list[str]:
        """The `findings`, led by any stock that is left out, and how the doubtful reports fared."""
        lost = [f"This run is without {stock}: {why}." for stock, why in self.left_out.items()]
        report.caution_inputs(*lost)
        if report.simulated:
            lost.append("The authors' reports could not be had, so these stocks are simulated.")
        said = [" ".join([*lost, findings[0]]), *findings[1:]]
        checks = report.checks
        differs = checks["verdict"] == DIFFERS
        if self.stand_ins:
            rows = checks["note"].str.startswith(STAND_IN)
            said.append(
                f"Stand-in reports serve for {' and '.join(self.stand_ins)}, and every pooled "
                f"value rests on them. Of the {differs.sum()} published numbers that differ, "
                f"{(rows & differs).sum()} do so with a stand-in."
            )
        if (rows := checks["note"] == UNTRIED).any():
            untried = [stock for stock in STAND_INS if stock in self.originals]
            said.append(
                f"This run read the authors' own reports for {' and '.join(untried)}, which this "
                "project has not tried: its stored figures and documents rest on stand-ins, so "
                f"their values will not match these. Of the {rows.sum()} published numbers that "
                f"rest on those reports, {(rows & differs).sum()} differ."
            )
            report.caution_inputs(said[-1])
        return said


def load(report: Report) -> Inputs:
    """The authors' reports as far as they can be had and used, or else the simulated examples."""
    assessments, left_out = paper.read_assessments(report.optional_input, report.is_stand_in)
    if not assessments:
        assessments, left_out = paper.example_assessments(report.example("ss3")), {}
    stand_ins = {
        stock: name
        for stock, name in STAND_INS.items()
        if stock in assessments and report.is_stand_in(paper.input_key(name))
    }
    by_stock, pooled, historical = (
        pd.read_csv(report.published(f"privitera_johnson_2020/{name}.csv"), index_col=0)
        for name in ("table_4", "table_5_projections", "table_5_historical")
    )
    return Inputs(assessments, stand_ins, left_out, by_stock, pooled["sigma"], historical)


def load_histories(report: Report) -> list[pd.DataFrame]:
    """Ralston's biomass histories and their update; none if a run on real reports lacks them."""
    keys = (f"history/upstream/{name}.txt" for name in ("OriginalRalstonData", "RalstonUpdateData"))
    files = [path for path in map(report.optional_input, keys) if path]
    if len(files) < 2:
        if not report.simulated:
            report.warn("The authors' biomass histories could not be had, so they are left out.")
            return []
        files = [report.example("biomass_history.txt")] * 2
    return [with_names(read_biomass_history(path)) for path in files]


def departures() -> pd.Series:
    return pd.Series(DEPARTURES | ALTERNATIVES, name="what_it_is").rename_axis("change")
