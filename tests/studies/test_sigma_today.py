"""The Stock SMART screen and hindcast, on series whose faults and errors are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES, RESULTS
from fishrisk.studies.sigma_today import hindcast, stock_smart, today
from fishrisk.studies.sigma_today.bias import screen_bias
from fishrisk.studies.sigma_today.labels import read_label
from fishrisk.studies.sigma_today.screen import Rules, screen

YEARS = np.arange(1990, 2000)


def series(assessed, factor=1.0, units="mt", description="Spawning Biomass", shape=None, **others):
    """A series whose median is `factor`, with a shape of its own unless one is named."""
    wobble = np.random.default_rng(shape or assessed).normal(0, 0.02, len(YEARS))
    about = {"stock": "cod", "region": "North", "type": "Benchmark", "id": assessed}
    values = {"year": YEARS, "value": factor * np.exp(wobble - np.median(wobble))}
    labels = {"assessed": assessed, "units": units, "description": description}
    return pd.DataFrame(about | labels | values | others)


@pytest.fixture(scope="module")
def example():
    return stock_smart.read_stock_smart(EXAMPLES / "stock_smart.csv.gz")


@pytest.mark.parametrize(
    ("units", "description", "quantity", "scale"),
    [
        ("Thousand  Metric Tons", "Mature Female Biomass", "spawning biomass", 1e3),
        ("lbs x 1000000", "Mature Male Biomass - 2/15/08", "male biomass", 453.59237),
        ("mt", "Spawning Stock Biomass, Male + Female", "spawning biomass", 1),
        ("1000 mt", "Biomass - Age 3+", "total biomass", 1e3),
        ("Grams", "Mature Female Gonad Weight", "gonad weight", 1e-6),
        ("Hundred Trillion Eggs", "Stock Reproductive Output", "spawning output", 1e14),
        ("1E8 Eggs", "Female Reproductive Output", "spawning output", 1e8),
        ("Number x 1,000", "Abundance", "numbers", 1e3),
    ],
)
def test_labels(units, description, quantity, scale):
    label = read_label(units, description)
    assert (label.quantity, label.scale, label.fault) == (quantity, pytest.approx(scale), "")


@pytest.mark.parametrize(
    ("later", "rule"),
    [
        (series(2010, 0.0012, "Thousand Metric Tons"), None),
        (series(2010, 2.5), None),
        (series(2010, 5), "large step"),
        (series(2010, 1000), "scale"),
        (series(2010, 1, "Thousand Metric Tons"), "scale"),
        (series(2010, 1, year=YEARS + 10), "scale"),
        (series(2010, 4, description="Mature Biomass"), "label and scale"),
        (series(2010, 0.5, description="Female Spawning Biomass"), "sexes"),
        (series(2010, 2, description="Female Spawning Biomass"), None),
        (series(2010, 1, "Million Eggs"), "definition"),
        (series(2010, 1, description="Total Biomass"), "definition"),
        (series(2010, 1, shape=2005), "repeat"),
        (series(2010, 2, shape=2005), "repeat"),
        (series(2010, 1, "kg / tow", "Biomass"), "not a biomass estimate"),
        (series(2010, 1, description="Survey Biomass"), "not a biomass estimate"),
        (series(2010, 1, "mt, age 3+"), "not a biomass estimate"),
        (series(2010, 1, "10^10 grams"), "not a biomass estimate"),
        (series(2010, 1, "furlongs"), "not a biomass estimate"),
        (series(2010, 1, year=[1990, *YEARS[:-1]]), "repeated year"),
        (series(2010, value=0.0), "not positive"),
    ],
)
def test_each_rule(later, rule):
    screened = screen(pd.concat([series(2005), later]))
    assert list(screened.decisions["rule"]) == ([rule] if rule else [])
    assert len(today.stock_sums(screened)) == (rule in (None, "large step"))


def test_a_mislabelled_series_does_not_part_its_neighbours():
    screened = screen(pd.concat([series(2005), series(2007, 1000), series(2009, 1.5)]))
    assert list(screened.series["run"]) == [0, 1, 0]
    sigma = today.stock_sums(screened)["sigma"].item()
    assert sigma == pytest.approx(np.log(1.5) / np.sqrt(2), abs=0.02)  # the wobble


def test_of_two_series_from_one_assessment_the_spawning_one_is_kept():
    screened = screen(pd.concat([series(2005, 3, description="Biomass"), series(2005)]))
    assert screened.decisions[["rule", "description"]].to_numpy().tolist() == [
        ["second series", "Biomass"]
    ]


def test_the_example_is_screened_back_to_its_true_sigma(example):
    screened = screen(example)
    result = today.pooled(today.stock_sums(screened), draws=500)
    assert result["low"] < 0.4 < result["high"]
    unscreened = screen(example, Rules(False, False, False, np.inf, False))
    assert today.pooled(today.stock_sums(unscreened), draws=500)["sigma"] > 1
    dropped = screened.series[screened.series["run"] < 0]
    listed = screened.decisions[screened.decisions["action"] == "series dropped"]
    assert sorted(dropped["id"]) == sorted(listed["id"])
    assert len(dropped) == 6  # three repeats and three survey indices were planted


def test_pairs_count_towards_the_later_assessment():
    parts = [series(2009), series(2012, 2, type="Update"), series(2022, 2)]
    pairs = today.pair_sums(screen(pd.concat(parts)))
    assert pairs[["type", "period"]].to_numpy().tolist() == [
        ["Update", "2011-2015"],
        ["Benchmark", "from 2021"],
    ]
    sigmas = np.sqrt(pairs["sum_squares"] / pairs["df"])
    steps = np.diff(np.log([part["value"] for part in parts]), axis=0)
    assert list(sigmas) == pytest.approx(np.sqrt((steps**2).mean(axis=1) / 2))


def test_the_lookup_has_every_stock():
    parts = [series(2005), series(2010, 2), series(2005, stock="sole", region="South / North")]
    screened = screen(pd.concat(parts))
    sums = today.with_small_regions_pooled(today.stock_sums(screened))
    table = today.lookup_table(screened, sums, today.pooled_by(sums, "region", draws=100))
    assert table[["stock", "region", "compared", "note"]].to_numpy().tolist() == [
        ["cod", "North", 2, ""],
        ["sole", "South", 0, "one assessment"],
    ]


def test_the_hindcast_does_not_look_ahead(example):
    example = example[example["assessed"] <= 2017]
    cases = hindcast.hindcast_cases(screen(example))
    noise = np.exp(np.random.default_rng(0).normal(0, 0.5, len(example)))
    future = example.assign(
        value=example["value"] * np.where(example["assessed"] >= 2012, noise, 1)
    )
    both = cases.merge(hindcast.hindcast_cases(screen(future)), on=["stock", "assessed"]).dropna()
    early = both["assessed"] <= 2012
    assert (both["assessed"] == 2012).any() and (~early).any()
    assert list(np.isclose(both["sigma_x"], both["sigma_y"])) == list(early)


def test_a_revision_is_of_the_last_year_by_the_newest_and_the_next():
    parts = [series(2005), series(2007, 0.5), series(2009, 2)]
    last = np.log([part["value"].iloc[-1] for part in parts])
    case = hindcast.revisions(screen(pd.concat(parts))).iloc[0]
    assert (case["year"], case["revised_in"]) == (1999, 2009)
    assert (case["next_revision"], case["revision"]) == pytest.approx(last[1:] - last[0])


@pytest.mark.parametrize("true_sigma", [0.3, 0.6])
def test_realised_rates_follow_the_normal_distribution(true_sigma):
    revision = np.random.default_rng(1).normal(0, true_sigma, 20_000)
    table = hindcast.realised_rates(pd.Series(np.arange(20_000) % 100), revision, 0.3, draws=200)
    expected = stats.norm.cdf(0.3 * stats.norm.ppf(table["p_star"]) / true_sigma)
    assert list(table["realised"]) == pytest.approx(expected, abs=0.011)  # 3 standard errors


def test_bias_and_shape_are_found_only_where_they_are():
    generator, stocks = np.random.default_rng(2), np.arange(3000) % 100
    normal, skewed = generator.normal(0, 0.3, 3000), generator.gamma(2, 0.2, 3000)
    tables = [
        hindcast.revision_tests(pd.DataFrame({"stock": stocks, "revision": values}), draws=500)
        for values in (normal, skewed)
    ]
    assert not tables[0]["rejected"].any() and tables[1]["rejected"].all()
    expected = [skewed.mean(), 0, skewed.std(), stats.skew(skewed), stats.kurtosis(skewed)]
    assert list(tables[1]["estimate"]) == pytest.approx(expected)


HEADER = "stock_name,regional_ecosystem,assessment_type,description,units,metric,"
HEADER += "assessment_id,assessment_year,year,value\n"


def test_the_cache_follows_content_and_version_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHRISK_CACHE", str(tmp_path / "cache"))
    reads, read = [], stock_smart._read
    monkeypatch.setattr(stock_smart, "_read", lambda *given: reads.append(1) or read(*given))

    def value_and_reads(value):
        path = tmp_path / "series.csv"
        path.write_text(f"{HEADER}cod,North,New,SSB,mt,Abundance,1,2005,2000,{value}\n")
        return stock_smart.read_stock_smart(path)["value"].item(), len(reads)

    assert [value_and_reads(value) for value in (5, 5, 6)] == [(5, 1), (5, 1), (6, 2)]
    monkeypatch.setattr(stock_smart, "CONVERSION_VERSION", 0)
    assert value_and_reads(6) == (6, 3)
    for path in (tmp_path / "cache" / "stock_smart").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert value_and_reads(6) == (6, 4)
    monkeypatch.setenv("FISHRISK_CACHE", str(tmp_path / "series.csv"))  # no folder can be made
    assert value_and_reads(6) == (6, 5)


@pytest.mark.parametrize(
    ("row", "message"),
    [("Catch,1,2005,2000,5", "Abundance"), ("Abundance,1,2005,,5", "row 1.*year")],
)
def test_bad_files(tmp_path, row, message):
    (tmp_path / "series.csv").write_text(f"{HEADER}cod,North,New,SSB,mt,{row}\n")
    with pytest.raises(fr.InputError, match=message):
        stock_smart.read_stock_smart(tmp_path / "series.csv")


def test_the_stored_results_follow_from_the_real_file(real_data):
    rows = stock_smart.read_stock_smart(real_data / "history/upstream/stock_assessment_data.rda")
    assert (len(rows), rows["stock"].nunique()) == (101_631, 321)
    sums = today.with_small_regions_pooled(today.stock_sums(screen(rows)))
    stored = pd.read_csv(RESULTS / "sigma_today" / "by_region.csv")
    assert list(stored.columns) == ["region", "stocks", "sigma", "low", "high"]
    pd.testing.assert_frame_equal(today.pooled_by(sums, "region")[stored.columns], stored)


def test_a_right_sigma_delivers_p_star_once_both_errors_are_allowed_for():
    """Against one error, P* 0.1 is overtaken in Phi(-1.2816 / sqrt 2) = 18.2% of cases."""
    first, later = np.random.default_rng(1).normal(0, 0.3, (2, 20_000))
    cases = pd.DataFrame({"stock": np.arange(20_000) % 100, "revision": later - first})
    cases = cases.assign(next_revision=0.0, sigma=0.3, regional_sigma=0.3)
    table = hindcast.hindcast_table(cases, cases, draws=100).query("p_star == 0.1")
    rates = table.set_index("variant")["realised"][["standard", hindcast.TWO_ERRORS]]
    assert list(rates) == pytest.approx([0.182, 0.1], abs=0.008)  # three standard errors


def test_intervals_of_rates_hold_with_five_stocks():
    """Half of a revision's variance is its stock's, and stocks have 1 to 12 cases."""
    rng, held = np.random.default_rng(1), []
    for _ in range(200):
        stocks = np.repeat(range(5), rng.integers(1, 13, 5))
        revision = (rng.normal(size=5)[stocks] + rng.normal(size=len(stocks))) / np.sqrt(2)
        table = hindcast.realised_rates(pd.Series(stocks), revision, 1, [0.1, 0.45], draws=300)
        held.append(table["p_star"].between(table["low"], table["high"]))
    assert (np.mean(held, axis=0) >= 0.9).all()


def test_the_screen_lowers_sigma_only_where_real_steps_pass_its_limit(example):
    table = screen_bias(screen(example), Rules(), [0.1, 1.5], replicates=3)
    small, large = (row for _, row in table[table["errors"] == "normal"].iterrows())
    assert small["unscreened"] == pytest.approx(0.1, rel=0.1) and small["kept"] == pytest.approx(1)
    assert large["kept"] < 0.8
