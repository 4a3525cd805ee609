# The public interface. __init__.py imports each name on first use.

from .advice.buffers import buffer, cv_from_sigma, sigma_from_cv
from .advice.pascl import pascl
from .advice.pascl_draws import PasclUncertainty
from .assessment.configure import default_config
from .assessment.fit import assess
from .errors import InputError
from .io.bam import read_bam
from .io.biomass_history import read_biomass_history
from .io.lowestoft import read_lowestoft
from .io.sam_config import read_sam_config
from .io.ss3 import read_ss3, read_ss3_history
from .population import Recruitment, Stock
from .population.reference_points import (
    f_at_spr,
    msy,
    overfishing_limit,
    spawning_biomass,
    unfished_ssb,
)
from .sigma.historical import historical_sigma
from .sigma.projected import projected_sigma

__version__: str

__all__ = [
    "InputError",
    "PasclUncertainty",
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
    "pascl",
    "projected_sigma",
    "read_bam",
    "read_biomass_history",
    "read_lowestoft",
    "read_sam_config",
    "read_ss3",
    "read_ss3_history",
    "sigma_from_cv",
    "spawning_biomass",
    "unfished_ssb",
]
