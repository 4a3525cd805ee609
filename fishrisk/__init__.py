"""How much catch is safe when the stock assessment is uncertain?"""

import lazy_loader

from fishrisk import moved

__version__ = "0.1.0"

# The exports are listed in __init__.pyi, and load on first use: numba and scipy are slow to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

moved.install()
