"""Privitera-Johnson & Punt's equations 3-8 and Table 1, worked from the text of the reports.

Nothing of fishrisk's serves the expected values: not its reader, population core or pooling.
"""

import gzip
import re

import numpy as np
import pytest
from scipy.optimize import brentq

from fishrisk.studies.privitera_johnson import study as paper


def projector(path, spr):
    """For a report of one area and two sexes: (start, years) -> SSB and OFL by year from start."""
    text = gzip.decompress(path.read_bytes()).decode("latin-1").replace("\r", "")

    def table(title):
        body = re.search(rf"\n *{title}.*\n(?:in_endyr.*\n)?((?:.*\S.*\n)+)", text)[1]
        header, *rows = (line.split() for line in body.splitlines())
        return [dict(zip(header, row, strict=False)) for row in rows]

    def parameter(label):
        return float(re.search(rf"\n\d+ (?:{label}) (\S+)", text)[1])

    def factor(label):
        rows = re.findall(rf"\n{re.escape(label)} (.*)", text)
        return np.array([row.split()[-len(ages) :] for row in rows], float)

    at_age = [row for row in table(r"NUMBERS_AT_AGE(?=\s)") if row["Beg/Mid"] == "B"]
    ages = [name for name in at_age[0] if name.isdigit()]
    series = {int(row["Yr"]): row for row in table("TIME_SERIES")}
    biology = [row for row in table("Biology_at_age") if "Mat*Fecund" in row]
    m, eggs = (np.array([r[k] for r in biology], float).reshape(2, -1) for k in ("M", "Mat*Fecund"))
    s, ws = (factor(label).reshape(-1, 2, len(ages)) for label in ("dead_nums", "dead*wt"))
    r0, h = np.exp(parameter(r"SR_LN\(R0\)|SR_R0")), parameter("SR_BH_steep|SR_steep")

    def project(start, years):
        psi = [float(v) for k, v in series[start - 1].items() if re.match("F:_|Hrate:_", k)]
        mixed, weight = (np.tensordot(psi, each[: len(psi)], 1) / sum(psi) for each in (s, ws))

        def per_recruit(f):
            z = (m + f * mixed)[0]
            alive = np.exp(-np.r_[0, np.cumsum(z[:-1])])
            return (alive @ eggs[0] + alive[-1] * eggs[0, -1] / np.expm1(z[-1])) / 2

        f = brentq(lambda f: per_recruit(f) / per_recruit(0) - spr, 0, 10, xtol=1e-13)
        n = np.array([[r[a] for a in ages] for r in at_age if int(r["Yr"]) == start], float)
        z, results = m + f * mixed, []
        for _ in range(years + 1):
            results.append((n[0] @ eggs[0], f * (weight * n * -np.expm1(-z) / z).sum()))
            left = n * np.exp(-z)
            n = np.c_[[0, 0], left[:, :-2], left[:, -2] + left[:, -1]]
            depletion = n[0] @ eggs[0] / (r0 * per_recruit(0))
            n[:, 0] = 2 * h * r0 * depletion / (1 - h + (5 * h - 1) * depletion)
        return np.array(results)

    return project


@pytest.mark.parametrize(
    ("stock", "names", "spr"),
    [
        ("petrale sole", ["petrale_2011", "petrale_2013"], 0.3),
        ("Pacific ocean perch", ["pop_2011", "pop_2017"], 0.5),
    ],
)
def test_as_printed_is_the_equations_written_out(real_data, stock, names, spr):
    files = {paper.input_key(name): real_data / f"ss3/{name}/Report.sso.gz" for name in names}
    study = paper.Study(paper.read_assessments(files.get)[0])
    projectors = [projector(path, spr) for path in files.values()]
    for horizon, starts, years in ("long", (1998, 2003, 2008), 25), ("short", range(1994, 2009), 1):
        paths = np.array([[project(start, years) for start in starts] for project in projectors])
        for at, quantity in enumerate(["ssb", "ofl"]):
            ours, expected = study.case("as printed", f"{quantity}_{horizon}_mean"), paths[..., at]
            # The two routes take fecundity from different tables, each printed to six digits.
            projected = getattr(ours.trajectories[stock], quantity)[:, :, 0]
            assert projected == pytest.approx(expected[:, :, 1:], rel=2e-5)
            variance = np.log(expected[:, :, 1:]).var(axis=0, ddof=1).mean()
            assert ours.sigma == pytest.approx(np.sqrt(variance), abs=2e-5)
