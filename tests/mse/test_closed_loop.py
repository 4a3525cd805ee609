"""The closed loop's parts, against the archive of Goto et al., SAM's advice and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.assessment.forecast import forecast
from fishrisk.assessment.optimise import Estimates, minimise
from fishrisk.assessment.parameters import Parameters
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.io.locations import EXAMPLES
from fishrisk.mse import estimators, simulation
from fishrisk.mse.loop import run_loop
from fishrisk.mse.performance import pooled_median
from fishrisk.mse.stock_recruit import CURVES, fit_curve, smoothed_resample
from fishrisk.mse.trajectories import Trajectories
from fishrisk.mse.truth import TrueStock
from fishrisk.studies.goto import design as goto

RULE = fr.HockeyStick(0.3, 150_000)


def fitted(folder):
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


@pytest.fixture(scope="module")
def example():
    return fr.condition(fitted(EXAMPLES / "lowestoft"), replicates=24, years=7)


@pytest.fixture(scope="module")
def saithe(real_data):
    return goto.operating_model(fitted(real_data / "saithe/upstream"))


@pytest.fixture(scope="module")
def authors(saithe, real_data):
    folder = real_data / "saithe/reference/operating_model"
    files = ("replicates.csv", "deviates.csv.gz", "selectivity_pool.csv")
    return goto.with_saved_draws(saithe, *(folder / name for name in files))


def test_the_authors_draws_give_their_2018(authors, real_data):
    expected = pd.read_csv(real_data / "saithe/reference/operating_model/check_2018.csv")
    truth = TrueStock(authors)
    truth.begin_year()
    truth.fish(np.full(1000, goto.FIRST_CATCH))
    seen = np.exp(truth.log_observations() - authors.replicates.observation_error[:, 0])
    ours = np.column_stack([truth.fbar(), truth.ssb(), seen])
    np.testing.assert_allclose(ours, expected.iloc[:, 1:], rtol=1e-5)  # errors have 5 decimals


@pytest.mark.parametrize(
    "name",
    [
        *("last_numbers", "last_f", "recent_ssb", "log_catchability"),
        *("recruitment_error", "process_error", "observation_error"),
    ],
)
def test_our_draws_are_distributed_like_the_authors(saithe, authors, name):
    ours, theirs = (getattr(model.replicates, name) for model in (saithe, authors))
    if name.endswith("error"):
        ours, theirs = ours[:, 1], theirs[:, 1]
    # Four standard errors of a difference between two samples of 1000.
    sd = theirs.std(axis=0)
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * sd * np.sqrt(2 / 1000)).all()
    assert (np.abs(ours.std(axis=0) - sd) <= 4 * sd * np.sqrt(1.5 / 1000)).all()


def test_first_advice_is_sams(saithe, real_data):
    expected = pd.read_csv(real_data / "saithe/reference/first_advice.csv")
    procedures = [
        replace(
            goto.procedure(row.n_multiplier - 1, row.f_target, row.b_trigger),
            f_bias=row.f_multiplier - 1,
        )
        for row in expected.itertuples()
    ]
    brief = fr.condition(saithe.fit, replicates=20, years=2, first_catch=goto.FIRST_CATCH)
    runs = fr.ClosedLoop(brief).run(procedures)
    np.testing.assert_allclose(
        [np.median(r.advice[:, 1]) for r in runs], expected["tac_2019"], rtol=0.01
    )


@pytest.mark.parametrize("stock", ["saithe", "nscod"])
def test_the_loops_forecast_agrees_with_the_standalone_one(real_data, stock):
    """Cod has a survey past its catch, so its advice is one step from the last states, not two."""
    folder = real_data / stock
    config = fr.read_sam_config(folder / "reference/model.cfg")
    fit = fr.assess(fr.read_lowestoft(folder / "upstream"), config)
    model = fr.condition(fit, replicates=20, years=2)
    (run,) = fr.ClosedLoop(model).run([fr.Procedure(fr.ConstantF(0.3), interim="status_quo")])
    first, second = model.years.tolist()
    targets = {first: {"f_scale": 1}, second: {"f": 0.3}}
    expected = forecast(fit, targets, draws=20_000, seed=1, recruitment_years=20).summary
    assert np.median(run.advice[:, 1]) == pytest.approx(expected["catch"][second], rel=0.01)


def test_the_loops_refit_is_the_fit_to_the_same_data(example):
    model = example.take(slice(2))
    procedure = fr.Procedure(RULE)
    refit = estimators.Refit(model, procedure, model.fit)
    run = run_loop(model, procedure, refit, None)
    years = refit.data.years[: refit.known]
    observed = np.exp(refit.monitoring.observed[1, : refit.known])
    starts = refit.assessment.parameters.fleet_start
    fleets = tuple(
        replace(fleet, years=years, values=observed[:, start:stop])
        for fleet, start, stop in zip(refit.data.fleets, starts, starts[1:], strict=False)
    )
    tables = {name: table[: refit.known] for name, table in refit.data.tables().items()}
    cold = fr.assess(replace(refit.data, years=years, fleets=fleets, **tables), model.fit.config)
    assert run["estimated_ssb"][1, -3] == pytest.approx(cold.estimates["ssb"].iloc[-1], rel=0.02)
    assert years[-1] == model.years[-3]  # two years before the last advice applies


def test_refits_end_near_the_optimum(example, monkeypatch):
    gaps = []

    def watched(model, observed, at, tolerance, steps):
        nll, converged = minimise(model, observed, at, tolerance, steps)
        copy = Estimates(at.values.copy(), at.curvature.copy(), at.states.copy())
        gaps.extend(nll - minimise(model, observed, copy, 1e-6)[0])
        return nll, converged

    monkeypatch.setattr(estimators, "minimise", watched)
    fr.ClosedLoop(example.take(slice(8))).run([fr.Procedure(RULE)])
    assert len(gaps) == 48 and np.quantile(gaps, 0.9) < 0.05


def test_the_terminal_covariance_is_the_fits(example):
    """One comes from adjoint solves, the other from differences of the modes."""
    fit = example.fit
    refit = estimators.Refit(example.take(slice(1)), fr.Procedure(RULE), fit)
    found = refit.assessment.terminal_covariance(
        *(refit.monitoring.observed, refit.rows, fit.values[None], fit.states[None].copy()),
        *(1e-10, fit.uncertainty.parameter_covariance),
    )
    np.testing.assert_allclose(found[0], fit.uncertainty.state_covariance[-1], atol=1e-6)


def test_update_follows_refit_on_another_rule(example):
    loop = fr.ClosedLoop(example, pilot_rule=fr.HockeyStick(0.25, 200_000))
    (refit,), (update,) = (loop.run([fr.Procedure(RULE)], e) for e in ("refit", "update"))
    change = np.log(update.advice / refit.advice)
    assert abs(change.mean()) < 0.01 and 0 < change.std() < 0.05


def test_update_follows_refit_on_a_rule_that_moves_f_far_more_than_the_pilot(example, monkeypatch):
    loop = fr.ClosedLoop(example, pilot_rule=fr.ConstantF(0.25))
    seesaw = [fr.Procedure(lambda status: status.catch_at(0.1 if status.year % 2 else 0.4))]
    (refit,) = loop.run(seesaw)

    def error():
        return np.log(loop.run(seesaw, "update")[0].advice / refit.advice).std()

    adapted = error()
    monkeypatch.setattr(Parameters, "with_common_f_variance", lambda self, values, added: values)
    assert adapted < error() / 2


def test_a_step_shared_by_all_ages_adds_to_every_covariance_of_f(example):
    config = replace(example.fit.config, f_correlation=1, f_sd=0 * example.fit.config.f_sd)
    parameters = Parameters(example.fit.data, config)
    values, added = np.repeat(parameters.start[None], 3, axis=0), np.array([-0.02, 0.0, 0.3])
    changed = parameters.with_common_f_variance(values, added)
    change = parameters.covariance_matrix(changed) - parameters.covariance_matrix(values)
    f = slice(len(example.fit.data.ages), parameters.fleet_start[0])
    change[:, f, f] -= added[:, None, None]
    np.testing.assert_allclose(change, 0, atol=1e-12)


@pytest.mark.parametrize("estimator", ["refit", "update"])
def test_a_replicate_does_not_depend_on_its_company(example, estimator):
    procedures = [fr.Procedure(fr.ConstantF(0.1)), fr.Procedure(RULE, implementation_cv=0.2)]
    _, among = fr.ClosedLoop(example.take(slice(7))).run(procedures, estimator)
    (alone,) = fr.ClosedLoop(example.take(slice(5, 6))).run(procedures[1:], estimator)
    np.testing.assert_allclose(alone.catch[0], among.catch[5], rtol=1e-9)


def test_workers_and_resuming_change_nothing(example, tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "_REFIT_CHUNK", 16)
    procedures, seen = [fr.Procedure(RULE)], []
    (plain,) = fr.ClosedLoop(example).run(procedures)
    (parallel,) = fr.ClosedLoop(example, workers=2, store=Checkpoints(tmp_path)).run(procedures)
    next(tmp_path.iterdir()).unlink()
    resuming = fr.ClosedLoop(
        example, store=Checkpoints(tmp_path), progress=lambda *n: seen.append(n)
    )
    (resumed,) = resuming.run(procedures)
    pd.testing.assert_frame_equal(plain.to_frame(), parallel.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(plain.to_frame(), resumed.to_frame(), check_exact=True)
    resuming.run([fr.Procedure(RULE, bias=0.1)])
    assert seen[:3] == [(1, 2), (2, 2), (0, 2)]  # and another bias reuses nothing


def test_a_cluster_changes_nothing(example, tmp_path):
    distributed = pytest.importorskip("distributed")
    procedures = [fr.Procedure(lambda status: status.catch_at(0.2))]
    (plain,) = fr.ClosedLoop(example).run(procedures, "update")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, **options, local_directory=tmp_path
    ) as cluster:
        loop = fr.ClosedLoop(example, scheduler=cluster.scheduler_address)
        (remote,) = loop.run(procedures, "update")
    pd.testing.assert_frame_equal(plain.to_frame(), remote.to_frame(), check_exact=True)


def test_a_failed_fit_keeps_the_last_advice(example, monkeypatch):
    years = len(example.fit.states) + 2

    def failing_once(model, observed, at, tolerance, steps):
        nll, converged = minimise(model, observed, at, tolerance, steps)
        if at.states.shape[1] == years:
            row = min(1, len(nll) - 1)  # it is alone when it is tried again
            converged[row], at.states[row], at.values[row] = False, np.nan, np.nan
        return nll, converged

    monkeypatch.setattr(estimators, "minimise", failing_once)
    (run,) = fr.ClosedLoop(example.take(slice(3))).run([fr.Procedure(RULE)])
    assert run.incidents().to_numpy().tolist() == [[1, example.years[3], True, False]]
    assert run.advice[1, 3] == run.advice[1, 2] != run.advice[1, 4]
    assert np.isfinite(run.catch).all()


def test_a_catch_that_the_stock_cannot_yield_is_capped_and_counted(example):
    (run,) = fr.ClosedLoop(example.take(slice(3))).run([fr.Procedure(fr.ConstantCatch(1e7))])
    assert run.capped[:, 1:].all() and len(run.incidents()) == 3 * 6
    np.testing.assert_allclose(run.fbar[:, 1:], example.max_f)
    assert (run.catch[:, 1:] < 1e6).all()


def test_measures_of_a_run_worked_by_hand():
    ssb = np.array([[9, 1, 9, 9], [9, 1, 1, 9], [9, 9, 9, 9], [1, 9, 9, 9]], float)
    catch = np.array([[10, 20, 10, 10]] * 4, float)
    no = np.zeros((4, 4), bool)
    run = Trajectories(
        fr.Procedure(RULE), np.arange(2000, 2004), ssb, ssb, ssb, catch, catch, ssb, ssb, no, no
    )
    found = fr.performance(run, 5, (2001, 2003))
    assert [found[f"risk{n}_pct"] for n in (1, 2, 3)] == pytest.approx([25, 50, 50])
    assert (found["catch"], found["icv_pct"], found["ssb"]) == (10, 50, 9)
    with pytest.raises(fr.InputError, match="2001-2003"):
        fr.performance(run, 5, (2000, 2003))


def test_the_error_of_a_pooled_median_allows_for_a_replicates_years_being_alike():
    values = np.repeat(np.random.default_rng(1).standard_normal((4000, 1)), 10, axis=1)
    assert pooled_median(values)[1] == pytest.approx(np.sqrt(np.pi / 2 / 4000), rel=0.2)


@given(st.sampled_from(sorted(CURVES)), st.floats(0.5, 50), st.floats(0.2, 2))
def test_a_curve_is_recovered_from_exact_recruits(curve, a, scale):
    ssb = np.linspace(20, 200, 15)[None]
    b = 100 * scale if curve == "hockey_stick" else 0.01 / scale
    found_a, found_b, residuals = fit_curve(curve, ssb, CURVES[curve](ssb, a, b), b)
    # The search steps by 1.7% in b.
    assert (found_a[0], found_b[0]) == pytest.approx((a, b), rel=0.05)
    assert np.abs(residuals).max() < 0.05


def test_smoothing_adds_silvermans_bandwidth():
    residuals = np.repeat([[-1.0, 1.0]], 16, axis=1)  # 32 of them: n^(1/5) is 2, and IQR/1.34 > sd
    drawn = smoothed_resample(residuals, np.array([[0.0, 0.99]]), np.array([[1.0, 0.0]]))
    np.testing.assert_allclose(drawn, [[-1 + 0.9 * np.sqrt(32 / 31) / 2, 1]])
