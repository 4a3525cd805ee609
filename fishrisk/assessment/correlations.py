"""Correlation matrices of SAM's structures, and their derivatives.

Parameters `x` have axes (..., parameter). `matrix` gives (..., n, n). Given the derivatives `g`
of some function in each element of that matrix, symmetric, `pull_back` gives those in `x`.
"""

from dataclasses import dataclass

import numpy as np

from fishrisk.arrays import Floats


@dataclass(frozen=True, eq=False)
class Powers:
    """rho ** power, with rho = tanh(x): equal correlation or AR(1), by the table of powers."""

    power: Floats

    def matrix(self, x: Floats) -> Floats:
        return np.tanh(x)[..., None] ** self.power

    def pull_back(self, x: Floats, g: Floats) -> Floats:
        rho = np.tanh(x)
        slope = self.power * rho[..., None] ** np.maximum(self.power - 1, 0)
        return (g * slope).sum(axis=(-2, -1))[..., None] * (1 - rho**2)


@dataclass(frozen=True, eq=False)
class Distances:
    """0.5 ** distance, where `steps` (n, n, parameter) counts the gaps of length exp(x)."""

    steps: Floats

    def matrix(self, x: Floats) -> Floats:
        return 0.5 ** np.einsum("ijk,...k->...ij", self.steps, np.exp(x))

    def pull_back(self, x: Floats, g: Floats) -> Floats:
        in_gap = np.einsum("...ij,ijk->...k", g * self.matrix(x), self.steps)
        return np.log(0.5) * np.exp(x) * in_gap


class Unstructured:
    """L L' scaled to a unit diagonal, where x fills a unit lower triangle L row by row."""

    def __init__(self, n: int) -> None:
        self.identity = np.eye(n)
        self.rows, self.columns = np.nonzero(np.tri(n, k=-1))

    def _unit_rows(self, x: Floats) -> tuple[Floats, Floats]:
        lower = np.zeros((*x.shape[:-1], 1, 1)) + self.identity
        lower[..., self.rows, self.columns] = x
        length = np.sqrt(np.einsum("...j,...j->...", lower, lower))[..., None]
        return lower / length, length

    def matrix(self, x: Floats) -> Floats:
        unit, _ = self._unit_rows(x)
        return unit @ unit.swapaxes(-1, -2)

    def pull_back(self, x: Floats, g: Floats) -> Floats:
        unit, length = self._unit_rows(x)
        in_unit = 2 * g @ unit
        in_lower = (in_unit - unit * (unit * in_unit).sum(axis=-1, keepdims=True)) / length
        return in_lower[..., self.rows, self.columns]


Correlation = Powers | Distances | Unstructured
