"""Wetzel & Hamel's published numbers against ours, and the notebook's answer."""

from functools import partial

import numpy as np
import pandas as pd

from fishrisk.advice.buffers import GROWTH_PER_M, GROWTH_RATE, aged_sigma, buffer
from fishrisk.population.projection import project
from fishrisk.runs.checks import ARITHMETIC, RECOMPUTED, STORED
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import growth_rate
from fishrisk.studies.shared import checker
from fishrisk.studies.wetzel_hamel import study
from fishrisk.studies.wetzel_hamel.pairs import summarise_pairs
from fishrisk.studies.wetzel_hamel.study import REFITTED, SCALED, TRAITS, YEARS, Refits

# The text's year-10 ratios and their rounding. Petrale's is twice the flatfish median, 2.66, less
# Dover sole's 3.4. Yelloweye's is given as 1.0 to 1.2.
RATIOS = {
    "Bocaccio": (3.1, 0.05),
    "Kelp greenling": (3.0, 0.05),
    "Petrale": (1.92, 0.06),
    "Yelloweye": (1.1, 0.15),
}
STATED = {model: f"{ratio:.1f}" for model, (ratio, _) in RATIOS.items()} | {
    "Petrale": "1.9, implied",
    "Yelloweye": "1.0–1.2",
    "Darkblotched": "among the lowest",
}
# Half a unit of each trait's last printed digit.
_HALF_UNIT = dict.fromkeys(TRAITS, 0.005) | {"length_50": 0.05, "length_max": 0.05}
_NOT_THE_MEAN = dict.fromkeys(
    [("Cabezon", "growth_k"), ("Cabezon", "length_max")],
    "the printed value is not the mean of the printed areas",
)
_R_SQUARED = {
    ("all", "natural_mortality"): 0.17,
    ("rockfish", "natural_mortality"): 0.33,
    ("rockfish", "length_ratio"): 0.50,
    ("roundfish", "natural_mortality"): 0.69,
}


def table_4(sigma: float, rate: float, years: int) -> pd.DataFrame:
    """Eq. 4 by year, with the ABC as a percentage of the OFL at P* 0.45 and 0.40."""
    table = pd.DataFrame({"projection_year": range(1, years + 1)})
    table["sigma"] = aged_sigma(sigma, table["projection_year"], rate)
    for column, p_star in (("abc_percent_p45", 0.45), ("abc_percent_p40", 0.40)):
        table[column] = 100 * buffer(table["sigma"], p_star)
    return table


def check_printed(report: Report, buffers: pd.DataFrame) -> None:
    """What follows from the printed tables alone. Tolerances are the printed rounding."""
    check = checker(report, ARITHMETIC)
    ours = buffers.set_index("projection_year")
    for year, row in study.published_table(report, 4).set_index("projection_year").iterrows():
        for column, value in row.items():
            rounding = 0.00005 if column == "sigma" else 0.05
            note = "" if year in ours.index else "past the years projected"
            check(f"Table 4, year {year}, {column}", value, ours[column].get(year), rounding, note)
    # The tenth median is printed to 0.005, which is divided by 9, and r itself to 0.0005.
    r = growth_rate(study.published_table(report, 3)["all"])
    note = "from the printed 1.67; the gap is within its rounding"
    check("r, from Table 3", 0.075, r, 0.0005 + 0.005 / 9, note)

    traits = study.published_table(report, 2)
    species = traits[traits["area"] == ""].set_index("species")
    mean_m = species["natural_mortality"].mean()
    check("mean M of the species", 0.15, mean_m, 0.005)
    check("r at M = 0.15", 0.078, GROWTH_PER_M * 0.15, 0.0005)
    for name, areas in traits[traits["area"] != ""].groupby("species"):
        for trait in list(TRAITS)[:-1]:
            cause = _NOT_THE_MEAN.get((name, trait), "")
            # Both the areas and their mean are rounded; lingcod's 110 cm is printed whole.
            whole = 0.5 / len(areas) if (name, trait) == ("Lingcod", "length_max") else 0
            item, tolerance = f"Table 2, {name}, mean {trait}", 2 * _HALF_UNIT[trait] + whole
            check(item, species.at[name, trait], areas[trait].mean(), tolerance, cause=cause)
    for row in traits.itertuples():
        ratio = row.length_max / row.length_50
        tolerance = 0.005 + ratio * (0.05 / row.length_max + 0.05 / row.length_50)
        item = f"Table 2, {f'{row.species} {row.area}'.strip()}, length_ratio"
        check(item, row.length_ratio, ratio, tolerance)


def check_refits(report: Report, refits: Refits) -> None:
    """The paper's results against Stock Synthesis's refits, to the printed rounding."""
    growth = refits.growth
    check_patterns(report, growth, STORED)
    medians = study.table_3(growth, study.published_table(report, 3))
    check_approximated(report, medians, study.rates(growth), study.regressions(growth))
    last = study.final_year(growth).set_index("model")["ratio"]
    for model, (published, rounding) in RATIOS.items():
        item = f"Figure 3, year 10, {model}"
        _approximate(report, item, published, last[model], rounding, REFITTED)


def check_scaled(report: Report, growth: pd.DataFrame) -> None:
    """The paper's results against this run's scaled low states."""
    growth = growth[(growth["state"] == SCALED) & (growth["projection_year"] <= YEARS)]
    check_patterns(report, growth, RECOMPUTED)
    first = growth[growth["projection_year"] == 1]
    gaps = (first["base"] / first["low"]).to_numpy()
    # The paper allows 1% in the low state's spawning output.
    for item, published, values, margin in (
        ("Eq. 1, base over low in year 1", np.exp(0.36 * 1.15), gaps, 0.01 * np.exp(0.36 * 1.15)),
        ("Eq. 2, sigma in year 1", 0.36, first["sigma"].to_numpy(), 0.01 / 1.15),
    ):
        worst = values[np.abs(values - published).argmax()]
        note = "the furthest model; met by construction, unless the equations are at fault"
        report.check(f"{item}, {SCALED}", published, worst, margin, note, basis=RECOMPUTED)
    if growth["projection_year"].max() == YEARS:
        published = study.published_table(report, 3)["all"].iloc[YEARS - 1]
        ours = study.rates(growth)["last_median"].item()
        _approximate(report, f"Table 3, year {YEARS}, all", published, ours, 0.005, SCALED)


def check_projection(report: Report, models: study.Models, refits: Refits) -> None:
    """Our projection of the base state under its ABCs, against Stock Synthesis's.

    Scorpionfish is the one model whose public report and refit are the same fit.
    """
    name, ours = "Scorpionfish", None
    theirs = refits.growth[refits.growth["model"] == name]["base"].iloc[-1]
    if name in models.stocks:
        catches = refits.paths[refits.paths["model"] == name]["base_catch"].dropna().to_numpy()
        ours = project(models.stocks[name], YEARS - 1, catch=catches[:-1]).ssb[-1]
    note = "Stock Synthesis's value, not the paper's" if ours else "needs that report"
    # Reports print six digits, and their rounding adds up over ages and years.
    item = f"{name}: base spawning output in year {YEARS}"
    report.check(item, theirs, ours, 1e-4 * theirs, note, basis=RECOMPUTED)


def check_patterns(report: Report, growth: pd.DataFrame, basis: str) -> None:
    """Each statement as the percentage of comparisons in which it holds."""
    check = checker(report, basis)
    # A median of fewer models than all may fall either way.
    some_missing = basis == RECOMPUTED and growth["model"].nunique() != len(study.MODELS)
    for statement, holds, comparisons in study.patterns(growth).itertuples():
        item = f"Text: {statement} (%), {growth['state'].iloc[0]}"
        share = 100 * holds / comparisons if comparisons else None
        note = f"{holds} of {comparisons}" if comparisons else "needs more of the models"
        check(item, 100, share, 0, note, cause=note if some_missing else "")


def check_approximated(
    report: Report, medians: pd.DataFrame, rates: pd.DataFrame, fits: pd.DataFrame
) -> None:
    """Table 3, the rates and the regressions, for each state in the three tables."""
    for state, rate in rates.set_index("state").iterrows():
        beside = partial(_approximate, report, state=str(state))
        for _, row in medians[medians["projection_year"].between(2, YEARS)].iterrows():
            # One or two species cannot stand for a group.
            ours = row[f"median, {state}"] if row["species"] > 2 else None
            item = f"Table 3, year {row['projection_year']}, {row['group']}"
            beside(item, row["published"], ours, 0.005)
        beside("r", GROWTH_RATE, rate["r"], 0.0005)
        beside("r / M", GROWTH_PER_M, rate["r_over_m"], 0.005)
        own = fits[fits["state"] == state].set_index(["group", "trait"])["r_squared"]
        for (group, trait), published in _R_SQUARED.items():
            beside(f"R squared, {group}, {trait}", published, own.get((group, trait)), 0.005)


def _approximate(
    report: Report, item: str, published: float, ours: float | None, rounding: float, state: str
) -> None:
    """A number that rests on the authors' own low states, so that a match is partly chance."""
    stored = state == REFITTED
    check = checker(report, STORED if stored else RECOMPUTED)
    how = "our own refits of 11 of the 21 models" if stored else "scaled, not refitted, states"
    cause = "too few species of this group" if ours is None else f"approximation: {how}"
    check(f"{item}, {state}", published, ours, rounding, cause=cause)


def answer(
    report: Report, refits: Refits, scaled: pd.DataFrame, own: pd.DataFrame | None
) -> list[str]:
    """The user's `own` pairs, if any, then the refits, then the scaled states."""
    yours = " ".join(
        f"{row.source} ({row.stream}): sigma goes from {row.first_sigma:.2f} in {row.first_year} "
        f"to {row.last_sigma:.2f} in {row.last_year}, so r is {row.r:.3f}."
        for row in (() if own is None else summarise_pairs(own).itertuples())
    )
    rates = study.rates(refits.growth, scaled).set_index("state")
    median, last = rates["last_median"], study.final_year(refits.growth).set_index("model")["ratio"]
    worst = max(RATIOS, key=lambda model: abs(last[model] - RATIOS[model][0]))
    paper = (
        f"In ten years sigma grows to {median[REFITTED]:.2f} times its first value, or by "
        f"{rates['r'][REFITTED]:.3f} a year (published: 1.67 and 0.075). This is an approximation, "
        f"from stored refits of {len(last)} of the paper's 21 models, made by Stock Synthesis and "
        f"not by fishrisk. Single stocks can miss widely: {worst.lower()} gives "
        f"{last[worst]:.1f}, and {RATIOS[worst][0]:.1f} in the paper."
    )
    source = "simulated stocks, as no report could be had" if report.simulated else "public reports"
    ours = (
        f"A scaled low state needs no refit. On {scaled['model'].nunique()} {source}, it gives a "
        f"median of {median[SCALED]:.2f} in year {scaled['projection_year'].max()}, and from "
        f"{median['R0 unchanged']:.2f} to {median['R0 scaled']:.2f} as R0 is cut by less or more."
    )
    if len(errors := refits.errors(scaled)):
        miss = errors["error"].abs()
        ours += (
            f" Against {len(errors)} {REFITTED} models it is off by {miss.mean():.2f} on average "
            f"and {miss.max():.2f} at worst, so it is a rough guide for one stock."
        )
    return [words for words in (yours, paper, ours) if words]
