"""The supplement of Goto et al. (2022), from what the text says of it: we have not seen it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from fishrisk.arrays import Floats
from fishrisk.assessment.data import AssessmentData, Fleet
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.residuals import residuals
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.recruit_pairs import recruit_pairs
from fishrisk.mse.trajectories import Trajectories
from fishrisk.mse.truth import TrueStock
from fishrisk.plots import parts, style
from fishrisk.plots.assessment import observed_and_fitted
from fishrisk.population.recruitment import hockey_stick

_FITTED = {
    "catch": ("S1a", "Catch at age"),
    "biomass": ("S1b", "Index of exploitable biomass"),
    "survey": ("S2", "Survey index at age"),
}
_BOX = {"color": style.SKY, "whis": (2.5, 97.5), "showfliers": False, "linewidth": 0.7}


def input_tables(data: AssessmentData) -> dict[str, pd.DataFrame]:
    """Tables S3-S7: weights, maturity and the indices, by year and age."""
    years = pd.Index(data.years, name="year")
    tables = {
        name: pd.DataFrame(data.tables()[name], years, data.ages)
        for name in ("stock_weight", "catch_weight", "maturity")
    }
    tables |= {f"index_{n}": _observed(fleet) for n, fleet in enumerate(data.fleets[1:], start=2)}
    return {f"input_{name}": table.rename(columns=str) for name, table in tables.items()}


def fitted_series(fit: Fit) -> Iterator[tuple[str, Figure, str]]:
    """Figures S1 and S2, with their names and captions, for the first fleet of each kind."""
    table = residuals(fit)
    kinds: list[str] = [fleet.kind for fleet in fit.data.fleets]
    for kind, (label, title) in _FITTED.items():
        if kind in kinds:
            rows = table[table["fleet"] == kinds.index(kind) + 1].assign(name=title)
            caption = f"Figure {label}. {title}, as observed (dots) and as fitted (line)."
            yield f"figure_{label.lower()}", observed_and_fitted(rows), caption


@style.themed
def starting_states(model: OperatingModel) -> Figure:
    """Figure S3: the replicates' last numbers and F, and the spread of each one's errors."""
    draws, data, year = model.replicates, model.fit.data, model.years[0] - 1
    fig, (numbers, f, spread) = style.subplots(1, 3, width=style.PAGE, height=2.4)
    sns.boxplot(pd.DataFrame(draws.last_numbers / 1000, columns=data.ages), ax=numbers, **_BOX)
    sns.boxplot(pd.DataFrame(draws.last_f, columns=data.ages), ax=f, **_BOX)
    numbers.set(title=f"(a) Numbers in {year}", xlabel="Age", ylabel="Millions", yscale="log")
    f.set(title=f"(b) F in {year}", xlabel="Age", ylabel="F (per year)", ylim=(0, None))
    errors = {"survival": draws.process_error[..., 1:]}
    errors |= {name: part for name, _, part in _by_fleet(data, draws.observation_error)}
    sds = {name: np.sqrt((part**2).mean(axis=(1, 2))) for name, part in errors.items()}
    sns.boxplot(pd.DataFrame(sds), ax=spread, orient="h", **_BOX)
    spread.set(title="(c) Simulated errors", xlabel="Log-scale SD", xlim=(0, None))
    return fig


@style.themed
def recruitment(model: OperatingModel) -> Figure:
    """Figure S4: the fitted residuals, the density drawn from, and their autocorrelation."""
    pairs = recruit_pairs(model.fit).loc[model.first_recruitment_year - model.fit.data.ages[0] :]
    bend = model.replicates.recruitment_b[0]
    errors = np.log(pairs["recruits"] / hockey_stick(pairs["ssb"].to_numpy(), 1.0, bend))
    errors = (errors - errors.mean()).to_numpy()
    fig, (series, density, lags) = style.subplots(1, 3, width=style.PAGE, height=2.3)
    series.bar(pairs.index + model.fit.data.ages[0], errors, color=style.GREY)
    series.set(title="(a) Residuals", xlabel="Year of recruitment", ylabel="Log residual")
    style.whole_numbers(series)
    sns.histplot(errors, stat="density", color=style.LIGHT_GREY, ax=density, label="Fitted")
    drawn = model.replicates.recruitment_error.ravel()
    sns.kdeplot(drawn, color=style.BLUE, ax=density, label="Simulated")
    density.set(title="(b) Their density", xlabel="Log residual")
    density.set_xlim(1.6 * np.percentile(drawn, [0.5, 99.5]))
    density.legend(loc="upper right", handlelength=1)
    lag = np.arange(1, min(9, len(errors)))
    lags.bar(lag, [errors[k:] @ errors[:-k] / (errors @ errors) for k in lag], 0.3)
    limit = 1.96 / np.sqrt(len(errors))
    lags.axhspan(-limit, limit, color=style.LIGHT_GREY, lw=0, zorder=0)
    lags.set(title="(c) Autocorrelation", xlabel="Lag (years)", ylim=(-1, 1), xticks=lag)
    return fig


@style.themed
def simulated_indices(model: OperatingModel, run: Trajectories) -> Figure:
    """Figure S5: each index as observed, and then as simulated in `run`."""
    truth, logs = TrueStock(model), []
    for catch in run.catch.T:  # taking the run's catches again gives its data again
        truth.begin_year()
        truth.fish(catch)
        logs.append(truth.log_observations())
    indices = list(_indices(model.fit.data, np.exp(np.stack(logs, axis=1))))
    fig, axes = parts.facets(len(indices), 4, 1.4)
    for ax, (name, observed, simulated) in zip(axes, indices, strict=True):
        parts.fan(ax, run.years, np.nanpercentile(simulated, parts.PERCENTILES, axis=0))
        ax.plot(observed, ".", color=style.BLACK, label="Observed")
        ax.set(title=name.capitalize(), ylim=(0, None))
    return parts.finish(fig, y="Index")


@style.themed
def index_errors(model: OperatingModel) -> Figure:
    """Figure S6: the indices' simulated errors, and their correlation."""
    indices = _indices(model.fit.data, model.replicates.observation_error)
    frame = pd.DataFrame({name: errors.ravel() for name, _, errors in indices})
    fig, (spread, together) = style.subplots(1, 2, width=style.PAGE, height=2.9)
    sns.boxplot(frame, ax=spread, orient="h", **_BOX)
    spread.set(title="(a) Errors, by index and age", xlabel="Log error")
    looks = {"vmin": -1, "vmax": 1, "cmap": "vlag", "annot_kws": {"size": 6}, "cbar": False}
    sns.heatmap(frame.corr(), ax=together, annot=True, fmt="z.1f", **looks)
    together.set_title("(b) Their correlation")
    together.set_xticklabels(frame.columns, rotation=45, ha="right", rotation_mode="anchor")
    return fig


@style.themed
def no_bias_search(grid: pd.DataFrame) -> Figure:
    """Figures S7 and S8: catch and risk over the grid, with no bias."""
    cells = grid[grid["bias"] == 0].set_index(["f_target", "b_trigger"])
    panels = {
        "(a) Long-term catch (thousand t)": (cells["long_catch"] / 1000, style.SEQUENTIAL),
        "(b) Long-term risk (%)": (cells["long_risk_pct"], "rocket_r"),
    }
    fig, axes = style.subplots(1, 2, width=style.PAGE, height=3.3, sharey=True)
    for ax, (title, (values, colours)) in zip(axes, panels.items(), strict=True):
        table = values.unstack().rename(index="{:.2f}".format, columns=lambda t: f"{t / 1000:.0f}")
        sns.heatmap(table[::-1], ax=ax, cmap=colours)
        ax.set(title=title, xlabel="Btrigger (thousand t)", ylabel="Ftarget" * (ax is axes[0]))
    return fig


@style.themed
def wrong_m(ratios: pd.DataFrame) -> Figure:
    """Figure S9: assessed over true F and SSB, a column for each true M."""
    fig, axes = style.subplots(2, 3, width=style.PAGE, height=3.9, sharex=True, sharey="row")
    for row, (name, words) in zip(axes, {"fbar": "F", "ssb": "SSB"}.items(), strict=True):
        by_m = ratios[ratios["measure"] == name].groupby("true_m")
        for ax, (m, part) in zip(row, by_m, strict=True):
            parts.fan(ax, part["year"], part.filter(regex=r"^p\d").to_numpy().T)
            ax.axhline(1, color=style.BLACK, lw=0.6, ls=":")
            ax.set_title(f"True M {m}, assumed 0.2" * (name == "fbar"))
        row[0].set_ylabel(f"Assessed over true {words}")
    return parts.finish(fig, "The assessment's last year")


def _indices(data: AssessmentData, columns: Floats) -> Iterator[tuple[str, pd.Series, Floats]]:
    """For each index at each age: a name, its observations, and its own of `columns`."""
    for name, fleet, part in list(_by_fleet(data, columns))[1:]:
        for column, (age, observed) in enumerate(_observed(fleet).items()):
            yield f"{name}, age {age}" if len(fleet.ages) else name, observed, part[..., column]


def _observed(fleet: Fleet) -> pd.DataFrame:
    years = pd.Index(fleet.years, name="year")
    return pd.DataFrame(fleet.values, years, list(fleet.ages) or ["index"])


def _by_fleet(data: AssessmentData, columns: Floats) -> Iterator[tuple[str, Fleet, Floats]]:
    """Each fleet with its own of `columns`, named by its kind and, if that is shared, a number."""
    ends = np.cumsum([fleet.values.shape[1] for fleet in data.fleets])[:-1]
    for fleet, part in zip(data.fleets, np.split(columns, ends, axis=-1), strict=True):
        same = [other for other in data.fleets if other.kind == fleet.kind]
        name = fleet.kind.replace("biomass", "biomass index")
        yield name + f" #{same.index(fleet) + 1}" * (len(same) > 1), fleet, part
