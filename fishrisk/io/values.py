"""Input files of other programs that are a stream of numbers, known only by their order."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number


class Values:
    """`words`, taken one after another. `place` starts a message."""

    def __init__(self, words: Iterable[str], place: object) -> None:
        self.words, self.place = deque(words), str(place)

    def take(self, name: str, *shape: int, low: float = -np.inf, high: float = np.inf) -> Floats:
        if (size := math.prod(shape)) > len(self.words):
            raise InputError(f"{self.place}: it ends before the {size} value(s) of {name}")
        name, words = f"{self.place}: {name}", [self.words.popleft() for _ in range(size)]
        values = list(map(parse_number, words))
        if None in values:
            limits.number(name, words[values.index(None)], low, high)  # refuses it
        return limits.numbers(name, values, low, high).reshape(shape)

    def one(self, name: str, low: float = -np.inf, high: float = np.inf) -> float:
        return float(self.take(name, low=low, high=high))

    def whole(self, name: str, low: float, high: float = np.inf) -> int:
        return limits.whole(f"{self.place}: {name}", self.one(name), low, high)

    def rest(self, name: str, *shape: int, **bounds: float) -> Floats:
        """Like `take`, where nothing may follow."""
        if math.prod(shape) != len(self.words):
            raise InputError(
                f"{self.place}: expected {' rows of '.join(map(str, shape))} number(s) for {name}, "
                f"found {len(self.words)} values"
            )
        return self.take(name, *shape, **bounds)
