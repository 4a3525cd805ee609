"""What the sliders show, without a browser. tests/browser moves them in JupyterLab."""

from dataclasses import replace

import numpy as np
import pytest

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES
from fishrisk.jobs.explore.explorer import PLAIN_RULE, Explorer, Settings
from fishrisk.jobs.explore.sliders import Sliders
from fishrisk.jobs.levels import Levels
from fishrisk.jobs.loading import load_sigma
from fishrisk.runs.report import Report

Z_40 = -0.2533471031  # the standard normal quantile of 0.4


@pytest.fixture(scope="module")
def stock():
    return replace(fr.read_at_age(EXAMPLES / "at_age.csv"), name="<b>x</b> $5 & up $")


@pytest.fixture(scope="module")
def explorer(stock):
    specs = fr.harvest_specifications(stock, PLAIN_RULE, years=3, fixed_catches=[])
    return Explorer(specs, Levels.from_msy(stock), replicates=20, years=5)


@pytest.fixture(scope="module")
def start(explorer):
    return Settings(0.5, 0.4, 1, 0.0, explorer.levels.f_limit, explorer.levels.b_trigger, 0.0)


def test_the_buffer_follows_sigma_p_star_and_age(explorer, start):
    first = explorer.limits(replace(start, sigma=0.8, age=5)).advised.iloc[0]
    assert first["abc"] / first["ofl"] == pytest.approx(np.exp(0.8 * (1 + 4 * 0.075) * Z_40))
    assert explorer.overfishing(start) == pytest.approx(0.4)


def test_the_stated_chance_of_overfishing_is_what_the_simulation_finds(stock, explorer, start):
    at, f = replace(start, bias=0.2, implementation_cv=0.5), explorer.levels.f_limit
    model = fr.condition(stock, replicates=10_000, years=2, assessment_sigma=0.5)
    procedure = fr.Procedure(fr.PStar(f, 0.4, 0.5), bias=0.2, implementation_cv=0.5)
    (run,) = fr.ClosedLoop(model).run([procedure])
    assert (run.fbar[:, 0] > f).mean() == pytest.approx(explorer.overfishing(at), abs=0.015)  # 3 SE


def test_a_slider_redraws_only_what_depends_on_it(explorer, start):
    panel = Sliders(explorer, start)
    assert panel.settings == start
    assert "&lt;b&gt;x&lt;/b&gt; $5 &amp; up" in panel.texts[0].value
    for name, redrawn in (("p_star", [True, False]), ("bias", [False, True])):
        before = [picture.value for picture in panel.pictures]
        panel.sliders[name].value = 0.3
        assert [p.value != old for p, old in zip(panel.pictures, before, strict=True)] == redrawn
        assert f"{name} 0.3" in panel.status.value


def test_sigma_starts_from_the_users_history(tmp_path):
    """Two assessments a factor apart have a sigma of its logarithm over the root of two."""
    rows = [
        f"sole,{a},{y},{b * (y - 1990)}"
        for a, b in ((2010, 100), (2015, 150))
        for y in range(2000, 2010)
    ]
    (tmp_path / "h.csv").write_text("\n".join(["stock,assessment,year,biomass", *rows]))
    sigma, said = load_sigma(Report("explore", tmp_path), str(tmp_path / "h.csv"))
    assert sigma == pytest.approx(np.log(1.5) / np.sqrt(2))
    assert "0.287" in said[0]
