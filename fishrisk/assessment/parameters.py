"""The fixed parameters, in SAM's order and under its names, and the covariances that they set."""

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.config import SEPARABLE, Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.kernels import covariance
from fishrisk.assessment.kernels.lanes import WIDTH
from fishrisk.assessment.keys import GROUPS, parameter_keys


class Parameters:
    """Where each parameter sits, and which residuals (see `terms`) it acts on.

    `values` are those that are estimated, named by `labels`. A place counts on into the ones that
    are held `fixed`, so it indexes `complete(values)`.
    """

    def __init__(self, data: AssessmentData, config: Config) -> None:
        self._keys = parameter_keys(data, config)
        labels = [
            (name, key)
            for name, keys in self._keys.items()
            for key in sorted(set(keys.ravel().tolist()))
            if key >= 0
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

        self._f_rho = self.places("itrans_rho")
        correlated = self._observation_correlations(columns)
        if len(self._f_rho):
            kind = covariance.AR if config.f_correlation == 2 else covariance.EQUAL
            correlated[ages] = kind, np.full((f_states, f_states), self._f_rho[0])
        correlated |= dict.fromkeys(self.pair_rows, (covariance.INDEPENDENT, np.full((2, 2), -1)))
        self.blocks = self._lay_out_blocks(correlated)
        self.block_start, self.packed_start = self.blocks.start, self.blocks.packed_start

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

    def _observation_correlations(self, columns: list[Ints]) -> dict[int, tuple[int, Ints]]:
        """By a correlated block's first residual: its kind, and its square table of keys."""
        gaps, free, found = self.places("transfIRARdist"), self.places("sigmaObsParUS"), {}
        for number, ages in enumerate(columns):
            start, steps = int(self.fleet_start[number]), gaps[number, ages[:-1]]
            if (steps >= 0).any():
                found[start] = covariance.DISTANCE, np.diag(steps, -1)
            elif len(own := free[number][free[number] >= 0]):
                keys = np.full((len(ages), len(ages)), -1)
                keys[np.tri(len(ages), k=-1, dtype=bool)] = own
                found[start] = covariance.FREE, keys
        return found

    def _lay_out_blocks(self, correlated: dict[int, tuple[int, Ints]]) -> covariance.Blocks:
        start, kinds, keys, alone = [0], [], [], (covariance.INDEPENDENT, np.full((1, 1), -1))
        while start[-1] < len(self.sd):
            kind, table = correlated.get(start[-1], alone)
            start.append(start[-1] + len(table))
            kinds.append(kind)
            keys.append(table.ravel())
        packed_start = np.cumsum([0, *map(len, keys)])
        return covariance.Blocks(
            np.array(start), packed_start, np.array(kinds), self.sd, np.concatenate(keys)
        )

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

    def covariance_matrix(self, values: Floats) -> Floats:
        """The residuals' covariance (..., residual, residual), for `values` (..., parameter)."""
        rows, size = self.complete(values).reshape(-1, len(self._places)), len(self.sd)
        groups = np.resize(rows, (-(-len(rows) // WIDTH), WIDTH, rows.shape[1])).mT
        packed = np.empty((len(groups), len(self.blocks.key), WIDTH))
        work = np.empty((2, *packed.shape[1:]))
        covariance.covariances(self.blocks, np.ascontiguousarray(groups, float), work, packed)
        block = np.repeat(np.arange(len(self.blocks.kind)), np.diff(self.block_start))
        matrix = np.zeros((len(rows), size, size))
        matrix[:, block[:, None] == block] = packed.mT.reshape(-1, packed.shape[1])[: len(rows)]
        return matrix.reshape(*values.shape[:-1], size, size)
