"""The set-up file beside a North Pacific species file."""

import pytest

import fishrisk as fr

SPECIES = """small 0 0 1 1 0.1 1 0.4 0.35 4 3 1
0.2 0.2 0.2  0 0.5 1  1 2 3  1.5 2.5 3.5  0.1 0.6 1  1000 800 3000  2 500 2000
"""


def read(folder, catches):
    (folder / "small.dat").write_text(SPECIES)
    (folder / "spm.dat").write_text(f"small.dat\n{catches}")
    return fr.read_spm(folder / "small.dat", year=2020)


def test_a_catch_that_is_no_number_is_refused(tmp_path):
    with pytest.raises(fr.InputError, match=r"spm\.dat: the catch of 2021 must be a number"):
        read(tmp_path, "2020 5\n2021 NA\n")


def test_the_catches_of_several_species_are_not_dropped_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="its catches are not used"):
        assert not read(tmp_path, "2020 5 70\n2021 6 80\n").fixed_catches
