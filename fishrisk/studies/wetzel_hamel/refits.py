"""Low states refitted in Stock Synthesis by the paper's method, and the scaled state's error.

fishrisk cannot remake the refits. data/results/wetzel_hamel_2023/README.md says how they were made.
"""

import json
from dataclasses import dataclass

import pandas as pd

from fishrisk.runs.report import Report
from fishrisk.sigma.growth import growth_by_stream
from fishrisk.studies.wetzel_hamel.study import SCALED, described, final_year

REFITTED, YEARS = "refitted", 10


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
    paths = states[["model", "year", "base_catch"]].join(
        states[["base", "low"]].div(unfished, axis=0)
    )
    growth = about.merge(growth.assign(state=REFITTED))
    return Refits(growth, paths, models, f"{made['made_by']} (method: {made['method']})")
