"""How much catch is safe when the stock assessment is uncertain?"""

from fishrisk.advice.buffers import buffer, cv_from_sigma, sigma_from_cv
from fishrisk.assessment.configure import default_config
from fishrisk.assessment.fit import assess
from fishrisk.errors import InputError
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.io.lowestoft import read_lowestoft
from fishrisk.io.sam_config import read_sam_config
from fishrisk.population import Recruitment, Stock
from fishrisk.population.reference_points import (
    f_at_spr,
    msy,
    overfishing_limit,
    spawning_biomass,
    unfished_ssb,
)
from fishrisk.sigma.historical import historical_sigma

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Recruitment",
    "Stock",
    "assess",
    "buffer",
    "cv_from_sigma",
    "default_config",
    "f_at_spr",
    "historical_sigma",
    "msy",
    "overfishing_limit",
    "read_biomass_history",
    "read_lowestoft",
    "read_sam_config",
    "sigma_from_cv",
    "spawning_biomass",
    "unfished_ssb",
]
