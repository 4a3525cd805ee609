"""The one error that bad input raises."""


class InputError(ValueError):
    """A file or argument cannot be used. The message names the place and what was expected."""
