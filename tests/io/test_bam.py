"""The BAM reader, against the answers in real files, and on damaged and unsupported ones."""

import gzip
import re
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.bam import read_bam_run
from fishrisk.io.locations import EXAMPLES
from fishrisk.population.reference_points import equilibrium

TEXT = (EXAMPLES / "bam.rdat").read_text()


def read(tmp_path, text):
    (tmp_path / "run.rdat").write_bytes(text if isinstance(text, bytes) else text.encode())
    return fr.read_bam(tmp_path / "run.rdat")


def answers(stock):
    return [fr.overfishing_limit(stock, f=0.3), fr.spawning_biomass(stock, 0.3), stock.year]


# Fmsy, MSY (1000 lb) and SSBmsy as each assessment gives them, and the years it projects.
@pytest.mark.parametrize(
    ("name", "f_msy", "msy", "ssb_msy", "years"),
    [
        ("rdat_VermilionSnapper.RData", 0.4104, 1305.765, 18.30526, 9),
        ("rdat_GagGrouper.RData", 0.3679, 1455.102, 1563.904, 6),
        ("rdat_Tilefish.RData", 0.282, 541.6234, 19.91294, 0),
        ("tilefish_bam.rdat", 0.282, 541.6234, 19.91294, 0),
        ("vermilion_mcbe_01-bam.rdat", 0.2247, 1136.136, 23.53351, 9),
    ],
)
def test_real_files_give_their_own_msy_and_projection(real_data, name, f_msy, msy, ssb_msy, years):
    run = read_bam_run(real_data / "bam/upstream" / name)
    assert run.stock.notes == ()
    best = fr.msy(run.stock)
    assert best.f == pytest.approx(f_msy, abs=0.0015)  # half of BAM's coarsest grid step
    assert best.catch == pytest.approx(msy * 0.45359237, rel=1e-5)
    assert equilibrium(run.stock, f_msy).ssb == pytest.approx(ssb_msy, rel=2e-6)  # seven digits
    table = run.compare()
    assert len(table) == 2 + 2 * years
    np.testing.assert_allclose(table.computed, table.in_file, rtol=2e-6)


def test_the_example_is_what_its_script_makes_and_reads_true(tmp_path):
    script = runpy.run_path(str(EXAMPLES / "make_bam.py"))
    script["main"](tmp_path)
    for name in ("bam.rdat", "agepro.inp", "agepro.bsn"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    run = read_bam_run(EXAMPLES / "bam.rdat")
    assert (run.stock.year, run.stock.notes, len(run.projection)) == (2025, (), 5)
    np.testing.assert_allclose(run.compare().computed, run.compare().in_file, rtol=2e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: text.replace("wholewgt.wgted", "wgt.wgted"),
        lambda text: text.replace("BH.Phi0", "BH.phi0"),
        lambda text: text.replace(".Names", "names").replace(".Dimnames", "dimnames"),
        lambda text: text.replace('"rec.model"', '"x"').replace('"R.sigma.par"', '"y"'),
        lambda text: text.replace('"F.proj"', '"F.other"'),
        lambda text: text.replace("\nreprod =", f"\ngut = c({'1, ' * 9}1),\nreprod =").replace(
            '"wholewgt.wgted.L.klb",', '"wholewgt.wgted.L.klb", "gutwgt.wgted.L.klb",'
        ),
    ],
    ids=["utf-16", "gzip", "prefix", "case", "R 4", "sparse", "odd projection", "two weights"],
)
def test_other_spellings_give_the_same_stock(tmp_path, change):
    stock = read(tmp_path, change(TEXT))
    assert answers(stock) == answers(read(tmp_path, TEXT))
    assert stock.catch_basis == "landings"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"BH-steep"', '"Mean"', "not supported: recruitment model 'Mean'"),
        ("BH.steep", "Ricker.steep", "no Beverton-Holt steepness"),
        ("age = c(1, 2, 3, 4, 5, 6, 7,\n8, 9, 10)", "age = 0:9", "recruits of age 0"),
        ("reprod", "fecundity", "no 'reprod'"),
        ("rec.lag = 1", "rec.lag = 2", "lag of 2"),
        ("wgted.L.klb", "wgted.L.kg", "no weight of landed fish"),
        ("endyr = 2024", "endyr = 2025", "no row for 2026"),
        ("sel.v.wgted.D", "sel.other", "MSY is .* in the file but comes to"),
        ("BH.steep = 7.5", "BH.steep = 7.0", "MSY is .* in the file but comes to"),
        ("SSBmsy = ", "SSBmsy = 1", "SSBmsy is"),
        ("BH.steep = 7.5", "BH.steep = 1.5", r"run\.rdat.*steepness"),
        ("BH.R0 = 2.500000e+06", "BH.R0 = NA", r"run\.rdat, parms, BH.R0 must be a number"),
        ('"styr"', '"endyr"', "more than once"),
        ("c(31, 10)", "c(10, 31)", "matrix of years by 10 ages"),
        ("parms", "other", "expected BAM output"),
    ],
)
def test_other_variants_and_faults_are_refused_by_name(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(fr.InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))


def test_agreement_with_the_files_own_projection(tmp_path):
    assert fr.read_bam(fr.example("bam.rdat")).agrees is True
    text = fr.example("bam.rdat").read_text()
    changed = re.sub(r"(SSB\.proj\s*=\s*c\(\s*)[\d.e+]+", r"\g<1>1000", text)
    (tmp_path / "run.rdat").write_text(changed)
    with pytest.warns(UserWarning, match="1000 in the file"):
        stock = fr.read_bam(tmp_path / "run.rdat")
    assert (stock.agrees, len(stock.disagreements)) == (False, 1)


def test_starting_numbers_that_do_not_follow_from_the_year_before_are_flagged(tmp_path):
    number = f"{read(tmp_path, TEXT).numbers[0, 4]:.6e}"
    with pytest.warns(UserWarning, match="not the survivors of 2024"):
        stock = read(tmp_path, TEXT.replace(number, f"1{number}"))
    assert any("projection" in note for note in stock.notes)


@pytest.mark.filterwarnings("ignore:.*run.rdat")
@settings(max_examples=80)
@given(st.data())
def test_damage_is_refused_or_flagged_or_harmless(tmp_path, data):
    places = [found.start() for found in re.finditer(r"[\w.+-]+|\S", TEXT)]
    at = data.draw(st.sampled_from(places))
    inserted = data.draw(st.sampled_from(["", "9", "-", ",", '"', ")", "NA, ", "1e308, ", "#"]))
    removed = data.draw(st.sampled_from([0, 1, 14, 200, len(TEXT)]))
    try:
        stock = read(tmp_path, TEXT[:at] + inserted + TEXT[at + removed :])
    except fr.InputError:
        return
    expected = answers(fr.read_bam(EXAMPLES / "bam.rdat"))
    assert stock.notes or answers(stock) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("prefix", "gutted"), [("wholewgt", False), ("wgt", True)])
def test_the_weight_that_gives_msy_says_whether_catch_is_gutted(tmp_path, prefix, gutted):
    text = TEXT.replace("1000 lb whole", "1000 lb gutted").replace("wholewgt.", f"{prefix}.")
    assert ("gutted" in read(tmp_path, text).catch_basis) == gutted
