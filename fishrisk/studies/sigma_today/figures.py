"""Figures of today's sigma, and of the hindcast of P* buffers against later assessments."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from fishrisk.plots import parts, style
from fishrisk.plots.history import sigma_ladder
from fishrisk.studies.sigma_today.findings import RALSTON
from fishrisk.studies.sigma_today.today import labelled


def ladder(table: pd.DataFrame, *, ralston: bool = False) -> Figure:
    """The rows of a `pooled_table`, and perhaps Ralston et al.'s sigma with the same divisor."""
    marks = {"Ralston et al., same divisor": RALSTON} if ralston else {}
    return sigma_ladder(labelled(table), marks)


@style.themed
def realised_against_nominal(table: pd.DataFrame, variants: dict[str, str]) -> Figure:
    """The named `variants` of a `hindcast_table`, by legend text; the first has its interval."""
    fig, ax = style.subplots(height=3.3)
    ax.plot([0, 0.5], [0, 0.5], color=style.GREY, linewidth=0.8, label="as promised")
    for i, (variant, label) in enumerate(variants.items()):
        rows = table[table["variant"] == variant]
        ax.plot(rows["p_star"], rows["realised"], label=label, **style.line(i, marked=True))
        if i == 0:
            parts.band(ax, rows.p_star, rows.low, rows.high, style.BLUE, label="its 95% interval")
    ax.set(xlabel="Nominal P*", ylabel="Share revised to below the buffered biomass")
    ax.set(xlim=(0, 0.52), ylim=(0, None))
    ax.legend(loc="upper left")
    return fig


@style.themed
def revision_shape(cases: pd.DataFrame) -> Figure:
    """The revisions and their quantiles, against one and two errors of the buffers' sigma."""
    revision, sigma = np.sort(cases["revision"]), cases["sigma"].to_numpy()
    fig, (left, right) = style.subplots(1, 2, width=style.PAGE)
    reach = 1.05 * np.abs(revision).max()
    x = np.linspace(-reach, reach, 301)
    left.hist(revision, x[::6], density=True, color=style.SKY, label="revisions")
    assumed = np.exp(-0.5 * (x[:, None] / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    left.plot(x, assumed.mean(axis=1), color=style.BLACK, label="one error")
    left.plot(2**0.5 * x, assumed.mean(axis=1) / 2**0.5, ":", color=style.BLACK, label="two errors")
    left.set(
        xlabel="Revision, ln(later / original biomass)", xlim=(-reach, reach), ylabel="Density"
    )
    left.legend(loc="upper left")

    z = ndtri((np.arange(len(revision)) + 0.5) / len(revision))
    right.plot(z, revision, ".", color=style.BLUE, label="revisions")
    for errors, line, label in (1, "-", "one error"), (2, ":", "two errors"):
        right.plot(z, z * np.sqrt(errors * np.mean(sigma**2)), line, color=style.BLACK, label=label)
    fitted = revision.mean() + z * revision.std()
    right.plot(z, fitted, "--", color=style.VERMILION, label="best-fitting lognormal")
    right.set(xlabel="Standard normal quantile", ylabel="Revision, ln(later / original biomass)")
    right.legend(loc="upper left")
    return fig
