"""A level in the wrong unit is refused, and any real one passes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishrisk.errors import InputError
from fishrisk.population.plausible import check_size


def test_the_message_names_the_parameter_the_unit_and_the_range():
    with pytest.raises(InputError, match=r"b_lim is 150, .*58,400 to 412,000 t.* in tonnes, not"):
        check_size("b_lim", 150, [58_412, np.nan, 411_900])


@given(highest=st.floats(1, 1e7), depleted=st.floats(0.01, 1), level=st.floats(0.03, 3))
def test_a_factor_of_a_thousand_either_way_is_caught(highest, depleted, level):
    seen, value = [depleted * highest, highest], level * highest
    check_size("b_lim", [0, value], seen)
    for factor, slip in ((1e-3, "thousand tonnes"), (1e3, "kilograms")):
        with pytest.raises(InputError, match=slip):
            check_size("b_lim", [value, factor * value], seen)


def test_spawning_output_is_asked_for_in_its_own_unit():
    with pytest.raises(InputError, match="in that unit, billion eggs"):
        check_size("b_lim", 5e4, [30], "spawning output", "billion eggs")
