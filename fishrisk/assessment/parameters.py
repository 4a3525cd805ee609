"""The fixed parameters, in SAM's order and under its names, and the covariances that they set."""

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.config import Config
from fishrisk.assessment.correlations import Correlation, Distances, Powers, Unstructured
from fishrisk.assessment.data import AssessmentData

# Starting value (SAM's) and bound. Bounds only stop a parameter that has run off to no effect.
_GROUPS = {
    "logFpar": (-5.0, 100.0),
    "logSdLogFsta": (-0.7, 8.0),
    "logSdLogN": (-0.35, 8.0),
    "logSdLogObs": (-0.35, 8.0),
    "transfIRARdist": (0.05, 10.0),
    "sigmaObsParUS": (0.0, 10.0),
    "itrans_rho": (0.5, 6.0),
    "logScale": (0.0, 10.0),
}


class Parameters:
    """Where each parameter sits, and which residuals (see `terms`) it acts on.

    Correlated residuals form a block. "Packed" arrays hold the blocks' square matrices end to
    end. A key that no observation uses, as in a retrospective peel, gets no parameter.
    """

    def __init__(self, data: AssessmentData, config: Config) -> None:
        self.labels: list[tuple[str, int]] = []
        ages, f_states = len(data.ages), int(config.f_state.max()) + 1
        columns = [data.columns(fleet) for fleet in data.fleets]
        seen = np.zeros(config.observation_sd.shape, bool)
        for number, fleet in enumerate(data.fleets):
            seen[number, columns[number]] = (fleet.values > 0).any(axis=0)
        is_index = np.arange(len(data.fleets))[:, None] > 0

        self.catchability = self._add("logFpar", np.where(seen & is_index, config.catchability, -1))
        first_ages = [config.f_state.tolist().index(state) for state in range(f_states)]
        f_sd = self._add("logSdLogFsta", config.f_sd[first_ages])
        n_sd = self._add("logSdLogN", config.n_sd)
        observation_sd = self._add("logSdLogObs", np.where(seen, config.observation_sd, -1))
        self._f_sd, self._f_rho = f_sd, np.empty(0, int)
        self.sd = np.concatenate([n_sd, f_sd, *map(np.take, observation_sd, columns)])
        self.fleet_start = np.cumsum([ages + f_states, *map(len, columns)])

        self.correlated: list[tuple[int, int, Correlation, Ints]] = []  # first residual, size, ...
        self._add_observation_correlations(config, columns, np.asarray(seen.any(axis=1)))
        if config.f_correlation and f_states > 1:
            apart = np.abs(np.subtract.outer(*[np.arange(float(f_states))] * 2))
            structure = Powers(apart if config.f_correlation == 2 else np.minimum(apart, 1))
            self._f_rho = self._add("itrans_rho", np.arange(1))
            self.correlated.append((ages, f_states, structure, self._f_rho))

        scale = np.full((len(data.years), ages), -1)
        for year, keys in zip(config.scaled_years, config.catch_scale, strict=True):
            if year in data.fleets[0].years:
                caught = columns[0][data.fleets[0].values[year - data.fleets[0].years[0]] > 0]
                scale[year - data.years[0], caught] = keys[caught]
        self.catch_scale = self._add("logScale", scale)

        self.start, self.bound = np.array([_GROUPS[name] for name, _ in self.labels]).T
        self._lay_out_blocks()

    def __len__(self) -> int:
        return len(self.labels)

    def _add(self, name: str, keys: Ints) -> Ints:
        """Create a parameter per distinct key, and give the keys' places in the whole vector."""
        distinct = np.unique(keys[keys >= 0])
        places = np.where(keys >= 0, len(self.labels) + np.searchsorted(distinct, keys), -1)
        self.labels += [(name, int(key)) for key in distinct]
        return places

    def _add_observation_correlations(
        self, config: Config, columns: list[Ints], observed: np.ndarray
    ) -> None:
        kinds = [
            kind if len(ages) > 1 and seen else "ID"
            for kind, ages, seen in zip(
                config.observation_correlation, columns, observed, strict=True
            )
        ]
        gaps = np.full(config.age_distance.shape, -1)
        for number, ages in enumerate(columns):
            if kinds[number] == "AR":
                gaps[number, ages[:-1]] = config.age_distance[number, ages[:-1]]
        gaps, free = self._add("transfIRARdist", gaps), 0
        for number, ages in enumerate(columns):
            start, n = int(self.fleet_start[number]), len(ages)
            if kinds[number] == "AR":
                own = np.unique(gaps[number, ages[:-1]])
                position = np.zeros((n, len(own)))
                position[1:] = np.cumsum(gaps[number, ages[:-1], None] == own, axis=0)
                self.correlated.append(
                    (start, n, Distances(np.abs(position[:, None] - position)), own)
                )
            elif kinds[number] == "US":
                own = self._add("sigmaObsParUS", free + np.arange(n * (n - 1) // 2))
                self.correlated.append((start, n, Unstructured(n), own))
                free += len(own)

    def _lay_out_blocks(self) -> None:
        begins = np.ones(len(self.sd) + 1, bool)
        for start, n, _, _ in self.correlated:
            begins[start + 1 : start + n] = False
        self.block_start = np.flatnonzero(begins)
        self.packed_start = np.append(0, np.cumsum(np.diff(self.block_start) ** 2))
        block = np.cumsum(begins[:-1])
        self.rows, self.columns = np.nonzero(block[:, None] == block)
        self._packed = np.searchsorted(self.rows, [start for start, *_ in self.correlated])
        sets_sd = (self.sd[:, None] == np.arange(len(self))).astype(float)
        self._log_scale = sets_sd[self.rows] + sets_sd[self.columns]  # (packed, parameter)

    def with_common_f_variance(self, values: Floats, added: Floats) -> Floats:
        """`values` (row, parameter), had log F at all ages shared a further yearly step of variance
        `added` (row). A negative one takes away at most three quarters of what there is."""
        result, added = values.copy(), added[:, None]
        variance = np.exp(2 * values[:, self._f_sd])
        result[:, self._f_sd] += 0.5 * np.log1p(np.maximum(added / variance, -0.75))
        rho = np.tanh(values[:, self._f_rho])
        share = np.maximum(added / variance.mean(axis=1, keepdims=True), -0.75 * np.maximum(rho, 0))
        highest = np.tanh(self.bound[self._f_rho])
        result[:, self._f_rho] = np.arctanh(np.minimum((rho + share) / (1 + share), highest))
        return result

    def _scale(self, values: Floats) -> Floats:
        sd = np.where(self.sd >= 0, np.exp(values[..., self.sd]), 1.0)
        return sd[..., self.rows] * sd[..., self.columns]

    def covariance(self, values: Floats) -> Floats:
        """Packed covariances of the residuals, for parameter `values` with any leading axes."""
        packed = np.ascontiguousarray(self._scale(values))
        for at, (_, n, structure, own) in zip(self._packed, self.correlated, strict=True):
            packed[..., at : at + n * n] *= structure.matrix(values[..., own]).reshape(
                *values.shape[:-1], n * n
            )
        return packed

    def covariance_matrix(self, values: Floats) -> Floats:
        """The same with axes (..., residual, residual)."""
        matrix = np.zeros((*values.shape[:-1], len(self.sd), len(self.sd)))
        matrix[..., self.rows, self.columns] = self.covariance(values)
        return matrix

    def pull_back(self, values: Floats, covariance: Floats, in_lower_triangles: Floats) -> Floats:
        """Turn derivatives in the packed `covariance` into derivatives in the parameters."""
        result = np.einsum("...p,pk->...k", in_lower_triangles * covariance, self._log_scale)
        in_correlation = in_lower_triangles * self._scale(values)
        for at, (_, n, structure, own) in zip(self._packed, self.correlated, strict=True):
            lower = in_correlation[..., at : at + n * n].reshape(*result.shape[:-1], n, n)
            symmetric = (lower + lower.swapaxes(-1, -2)) / 2
            result[..., own] += structure.pull_back(values[..., own], symmetric)
        return result
