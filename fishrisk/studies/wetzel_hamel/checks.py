"""Wetzel & Hamel's published numbers against ours."""

import pandas as pd

from fishrisk.advice.aging import GROWTH_PER_M, aged_sigma
from fishrisk.advice.buffers import buffer
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import growth_rate
from fishrisk.studies.wetzel_hamel.study import BOUNDS, TRAITS, published_table

_NOT_PUBLIC = "needs the authors' refitted low states, which are not public"
# Half a unit of each trait's last printed digit.
_HALF_UNIT = dict.fromkeys(TRAITS, 0.005) | {"length_50": 0.05, "length_max": 0.05}
# Species' rows of Table 2 that the printed areas do not average to.
_NOT_THE_MEAN = {("Cabezon", "growth_k"), ("Cabezon", "length_max")}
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
    ours = buffers.set_index("projection_year")
    for year, row in published_table(report, 4).set_index("projection_year").iterrows():
        for column, value in row.items():
            report.check(
                f"Table 4, year {year}, {column}",
                value,
                ours[column].get(year),
                0.00005 if column == "sigma" else 0.05,
                "" if year in ours.index else "past the years projected",
                needs_inputs=False,
            )
    # The tenth median is printed to 0.005, which is divided by 9, and r itself to 0.0005.
    r = growth_rate(published_table(report, 3)["all"])
    note = "from the printed 1.67; the gap is within its rounding"
    report.check("r, from Table 3", 0.075, r, 0.0005 + 0.005 / 9, note, needs_inputs=False)

    traits = published_table(report, 2)
    species = traits[traits["area"] == ""].set_index("species")
    mean_m = species["natural_mortality"].mean()
    report.check("mean M of the species", 0.15, mean_m, 0.005, needs_inputs=False)
    report.check("r at M = 0.15", 0.078, GROWTH_PER_M * 0.15, 0.0005, needs_inputs=False)
    for name, areas in traits[traits["area"] != ""].groupby("species"):
        for trait in list(TRAITS)[:-1]:
            odd = (name, trait) in _NOT_THE_MEAN
            # Both the areas and their mean are rounded; lingcod's 110 cm is printed whole.
            whole = 0.5 / len(areas) if (name, trait) == ("Lingcod", "length_max") else 0
            report.check(
                f"Table 2, {name}, mean {trait}",
                species.at[name, trait],
                areas[trait].mean(),
                2 * _HALF_UNIT[trait] + whole,
                "the printed value is not the mean of the printed areas" if odd else "",
                required=not odd,
                needs_inputs=False,
            )
    for row in traits.itertuples():
        ratio = row.length_max / row.length_50
        tolerance = 0.005 + ratio * (0.05 / row.length_max + 0.05 / row.length_50)
        item = f"Table 2, {f'{row.species} {row.area}'.strip()}, length_ratio"
        report.check(item, row.length_ratio, ratio, tolerance, needs_inputs=False)


def check_approximated(
    report: Report, medians: pd.DataFrame, rates: pd.DataFrame, fits: pd.DataFrame
) -> None:
    """What rests on the authors' low states: `not checked`, with our bounds in the note.

    The scaled state is another quantity, on fewer stocks, so a match would be chance.
    """

    def beside(item: str, published: float, bounds: list[float]) -> None:
        ours = " and ".join(f"{bound:.2f}" for bound in bounds if bound == bound)
        note = f"{_NOT_PUBLIC}; scaled low states give {ours}" if ours else _NOT_PUBLIC
        report.check(item, published, None, 0.005, note)

    for _, row in medians[medians["projection_year"] > 1].dropna(subset="published").iterrows():
        item = f"Table 3, year {row['projection_year']}, {row['group']}"
        beside(item, row["published"], [row[f"median, {state}"] for state in BOUNDS])
    beside("r / M", GROWTH_PER_M, list(rates["r_over_m"]))
    for (group, trait), published in _R_SQUARED.items():
        rows = fits[(fits["group"] == group) & (fits["trait"] == trait)]
        beside(f"R squared, {group}, {trait}", published, list(rows["r_squared"]))
