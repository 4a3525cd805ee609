"""The state-space assessment's likelihood in plain NumPy: slow, and the reference for the kernels.

It shares no numerics with the package. Derivatives are numerical (a complex step, and its central
difference), so only the densities are written by hand. States have axes (year, state): log N at
each age, then the log F states.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

LOG_2PI = np.log(2 * np.pi)


def parameter_counts(data, config):
    """The length of each block of the parameter vector, in SAM's order."""
    free = [
        len(fleet.ages)
        for fleet, kind in zip(data.fleets, config.observation_correlation, strict=True)
        if kind == "US"
    ]
    separable, states = config.f_correlation == 3, config.f_state.max() + 1
    recruitment = {0: 0, 3: len(config.recruitment_breaks) + 1}.get(config.recruitment, 2)

    def count(keys):
        return 0 if keys is None else np.max(keys, initial=-1) + 1

    return {
        "logFpar": count(config.catchability),
        "logQpow": count(config.catchability_power),
        "logSdLogFsta": 0 if separable else count(config.f_sd),
        "logSdLogN": count(config.n_sd),
        "logSdLogObs": count(config.observation_sd),
        "transfIRARdist": count(config.age_distance),
        "sigmaObsParUS": sum(n * (n - 1) // 2 for n in free),
        "rec_pars": recruitment,
        "itrans_rho": int(config.f_correlation in (1, 2)),
        "logScale": count(config.catch_scale),
        "sepFalpha": states * separable,
        "sepFlogitRho": 2 * separable,
        "sepFlogSd": 2 * separable,
        "predVarObs": count(config.variance_link),
        "logXtraSd": count(np.array(list(config.extra_sd.values()), int)),
    }


def exploitable_shift(data, config, count):
    """From the parameters of SAM 0.8.1, which weights exploitable biomass by F over its mean, to
    those of later versions, which divide by its sum."""
    shift = np.zeros(count)
    shift[config.catchability[list(config.biomass_fleets), 0]] = np.log(len(data.ages))
    return shift


def mixture_nll(residuals, covariance, tails=None):
    """Minus the log density of `residuals` (..., n): normal, but for a share `tails` of t(3)."""
    root = np.linalg.cholesky(covariance)
    z = residuals @ np.linalg.inv(root).T
    each = (z**2 + LOG_2PI) / 2
    if np.any(tails):
        student = 6 * np.sqrt(3) / (np.pi * (3 + z**2) ** 2)
        each = -np.log((1 - tails) * np.exp(-each) + tails * student)
    return each.sum(axis=-1) + np.log(np.diag(root)).sum()


class Reference:
    """The model at one parameter vector."""

    def __init__(self, data, config, parameters, f_multiplier=1.0):
        self.data, self.config = data, config
        self.f_multiplier = np.broadcast_to(f_multiplier, data.years.shape)
        counts = parameter_counts(data, config)
        assert len(parameters) == sum(counts.values())
        blocks = np.split(np.asarray(parameters, float), np.cumsum(list(counts.values()))[:-1])
        self.p = dict(zip(counts, blocks, strict=True))
        self.ages = len(data.ages)
        self.n_covariance = np.diag(np.exp(2 * self.p["logSdLogN"][config.n_sd]))
        self.f_covariance = self._f_covariance()
        self.observation_covariance = list(self._observation_covariances())

    def _f_covariance(self):
        states = np.arange(self.config.f_state.max() + 1)
        first_age = [list(self.config.f_state).index(state) for state in states]
        if self.config.f_correlation == 3:
            return np.diag(np.exp(2 * self.p["sepFlogSd"][states // states[-1]]))
        sd = np.exp(self.p["logSdLogFsta"][self.config.f_sd[first_age]])
        lag = np.abs(states[:, None] - states)
        rho = np.tanh(self.p["itrans_rho"][0]) if self.config.f_correlation else 0.0
        return np.outer(sd, sd) * rho ** (lag if self.config.f_correlation == 2 else lag > 0)

    def _observation_covariances(self):
        free = iter(self.p["sigmaObsParUS"])
        for i, kind in enumerate(self.config.observation_correlation):
            columns = self.columns(i)
            correlation = np.eye(len(columns))
            if kind == "AR":
                gaps = np.exp(self.p["transfIRARdist"][self.config.age_distance[i, columns[:-1]]])
                position = np.concatenate([[0], np.cumsum(gaps)])
                correlation = 0.5 ** np.abs(position[:, None] - position)
            if kind == "US":
                lower = np.eye(len(columns))
                for row in range(len(columns)):
                    for column in range(row):
                        lower[row, column] = next(free)
                lower /= np.linalg.norm(lower, axis=1, keepdims=True)
                correlation = lower @ lower.T
            sd = np.exp(self.p["logSdLogObs"][self.config.observation_sd[i, columns]])
            yield np.outer(sd, sd) * correlation

    def columns(self, i):
        fleet = self.data.fleets[i]
        return np.array([0]) if fleet.kind == "biomass" else fleet.ages - self.data.ages[0]

    def unpack(self, t, state):
        """N, F and Z at age in year index `t`, from a state (..., state)."""
        keys = self.config.f_state
        f = np.exp(state[..., self.ages + keys]) * (keys >= 0) * self.f_multiplier[t]
        return np.exp(state[..., : self.ages]), f, f + self.data.natural_mortality[t]

    def ssb(self, t, state):
        data, (n, f, _) = self.data, self.unpack(t, state)
        early = (
            data.f_before_spawning[t] * f + data.m_before_spawning[t] * data.natural_mortality[t]
        )
        return (n * np.exp(-early) * data.maturity[t] * data.stock_weight[t]).sum(-1, keepdims=True)

    def expected_log_n(self, t, state, ssb=None):
        """The mean of log N in the year after `t`, whose recruits come from `ssb`."""
        n, _, z = self.unpack(t, state)
        survivors, p, recruits = n * np.exp(-z), self.p["rec_pars"], n[..., :1]
        match self.config.recruitment:
            case 1:
                recruits = np.exp(p[0]) * ssb * np.exp(-np.exp(p[1]) * ssb)
            case 2:
                recruits = np.exp(p[0]) * ssb / (1 + np.exp(p[1]) * ssb)
            case 3:
                level = sum(y < self.data.years[t] + 1 for y in self.config.recruitment_breaks)
                recruits = np.exp(p[level]) + 0 * recruits
            case 61:
                recruits = np.exp(p[0]) * np.where(ssb.real < np.exp(p[1]), ssb / np.exp(p[1]), 1)
        expected = np.concatenate([recruits, survivors[..., :-1]], axis=-1)
        if self.config.plus_group:
            expected[..., -1] += survivors[..., -1]
        return np.log(expected)

    def predict(self, i, t, state):
        """Fleet `i`'s expected observations in year index `t`, not logged."""
        data, config, fleet, columns = self.data, self.config, self.data.fleets[i], self.columns(i)
        n, f, z = self.unpack(t, state)
        catch, alive = n * f * (1 - np.exp(-z)) / z, n * np.exp(-fleet.time * z)
        if fleet.kind == "catch":
            for year, keys in zip(config.scaled_years, config.catch_scale, strict=True):
                if year == data.years[t]:
                    catch = catch / np.exp(np.append(self.p["logScale"], 0.0)[keys])
            return catch[..., columns]
        if fleet.kind == "survey":
            index = alive[..., columns]
            if i in config.plus_group_fleets:
                index[..., -1] = alive[..., columns[-1] :].sum(axis=-1)
        else:
            young, old = np.array(config.fbar_ages) - config.min_age
            index = {
                0: lambda: self.ssb(t, state),
                1: lambda: catch * data.catch_weight[t],
                2: lambda: data.catch_weight[t] * n * np.exp(-z / 2) * f / f.sum(-1, keepdims=True),
                5: lambda: alive * data.stock_weight[t],
                6: lambda: alive,
                10: lambda: f[..., young : old + 1] / (old + 1 - young),
            }[config.biomass_kinds.get(i, 2)]().sum(axis=-1, keepdims=True)
        if config.catchability_power is not None:
            keys = config.catchability_power[i, columns]
            index = index ** np.exp(np.append(self.p["logQpow"], 0.0)[keys])
        return np.exp(self.p["logFpar"][config.catchability[i, columns]]) * index

    def scale(self, i, t, mean):
        """Each sd of fleet `i` over its ordinary one, given the `mean` log observations."""
        config, scale = self.config, np.ones_like(mean)
        for j, column in enumerate(self.columns(i)):
            age = self.data.ages[column] if len(self.data.fleets[i].ages) else -1
            cell = (i + 1, self.data.years[t], age)
            alpha = self.p["logSdLogObs"][config.observation_sd[i, column]]
            if cell in config.weights and i in config.variance_fleets:
                scale[..., j] = np.sqrt(config.weights[cell]) / np.exp(alpha)
            elif cell in config.weights:
                scale[..., j] = 1 / np.sqrt(config.weights[cell])
            elif cell in config.extra_sd:
                scale[..., j] = np.exp(self.p["logXtraSd"][config.extra_sd[cell]])
            elif config.variance_link is not None and config.variance_link[i, column] >= 0:
                power = np.exp(self.p["predVarObs"][config.variance_link[i, column]]) - 1
                scale[..., j] = np.log(1 + np.exp(alpha + power * mean[..., j])) ** 0.5
                scale[..., j] /= np.exp(alpha)
        return scale

    def observation_nll(self, t, state):
        total, tails = np.zeros(state.shape[:-1]), self.config.observation_tails
        for i, fleet in enumerate(self.data.fleets):
            for values in fleet.values[fleet.years == self.data.years[t]]:
                seen = ~np.isnan(values)  # dropping a normal's rows integrates them out
                if seen.any():
                    mean = np.log(self.predict(i, t, state))
                    scale = self.scale(i, t, mean)[..., seen]
                    residuals = (np.log(values[seen]) - mean[..., seen]) / scale
                    covariance = self.observation_covariance[i][np.ix_(seen, seen)]
                    share = None if tails is None else tails[i]
                    total = total + mixture_nll(residuals, covariance, share)
                    total = total + np.log(scale).sum(axis=-1)
        return total

    def parents(self, t):
        """The year index of the spawners of the recruits of the year after `t`."""
        return max(t + 1 - self.config.min_age, 0) if self.config.recruitment in (1, 2, 61) else t

    def process_nll(self, t, run):
        """Of the step from year `t` to the next, given the states from the parents' year on."""
        first, config = min(self.parents(t), t), self.config
        *_, old, new = years = np.split(run, t + 2 - first, axis=-1)
        ssb = self.ssb(self.parents(t), years[self.parents(t) - first])
        numbers = new[..., : self.ages] - self.expected_log_n(t, old, ssb)
        old, new = old[..., self.ages :], new[..., self.ages :]
        fishing = new - old
        if config.f_correlation == 3:
            (rho_u, rho_v), alpha = np.tanh(self.p["sepFlogitRho"]), self.p["sepFalpha"]
            old_v, v = old.mean(axis=-1, keepdims=True), new.mean(axis=-1, keepdims=True)
            fishing = new - v - rho_u * (old - old_v) - alpha
            fishing[..., -1:] = v - rho_v * old_v + alpha[-1]
        fishing = mixture_nll(fishing, self.f_covariance, config.f_tails)
        return fishing + mixture_nll(numbers, self.n_covariance, config.n_tails)

    def _terms(self, states):
        """Each term's function, its year, and its slice of the flattened states."""
        years, size = states.shape
        for t in range(years):
            yield self.observation_nll, t, slice(t * size, (t + 1) * size)
            if t + 1 < years:
                yield self.process_nll, t, slice(min(self.parents(t), t) * size, (t + 2) * size)

    def joint_nll(self, states):
        total = sum(term(t, states.ravel()[at]) for term, t, at in self._terms(states))
        change = len(states) * np.log(len(self.f_covariance)) * (self.config.f_correlation == 3)
        return float(total + change)

    def derivatives(self, states):
        """The joint nll's gradient and dense Hessian over the flattened states."""
        gradient, hessian = np.zeros(states.size), np.zeros((states.size, states.size))
        tiny, h = 1e-30, 2e-5
        for term, t, at in self._terms(states):
            x = states.ravel()[at]
            unit = np.eye(len(x))
            stepped = x + 1j * tiny * unit
            gradient[at] += term(t, stepped).imag / tiny
            i, j = np.triu_indices(len(x))
            change = term(t, stepped[i] + h * unit[j]) - term(t, stepped[i] - h * unit[j])
            block = np.zeros_like(unit)
            block[i, j] = block[j, i] = change.imag / (2 * h * tiny)
            hessian[at, at] += block
        return gradient, hessian

    def mode(self, start):
        """The states that minimise the joint nll, and the Hessian there, by damped Newton steps."""
        states, damping = np.array(start, float), 0.0
        for _ in range(200):
            gradient, hessian = self.derivatives(states)
            if np.abs(gradient).max() < 1e-8:
                return states, hessian
            current = self.joint_nll(states)
            while True:
                try:
                    factor = cho_factor(hessian + damping * np.eye(states.size))
                    trial = states - cho_solve(factor, gradient).reshape(states.shape)
                    with np.errstate(all="ignore"):
                        if self.joint_nll(trial) < current + 1e-9:
                            break
                except np.linalg.LinAlgError:
                    pass
                damping = max(10 * damping, 0.1)
                assert damping < 1e12, "no step lowers the joint nll"
            states, damping = trial, damping / 10 if damping > 0.1 else 0.0
        raise AssertionError("the mode was not found")

    def laplace_nll(self, start):
        states, hessian = self.mode(start)
        return self.joint_nll(states) + (np.linalg.slogdet(hessian)[1] - states.size * LOG_2PI) / 2
