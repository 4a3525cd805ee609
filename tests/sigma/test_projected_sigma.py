from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES, PUBLISHED
from fishrisk.sigma.projected import ProjectedSigma
from fishrisk.sigma.trajectories import Design, Trajectories, class_errors
from fishrisk.studies.privitera_johnson import archive
from fishrisk.studies.privitera_johnson import study as paper
from fishrisk.studies.privitera_johnson.checks import pooled_from_printed

ROCKFISH = [fr.read_ss3_history(path) for path in sorted((EXAMPLES / "ss3").glob("rockfish_*"))]
TABLE_4 = pd.read_csv(PUBLISHED / "privitera_johnson_2020/table_4.csv", index_col=0)


def scaled(history, factor):
    curve = history.stock.recruitment
    curve = replace(curve, r0=curve.r0 * factor, ssb0=curve.ssb0 * factor)
    stock = replace(history.stock, recruitment=curve)
    return replace(history, stock=stock, numbers=history.numbers * factor)


def from_logs(**logs):
    return {
        stock: Trajectories(list("abcd")[: len(x)], np.arange(x.shape[1]), np.exp(x), np.exp(x))
        for stock, x in logs.items()
    }


@settings(max_examples=8)
@given(st.floats(1.01, 10), st.sampled_from(["ofl", "ssb"]))
def test_assessments_that_differ_only_in_scale_give_the_closed_form(factor, quantity):
    pair = [ROCKFISH[0], scaled(ROCKFISH[0], factor)]
    result = fr.projected_sigma({"a": pair}, quantity, start_years=[2005], years=4)
    assert result.sigma == pytest.approx(np.log(factor) / np.sqrt(2))


def test_areas_are_summed():
    halves = [scaled(ROCKFISH[0], 0.3), scaled(ROCKFISH[0], 0.7)]
    assert fr.projected_sigma({"a": [ROCKFISH[0], halves]}).sigma == pytest.approx(0, abs=1e-9)


def test_eggs_are_put_in_tonnes():
    history = ROCKFISH[0]
    curve = replace(history.stock.recruitment, ssb0=history.stock.recruitment.ssb0 * 500)
    eggs = replace(history.stock, fecundity=history.stock.fecundity * 500, recruitment=curve)
    pair = [scaled(history, 2), replace(history, stock=eggs)]
    assert fr.projected_sigma({"a": pair}, "ssb").sigma == pytest.approx(np.log(2) / np.sqrt(2))
    result = fr.projected_sigma({"a": [pair[0], replace(pair[1], mature_weight=None)]})
    assert result.sigma == pytest.approx(np.log(2) / np.sqrt(2))
    with pytest.raises(fr.InputError, match="cannot be put in tonnes"):
        _ = result.of("ssb").sigma


def test_default_start_years_are_the_last_fifteen_that_all_estimated():
    row = fr.projected_sigma({"a": ROCKFISH}).by_stock.iloc[0]
    assert (row.first_year, row.last_year, row.df) == (2000, 2014, 30)


def test_the_default_divisor_is_unbiased_and_the_papers_shrinks_the_among_part():
    rng = np.random.default_rng(0)
    among, within = 0.4, 0.2
    logs = among * rng.standard_normal((2, 4000, 1, 1)) + within * rng.normal(size=(2, 4000, 50, 1))
    result = ProjectedSigma(from_logs(a=logs))
    # 4000 degrees of freedom give a standard error of 1.1%.
    assert result.sigma == pytest.approx(np.hypot(among, within), rel=0.035)
    shrunk = np.hypot(among / np.sqrt(2), within)
    assert replace(result, divisor="replicates").sigma == pytest.approx(shrunk, rel=0.035)
    assert result.within([]).sigma[0] == pytest.approx(within, rel=0.005)


@pytest.mark.parametrize("divisor", ["assessments", "replicates"])
def test_monte_carlo_error_is_the_spread_over_repeats(divisor):
    rng = np.random.default_rng(1)
    means = np.array([0, 0.3, 0.8]).reshape(3, 1, 1, 1)
    logs = means + 0.3 * rng.standard_normal((150, 3, 2, 40, 2)).cumsum(axis=-1)
    runs = [ProjectedSigma(from_logs(a=each), divisor=divisor) for each in logs]
    stated = np.mean([run.monte_carlo_error for run in runs[:20]])
    assert stated == pytest.approx(np.std([run.sigma for run in runs]), rel=0.2)  # 3 SE of an SD


def test_poolings_follow_tables_1_and_2():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(2, 3, 1, 4)), rng.normal(size=(4, 3, 1, 4))
    result = ProjectedSigma(from_logs(a=a, b=b))
    var_a, var_b = a[:, :, 0].var(axis=0, ddof=1), b[:, :, 0].var(axis=0, ddof=1)
    both = (var_a + 3 * var_b) / 4
    for by, expected in [
        (["stock", "start_year", "step"], np.r_[var_a.ravel(), var_b.ravel()]),
        (["start_year", "step"], both.ravel()),
        (["start_year"], both.mean(axis=1)),
        (["step"], both.mean(axis=0)),
        (["stock"], [var_a.mean(), var_b.mean()]),
        ([], [both.mean()]),
    ]:
        assert result.pooled(by).sigma.to_numpy() ** 2 == pytest.approx(expected)
    # Chi-square with 48 degrees of freedom: 30.755 and 69.023.
    ends = result.pooled().loc[0, ["low", "high"]].to_numpy(float) / result.sigma
    assert ends == pytest.approx(np.sqrt([48 / 69.023, 48 / 30.755]), rel=1e-4)


def test_random_recruitment_is_seeded_and_keeps_its_mean():
    def ofl(stocks=("a",), **options):
        options = {"start_years": [2010], "recruitment": "past_and_future"} | options
        return fr.projected_sigma(dict.fromkeys(stocks, ROCKFISH), **options).trajectories["a"].ofl

    many = ofl(replicates=4000)
    assert np.array_equal(ofl(("b", "a"), replicates=10), many[:, :, :10])
    assert not np.array_equal(ofl(replicates=10, seed=2), many[:, :, :10])
    # A CV of 0.06 over 4000 draws gives a standard error of 0.1%.
    assert many.mean(axis=2) == pytest.approx(ofl(recruitment="mean")[:, :, 0], rel=0.004)


def test_missing_standard_errors_are_borrowed_or_refused_and_never_zero():
    blank = [replace(each, recruit_se=each.recruit_se * np.nan) for each in ROCKFISH]
    with pytest.warns(UserWarning, match="takes those of rockfish_2019"):
        se = class_errors(blank[0], [blank[0], ROCKFISH[1], blank[2]])
    assert se[:11] == pytest.approx(0.5 * (0.3 + 0.7 * np.exp(-np.arange(1, 12) / 3)), rel=1e-5)
    assert (se[11:-1] == se[10]).all()
    with pytest.raises(fr.InputError, match="standard errors"):
        fr.projected_sigma({"a": blank}, recruitment="past_and_future")


@pytest.mark.parametrize(
    ("assessments", "options", "message"),
    [
        ({}, {}, "by stock"),
        ({"a": ROCKFISH[:1]}, {}, "two or more"),
        ({"a": ROCKFISH[:1] * 2}, {}, "given twice"),
        ({"a": ["x.sso", "y.sso"]}, {}, "read_ss3_history"),
        ({"a": 3}, {}, "two or more"),
        ({"a": ROCKFISH}, {"start_years": [2020]}, "rockfish_2015: the start year"),
        ({"a": ROCKFISH}, {"start_years": range(10**12)}, "number of start years"),
        ({"a": ROCKFISH}, {"spr": {"b": 0.5}}, "no assessments"),
        ({"a": ROCKFISH}, {"recruitment": "random"}, "recruitment must be"),
        ({"a": ROCKFISH}, {"recruitment": "future", "replicates": 10**6, "years": 99}, "too large"),
    ],
)
def test_bad_input_is_refused(assessments, options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.projected_sigma(assessments, **options)


# The paper


@pytest.fixture(scope="module")
def study(real_data):
    assessments, left_out = paper.read_assessments(lambda key: real_data / f"{key}.gz")
    assert not left_out
    return paper.Study(assessments)


def test_as_archived_is_the_archived_programs_output(study, real_data):
    output = pd.read_csv(real_data / "ss3/sigma-ofl_2020/archived_projections.csv")
    models = {m.name: m for runs in study.assessments.values() for areas in runs for m in areas}
    assert output["assessment"].nunique() == 18
    for (name, year), expected in output.groupby(["assessment", "start_year"]):
        ours = archive.trajectories(
            "", [[models[name]]], archive.DEPARTURES, [year], Design(len(expected))
        )
        assert ours.ssb.ravel() == pytest.approx(expected["ssb"].to_numpy(), rel=1e-6)
        assert ours.ofl.ravel() == pytest.approx(expected["ofl"].to_numpy(), rel=1e-6)


@pytest.mark.parametrize("case", ["ssb_long_mean", "ofl_long_mean", "ofl_short_mean"])
def test_table_4_for_the_stocks_with_original_reports(study, case):
    published = TABLE_4[case].drop(list(paper.STAND_INS))
    ours = study.case("as archived", case).by_stock.set_index("stock")["sigma"][published.index]
    assert ours.round(3).tolist() == published.tolist()


def test_as_printed_is_close_to_the_default_method_which_gives_stock_synthesis_own_ofl(study):
    printed, default = (study.case(form, "ofl_short_mean").sigma for form in paper.FORMS[1:])
    # They differ in areas, Pope's approximation and the conversion of eggs.
    assert printed == pytest.approx(default, abs=0.02)


def test_a_stock_whose_report_cannot_be_read_or_had_is_left_out_by_name(real_data, tmp_path):
    broken = tmp_path / "Report.sso"
    broken.write_text("<html>not found</html>")

    def find(key):
        if "petrale" in key:
            return real_data / f"{key}.gz"
        return broken if "canary_2015" in key else None

    assessments, left_out = paper.read_assessments(find)
    assert list(assessments) == ["petrale sole"]
    assert "not a Stock Synthesis" in left_out["canary rockfish"]
    assert "pop_2017 could not be had" in left_out["Pacific ocean perch"]


def test_table_5_follows_from_table_4_but_for_one_column():
    assert pooled_from_printed(TABLE_4).round(3).tolist() == [
        0.413,
        0.36,
        0.502,
        0.467,
        0.562,
        0.452,
    ]


def test_the_study_runs_on_the_examples():
    study = paper.Study(paper.example_assessments(EXAMPLES / "ss3"), [2000], 2, [2005], 5)
    printed, default = (study.case(form, "ofl_long_mean").sigma for form in paper.FORMS[1:])
    assert printed == pytest.approx(default, rel=1e-4)  # one area and Baranov: the same model
    assert len(study.poolings("as printed").query("case == 'ofl_long_mean'")) == 24
    adopted = study.adopted(2.0, 0.45, [])
    low, high = 2 * adopted.loc["as printed", ["low", "high"]]
    assert f"({low:.2f} to {high:.2f}) as printed" in study.findings(adopted, [])[1]
