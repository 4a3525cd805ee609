"""The fixed parameters, in SAM's order and under its names, and the covariances that they set."""

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.config import SEPARABLE, Config
from fishrisk.assessment.correlations import Correlation, Distances, Powers, Unstructured
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.keys import GROUPS, parameter_keys


class Parameters:
    """Where each parameter sits, and which residuals (see `terms`) it acts on.

    `values` are those that are estimated, named by `labels`. A place counts on into the ones that
    are held `fixed`, so it indexes `complete(values)`. Correlated residuals form a block. "Packed"
    arrays hold the blocks' square matrices end to end.
    """

    def __init__(self, data: AssessmentData, config: Config) -> None:
        self._keys = parameter_keys(data, config)
        labels = [
            (name, key)
            for name, keys in self._keys.items()
            for key in np.unique(keys[keys >= 0]).tolist()
        ]
        self.labels = [label for label in labels if label not in config.fixed]
        held = [label for label in labels if label in config.fixed]
        self.fixed = np.array([config.fixed[label] for label in held], float)
        self._places = {label: place for place, label in enumerate(self.labels + held)}
        self.start, self.bound = np.array([GROUPS[name] for name, _ in self.labels]).T
        self.catchability, self.catch_scale = self.places("logFpar"), self.places("logScale")
        self.separable = config.f_correlation == SEPARABLE

        # A curve or a separable F replaces the ordinary residuals by pairs that follow them.
        ages, f_states = len(data.ages), int(config.f_state.max()) + 1
        columns = [data.columns(fleet) for fleet in data.fleets]
        n_sd, f_sd = self.places("logSdLogN"), self.places("logSdLogFsta")
        paired = [n_sd[0]] * (config.has_curve * max(config.min_age, 1))
        paired += self.places("sepFlogSd").tolist()
        pairs = np.array([place for sd in paired for place in (-1, sd)], np.int64)
        observation_sd = self.places("logSdLogObs")
        self.sd = np.concatenate([n_sd, f_sd, pairs, *map(np.take, observation_sd, columns)])
        first = ages + f_states + len(pairs)
        self.fleet_start = np.cumsum([first, *map(len, columns)])
        self.pair_rows = np.arange(ages + f_states, first, 2)
        self.f_level_rows = (slice(ages, ages + f_states),) * 2  # see `Model.scale_f`
        if self.separable:
            self.f_level_rows = slice(first - 2, first - 1), slice(first - 1, first)
        if config.variance_link is not None:  # its intercept is no log sd, and may be far out
            linked = observation_sd[config.variance_link >= 0]
            self.bound[linked[(linked >= 0) & (linked < len(self))]] = 100.0

        self.correlated: list[tuple[int, int, Correlation, Ints]] = []  # first residual, size, ...
        self._add_observation_correlations(columns)
        self._f_rho = self.places("itrans_rho")
        if len(self._f_rho):
            apart = np.abs(np.subtract.outer(*[np.arange(float(f_states))] * 2))
            structure = Powers(apart if config.f_correlation == 2 else np.minimum(apart, 1))
            self.correlated.append((ages, f_states, structure, self._f_rho))
        self._lay_out_blocks()

    def __len__(self) -> int:
        return len(self.labels)

    def places(self, name: str) -> Ints:
        """The places of a group's keys (see `keys.parameter_keys`), with -1 for no key."""
        keys = self._keys[name]
        if not keys.size:
            return keys
        places = [self._places.get((name, key), -1) for key in range(keys.max() + 1)]
        return np.array([*places, -1])[keys]

    def complete(self, values: Floats) -> Floats:
        """`values` (..., parameter), followed by those that are held fixed."""
        if values.shape[-1] == len(self._places):
            return values
        held = np.broadcast_to(self.fixed, (*values.shape[:-1], len(self.fixed)))
        return np.concatenate([values, held], axis=-1)

    def take(self, values: Floats, places: Ints) -> Floats:
        """The values (..., *places.shape) at `places`, and zero at -1."""
        return np.where(places >= 0, self.complete(values)[..., places], 0.0)

    def _add_observation_correlations(self, columns: list[Ints]) -> None:
        gaps, free = self.places("transfIRARdist"), self.places("sigmaObsParUS")
        for number, ages in enumerate(columns):
            start, n, steps = int(self.fleet_start[number]), len(ages), gaps[number, ages[:-1]]
            if (steps >= 0).any():
                own = np.unique(steps)
                position = np.zeros((n, len(own)))
                position[1:] = np.cumsum(steps[:, None] == own, axis=0)
                self.correlated.append(
                    (start, n, Distances(np.abs(position[:, None] - position)), own)
                )
            elif len(own := free[number][free[number] >= 0]):
                self.correlated.append((start, n, Unstructured(n), own))

    def _lay_out_blocks(self) -> None:
        begins = np.ones(len(self.sd) + 1, bool)
        for start, n, _, _ in self.correlated:
            begins[start + 1 : start + n] = False
        begins[self.pair_rows + 1] = False
        self.block_start = np.flatnonzero(begins)
        self.packed_start = np.append(0, np.cumsum(np.diff(self.block_start) ** 2))
        block = np.cumsum(begins[:-1])
        self.rows, self.columns = np.nonzero(block[:, None] == block)
        self._packed = np.searchsorted(self.rows, [start for start, *_ in self.correlated])
        sets_sd = (self.sd[:, None] == np.arange(len(self._places))).astype(float)
        self._log_scale = sets_sd[self.rows] + sets_sd[self.columns]  # (packed, parameter)

    def with_common_f_variance(self, values: Floats, added: Floats) -> Floats:
        """`values` (row, parameter), had log F at all ages shared a further yearly step of variance
        `added` (row). A negative one takes away at most three quarters of what there is."""
        values, added = self.complete(values), added[:, None]
        sd = self.sd[self.f_level_rows[1]]
        result, variance = values.copy(), np.exp(2 * values[:, sd])
        result[:, sd] += 0.5 * np.log1p(np.maximum(added / variance, -0.75))
        rho = np.tanh(values[:, self._f_rho])
        share = np.maximum(added / variance.mean(axis=1, keepdims=True), -0.75 * np.maximum(rho, 0))
        highest = np.tanh(GROUPS["itrans_rho"][1])
        result[:, self._f_rho] = np.arctanh(np.minimum((rho + share) / (1 + share), highest))
        return result[:, : len(self)]

    def _scale(self, values: Floats) -> Floats:
        sd = np.where(self.sd >= 0, np.exp(values[..., self.sd]), 1.0)
        return sd[..., self.rows] * sd[..., self.columns]

    def covariance(self, values: Floats) -> Floats:
        """Packed covariances of the residuals, for parameter `values` with any leading axes."""
        values = self.complete(values)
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
        """Turn derivatives in the packed `covariance` into derivatives in the complete `values`."""
        result = np.einsum("...p,pk->...k", in_lower_triangles * covariance, self._log_scale)
        in_correlation = in_lower_triangles * self._scale(values)
        for at, (_, n, structure, own) in zip(self._packed, self.correlated, strict=True):
            lower = in_correlation[..., at : at + n * n].reshape(*result.shape[:-1], n, n)
            symmetric = (lower + lower.swapaxes(-1, -2)) / 2
            result[..., own] += structure.pull_back(values[..., own], symmetric)
        return result
