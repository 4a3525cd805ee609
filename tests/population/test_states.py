"""The scaled low state against real ones: eleven refits made for this project, and two pairs."""

import numpy as np
import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.advice.benchmarks import unfished_ssb
from fishrisk.io.ss3 import read_ss3_results
from fishrisk.population.projection import project
from fishrisk.population.states import DEPLETION_ERROR, SCALE_R0, STATE_Z, scaled_state


def real_pairs(data):
    """The base model's folder, and ten years of catch and of each state's output and depletion."""
    refits = data.parent / "results/wetzel"
    models = pd.read_csv(refits / "refitted_models.csv", index_col="model")
    for name, years in pd.read_csv(refits / "refitted_states.csv").dropna().groupby("model"):
        unfished = models.loc[name, ["base_unfished_ssb", "low_unfished_ssb"]].to_numpy(float)
        ssb = years[["base_ssb", "low_ssb"]].to_numpy()
        yield (
            name + "_base" * ("black" in name),
            years["base_catch"].to_numpy(),
            ssb,
            ssb / unfished,
        )
    for name in ("black-wa_2015", "yellowtail-north_2025"):
        runs = [read_ss3_results(data / f"ss3/{name}_{state}") for state in ("base", "low")]
        ssb = np.transpose([run.ssb["value"].loc[run.end_year + 1 :][:10] for run in runs])
        catch = runs[0].forecast_catch["value"].to_numpy()
        yield f"{name}_base", catch, ssb, ssb / [run.unfished_ssb for run in runs]


def depletion(stock, catch):
    return project(stock, 9, catch=catch).ssb / unfished_ssb(stock)


def test_the_default_comes_nearest_to_real_low_states_and_its_error_is_as_stated(real_data):
    """Each pair is matched in its first year's gap. Two have no report to project from."""
    stand_in, errors = fr.read_at_age(fr.example("at_age.csv")), []
    for name, catch, ssb, real in real_pairs(real_data):
        has_report = any((real_data / "ss3" / name).glob("Report.sso*"))
        stock = fr.read_ss3(real_data / "ss3" / name) if has_report else stand_in
        sigma = np.log(ssb[0, 0] / ssb[0, 1]) / STATE_Z
        # A refit's base can differ a little from the adopted report, so ratios are compared.
        catch = catch[:9] * has_report * depletion(stock, 0)[0] / real[0, 0]
        for power in (0, 0.25, 0.5, 0.75, 1):
            low = scaled_state(stock, "low", sigma, scale_r0=power)
            miss = depletion(low, catch) / depletion(stock, catch) * real[:, 0] - real[:, 1]
            errors.append((power, abs(miss[0]), abs(miss[9]) if has_report else np.nan))
    by_power = pd.DataFrame(errors, columns=["power", "first", "tenth"]).groupby("power")
    assert by_power.mean().sum(axis=1).idxmin() == SCALE_R0
    ours = by_power.get_group(SCALE_R0)
    measured = {"pairs": len(ours), "worst": ours["first"].max(), **ours[["first", "tenth"]].mean()}
    assert measured == pytest.approx(DEPLETION_ERROR, abs=0.005)


@pytest.mark.parametrize(("scale_r0", "ratio"), [(True, 1), (False, 0.5627), (0.5, 0.7501)])
def test_a_states_depletion_over_the_base_models(scale_r0, ratio):
    """exp(-1.15 x 0.5) is 0.5627, and its root is 0.7501."""
    stock = fr.read_at_age(fr.example("at_age.csv"))
    low = scaled_state(stock, "low", 0.5, scale_r0=scale_r0)
    assert depletion(low, 0)[0] / depletion(stock, 0)[0] == pytest.approx(ratio, abs=1e-4)
