"""Wetzel & Hamel (2023): their models, and the scaled low state that stands in for theirs.

The authors refitted each assessment with R0 fixed low. Those runs are not public, and a report
cannot be refitted. Scaling the first projection year's numbers meets their eq. 1 exactly; how much
of the cut to pass on to R0 is then a free choice, so both ends of it are computed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishrisk.advice.benchmarks import unfished_ssb
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.specifications import harvest_specifications
from fishrisk.errors import InputError
from fishrisk.io.at_age import read_at_age
from fishrisk.io.stocks import read_stock_file
from fishrisk.population.projection import project
from fishrisk.population.reference_points import spawning_biomass
from fishrisk.population.states import scaled_state
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import (
    growth_rate,
    pooled_growth,
    rate_per_mortality,
    sigma_growth,
    species_weights,
    trait_regression,
)

BOUNDS = {"R0 unchanged": False, "R0 scaled": True}
GROUPS = ("rockfish", "roundfish", "flatfish")
TRAITS = {
    "natural_mortality": "Natural mortality (per year)",
    "steepness": "Steepness",
    "sigma_r": "SD of log recruitment",
    "maturity_slope": "Slope of maturity (per cm)",
    "length_50": "Length at 50% maturity (cm)",
    "growth_k": "Growth rate k (per year)",
    "length_max": "Maximum length (cm)",
    "length_ratio": "Maximum / maturity length",
}
# The models of the paper's Table 1 that have a report: name, species and area, by input.
MODELS = {
    "black-wa_2015_base": ("Black (WA)", "Black rockfish", "Washington"),
    "bocaccio_2015": ("Bocaccio", "Bocaccio", ""),
    "scorpionfish_2017": ("Scorpionfish", "California scorpionfish", ""),
    "canary_2015": ("Canary", "Canary rockfish", ""),
    "darkblotched_2015": ("Darkblotched", "Darkblotched rockfish", ""),
    "widow_2015": ("Widow", "Widow rockfish", ""),
    "yelloweye_2017": ("Yelloweye", "Yelloweye rockfish", ""),
    "yellowtail-north_2017": ("Yellowtail", "Yellowtail rockfish", ""),
    "kelp-greenling_2015": ("Kelp greenling", "Kelp greenling", ""),
    "lingcod-north_2017": ("Lingcod north", "Lingcod", "North"),
    "lingcod-south_2017": ("Lingcod south", "Lingcod", "South"),
    "sablefish_2011": ("Sablefish", "Sablefish", ""),
    "petrale_2013": ("Petrale", "Petrale sole", ""),
}


@dataclass(frozen=True, eq=False)
class Models:
    """Base models by name. `about` has a row for each: `model`, `species`, `group` and `TRAITS`."""

    stocks: dict[str, Stock]
    about: pd.DataFrame
    notes: list[str]

    def depletion(self) -> dict[str, pd.Series]:
        """Each model's spawning output over unfished, up to its first projection year."""
        return {
            name: pd.Series(
                np.array([*stock.past_ssb, spawning_biomass(stock)]) / unfished_ssb(stock),
                range(stock.year - len(stock.past_ssb), stock.year + 1),
            )
            for name, stock in self.stocks.items()
        }


def published_table(report: Report, number: int) -> pd.DataFrame:
    path = report.published(f"wetzel_hamel_2023/table_{number}.csv")
    return pd.read_csv(path, keep_default_na=False)


def load_models(report: Report) -> Models:
    """The paper's models that can be had, stand-ins marked *; or simulated ones if none can."""
    stocks, rows, notes = {}, [], []
    for folder, (name, species, area) in MODELS.items():
        key = f"ss3/{folder}/Report.sso"
        if (path := report.optional_input(key)) is None:
            notes.append(f"{name} is left out: its report is not available.")
            continue
        name += "*" * report.is_stand_in(key)
        try:
            stocks[name] = read_stock_file(path).stock
        except InputError as error:
            notes.append(f"{name} is left out: {str(error).replace(str(path), key)}.")
            continue
        rows.append((name, species, area))
    if not stocks:
        folder_path = report.example("life_histories")
        about = pd.read_csv(folder_path / "models.csv").assign(model=lambda rows: rows["species"])
        stocks = {row.model: read_at_age(folder_path / row.file) for row in about.itertuples()}
        return Models(stocks, about.drop(columns="file"), [])
    about = pd.DataFrame(rows, columns=["model", "species", "area"])
    about = about.merge(published_table(report, 1)[["species", "area", "group"]])
    return Models(stocks, about.merge(published_table(report, 2)).drop(columns="area"), notes)


def scaled_growth(stock: Stock, sigma: float, p_star: float, years: int) -> pd.DataFrame:
    """`sigma_growth` at each bound, with the base model's ABCs taken from both states.

    The ABC is the OFL times the constant buffer of `sigma` and `p_star`, with no 40-10 cut.
    `short` marks the years after the low state first failed to yield its catch.
    """
    rule = ControlRule(p_star=p_star, sigma=sigma)
    base = harvest_specifications(stock, rule, years=years, fixed_catches={})
    parts = []
    for state, scale_r0 in BOUNDS.items():
        low = scaled_state(stock, "low", sigma, scale_r0=scale_r0)
        path = project(
            low, years, catch=base.table["catch"].to_numpy(), max_f=base.benchmarks.max_f
        )
        growth = sigma_growth(base.ssb, pd.Series(path.ssb, base.ssb.index), years)
        short = np.r_[False, np.logical_or.accumulate(path.capped)[:-1]]
        parts.append(growth.assign(state=state, short=short))
    return pd.concat(parts, ignore_index=True)


def all_growth(models: Models, sigma: float, p_star: float, years: int) -> pd.DataFrame:
    """`scaled_growth` of every model, with its species, group and traits."""
    parts = [
        scaled_growth(stock, sigma, p_star, years).assign(model=name)
        for name, stock in models.stocks.items()
    ]
    return models.about.merge(pd.concat(parts), on="model")


def by_group(growth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The columns of Table 3 and the panels of Figure 4."""
    return {"all": growth} | {group: growth[growth["group"] == group] for group in GROUPS}


def rockfish_by_mortality(growth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The panels of Figure 5."""
    rockfish = by_group(growth)["rockfish"]
    low = rockfish["natural_mortality"] < 0.10
    return {"rockfish, M < 0.10": rockfish[low], "rockfish, M ≥ 0.10": rockfish[~low]}


def table_3(growth: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """By group and year: the published median, and the median and quartiles at each bound."""
    parts = []
    for group, rows in by_group(growth).items():
        part = pd.DataFrame({"group": group}, index=growth["projection_year"].unique())
        part["published"] = published.set_index("projection_year")[group]
        for state in BOUNDS:
            pooled = pooled_growth(rows[rows["state"] == state]).set_index("projection_year")
            part["species"] = pooled["species"]
            for name in ("median", "lower", "upper"):
                part[f"{name}, {state}"] = pooled[name].astype(float)
        parts.append(part.rename_axis("projection_year").reset_index())
    table = pd.concat(parts, ignore_index=True)
    first = ["group", "species", "projection_year", "published"]
    return table[[*first, *table.columns.drop(first)]]


def final_year(growth: pd.DataFrame) -> pd.DataFrame:
    return growth[growth["projection_year"] == growth["projection_year"].max()]


def rates(growth: pd.DataFrame) -> pd.DataFrame:
    """At each bound: the last median ratio, r from it, r from a line through all, and r / M."""
    rows = []
    for state, models in growth.groupby("state", sort=False):
        medians, last = pooled_growth(models)["median"], final_year(models)
        weights = species_weights(last["species"])
        per_m = rate_per_mortality(last["natural_mortality"], last["rate"], weights)
        rows.append(
            (state, medians.iloc[-1], growth_rate(medians), growth_rate(medians, True), per_m)
        )
    return pd.DataFrame(rows, columns=["state", "last_median", "r", "r_fitted", "r_over_m"])


def regressions(growth: pd.DataFrame) -> pd.DataFrame:
    """The last year's ratio against each trait, by group and bound. Each species counts once."""
    rows = []
    for group, models in by_group(final_year(growth)).items():
        for state, some in models.groupby("state", sort=False):
            weights = species_weights(some["species"])
            for trait in TRAITS:
                line = trait_regression(some[trait], some["ratio"], weights)
                rows.append({"group": group, "state": state, "trait": trait, **vars(line)})
    return pd.DataFrame(rows).dropna(subset="slope")
