"""Random streams keyed by what they are for, so that no result depends on the order of work."""

import zlib

import numpy as np

from fishrisk.errors import InputError


def stream(seed: int, source: str, *keys: int) -> np.random.Generator:
    """The generator for one error `source` (such as "recruitment") and, say, one replicate."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more; got {seed!r}")
    key = (zlib.crc32(source.encode()), *map(int, keys))
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=key))
