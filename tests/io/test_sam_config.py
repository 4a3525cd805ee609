"""SAM's configuration: reading it, refusing what the model lacks, and checking it against data."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment.configure import check_config
from fishrisk.io.locations import EXAMPLES

TEXT = (EXAMPLES / "lowestoft/model.cfg").read_text()
NEWER = {
    "maxAgePlusGroup": "1 0 0",
    "fracMixN": "0 0 0 0 0 0 0",
    "constRecBreaks": "",
    "predVarObsLink": "-1 -1 -1 -1 -1 -1 -1\n-1 -1 -1 -1 -1 -1 NA\nNA NA NA NA NA NA NA",
    "hockeyStickCurve": "20",
    "stockWeightModel": "0",
    "keyStockWeightMean": "NA NA NA NA NA NA NA",
    "keyXtraSd": "",
    "keyVarLogP": "",
    "logNMeanAssumption": "0 0",
    "initState": "0",
}


@pytest.fixture(scope="module")
def data():
    return fr.read_lowestoft(EXAMPLES / "lowestoft")


def read(folder, text=TEXT, **options):
    for name, value in options.items():
        text = re.sub(rf"\${name}\n[^$]*", "", text) + f"${name}\n# About it\n{value}\n"
    (folder / "model.cfg").write_text(text)
    return fr.read_sam_config(folder / "model.cfg")


@pytest.mark.parametrize("path", ["saithe/upstream", "saithe/reference", "nscod/reference"])
def test_keys_are_those_that_sam_used(real_data, path):
    config = fr.read_sam_config(real_data / path / "model.cfg")
    sam = json.loads((real_data / path / "../reference/config.json").read_text())
    for ours, theirs in (
        (config.f_state, sam["keyLogFsta"][0]),
        (config.f_sd, sam["keyVarF"][0]),
        (config.n_sd, sam["keyVarLogN"]),
        (config.catchability, sam["keyLogFpar"]),
        (config.observation_sd, sam["keyVarObs"]),
        (config.observation_correlation, sam["obsCorStruct"]),
        (config.fbar_ages, sam["fbarRange"]),
        (config.f_correlation, sam["corFlag"]),
    ):
        np.testing.assert_array_equal(ours, theirs)


def test_a_newer_file_with_its_extra_options_off(tmp_path, data):
    newer = read(tmp_path, **NEWER)
    check_config(data, newer)
    np.testing.assert_equal(vars(replace(newer, plus_group_fleets=())), vars(read(tmp_path)))
    assert not read(tmp_path, maxAgePlusGroup="0 0 0").plus_group


def test_a_remark_after_an_options_name_is_skipped(tmp_path):
    text = TEXT.replace("$obsCorStruct", '$obsCorStruct | Possible values are: "ID" "AR" "US"')
    np.testing.assert_equal(vars(read(tmp_path, text)), vars(read(tmp_path)))


def test_further_options(tmp_path, data):
    options = dict(fracMixObs="0.1", fracMixN="0.2", fracMixF="0.3", fixVarToWeight="0 1 0")
    with pytest.warns(UserWarning, match="fracMixObs has no effect on a biomass index"):
        config = read(tmp_path, keyXtraSd="2 2020 3 0", **options)
    check_config(data, config)
    assert config.observation_tails.tolist() == [0.1, 0.1, 0] and config.variance_fleets == (1,)
    assert (config.n_tails.tolist(), config.f_tails) == ([0.2] * 7, 0.3)
    assert config.extra_sd == {(2, 2020, 3): 0}


def test_tables_beside_the_configuration(tmp_path):
    (tmp_path / "Weights.CSV").write_text("Year;Fleet;Age;Weight\n2001;2;3;1,5\n2002;3;-1;NA\n")
    (tmp_path / "fixed.csv").write_text("name,index,value\nlogSdLogN,1,-5\n")
    config = read(tmp_path)
    assert (config.weights, config.fixed) == ({(2, 2001, 3): 1.5}, {("logSdLogN", 1): -5})
    for text, cause in (
        ("name,index,value\nlogSdLogN,1,-5\nlogSdLogN,1,-4", "line 3.*given twice"),
        ("name,index,value,scale\nlogSdLogN,1,0.1,natural", "found .*'scale'"),
        ("name,value\nlogSdLogN,1", "index"),
    ):
        (tmp_path / "other.csv").write_text(text)
        with pytest.raises(fr.InputError, match=cause):
            fr.read_sam_config(tmp_path / "model.cfg", fixed=tmp_path / "other.csv")


def rows(*keys):
    return "\n".join(" ".join(row.replace("-", "-1 ").replace(".", " ").split()) for row in keys)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("stockRecruitmentModelCode", "62"),
        ("keyQpow", rows("-------", "0.------")),
        ("corFlag", "4"),
        ("fracMixObs", "0 1.1 0"),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN"'),
        ("obsCorStruct", '"ID" "XX" "ID"'),
        ("keyBiomassTreat", "-1 -1 3"),
        ("keyXtraSd", "1 2001 3"),
        ("keyXtraSd", "1 2001 3 0\n1 2001 3 1"),
        ("fixVarToWeight", "1 0"),
        ("keyVarLogP", "0 1"),
        ("stockWeightModel", "1"),
        ("logNMeanAssumption", "0 1"),
        ("ageRangeTSB", "3 8"),
        ("keyLogFsta", rows("0.1.2.3.4.5.5", "6.------", "-------")),
        ("keyVarLogN", "0 1 1"),
        ("keyVarObs", rows("0.0.0.0.0.0.0")),
        ("minAge", "2.5"),
        ("optionOfTheFuture", "0"),
    ],
)
def test_what_the_model_lacks_is_refused_by_name(tmp_path, option, value):
    with pytest.raises(fr.InputError, match=rf"model.cfg, line \d+: .*{option}"):
        read(tmp_path, **{option: value})


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("keyBiomassTreat", "-1 -1 -1", "must be 0 or more for fleet 3"),
        ("keyBiomassTreat", "-1 2 2", "must be -1 for fleet 2"),
        ("keyQpow", rows("0.------", "-------", "-------"), "uses key 0"),
        ("keyLogFsta", rows("-0.1.2.3.4.4", "-------", "-------"), "a key for age 2"),
        ("keyLogFsta", rows("0.1.2.3.4.6.6", "-------", "-------"), "uses key 5"),
        ("keyLogFpar", rows("-------", "0.1.2.3.4.--", "5.------"), "age 7 of fleet 2"),
        ("keyLogFpar", rows("-------", "0.1.2.3.4.4.6", "5.------"), "uses key 6"),
        ("keyCorObs", rows("------", "------", "------"), "needs a key"),
        ("obsCorStruct", "ID AR US", "must be ID for fleet 3"),
        ("fbarRange", "6 4", "upwards"),
    ],
)
def test_keys_must_fit_the_data(tmp_path, data, option, value, cause):
    with pytest.raises(fr.InputError, match=f"model.cfg: {option}.*{cause}"):
        check_config(data, read(tmp_path, **{option: value}))


def test_another_stocks_configuration(tmp_path, data):
    with pytest.raises(fr.InputError, match="the data have ages 1-4"):
        check_config(simulate().data, read(tmp_path))
    with pytest.raises(fr.InputError, match="for 3 fleets, but the data have 2"):
        check_config(replace(data, fleets=data.fleets[:2]), read(tmp_path))


def test_the_default_shares_the_two_oldest_ages(data):
    config = fr.default_config(data)
    assert config.f_state.tolist() == [0, 1, 2, 3, 4, 5, 5]
    assert config.catchability[1:].tolist() == [[0, 1, 2, 3, 4, 4, -1], [5] + [-1] * 6]


@given(st.integers(0, 999), st.integers(4, 8), st.booleans(), st.sampled_from([0, 0.3]))
def test_the_default_fits_any_data(seed, ages, flag, missing):
    stock = simulate(seed, 20, ages, biomass=flag, unfished=flag, missing=missing)
    check_config(stock.data, fr.default_config(stock.data))


@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text("019-.$#\n NA", max_size=4))
def test_damage_never_gives_another_error(tmp_path, data, at, cut, junk):
    try:
        check_config(data, read(tmp_path, TEXT[:at] + junk + TEXT[at + cut :]))
    except fr.InputError as error:
        assert "model.cfg" in str(error)
