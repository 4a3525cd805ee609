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
    return {
        "logFpar": config.catchability.max() + 1,
        "logSdLogFsta": config.f_sd.max() + 1,
        "logSdLogN": config.n_sd.max() + 1,
        "logSdLogObs": config.observation_sd.max() + 1,
        "transfIRARdist": config.age_distance.max() + 1,
        "sigmaObsParUS": sum(n * (n - 1) // 2 for n in free),
        "itrans_rho": int(config.f_correlation > 0),
        "logScale": config.catch_scale.max(initial=-1) + 1,
    }


def normal_nll(residuals, covariance):
    """Minus the log density of `residuals` (..., n) under a centred normal."""
    quadratic = ((residuals @ np.linalg.inv(covariance)) * residuals).sum(axis=-1)
    return (quadratic + np.linalg.slogdet(covariance)[1] + len(covariance) * LOG_2PI) / 2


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

    def expected_log_n(self, t, state):
        """The mean of log N in the year after `t`."""
        n, _, z = self.unpack(t, state)
        survivors = n * np.exp(-z)
        expected = np.concatenate([n[..., :1], survivors[..., :-1]], axis=-1)
        if self.config.plus_group:
            expected[..., -1] += survivors[..., -1]
        return np.log(expected)

    def predict(self, i, t, state):
        """Fleet `i`'s expected observations in year index `t`, not logged."""
        fleet, columns = self.data.fleets[i], self.columns(i)
        n, f, z = self.unpack(t, state)
        if fleet.kind == "catch":
            catch = n * f * (1 - np.exp(-z)) / z
            for year, keys in zip(self.config.scaled_years, self.config.catch_scale, strict=True):
                if year == self.data.years[t]:
                    catch = catch / np.exp(np.append(self.p["logScale"], 0.0)[keys])
            return catch[..., columns]
        q = np.exp(self.p["logFpar"][self.config.catchability[i, columns]])
        if fleet.kind == "survey":
            return q * (n * np.exp(-fleet.time * z))[..., columns]
        exploitable = self.data.catch_weight[t] * n * np.exp(-z / 2) * f
        return q * exploitable.sum(axis=-1, keepdims=True) / f.mean(axis=-1, keepdims=True)

    def observation_nll(self, t, state):
        total = np.zeros(state.shape[:-1])
        for i, fleet in enumerate(self.data.fleets):
            for values in fleet.values[fleet.years == self.data.years[t]]:
                seen = ~np.isnan(values)  # dropping a normal's rows integrates them out
                if seen.any():
                    residuals = np.log(values[seen]) - np.log(self.predict(i, t, state)[..., seen])
                    covariance = self.observation_covariance[i][np.ix_(seen, seen)]
                    total = total + normal_nll(residuals, covariance)
        return total

    def process_nll(self, t, pair):
        """Of the step from year `t` to the next, given their two states end to end."""
        old, new = np.split(pair, 2, axis=-1)
        numbers = new[..., : self.ages] - self.expected_log_n(t, old)
        fishing = (new - old)[..., self.ages :]
        return normal_nll(numbers, self.n_covariance) + normal_nll(fishing, self.f_covariance)

    def _terms(self, states):
        """Each term's function, its year, and its slice of the flattened states."""
        years, size = states.shape
        for t in range(years):
            yield self.observation_nll, t, slice(t * size, (t + 1) * size)
            if t + 1 < years:
                yield self.process_nll, t, slice(t * size, (t + 2) * size)

    def joint_nll(self, states):
        return float(sum(term(t, states.ravel()[at]) for term, t, at in self._terms(states)))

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
