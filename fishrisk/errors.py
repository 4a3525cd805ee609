"""The one error that bad input raises, and a way to keep the warnings that it gives."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file or argument cannot be used. The message names the place and what was expected."""


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that, once the block ends, holds each `UserWarning` once. Other kinds still show."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield said
    for one in caught:
        if not issubclass(one.category, UserWarning):
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
        elif str(one.message) not in said:
            said.append(str(one.message))
