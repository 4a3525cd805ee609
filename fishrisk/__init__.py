"""How much catch is safe when the stock assessment is uncertain?"""

from fishrisk.advice.buffers import buffer, cv_from_sigma, sigma_from_cv
from fishrisk.errors import InputError
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.sigma.historical import historical_sigma

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "buffer",
    "cv_from_sigma",
    "historical_sigma",
    "read_biomass_history",
    "sigma_from_cv",
]
