"""How much catch is safe when the stock assessment is uncertain?"""

from fishrisk.errors import InputError

__version__ = "0.1.0"

__all__ = ["InputError"]
