"""Make the simulated at-age tables: the template, and the stocks of `life_histories/`.

Each stock starts unfished, is fished for 60 years with random recruitment, and is written as it
then stands. The template's stock also gets a decision table. Run it from any folder.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk.advice.decision import decision_table
from fishrisk.advice.rules import RULES
from fishrisk.advice.specifications import harvest_specifications
from fishrisk.io.at_age import read_at_age
from fishrisk.population import Recruitment, Stock
from fishrisk.population.projection import project
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.population.reference_points import f_at_spr, numbers_per_recruit, ssb_per_recruit
from fishrisk.streams import stream

HERE = Path(__file__).parent
SEED, YEAR, HISTORY = 2023, 2025, 60
SPR_TARGETS = {"rockfish": 0.5, "roundfish": 0.45, "flatfish": 0.3}
TRAITS = [
    "natural_mortality",
    "steepness",
    "sigma_r",
    "maturity_slope",
    "length_50",
    "growth_k",
    "length_max",
]
# group, the TRAITS (lengths in cm), and past F as a multiple of F at the SPR target
STOCKS = {
    "Rockfish A": ("rockfish", 0.05, 0.72, 0.5, -0.5, 36, 0.08, 48, 1.3),
    "Rockfish B": ("rockfish", 0.08, 0.65, 0.7, -0.4, 33, 0.12, 45, 1.0),
    "Rockfish C": ("rockfish", 0.14, 0.78, 0.6, -0.7, 34, 0.17, 52, 0.6),
    "Rockfish D": ("rockfish", 0.20, 0.72, 0.8, -0.9, 24, 0.22, 40, 0.8),
    "Roundfish A": ("roundfish", 0.10, 0.70, 0.9, -0.2, 54, 0.20, 68, 1.0),
    "Roundfish B": ("roundfish", 0.22, 0.70, 0.6, -0.3, 56, 0.15, 100, 0.7),
    "Roundfish C": ("roundfish", 0.33, 0.75, 0.6, -0.8, 28, 0.28, 40, 0.5),
    "Flatfish A": ("flatfish", 0.13, 0.80, 0.4, -0.7, 33, 0.14, 50, 0.5),
}
TEMPLATE = ("roundfish", 0.2, 0.7, 0.6, -0.3, 48, 0.2, 80, 1.5)


def simulate(name: str, group: str, *values: float) -> pd.DataFrame:
    m, steepness, sigma, slope, length_50, k, length_max, pressure = values
    r0, ages = 8000, np.arange(1, round(3 / m) + 1)
    length = length_max * (1 - np.exp(-k * (ages + 0.5)))
    weight = (1e-5 * length**3).round(4)
    maturity = (1 / (1 + np.exp(slope * (length - length_50)))).round(3)
    selectivity = (1 / (1 + np.exp(slope * (length - 0.9 * length_50)))).round(3)
    stock = Stock.from_ages(
        year=YEAR - HISTORY,
        first_age=1,
        numbers=np.ones(len(ages)),
        natural_mortality=m,
        fecundity=maturity * weight,
        selectivity=selectivity,
        catch_weight=weight,
    )
    curve = Recruitment("beverton_holt", r0, r0 * float(ssb_per_recruit(stock)), steepness)
    stock = replace(stock, recruitment=curve, numbers=r0 * numbers_per_recruit(stock, 0.0))
    noise = lognormal_factor(stream(SEED, name).standard_normal(HISTORY), sigma)
    f = pressure * f_at_spr(stock, SPR_TARGETS[group])
    numbers = project(stock, HISTORY, f=f, recruit_factors=noise).numbers[-1, 0]
    table = pd.DataFrame(
        {
            "age": ages,
            "numbers (thousands)": numbers.round(2),
            "natural mortality": m,
            "maturity": maturity,
            "weight (kg)": weight,
            "selectivity": selectivity,
        }
    )
    settings = {"stock": name, "year": YEAR, "r0 (thousands)": r0, "steepness": steepness}
    settings |= {"sigma_r": sigma, "spr_target": SPR_TARGETS[group]}
    return table.join(pd.DataFrame([settings], dtype=object))


def main(folder: Path = HERE) -> None:
    simulate("Example roundfish", *TEMPLATE).to_csv(folder / "at_age.csv", index=False)
    stock = read_at_age(folder / "at_age.csv")
    specs = harvest_specifications(stock, replace(RULES["pacific_40_10"], sigma=0.25), years=10)
    decisions = decision_table(specs, p_stars=[0.3], scale_r0=True).drop(columns="short")
    decisions.round(3).to_csv(folder / "decision_table.csv", index=False)
    (folder / "life_histories").mkdir(exist_ok=True)
    models = []
    for name, (group, *values) in STOCKS.items():
        file = f"{name.lower().replace(' ', '_')}.csv"
        simulate(name, group, *values).to_csv(folder / "life_histories" / file, index=False)
        traits = dict(zip(TRAITS, values[:-1], strict=True))
        ratio = round(traits["length_max"] / traits["length_50"], 2)
        models.append({"species": name, "group": group, "file": file, **traits})
        models[-1]["length_ratio"] = ratio
    pd.DataFrame(models).to_csv(folder / "life_histories" / "models.csv", index=False)


if __name__ == "__main__":
    main()
