"""Wetzel & Hamel (2023): their models, two kinds of low state, and the paper's summaries.

The authors refitted each assessment with R0 fixed low, which a report alone does not allow. Scaling
the first projection year's numbers meets their eq. 1 exactly, and leaves open how much of the cut
to pass on to R0. `Refits` are low states made in the paper's way, by Stock Synthesis:
data/results/wetzel_hamel_2023/README.md says how they were made.

`growth` stacks the results of `sigma_growth`, with the columns of `Models.about` and `state`, which
names the way in which the low state was made.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishrisk.advice.benchmarks import unfished_ssb
from fishrisk.advice.decision import decision_table
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.specifications import Specifications, harvest_specifications
from fishrisk.io.at_age import read_at_age
from fishrisk.io.stocks import read_stock_file
from fishrisk.population.reference_points import spawning_biomass
from fishrisk.population.states import SCALE_R0
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import (
    growth_by_stream,
    growth_rate,
    pooled_growth,
    rate_per_mortality,
    sigma_growth,
    species_weights,
    trait_regression,
)

REFITTED, YEARS = "refitted", 10
# Low states by name: the power of the numbers' factor that scales R0.
SCALED = "scaled"
BOUNDS = {"R0 unchanged": 0.0, "R0 scaled": 1.0}
STATES = {SCALED: SCALE_R0} | BOUNDS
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
# The models of the paper's Table 1 whose reports are public: species and area, by folder.
MODELS = {
    "ss3-wild/black-wa_2015_v3.24": ("Black rockfish", "Washington"),
    "ss3/bocaccio_2015": ("Bocaccio", ""),
    "ss3/scorpionfish_2017": ("California scorpionfish", ""),
    "ss3/darkblotched_2015": ("Darkblotched rockfish", ""),
    "ss3/widow_2015": ("Widow rockfish", ""),
    "ss3/yellowtail-north_2017": ("Yellowtail rockfish", ""),
    "ss3/lingcod-north_2017": ("Lingcod", "North"),
    "ss3/lingcod-south_2017": ("Lingcod", "South"),
    "ss3/sablefish_2011": ("Sablefish", ""),
    "ss3/petrale_2013": ("Petrale sole", ""),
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

    def growth(
        self, specs: Mapping[str, Specifications], states: Mapping[str, float] = STATES
    ) -> pd.DataFrame:
        """`scaled_growth` under each model's specifications, with its species, group and traits."""
        parts = [scaled_growth(own, states).assign(model=name) for name, own in specs.items()]
        return self.about.merge(pd.concat(parts), on="model")


@dataclass(frozen=True, eq=False)
class Refits:
    """`growth` is as in `study`. `models` has each refit's estimates and diagnostics.

    `paths` has `model`, `year`, `base_catch`, and `base` and `low` over the base's unfished output.
    """

    growth: pd.DataFrame
    paths: pd.DataFrame
    models: pd.DataFrame
    made_by: str

    def errors(self, scaled: pd.DataFrame) -> pd.DataFrame:
        """By model, each state's ratio in the last year that both have, and the scaled one's error.

        Only a report of the same assessment year as the refit counts.
        """
        keys = ["model", "year", "projection_year"]
        both = final_year(scaled.merge(self.growth[[*keys, "ratio"]], on=keys, suffixes=("", "_")))
        if both.empty:
            return pd.DataFrame()
        table = both.pivot(index="model", columns="state", values="ratio").rename_axis(columns=None)
        table = table[scaled["state"].unique()]
        table.insert(0, REFITTED, both.groupby("model")["ratio_"].first())
        return table.assign(error=table[SCALED] - table[REFITTED]).sort_values(REFITTED)


def published_table(report: Report, number: int) -> pd.DataFrame:
    path = report.published(f"wetzel_hamel_2023/table_{number}.csv")
    return pd.read_csv(path, keep_default_na=False)


def described(report: Report, models: pd.DataFrame) -> pd.DataFrame:
    """Rows of `species` and `area`, with a short name as `model`, and Tables 1 and 2's columns."""
    about = models.merge(published_table(report, 1)[["species", "area", "group"]])
    about = about.merge(published_table(report, 2))
    short = about["species"].str.replace(r"California | rockfish| sole", "", regex=True)
    area = about.pop("area").str.lower().replace("washington", "(WA)")
    about.insert(0, "model", (short.str.capitalize() + " " + area).str.strip())
    return about


def load_models(report: Report) -> Models:
    """The paper's models whose reports can be had, or simulated ones if none can."""
    about = described(report, pd.DataFrame(MODELS.values(), columns=["species", "area"]))
    stocks, notes = {}, []
    for folder, name in zip(MODELS, about["model"], strict=True):
        if path := report.optional_input(f"{folder}/Report.sso"):
            stocks[name] = read_stock_file(path).stock
        else:
            notes.append(f"{name} is left out: its report is not available.")
    if stocks:
        return Models(stocks, about[about["model"].isin(list(stocks))], notes)
    examples = report.example("life_histories")
    about = pd.read_csv(examples / "models.csv").assign(model=lambda rows: rows["species"])
    stocks = {row.model: read_at_age(examples / row.file) for row in about.itertuples()}
    return Models(stocks, about.drop(columns="file"), [])


def load_refits(report: Report) -> Refits:
    folder = report.result("wetzel_hamel_2023")
    made = json.loads((folder / "provenance.json").read_bytes())
    models = pd.read_csv(folder / "refitted_models.csv", index_col="model", keep_default_na=False)
    about = described(report, models[["species", "area"]].replace("WA", "Washington"))
    names = dict(zip(models.index, about["model"], strict=True))
    models = models.rename(index=names)
    states = pd.read_csv(folder / "refitted_states.csv").replace({"model": names})
    states = states.rename(columns={"base_ssb": "base", "low_ssb": "low"})
    projected = states.dropna(subset="projection_year").rename(columns={"model": "stream"})
    growth = growth_by_stream(projected, YEARS).rename(columns={"stream": "model"})
    unfished = states["model"].map(models["base_unfished_ssb"])
    paths = states[["model", "year", "base_catch", "base", "low"]].copy()
    paths[["base", "low"]] = paths[["base", "low"]].div(unfished, axis=0)
    growth = about.merge(growth.assign(state=REFITTED))
    return Refits(growth, paths, models, f"{made['made_by']} (method: {made['method']})")


def base_abcs(stock: Stock, sigma: float, p_star: float, years: int) -> Specifications:
    """The OFL times the constant buffer of `sigma` and `p_star`, with no 40-10 cut."""
    rule = ControlRule(p_star=p_star, sigma=sigma)
    return harvest_specifications(stock, rule, years=years, fixed_catches={})


def scaled_growth(specs: Specifications, states: Mapping[str, float] = STATES) -> pd.DataFrame:
    """`sigma_growth` of each low state, with the catches of `specs` taken from it and the base.

    `short` marks the years after the low state first failed to yield its catch.
    """
    parts = []
    for state, scale_r0 in states.items():
        table = decision_table(specs, scale_r0=scale_r0).set_index("year")
        growth = sigma_growth(table["base_ssb"], table["low_ssb"], len(specs.table))
        short = table["short"].str.contains("low").cummax().shift(fill_value=False)
        parts.append(growth.assign(state=state, short=short.to_numpy()[:-1]))
    return pd.concat(parts, ignore_index=True)


def shortfalls(growth: pd.DataFrame) -> list[str]:
    """A warning for each low state that cannot yield its catches."""
    short = growth[growth["short"]].drop_duplicates(["model", "state"])
    return [
        f"The low state of {row.model} ({row.state}) cannot yield every catch in full."
        for row in short.itertuples()
    ]


def all_growth(models: Models, sigma: float, p_star: float, years: int) -> pd.DataFrame:
    """Every model's growth at the two `BOUNDS`."""
    specs = {name: base_abcs(stock, sigma, p_star, years) for name, stock in models.stocks.items()}
    return models.growth(specs, BOUNDS)


def by_group(growth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The columns of Table 3 and the panels of Figure 4."""
    return {"all": growth} | {group: growth[growth["group"] == group] for group in GROUPS}


def rockfish_by_mortality(growth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The panels of Figure 5."""
    rockfish = by_group(growth)["rockfish"]
    low = rockfish["natural_mortality"] < 0.10
    return {"rockfish, M < 0.10": rockfish[low], "rockfish, M ≥ 0.10": rockfish[~low]}


def table_3(growth: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """By group and year: the published median, and each state's median and quartiles."""
    parts, years = [], growth["projection_year"].unique()
    for group, rows in by_group(growth).items():
        part = pd.DataFrame({"group": group, "species": rows["species"].nunique()}, years)
        part["projection_year"] = years
        part["published"] = published.set_index("projection_year")[group]
        for state in growth["state"].unique():
            pooled = pooled_growth(rows[rows["state"] == state]).set_index("projection_year")
            for name in ("median", "lower", "upper"):
                part[f"{name}, {state}"] = pooled[name].astype(float)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def side_by_side(medians: pd.DataFrame) -> pd.DataFrame:
    """`table_3` in the paper's layout, with our medians beside the published."""
    wide = medians.set_index(["group", "projection_year"]).filter(regex="published|median")
    table = pd.concat({group: wide.loc[group] for group in ("all", *GROUPS)}, axis=1)
    return table.set_axis([f"{g} {name.removeprefix('median, ')}" for g, name in table], axis=1)


def final_year(growth: pd.DataFrame) -> pd.DataFrame:
    return growth[growth["projection_year"] == growth["projection_year"].max()]


def rates(*growth: pd.DataFrame) -> pd.DataFrame:
    """By state: the last median ratio, r from it, r from a line through all, and r / M."""
    rows = []
    for state, models in pd.concat(growth).groupby("state", sort=False):
        medians, last = pooled_growth(models)["median"], final_year(models)
        weights = species_weights(last["species"])
        per_m = rate_per_mortality(last["natural_mortality"], last["rate"], weights)
        r, fitted = growth_rate(medians), growth_rate(medians, fitted=True)
        rows.append((state, medians.iloc[-1], r, fitted, per_m))
    return pd.DataFrame(rows, columns=["state", "last_median", "r", "r_fitted", "r_over_m"])


def regressions(growth: pd.DataFrame) -> pd.DataFrame:
    """The last year's ratio against each trait, by group of three or more species, and state."""
    rows = []
    for group, models in by_group(final_year(growth)).items():
        for state, some in models.groupby("state", sort=False):
            weights = species_weights(some["species"])
            for trait in TRAITS if some["species"].nunique() > 2 else ():
                line = trait_regression(some[trait], some["ratio"], weights)
                rows.append({"group": group, "state": state, "trait": trait, **vars(line)})
    columns = ["group", "state", "trait", "intercept", "slope", "r_squared", "points"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="slope")


def patterns(growth: pd.DataFrame) -> pd.DataFrame:
    """The paper's statements on one state's last year, and how often each holds."""
    last = final_year(growth)

    def rises(*parts: pd.DataFrame) -> np.ndarray:
        return np.diff([pooled_growth(part)["median"].item() for part in parts if len(part)])

    groups = (by_group(last)[group] for group in GROUPS)
    lingcod = (last[last["model"] == f"Lingcod {area}"] for area in ("south", "north"))
    steps = {
        "sigma grows in every model": last["ratio"] - 1,
        "it grows least in rockfish and most in flatfish": rises(*groups),
        "it grows more in rockfish of high M": rises(*rockfish_by_mortality(last).values()),
        "it grows more in northern lingcod than in southern": rises(*lingcod),
    }
    rows = [(statement, int((rise > 0).sum()), len(rise)) for statement, rise in steps.items()]
    return pd.DataFrame(rows, columns=["statement", "holds", "comparisons"]).set_index("statement")
