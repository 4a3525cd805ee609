"""Low and base states of nature from two Stock Synthesis runs."""

import pandas as pd

from fishrisk.advice.catches import SAME_CATCH
from fishrisk.errors import InputError
from fishrisk.io.ss3 import read_ss3_results
from fishrisk.io.text import PathLike


def read_state_pair(base: PathLike, low: PathLike) -> tuple[pd.DataFrame, list[str]]:
    """Forecast spawning output from two reports or summaries, laid out as `read_decision_table`'s.

    Also returns cautions: the states are comparable only under the same catches.
    """
    runs = {"low": read_ss3_results(low), "base": read_ss3_results(base)}
    end = runs["base"].end_year
    if runs["low"].end_year != end:
        raise InputError(
            f"{low} ends in {runs['low'].end_year} and {base} in {end}; states of nature must "
            "come from the same assessment"
        )
    ssb = pd.DataFrame({state: run.ssb["value"] for state, run in runs.items()})
    ssb = ssb.loc[end + 1 :].dropna()
    if len(ssb) < 2:
        raise InputError(f"{base} and {low}: expected two or more forecast years in both")
    catch = pd.DataFrame({state: run.forecast_catch["value"] for state, run in runs.items()})
    catch = catch.reindex(ssb.index[:-1])
    same = (catch["low"] - catch["base"]).abs() <= SAME_CATCH * catch["base"]
    cautions = [
        f"The two runs' catches differ, or are not stated, in {year} (base {row['base']:,.6g} t, "
        f"low {row['low']:,.6g} t). Later sigmas mix that with the difference between the states."
        for year, row in catch[~same].head(1).iterrows()
    ]
    frame = ssb.rename_axis("year").reset_index()
    frame.insert(0, "stream", "the runs' forecast")
    return frame, cautions
