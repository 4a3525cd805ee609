"""A level in the wrong unit is refused, and any real one passes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.errors import InputError
from fishrisk.population.plausible import check_size, usual_catch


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


@pytest.fixture(scope="module")
def stock():
    return fr.read_at_age(fr.example("at_age.csv"))


def loop(stock):
    return fr.ClosedLoop(fr.condition(stock, replicates=4, years=4))


CALLS = {
    "fixed_catches": lambda stock, k: fr.harvest_specifications(stock, fixed_catches=[2000 * k]),
    "interim_catches": lambda stock, k: fr.pascl(
        stock, fr.PasclUncertainty(), interim_catches=[2000 * k], replicates=50
    ),
    "a constant catch": lambda stock, k: loop(stock).run(fr.ConstantCatch(2000 * k)),
    "b_trigger": lambda stock, k: loop(stock).run(fr.HockeyStick(0.2, 12_000 * k)),
    "b_lim": lambda stock, k: fr.performance(
        *loop(stock).run(fr.ConstantF(0.2)), 8000 * k, (stock.year + 1, stock.year + 3)
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALLS)
def test_a_call_in_python_is_warned_of_a_slip_of_units(stock, name):
    CALLS[name](stock, 1)
    for slip, unit in ((1e-3, "thousand tonnes"), (1e3, "kilograms")):
        with pytest.warns(UserWarning, match=f"{name} is .* not {unit}"):
            CALLS[name](stock, slip)


def test_a_catch_that_was_out_of_reach_shows_in_the_display(stock):
    specs = fr.harvest_specifications(stock, fixed_catches=[15 * usual_catch(stock)])
    assert f"cannot yield the fixed catch in {stock.year}" in repr(specs)


@pytest.mark.parametrize(
    "call",
    [
        fr.msy,
        fr.overfishing_limit,
        fr.harvest_specifications,
        fr.decision_table,
        fr.rebuild,
        fr.assess,
        fr.forecast,
        fr.retrospective,
        fr.ClosedLoop,
    ],
)
def test_a_path_in_a_results_place_is_refused_plainly(call):
    with pytest.raises(fr.InputError, match=r"got 'Report\.sso'"):
        call("Report.sso")
